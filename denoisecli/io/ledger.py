"""Accounts for every part of a file, so that whatever does not reach the output can be named.

A codec enters each chunk, segment and tag that it meets, known or not. Bytes that it never entered are
found by `settle`. So what nobody thought of costs a warning, and is not lost in silence.
"""

from array import array
from collections.abc import Iterable

import numpy as np

from denoisecli.core.image import Page
from denoisecli.io.content import Content

Span = tuple[int, int]
# Writers align to four bytes, and do not always clear the gap.
PADDING = 3
MOST_NAMED = 40


class Ledger:
    def __init__(self) -> None:
        self.native: dict[str, None] = {}  # The same format keeps these, and no other does.
        self.outdated: dict[str, None] = {}  # true only of the old pixels
        self.losses: dict[str, None] = {}  # cannot be written again
        self.notes: dict[str, None] = {}
        self.is_lossy = False  # set by a writer whose file holds the samples only approximately
        self.holds: list[Page] = []  # set by a writer whose file holds other values than its pages do
        self._edges = array("q")

    def rebuilt(self, span: Span) -> None:
        """Pixels, what only describes their encoding, and what has gone into the `Metadata`."""
        if self._edges and self._edges[-1] == span[0]:
            self._edges[-1] = span[1]
        else:
            self._edges.extend(span)

    def kept(self, name: str, span: Span | None = None) -> None:
        self._enter(self.native, name, span)

    def stale(self, name: str, span: Span | None = None) -> None:
        self._enter(self.outdated, name, span)

    def lost(self, name: str, span: Span | None = None) -> None:
        self._enter(self.losses, name, span)

    def note(self, text: str) -> None:
        self.notes[text] = None

    def _enter(self, column: dict[str, None], name: str, span: Span | None) -> None:
        column[name] = None
        if span:
            self.rebuilt(span)

    def trailer(self, content: Content, start: int, name: str = "data after the picture") -> Span:
        """Whatever follows a file's own end is written after the new end."""
        span = min(start, len(content)), len(content)
        if _is_blank(content, span):
            self.rebuilt(span)
        else:
            self.kept(name, span)
        return span

    def unclaimed(self, content: Content) -> str:
        """Names the bytes that nothing has been entered for, and enters them. Empty if there are none."""
        spans = np.array([*self._edges, len(content), len(content)]).reshape(-1, 2).clip(0, len(content))
        spans = spans[np.argsort(spans[:, 0], kind="stable")]
        reached = np.append(0, np.maximum.accumulate(spans[:, 1])[:-1])
        wide = np.flatnonzero(spans[:, 0] - reached > PADDING)
        gaps = [
            gap
            for index in wide
            if not _is_blank(content, gap := (int(reached[index]), int(spans[index, 0])))
        ]
        self._edges = array("q", [0, len(content)])
        if not gaps:
            return ""
        return (
            f"{sum(stop - start for start, stop in gaps):,} bytes of unknown data from offset {gaps[0][0]:,}"
        )

    def settle(self, content: Content) -> None:
        if name := self.unclaimed(content):
            self.lost(name)

    def copy(self) -> "Ledger":
        other = Ledger()
        other.native, other.outdated = dict(self.native), dict(self.outdated)
        other.losses, other.notes = dict(self.losses), dict(self.notes)
        return other


def _is_blank(content: Content, span: Span) -> bool:
    return not any(piece.strip(b"\0\xff") for piece in content.pieces(*span))


def listed(names: Iterable[str]) -> str:
    every = list(names)
    return ", ".join(every[:MOST_NAMED]) + f" and {len(every) - MOST_NAMED} more" * (len(every) > MOST_NAMED)


def legible(name: bytes) -> str:
    """A chunk's or a segment's name, for a message."""
    return "".join(chr(byte) if 32 <= byte < 127 else "?" for byte in name).strip()

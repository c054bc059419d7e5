"""An EXIF block: a small TIFF structure of its own, which most formats carry as it is."""

import io
from collections.abc import Sequence

from denoisecli.io.content import Content
from denoisecli.io.directories import (
    ORIENTATION,
    SHORT,
    Dialect,
    Entry,
    Order,
    link_of,
    read_directory,
    serialise,
)
from denoisecli.io.ledger import Ledger

PREFIX = b"Exif\0\0"
THUMBNAIL_START, THUMBNAIL_LENGTH = 513, 514


def _opened(blob: bytes | None) -> tuple[Content, Dialect, int] | None:
    if not blob or len(blob) < 8 or blob[:2] not in (b"II", b"MM"):
        return None
    dialect = Dialect("<" if blob[:2] == b"II" else ">")
    return Content(io.BytesIO(blob)), dialect, dialect.pointer.unpack_from(blob, 4)[0]


def parse_exif(blob: bytes | None, ledger: Ledger | None = None) -> tuple[Dialect, list[Entry]]:
    """The first directory. The ledger, if any, hears what of the block that leaves out."""
    if (opened := _opened(blob)) is None:
        if blob and ledger:
            ledger.lost("the damaged EXIF")
        return Dialect(), []
    content, dialect, first = opened
    inner = Ledger()
    inner.rebuilt((0, 8))
    entries = read_directory(content, first, dialect, inner)
    if ledger:
        if second := link_of(content, first, dialect)[1]:
            inner.lost("thumbnail", _thumbnail(content, dialect, second, inner))
        inner.settle(content)
        for name in inner.losses:
            ledger.lost(f"EXIF {name}" if name == "thumbnail" else f"{name} in its EXIF")
    return dialect, entries


def build_exif(entries: Sequence[Entry], order: Order) -> bytes:
    return Dialect(order).header(8) + serialise(entries, 8, Dialect(order))


def orientation_and_dpi(blob: bytes | None) -> tuple[int, tuple[float, float] | None]:
    dialect, entries = parse_exif(blob)
    return dialect.orientation(entries), dialect.dpi(entries)


def with_orientation(blob: bytes | None, orientation: int) -> bytes | None:
    """For a format whose container says how to turn the picture, whatever its EXIF says."""
    dialect, entries = parse_exif(blob)
    if dialect.orientation(entries) == orientation:
        return blob
    wanted = dialect.make(ORIENTATION, SHORT, [orientation])
    old = next((entry for entry in entries if entry.code == ORIENTATION), None)
    if blob is None or old is None:
        return build_exif([*entries, wanted], dialect.order)
    return blob[: old.place] + dialect.entry.pack(*wanted[:4]) + blob[old.place + dialect.entry.size :]


def _thumbnail(
    content: Content, dialect: Dialect, offset: int, ledger: Ledger | None = None
) -> tuple[int, int]:
    entries = read_directory(content, offset, dialect, ledger)
    start, length = ((*dialect.numbers(entries, code), 0)[0] for code in (THUMBNAIL_START, THUMBNAIL_LENGTH))
    return (start, start + length) if content[start : start + 2] == b"\xff\xd8" else (0, 0)


def has_thumbnail(blob: bytes) -> bool:
    return (opened := _opened(blob)) is not None and bool(link_of(opened[0], opened[2], opened[1])[1])


def without_thumbnail(blob: bytes) -> bytes:
    """Of the same length, so that every offset in the block stays true."""
    opened = _opened(blob)
    assert opened
    content, dialect, first = opened
    place, second = link_of(content, first, dialect)
    start, stop = _thumbnail(content, dialect, second or 0)
    cleared = bytearray(blob)
    cleared[place : place + 4] = bytes(4)
    cleared[start:stop] = bytes(len(cleared[start:stop]))
    return bytes(cleared)

"""The one viewer that every page uses, and writing such a page: a single file that works offline."""

import base64
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from denoisecli import __version__
from denoisecli.core.image import Array
from denoisecli.io.text import printable
from denoisecli.reports.tables import short_number, text_output

T = TypeVar("T")
# Of a page's 8 MB. The rest is for its rows.
PICTURE_BYTES = 6_000_000
LONGEST_TEXT = 600


class Comparison(NamedTuple):
    """Crops as 8-bit levels: one before, and one or more after."""

    caption: str
    before: Array
    after: Sequence[tuple[str, Array]]
    is_stretched: bool = False
    sides: tuple[str, str] = ("before", "after")
    difference: Array | None = None  # in place of the one that the viewer computes


class Encoded(NamedTuple):
    comparison: Comparison
    before: str
    after: Sequence[tuple[str, str]]
    difference: str

    @classmethod
    def of(cls, comparison: Comparison) -> "Encoded":
        after = [(label, _png_uri(levels)) for label, levels in comparison.after]
        difference = "" if comparison.difference is None else _png_uri(comparison.difference)
        return cls(comparison, _png_uri(comparison.before), after, difference)

    @property
    def size(self) -> int:
        return len(self.before) + len(self.difference) + sum(len(uri) for _, uri in self.after)


def data_uri(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def _png_uri(levels: Array) -> str:
    import imagecodecs

    return data_uri(bytes(imagecodecs.png_encode(np.ascontiguousarray(levels))), "png")


def within_budget(comparisons: Iterable[tuple[T, Comparison]]) -> list[tuple[T, Encoded]]:
    """As many as fit a page, from the first on."""
    kept, room = [], PICTURE_BYTES
    for owner, comparison in comparisons:
        encoded = Encoded.of(comparison)
        if (room := room - encoded.size) < 0:
            break
        kept.append((owner, encoded))
    return kept


def _shown(text: str) -> str:
    text = printable(text)
    return (
        text if len(text) <= LONGEST_TEXT else f"{text[: LONGEST_TEXT // 2]} … {text[-LONGEST_TEXT // 2 :]}"
    )


def write_page(path: str, template: str, **values: object) -> None:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("denoisecli.reports"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=short_number, uri=data_uri, shown=_shown)
    with text_output(path) as file:
        for piece in environment.get_template(f"{template}.html.j2").generate(values, version=__version__):
            file.write(piece.encode("utf-8", "backslashreplace").decode())

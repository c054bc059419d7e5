"""An image file in memory."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from denoisecli.core.image import Array, Page

# Called with the pixels and the samples that a header claims, before any are decoded. It may raise or wait.
Admit = Callable[[int, int], None]


@dataclass
class Document:
    format: str
    pages: list[Page]  # as stored: `orientation` is not applied
    orientation: int = 1
    icc: bytes | None = None
    exif: bytes | None = None  # from the TIFF header on
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    durations: list[float] | None = None  # milliseconds for each page of an animation
    plays: int = 0  # 0 is for ever
    # What only the same format can write back: chunks, segments, tags.
    native: Any = None
    native_only: list[str] = field(default_factory=list)  # its names, to say what another format loses
    premultiplied: bool = False
    thumbnails: list[int] = field(default_factory=list)  # pages that only preview another
    # What the user should hear about, shared by all versions of this document.
    notes: list[str] = field(default_factory=list)

    def without_thumbnails(self) -> "Document":
        pages = [page for number, page in enumerate(self.pages) if number not in self.thumbnails]
        return replace(self, pages=pages, thumbnails=[])

    def displayed_pages(self) -> list[Page]:
        pages = self.without_thumbnails().pages
        if self.orientation == 1:
            return pages
        return [
            replace(
                page,
                pixels=_turn(page.pixels, self.orientation),
                alpha=None if page.alpha is None else _turn(page.alpha, self.orientation),
            )
            for page in pages
        ]


def _turn(array: Array, orientation: int) -> Array:
    if orientation >= 5:
        array = array.swapaxes(0, 1)
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return array[::down, ::across]

"""Cutting an image into tiles with mirrored margins, and running work on them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from denoisecli.core.cores import Cores
from denoisecli.core.errors import warn_user
from denoisecli.core.image import Array, Page, Scale, store

T = TypeVar("T")
R = TypeVar("R")
Region = tuple[slice, slice]
Focus = Sequence[Region] | None  # the only regions whose result is wanted; None is all
Progress = Callable[[float, int, str], None]  # done, of how many, of what

# A strip and a few temporaries of this many samples stay in the processor's cache.
STRIP_SAMPLES = 1 << 17


def cut(height: int, width: int, rows: int, columns: int) -> list[Region]:
    """Regions of at most `rows` by `columns` pixels that cover a picture, row by row."""
    return [
        (slice(top, min(top + rows, height)), slice(left, min(left + columns, width)))
        for top in range(0, height, rows)
        for left in range(0, width, columns)
    ]


def mirrored(indices: Array, length: int) -> Array:
    """Indices reflected into range, edge pixel included, however far outside they lie."""
    folded = indices % (2 * length)
    return np.asarray(np.minimum(folded, 2 * length - 1 - folded))


def padded(source: Array, region: Region, margin: int) -> Array:
    """A contiguous copy of a region with its margin, mirrored where the image ends."""
    top, bottom = region[0].start - margin, region[0].stop + margin
    left, right = region[1].start - margin, region[1].stop + margin
    height, width = source.shape[:2]
    inside = top >= 0 and bottom <= height
    rows = slice(top, bottom) if inside else mirrored(np.arange(top, bottom), height)
    first, last = max(left, 0), min(right, width)
    tile = np.empty((bottom - top, right - left, *source.shape[2:]), source.dtype)
    tile[:, first - left : last - left] = source[rows, first:last]
    for start, stop in ((left, first), (last, right)):
        if stop > start:
            tile[:, start - left : stop - left] = tile[:, mirrored(np.arange(start, stop), width) - left]
    return tile


def grown(region: Region, margin: int, shape: tuple[int, ...]) -> tuple[Region, Region]:
    """A region with as much margin as the image has, and where the region lies within that."""
    rows, columns = region
    top, left = max(rows.start - margin, 0), max(columns.start - margin, 0)
    outer = slice(top, min(rows.stop + margin, shape[0])), slice(left, min(columns.stop + margin, shape[1]))
    return outer, (slice(rows.start - top, rows.stop - top), slice(columns.start - left, columns.stop - left))


def widened(focus: Focus, margin: int, shape: tuple[int, ...]) -> Focus:
    return None if focus is None else [grown(region, margin, shape)[0] for region in focus]


def overlap(first: Region, second: Region) -> bool:
    return all(a.start < b.stop and b.start < a.stop for a, b in zip(first, second, strict=True))


def touching(regions: list[Region], focus: Focus) -> list[Region]:
    return [region for region in regions if focus is None or any(overlap(region, part) for part in focus)]


class Tiler(NamedTuple):
    """Decides how an image is cut and who works on it. Neither may change a result."""

    cores: Cores
    progress: Progress | None = None
    side: int | None = None  # forces the height of strips and the side of squares
    device: str = "cpu"  # or gpu, for the denoising network

    def strips(self, source: Array, margin: int = 0) -> list[Region]:
        rows = self.side or max(STRIP_SAMPLES // source[0].size, 6 * margin, 1)
        return cut(len(source), source.shape[1], rows, source.shape[1])

    def squares(self, source: Array, side: int) -> list[Region]:
        """Tiles of equal size and at most this side, in a number that keeps all cores busy."""
        height, width = source.shape[:2]
        if self.side:
            return cut(height, width, self.side, self.side)
        down, across = math.ceil(height / side), math.ceil(width / side)
        while (down * across) % self.cores.count and height // (down + 1) >= 128:
            down += 1
        return cut(height, width, math.ceil(height / down), math.ceil(width / across))

    def report(self, done: int, total: int, unit: str) -> None:
        if self.progress:
            self.progress(done, total, unit)

    def each(self, work: Callable[[T], R], tiles: Sequence[T]) -> list[R]:
        """Works on all idle cores, and reports the progress."""
        return self.cores.map(work, tiles, lambda done: self.report(done, len(tiles), "tile"))

    def map(
        self,
        kernel: Callable[[Array], Array],
        source: Array,
        target: Array,
        limits: Scale,
        margin: int,
        grid: int | None = None,
        focus: Focus = None,
    ) -> None:
        """Fill `target` with what `kernel` makes of each padded tile of `source`."""
        regions = cut(len(source), source.shape[1], grid, grid) if grid else self.strips(source, margin)
        if focus is not None:
            regions = touching(regions, focus) if grid else list(focus)
        self.each(
            lambda region: store(kernel(padded(source, region, margin)), target[region], limits), regions
        )


class Tile(NamedTuple):
    """What a filter sees: finite values in the image's own type and units. It must not change them."""

    data: Array  # with `margin` extra pixels on every side
    margin: int
    scale: Scale
    tiler: Tiler  # for filters that take the whole image and make passes of their own
    # Of a whole image: False where `data` only mirrors the picture around it. Estimates leave those out.
    valid: Array | None = None
    mosaic: bool = False  # declared to be a sensor's 2×2 pattern
    focus: Focus = None  # a filter of the whole image may leave everything else as it is
    warn: Callable[[str], None] = warn_user  # tells the user something about this file
    page: Page | None = None  # that a whole image comes from, with all that its file declares

    @property
    def interior(self) -> Array:
        return trim(self.data, self.margin)

    def valid_in(self, channel: int) -> Array | None:
        """Height × width, or None if all samples are valid."""
        return None if self.valid is None else self.valid[..., channel % self.valid.shape[2]]


def trim(array: Array, margin: int) -> Array:
    """A view without so many pixels on every side."""
    return array[margin : array.shape[0] - margin, margin : array.shape[1] - margin]


# glibc hands freed memory back to the system until it has seen one large block freed. Each strip's
# temporaries would then be page-faulted in anew, which costs more than the arithmetic on them.
np.empty(1 << 24, np.uint8)

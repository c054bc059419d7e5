"""Watches the pages that go to a writer, and compares the file that it made with them."""

import zlib
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError, explain
from denoisecli.core.image import Array, Page, row_blocks
from denoisecli.core.masks import check_no_new_nan
from denoisecli.core.pages import Bands, Pages
from denoisecli.io import gzipped
from denoisecli.io.content import Content
from denoisecli.io.document import Output
from denoisecli.io.formats import Format
from denoisecli.io.ledger import Ledger

# A lossy file is compared by the mean brightness of runs of so many pixels, along its rows and its columns,
# and by the mean colour of squares of this side.
RUN = 32
# Those means may differ by this share of the range, and by the second for each point of quality below 100.
TOLERANCE, TOLERANCE_A_POINT = 0.06, 0.005
LUMA = np.array([0.299, 0.587, 0.114], np.float32)


class _Fingerprint(NamedTuple):
    """What is kept of some rows of a page, in place of the rows."""

    size: tuple[int, int]
    checksum: int
    means: list[tuple[Array, Array]]  # each with the number of pixels that went into it

    @classmethod
    def of(cls, page: Page, is_lossy: bool | None, hides: bool) -> "_Fingerprint":
        """Without knowing whether the file is lossy, it holds what either comparison needs."""
        checksum, means = 0, []
        for rows in row_blocks(page.pixels[::RUN], 1 << 15):
            colours, alpha = _plainest(page.rows(RUN * rows.start, RUN * rows.stop), hides)
            for array in () if is_lossy else (colours, alpha):
                checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
            if is_lossy is not False:
                means += _means(colours, alpha, page)
        return cls((page.height, page.width), checksum, means)

    def is_close_to(self, other: "_Fingerprint", tolerance: float) -> bool:
        span = max(1.0, *(float(np.ptp(means)) for means, _ in self.means))
        return all(
            (np.abs(ours - theirs) <= span * (tolerance + 0.5 / np.sqrt(counts))).all()
            for (ours, counts), (theirs, _) in zip(self.means, other.means, strict=True)
        )


def _plainest(page: Page, hides: bool) -> tuple[Array, Array]:
    """Its colours and alpha, in one form for grey and grey RGB, and for no alpha and full alpha.

    `hides` says that the format keeps no colours under full transparency.
    """
    colours, alpha = page.pixels, page.alpha
    if alpha is None or (alpha == page.opaque).all():
        alpha = np.empty(0)
    elif hides:
        colours = colours * (alpha > 0)
    if page.is_float:  # A format may widen floats, and need not keep the bits within a NaN.
        colours, alpha = (
            np.where(np.isnan(each), np.nan, each).astype(np.float64) for each in (colours, alpha)
        )
    is_grey = colours.shape[2] == 3 and all((colours[..., 0] == colours[..., c]).all() for c in (1, 2))
    return colours[..., :1] if is_grey else colours, alpha


def _means(colours: Array, alpha: Array, page: Page) -> list[tuple[Array, Array]]:
    def over(values: Array, height: int, width: int) -> tuple[Array, Array]:
        starts = np.arange(0, values.shape[0], height), np.arange(0, values.shape[1], width)
        sides = [np.diff(each, append=side) for each, side in zip(starts, values.shape, strict=False)]
        counts = np.outer(*sides)
        values = np.add.reduceat(values, starts[0], 0) if height > 1 else values
        values = np.add.reduceat(values, starts[1], 1) if width > 1 else values
        # Colour is coded more coarsely, so a thin strip of it at the edge says as little as a small square.
        evidence = np.minimum.outer(*sides) ** 2 if height == width else counts
        return values / counts[..., None], evidence[..., None]

    with np.errstate(over="ignore"):
        shades = np.nan_to_num(np.multiply(colours, 1 / page.opaque, dtype=np.float32), posinf=0, neginf=0)
    shades = shades * (alpha > 0) if alpha.size else shades  # Lossy coders drop what cannot be seen.
    brightness = (shades @ LUMA)[..., None] if shades.shape[2] == 3 else shades.mean(axis=2, keepdims=True)
    cover = np.float32(alpha / page.opaque) if alpha.size else np.ones_like(brightness)
    return [
        over(brightness, 1, RUN),
        over(brightness, RUN, 1),
        over(shades, RUN, RUN),
        over(np.asarray(cover), RUN, RUN),
    ]


class Watch:
    """Gives a writer its pages, and fails unless they are the ones that their outlines declare."""

    def __init__(self, pages: Pages, target: Format, verifies: bool) -> None:
        self._given, self._target, self.verifies = pages, target, verifies
        self._taken: list[dict[tuple[int, int], _Fingerprint | None]] = [{} for _ in range(len(pages))]
        bands = Bands(
            lambda index, top, bottom: self._seen(index, pages.rows(index, top, bottom), top, bottom),
            pages.in_bands,
        )
        self.pages = Pages(
            pages.outlines, lambda index: self._seen(index, pages[index]), bands, self._in_order
        )
        self._kinds: dict[int, tuple[np.dtype[Any], int]] = {}

    def _in_order(self) -> Iterator[Page]:
        return (self._seen(index, page) for index, page in enumerate(self._given))

    def _seen(self, index: int, page: Page, top: int = 0, bottom: int | None = None) -> Page:
        outline, kind = self._given.outlines[index], (page.pixels.dtype, page.pixels.shape[2])
        rows = top, min(bottom or outline.height, outline.height)
        if (page.height, page.width) != (rows[1] - top, outline.width) or self._kinds.setdefault(
            index, kind
        ) != kind:
            raise DenoiseError(f"{outline.name} is {page.describe()}, which is not what its header declares")
        check_no_new_nan(page, page.pixels)
        is_lossy = False if self._target.exact and not self._target.rounds else None
        self._taken[index][rows] = self._fingerprint(page, is_lossy) if self.verifies else None
        return page

    def _fingerprint(self, page: Page, is_lossy: bool | None) -> _Fingerprint:
        return _Fingerprint.of(page, is_lossy, self._target.alpha == "on or off")

    def check_all_taken(self) -> None:
        for outline, taken in zip(self._given.outlines, self._taken, strict=True):
            reached = 0
            for top, bottom in sorted(taken):
                reached = max(reached, bottom) if top <= reached else reached
            if reached < outline.height:
                raise DenoiseError(
                    f"only {reached} of the {outline.height} rows of {outline.name} were written"
                )

    def verify(self, file: BinaryIO, output: Output) -> None:
        """Raises DenoiseError unless the file decodes to the pages: exactly, or if it is lossy, closely."""
        if output.ledger.holds:
            expected = Watch(Pages.of(output.ledger.holds), self._target, verifies=True)
            list(expected.pages)
            expected.verify(file, output._replace(ledger=Ledger()))
            return
        try:
            content = Content(file, output.name, borrowed=True)
            written = self._target.codec.describe(
                gzipped.unpacked(content) if content[:2] == gzipped.MAGIC else content
            )
            fault = self._difference(written.as_written(output), output)
        except Exception as error:  # Decoders raise every kind of error on damaged input.
            fault = f"it cannot be read: {explain(error).removeprefix('internal error ')}"
        if fault:
            raise DenoiseError(f"the new file failed its check ({fault}), so nothing was written")

    def _difference(self, written: Pages, output: Output) -> str:
        if [outline[:2] for outline in written.outlines] != [outline[:2] for outline in self._given.outlines]:
            return "it has other pages or another size"
        is_lossy = output.ledger.is_lossy
        tolerance = TOLERANCE + TOLERANCE_A_POINT * (100 - output.least_quality)
        for index, taken in enumerate(self._taken):
            for rows, expected in taken.items():
                assert expected
                whole = rows == (0, written.outlines[index].height)
                page, dtype = written[index] if whole else written.rows(index, *rows), self._kinds[index][0]
                if page.pixels.dtype != dtype and np.can_cast(dtype, page.pixels.dtype) and not page.is_float:
                    page = page.with_pixels(page.pixels.astype(dtype))  # The format has only a wider type.
                found = self._fingerprint(page, is_lossy)
                same = found.size == expected.size and (
                    expected.is_close_to(found, tolerance)
                    if is_lossy
                    else found.checksum == expected.checksum
                )
                if not same:
                    return f"{self._given.outlines[index].name} has other pixels"
        return ""

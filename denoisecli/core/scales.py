"""The data range: which values stand for black and white."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from denoisecli.core.image import UNIT, Page, Scale, row_blocks
from denoisecli.core.pages import Pages

# Strong noise carries a few values of a 0..1 image well past its ends, but none past these.
UNIT_REACH, UNIT_BULK, UNIT_STRAYS = Scale(-2, 3), Scale(-0.5, 1.5), 0.02


class Scales:
    """The range of each page of an image. Float pages share theirs, so that a stack stays consistent."""

    def __init__(self, pages: Pages, data_range: float | None = None) -> None:
        self._pages, self.data_range = pages, data_range

    def of(self, page: Page) -> Scale:
        if self.data_range is not None:
            return Scale(0.0, float(self.data_range))
        return self._of_floats if page.stored_type.kind == "f" else page.limits

    @cached_property
    def _of_floats(self) -> Scale:
        return float_scale(piece for _, piece in self._pages.pieces())


def scale_of(page: Page, data_range: float | None = None) -> Scale:
    """Black and white of a page that stands alone."""
    return Scales(Pages.of([page]), data_range).of(page)


def float_scale(pages: Iterable[Page]) -> Scale:
    """0 to 1 if the valid samples are about that, and otherwise their least and greatest."""
    low, high, strays, count = np.inf, -np.inf, 0, 0
    for page in (page for page in pages if page.is_float):
        for rows in row_blocks(page.pixels):
            values = page.pixels[rows] if page.valid is None else page.pixels[rows][page.valid_samples[rows]]
            if values.size:
                low, high = min(low, float(values.min())), max(high, float(values.max()))
                strays += int(np.count_nonzero((values < UNIT_BULK.low) | (values > UNIT_BULK.high)))
                count += values.size
    if count == 0 or (low >= UNIT_REACH.low and high <= UNIT_REACH.high and strays <= UNIT_STRAYS * count):
        return UNIT
    return Scale(low, high) if high > low else Scale(min(low, 0.0), max(high, 0.0))

"""Integer pages as floats, so that a chain of filters rounds only once, at its end."""

from dataclasses import replace

import numpy as np

from denoisecli.core.image import Page, store_by_blocks, working_type
from denoisecli.core.masks import restore_invalid

# Rounding that moves the total light by more than this share deserves a warning.
NOTABLE = 0.02


def unrounded(page: Page) -> Page:
    """The same values, in the same units and with the same data range, but with room for fractions."""
    if page.is_float:
        return page
    dtype = page.pixels.dtype
    return replace(page, pixels=page.pixels.astype(working_type(dtype)), integer_type=dtype)


def rounded(page: Page) -> Page:
    """Undoes `unrounded`."""
    if page.integer_type is None:
        return page
    pixels = store_by_blocks(page.pixels, np.empty(page.pixels.shape, page.integer_type), page.limits)
    return replace(restore_invalid(page, pixels), integer_type=None)


def total_light(page: Page) -> float:
    return float(page.pixels.sum(dtype=np.float64, where=True if page.valid is None else page.valid))


def rounding_warning(exact: float, kept: float) -> str:
    """For the total light before and after rounding. Empty if they are near enough."""
    if abs(kept - exact) <= NOTABLE * abs(exact):
        return ""
    return f"rounding to whole numbers changes the total light by {kept / exact - 1:+.0%}" if exact else ""

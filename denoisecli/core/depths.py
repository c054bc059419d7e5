"""Converts a page to another sample type, by its data range or in its own units."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from denoisecli.core.fractions import rounded, rounding_warning, total_light
from denoisecli.core.image import UNIT, Array, Page, Scale, row_blocks, store, type_limits
from denoisecli.core.masks import masked

DEPTHS = {"8": "uint8", "16": "uint16", "float": "float32"}
KEEP_FRACTIONS = "--depth float --keep-scale keeps it"
# Narrower floats lose something if they round by more than this share of the picture's range.
NEGLIGIBLE = 1e-4


def at_depth(
    page: Page,
    dtype: np.dtype[Any],
    scale: Scale | None,
    note: Callable[[str], None],
    lose: Callable[[str], None],
) -> Page:
    """`scale` becomes the new type's range. Without it the values stay, as floats always do among floats.

    Samples without data become NaN, or in integers 0. `note` is given warnings, and `lose` what is lost.
    """
    wanted, is_true_float = UNIT if dtype.kind == "f" else type_limits(dtype), page.stored_type.kind == "f"
    if scale is None or (is_true_float and dtype.kind == "f"):
        scale = wanted
    elif is_true_float and scale != UNIT:
        note(f"--depth maps {scale.low:.6g}..{scale.high:.6g} to 0..{wanted.high:.0f}")

    def convert(array: Array, given: Scale, mark: float | None) -> tuple[Array, float]:
        """Also returns the total light before rounding to integers."""
        result, exact = np.empty(array.shape, dtype), 0.0
        for rows in row_blocks(array):
            values = array[rows].astype(np.float64)
            values = values if is_true_float else np.clip(values, *page.limits)
            values = (values - given.low) * wanted.high / given.span
            if mark is not None:
                values[array[rows] == mark] = np.nan
            if dtype.kind == "f":
                result[rows] = values
                if page.pixels.itemsize > dtype.itemsize and _loses_differences(values, result[rows]):
                    lose("the small differences of its large values, which 32-bit floats cannot hold")
                continue
            store(values := np.nan_to_num(values), result[rows], wanted)
            if given is wanted and (values.min() < -0.5 or values.max() > wanted.high + 0.5):
                note(f"some values lie outside 0..{wanted.high:.0f}, and are cut off there")
            exact += float(np.clip(values, *wanted).sum())
        return result, exact

    if (page.stored_type, page.peak, scale) == (dtype, None, wanted):
        result = rounded(page)
        totals = (0.0, 0.0) if page.integer_type is None else (total_light(page), total_light(result))
    else:
        alpha = (
            None
            if page.alpha is None
            else convert(page.alpha, UNIT if is_true_float else page.limits, None)[0]
        )
        pixels, exact = convert(page.pixels, scale, page.nodata)
        result = masked(replace(page, pixels=pixels, alpha=alpha, peak=None, nodata=None, integer_type=None))
        totals = exact, float(pixels.sum(dtype=np.float64)) if exact else 0.0
        if dtype.kind != "f" and (page.nodata is not None or (page.is_float and np.isnan(page.pixels.min()))):
            lose("the marks on samples without data, which are now 0")
    if warning := rounding_warning(*totals):
        note(f"{warning}; {KEEP_FRACTIONS}")
    return result


def _loses_differences(values: Array, narrowed: Array) -> bool:
    values, narrowed = values[finite := np.isfinite(values)], narrowed[finite]
    return bool(values.size and 0 < NEGLIGIBLE * np.ptp(values) < np.abs(narrowed - values).max())

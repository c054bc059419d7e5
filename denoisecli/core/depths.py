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


def at_depth(page: Page, dtype: np.dtype[Any], scale: Scale | None, note: Callable[[str], None]) -> Page:
    """`scale` becomes the new type's range. Without it the values stay, as floats always do among floats.

    Samples without data become NaN, or in integers 0.
    """
    wanted = UNIT if dtype.kind == "f" else type_limits(dtype)
    is_true_float = page.integer_type is None and page.is_float
    if scale is None or (is_true_float and dtype.kind == "f"):
        scale = wanted
    elif is_true_float and scale != UNIT:
        note(f"--depth maps {scale.low:.6g}..{scale.high:.6g} to 0..{wanted.high:.0f}")
    is_same = (page.stored_type, page.peak, scale) == (dtype, None, wanted)
    exact, beyond = 0.0, 0

    def convert(array: Array, scale: Scale, mark: float | None) -> Array:
        nonlocal exact, beyond
        result, exact = np.empty(array.shape, dtype), 0.0
        for rows in row_blocks(array):
            values = array[rows].astype(np.float64)
            values = values if is_true_float else np.clip(values, *page.limits)
            values = (values - scale.low) * wanted.high / scale.span
            if mark is not None:
                values[array[rows] == mark] = np.nan
            if dtype.kind == "f":
                result[rows] = values
                continue
            store(values := np.nan_to_num(values), result[rows], wanted)
            beyond += int(np.count_nonzero((values < -0.5) | (values > wanted.high + 0.5)))
            exact += float(np.clip(values, *wanted).sum())
        return result

    if is_same:
        result, exact = rounded(page), 0.0 if page.integer_type is None else total_light(page)
    else:
        alpha = (
            None if page.alpha is None else convert(page.alpha, UNIT if is_true_float else page.limits, None)
        )
        pixels = convert(page.pixels, scale, page.nodata)
        result = masked(replace(page, pixels=pixels, alpha=alpha, peak=None, nodata=None, integer_type=None))
    if beyond and scale is wanted:
        note(f"{beyond:,} values lie outside 0..{wanted.high:.0f}, and are cut off there")
    if exact and (
        warning := rounding_warning(exact, total_light(result if is_same else replace(result, valid=None)))
    ):
        note(f"{warning}; {KEEP_FRACTIONS}")
    return result

"""Samples that are no part of the picture: finding them, hiding them from filters, and putting them back."""

import math
from dataclasses import replace

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page, row_blocks, type_limits
from denoisecli.core.tiles import cut, grown

# Filters of the whole image see the picture go on this far into a hole, and a flat value beyond.
REACH = 48
BLOCK = 512


def storable(value: float | None, pixels: Array) -> float | None:
    """The no-data value as these pixels would hold it. None if they cannot, or if it is NaN or infinite."""
    if value is None or not math.isfinite(value):
        return None
    limits = type_limits(pixels.dtype)
    if pixels.dtype.kind == "f":
        # Writers print the lowest float with too few digits, which may put it just beyond.
        at_an_end = math.isclose(abs(value), limits.high, rel_tol=1e-5)
        if at_an_end and not (abs(value) <= limits.high and (pixels == pixels.dtype.type(value)).any()):
            return math.copysign(limits.high, value)
        return float(pixels.dtype.type(value)) if abs(value) <= limits.high else None
    info = np.iinfo(pixels.dtype)
    if value == float(info.max):  # the top of a 64-bit type rounds up in a float
        return int(info.max)
    return int(value) if value == int(value) and info.min <= value <= info.max else None


def masked(page: Page, nodata: float | None = None) -> Page:
    """The page with its one mask: from any it has, NaN and infinity, no-data values and full transparency."""
    pixels, masks = page.pixels, [] if page.valid is None else [page.valid]
    marks = [mark for value in (page.nodata, nodata) if (mark := storable(value, pixels)) is not None]
    masks += [pixels != pixels.dtype.type(mark) for mark in marks]
    if page.is_float and not (np.isfinite(pixels.min()) and np.isfinite(pixels.max())):
        masks.append(np.isfinite(pixels))
    if page.alpha is not None and not page.alpha.all():
        glows = page.premultiplied and page.is_float  # Such a pixel may have colour at an alpha of 0.
        masks.append((page.alpha != 0) | (glows and (pixels != 0).any(axis=2, keepdims=True)))
    masks = [mask for mask in masks if not mask.all()]
    valid = masks[0] if masks else None
    for mask in masks[1:]:
        valid = valid & mask
    if valid is not None and valid.shape[2] > 1 and (valid == valid[..., :1]).all():
        valid = valid[..., :1].copy()
    return replace(page, valid=valid, nodata=marks[0] if marks else None, other_marks=tuple(marks[1:]))


def fill_invalid(pixels: Array, valid: Array | None, margin: int | None = None) -> Array:
    """What a filter is shown: the picture mirrored into its holes, as it is beyond its borders.

    Nothing in the result depends on the invalid samples. `margin` is how far the filter looks.
    """
    if pixels.dtype == np.float16:  # SciPy and numba have no half floats
        pixels = pixels.astype(np.float32)
    if valid is None:
        return pixels
    reach = REACH if margin is None else math.ceil(margin * 2**0.5)
    result = pixels.copy()
    for index in range(valid.shape[2]):
        channels = slice(None) if valid.shape[2] == 1 else slice(index, index + 1)
        _fill(result[..., channels], valid[..., index], reach)
    return result


def _fill(pixels: Array, valid: Array, reach: int) -> None:
    # Some valid value, so that the range of the picture stays what it is.
    step = max(1, math.isqrt(int(np.count_nonzero(valid))) // 64)
    known = pixels[::step, ::step][valid[::step, ::step]]
    known = known if len(known) else pixels[valid]
    pixels[~valid] = np.sort(known, axis=0)[len(known) // 2] if len(known) else 0
    if not reach:
        return
    from scipy.ndimage import distance_transform_edt

    for region in cut(len(valid), valid.shape[1], BLOCK, BLOCK):
        outer, inner = grown(region, 2 * reach, valid.shape)
        around, values = valid[outer], pixels[outer]
        if around[inner].all() or not around.any():
            continue
        indices = distance_transform_edt(~around, return_distances=False, return_indices=True)
        holes = np.array(np.nonzero(~around[inner])) + np.array([[inner[0].start], [inner[1].start]])
        nearest = indices[:, holes[0], holes[1]]
        close = np.square(nearest - holes).sum(axis=0) <= reach * reach
        holes, nearest = holes[:, close], nearest[:, close]
        mirror = 2 * nearest - holes - np.sign(nearest - holes)
        mirror = np.clip(mirror, 0, np.array(around.shape)[:, None] - 1)
        values[tuple(holes)] = values[tuple(np.where(around[tuple(mirror)], mirror, nearest))]


def restore_invalid(page: Page, result: Array) -> Page:
    """The page with the valid samples of `result`, which this may change."""
    check_no_new_nan(page, result)
    if page.premultiplied and page.alpha is not None:
        _keep_within_alpha(page, page.alpha, result)
    if page.nodata is not None:
        for mark in (*page.other_marks, page.nodata):
            _avoid(page, result.dtype.type(mark), result)
    if page.valid is not None:
        np.copyto(result, page.pixels, casting="unsafe", where=~page.valid)
    return page.with_pixels(result)


def check_no_new_nan(page: Page, result: Array) -> None:
    """Raises DenoiseError if `result` has NaN where the page has a valid sample."""
    if result.dtype.kind == "f" and np.isnan(result.min()):
        is_valid = True if page.valid is None else page.valid
        if count := np.count_nonzero(np.isnan(result) & is_valid):
            raise DenoiseError(f"{count:,} valid samples would become NaN")


def _keep_within_alpha(page: Page, alpha: Array, result: Array) -> None:
    for rows in row_blocks(result):
        ceiling = alpha[rows]
        if page.stored_type.kind == "f":  # Light beyond white, and glows, exceed their alpha by design.
            was_within = (ceiling > 0) & (ceiling < 1) & (page.pixels[rows] <= ceiling)
            ceiling = np.where(was_within, ceiling, np.inf).astype(result.dtype)
        np.minimum(result[rows], ceiling, out=result[rows])


def _avoid(page: Page, mark: np.generic, result: Array) -> None:
    """A result that is the no-data value moves one step back towards where it came from."""
    hit = result == mark
    before = page.pixels[hit]
    if result.dtype.kind == "f":
        result[hit] = np.nextafter(result[hit], before)
    else:
        result[hit] = result[hit] + np.greater(before, mark) - np.less(before, mark).astype(result.dtype)

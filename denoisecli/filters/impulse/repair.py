"""Filters for impulses that leave the undamaged pixels alone."""

import math

import numpy as np

from denoisecli.core.image import Array, Scale, store
from denoisecli.core.methods import Filter, Values
from denoisecli.core.params import Param, significant
from denoisecli.core.tiles import Region, Tile, cut, grown, trim
from denoisecli.diagnosis.impulses import find_impulses
from denoisecli.diagnosis.patches import nominal_range
from denoisecli.filters.bm3d.passes import PATCH
from denoisecli.filters.impulse import inpainting
from denoisecli.filters.impulse.marks import fixed_marks, isolated_marks
from denoisecli.numerics.windows import window_median, window_rank

# Iterations reach further than any margin, so the grid follows from the image's size alone.
TILE, MARGIN = 384, 24
# Assumed when the user names a kind that cannot be measured in the image.
ASSUMED_AMOUNT = 0.01


def estimate(image: Tile, values: Values) -> Values:
    if values["kind"] == "isolated" or (values["kind"] != "auto" and values["amount"] is not None):
        return {}
    found = find_impulses(image, values["kind"])
    if found is None:
        return {"kind": "isolated"} if values["kind"] == "auto" else {"amount": ASSUMED_AMOUNT}
    measured = {
        "amount": significant(found.amount, 3),
        "salt": significant(found.salt, 3) if found.kind == "fixed" else None,
    }
    return {"kind": found.kind} | {key: value for key, value in measured.items() if values[key] is None}


def _marks(image: Tile, kind: str, amount: float, salt: float, span: float) -> Array:
    data = image.data
    low, high = data.min().item(), data.max().item()
    marks = np.zeros(data.shape, bool)
    for channel, plane in enumerate(np.moveaxis(data, 2, 0)):
        if kind == "isolated":
            marks[..., channel] = isolated_marks(plane, span, image.tiler)
            continue
        for extreme, other, share in ((low, high, 1 - salt), (high, low, salt)):
            if share:
                marks[..., channel] |= fixed_marks(plane, extreme, other, share * amount, amount, image.tiler)
    return marks


def impulse(image: Tile, kind: str, amount: float | None, salt: float | None) -> Array:
    data = image.data
    limits = Scale(float(data.min()), float(data.max()))
    if limits.span == 0 or amount == 0:
        return data
    black, white = nominal_range(image)
    marks = (
        None
        if kind == "random"
        else _marks(image, kind, amount or 0, 0.5 if salt is None else salt, white - black)
    )
    few = marks is not None and int(np.count_nonzero(marks)) < inpainting.FEW * marks.size
    unit = max(white - black, limits.span / 4) / 255
    result = data.copy()

    def planes_of(array: Array) -> Array:
        short = [(0, max(PATCH - side, 0)) for side in array.shape[:2]]
        return np.ascontiguousarray(np.moveaxis(np.pad(array, [*short, (0, 0)], "symmetric"), 2, 0))

    def restore(region: Region) -> None:
        if marks is not None and not marks[region].any():
            return
        outer, inner = grown(region, MARGIN, data.shape)
        planes = planes_of(((data[outer] - np.float64(limits.low)) / unit).astype(np.float32))
        if marks is None:
            restored, damaged = inpainting.replace_random(planes, min(amount or 0, 0.95))
        else:
            damaged = planes_of(marks[outer])
            restored = inpainting.fill(planes, damaged, few)
        values = np.empty_like(result[region])
        store(limits.low + np.float64(unit) * np.moveaxis(restored, 0, 2)[inner], values, limits)
        np.copyto(result[region], values, where=np.moveaxis(damaged, 0, 2)[inner])

    height, width = data.shape[:2]
    sides = (math.ceil(side / math.ceil(side / TILE)) for side in (height, width))
    image.tiler.each(restore, cut(height, width, *sides))
    return result


def adaptive_median(tile: Tile, max_size: int) -> Array:
    centre = tile.interior
    result, open_ = centre.copy(), np.ones(centre.shape, bool)
    for size in range(3, max_size + 1, 2):
        data = trim(tile.data, tile.margin - size // 2)
        low, median, high = (
            window_rank(data, size, 0),
            window_median(data, size),
            window_rank(data, size, size**2 - 1),
        )
        trusted = (low < median) & (median < high)
        np.copyto(result, np.where(trusted & (low < centre) & (centre < high), centre, median), where=open_)
        open_ &= ~trusted
        if not open_.any():
            break
    return result


FILTERS = (
    Filter(
        name="impulse",
        summary="Finds impulses, hot and dead pixels, and inpaints only those. True black and white stay.",
        params=(
            Param(
                "kind",
                "choice",
                "auto",
                "fixed is salt and pepper; isolated, lone hot and dead pixels",
                choices=("auto", "fixed", "random", "isolated"),
            ),
            Param(
                "amount", "float", None, "share of the samples that are hit; estimated if left out", high=1
            ),
            Param("salt", "float", None, "share of the fixed hits that are white", high=1),
        ),
        estimate=estimate,
        apply=impulse,
        colour=True,
    ),
    Filter(
        name="adaptive-median",
        summary="A median whose window grows until its median is no impulse. For dense salt and pepper.",
        citation="Hwang and Haddad 1995",
        params=(Param("max-size", "odd", 7, "largest window", 3, 51),),
        apply=adaptive_median,
        margin=lambda values: values["max_size"] // 2,
        colour=True,
    ),
)

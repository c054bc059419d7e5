"""`impulse`: finds the samples that impulses have hit, and inpaints only those.

`marks.py` finds salt, pepper and hot pixels, `random_values.py` those of any value, and `inpainting.py`
restores them. Dense impulses cost a few times what BM3D does; tiles with none cost nothing. `kind` and
`amount` are measured if left out. Raise `amount` if specks stay, and lower it if fine strokes go.
"""

import math

import numpy as np

from denoisecli.core.image import Array, Scale, store
from denoisecli.core.methods import Filter, Values
from denoisecli.core.params import Param, significant
from denoisecli.core.tiles import Region, Tile, cut, grown, touching
from denoisecli.diagnosis.impulses import find_impulses, snapped_to
from denoisecli.diagnosis.layouts import is_two_level
from denoisecli.diagnosis.patches import nominal_range
from denoisecli.filters.bm3d.passes import PATCH
from denoisecli.filters.impulse import inpainting
from denoisecli.filters.impulse.marks import fixed_marks, hot_pixel_marks, isolated_marks, without_specks
from denoisecli.filters.impulse.random_values import replace_random

# Iterations reach further than any margin, so the grid follows from the image's size alone.
TILE, MARGIN = 384, 24
# Assumed when the user names a kind that cannot be measured in the image.
ASSUMED_AMOUNT = 0.01
HOT, USUAL_SPECK = 0.25, 4  # a share of the range, and pixels


def estimate(image: Tile, values: Values) -> Values:
    if values["kind"] in ("isolated", "hot", "specks") or (
        values["kind"] != "auto" and values["amount"] is not None
    ):
        return {}
    found = find_impulses(image, values["kind"])
    if found is None:
        return {"kind": "isolated"} if values["kind"] == "auto" else {"amount": ASSUMED_AMOUNT}
    measured = {
        "amount": significant(found.amount, 3),
        "salt": significant(found.salt, 3) if found.kind == "fixed" else None,
        "within": found.within and significant(found.within, 3),
    }
    return {"kind": found.kind} | {key: value for key, value in measured.items() if values[key] is None}


def _marks(
    image: Tile,
    kind: str,
    amount: float,
    salt: float,
    span: float,
    height: float | None,
    within: float | None,
) -> Array:
    data = image.data
    low, high = data.min().item(), data.max().item()
    marks = np.zeros(data.shape, bool)
    for channel, plane in enumerate(np.moveaxis(data, 2, 0)):
        if kind == "isolated":
            marks[..., channel] = isolated_marks(plane, span, image.tiler)
            continue
        if kind == "hot":
            marks[..., channel] = hot_pixel_marks(
                plane, HOT * span if height is None else height, image.tiler
            )
            continue
        plane = snapped_to(plane, low, high, within) if within else plane
        for extreme, other, share in ((low, high, 1 - salt), (high, low, salt)):
            if share:
                marks[..., channel] |= fixed_marks(
                    plane, extreme, other, share * amount, amount, image.tiler, image.valid_in(channel)
                )
    return marks


def impulse(
    image: Tile,
    kind: str,
    amount: float | None,
    salt: float | None,
    height: float | None,
    size: int | None,
    within: float | None,
) -> Array:
    data = image.data
    limits = Scale(float(data.min()), float(data.max()))
    if limits.span == 0 or amount == 0:
        return data
    if kind == "specks":
        return np.dstack([without_specks(plane, size or USUAL_SPECK) for plane in np.moveaxis(data, 2, 0)])
    two_level = is_two_level(image)
    black, white = nominal_range(image)
    marks = (
        None
        if kind == "random"
        else _marks(image, kind, amount or 0, 0.5 if salt is None else salt, white - black, height, within)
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
            restored, damaged = replace_random(planes, min(amount or 0, 0.95))
        else:
            damaged = planes_of(marks[outer])
            restored = inpainting.fill(planes, damaged, few)
        values = np.empty_like(result[region])
        estimates = limits.low + np.float64(unit) * np.moveaxis(restored, 0, 2)[inner]
        if two_level:
            estimates = np.where(estimates > limits.low + limits.span / 2, limits.high, limits.low)
        store(estimates, values, limits)
        np.copyto(result[region], values, where=np.moveaxis(damaged, 0, 2)[inner])

    sides = (math.ceil(side / math.ceil(side / TILE)) for side in data.shape[:2])
    image.tiler.each(restore, touching(cut(len(data), data.shape[1], *sides), image.focus))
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
                "fixed is salt and pepper; isolated, lone outliers;"
                " hot, those too sharp for stars; specks, dirt on a two-level scan",
                choices=("auto", "fixed", "random", "isolated", "hot", "specks"),
            ),
            Param(
                "amount", "float", None, "share of the samples that are hit; estimated if left out", high=1
            ),
            Param("salt", "float", None, "share of the fixed hits that are white", high=1),
            Param(
                "height",
                "level",
                None,
                "least by which a hot pixel stands out; a quarter of the range if left out",
            ),
            Param("size", "int", None, "most pixels in a speck; 4 if left out", 1, 10_000),
            Param("within", "level", None, "most by which grain has moved a fixed hit from black or white"),
        ),
        estimate=estimate,
        apply=impulse,
        colour=True,
    ),
)

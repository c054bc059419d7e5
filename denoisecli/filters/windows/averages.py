"""Plain and trimmed averages."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array
from denoisecli.core.methods import Filter, Values
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile, cut
from denoisecli.filters.parameters import COCIANU, KAREEM, MEAN, SIZE, half_size
from denoisecli.numerics import windows


def mean(tile: Tile, size: int) -> Array:
    return windows.average(windows.window_sum(tile.data, size), size * size, tile.data)


def alpha_trimmed(tile: Tile, size: int, trim: int) -> Array:
    count = size * size
    wide = windows.sum_type(tile.data.dtype, count)
    if size <= windows.LARGEST_NETWORK:
        first, *rest = windows.select(windows.shifted(tile.data, size), range(trim, count - trim))
        total = first.astype(wide)
        for layer in rest:
            total += layer
    else:
        views = sliding_window_view(tile.data, (size, size), axis=(0, 1))
        total = np.empty(tile.interior.shape, wide)
        for region in cut(len(total), total.shape[1], 1, max(1, (1 << 20) // count)):
            ordered = np.sort(views[region].reshape(*total[region].shape, count), kind="stable")
            total[region] = ordered[..., trim : count - trim].sum(axis=-1, dtype=wide)
    return windows.average(total, count - 2 * trim, tile.data)


def check_trim(values: Values) -> None:
    most = values["size"] ** 2 // 2
    if values["trim"] > most:
        raise DenoiseError(f"trim must be from 0 to {most} at size {values['size']} (got {values['trim']})")


def binomial_sum(data: Array) -> Array:
    """Sixteen times the [1 2 1]/4 blur along the first two axes."""
    return windows.fold(windows.fold(data, 2, np.add), 2, np.add)


def binomial(tile: Tile, mean: float) -> Array:
    total = binomial_sum(tile.data.astype(windows.sum_type(tile.data.dtype, 16)))
    if mean or total.dtype.kind == "f":
        return total / 16 - mean
    rounded: Array = (total + 7 + (total >> 4 & 1)) >> 4  # halves go to the even neighbour
    return rounded.astype(tile.data.dtype)


FILTERS = (
    Filter(
        name="mean",
        summary="Mean of the window. Quick; blurs edges.",
        params=(SIZE,),
        apply=mean,
        margin=half_size,
        colour=True,
    ),
    Filter(
        name="alpha-trimmed",
        summary="Mean of the window without its extremes, for mixed Gaussian and impulse noise.",
        citation=KAREEM,
        params=(SIZE, Param("trim", "int", 2, "values left out at each end", 0, 32512)),
        check=check_trim,
        apply=alpha_trimmed,
        margin=half_size,
        colour=True,
    ),
    Filter(
        name="binomial",
        summary="The [1 2 1]/4 blur along both axes.",
        citation=COCIANU,
        params=(MEAN,),
        apply=binomial,
        margin=lambda values: 1,
        colour=True,
    ),
)

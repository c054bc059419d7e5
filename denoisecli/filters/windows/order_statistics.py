"""Filters that pick values of the sorted window."""

from functools import partial

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.methods import Filter
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile
from denoisecli.filters.parameters import AGARWAL, SIZE, half_size
from denoisecli.numerics.windows import window_rank


def rank(tile: Tile, size: int, percentile: float) -> Array:
    count = size * size
    return window_rank(tile.data, size, min(int(count * percentile / 100), count - 1))


def midpoint(tile: Tile, size: int) -> Array:
    half = np.float32(0.5) if tile.data.dtype.itemsize <= 2 else np.float64(0.5)
    return rank(tile, size, 0) * half + rank(tile, size, 100) * half


_window_filter = partial(Filter, params=(SIZE,), margin=half_size, colour=True, citation=AGARWAL)

FILTERS = (
    _window_filter(
        name="median",
        summary="Median of the window. Removes sparse impulses and keeps edges.",
        citation="",
        apply=partial(rank, percentile=50),
    ),
    _window_filter(
        name="min", summary="Darkest value of the window. Removes salt.", apply=partial(rank, percentile=0)
    ),
    _window_filter(
        name="max",
        summary="Brightest value of the window. Removes pepper.",
        apply=partial(rank, percentile=100),
    ),
    _window_filter(
        name="midpoint", summary="Halfway between min and max, for uniform noise.", apply=midpoint
    ),
    _window_filter(
        name="rank",
        summary="Any percentile of the window.",
        params=(SIZE, Param("percentile", "float", 50, "0 is min, 50 the median, 100 max", high=100)),
        apply=rank,
    ),
)

"""The mean and the median of aligned frames."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.methods import Filter
from denoisecli.core.tiles import Tile
from denoisecli.filters.parameters import MEAN


def stack_mean(tile: Tile, mean: float) -> Array:
    result: Array = tile.data.mean(axis=2, dtype=np.float64) - mean
    return result


def median_over_frames(frames: Array) -> Array:
    ordered, count = np.sort(frames, axis=2), frames.shape[2]
    return np.asarray((ordered[..., (count - 1) // 2].astype(np.float64) + ordered[..., count // 2]) / 2)


def stack_median(tile: Tile, mean: float) -> Array:
    return median_over_frames(tile.data) - mean


FILTERS = (
    Filter(
        name="stack-mean",
        summary="From several frames: their mean. The best choice for Gaussian noise.",
        params=(MEAN,),
        apply=stack_mean,
        margin=lambda values: 0,
        stack=True,
    ),
    Filter(
        name="stack-median",
        summary="From several frames: their median. Removes impulses and passers-by.",
        params=(MEAN,),
        apply=stack_median,
        margin=lambda values: 0,
        stack=True,
    ),
)

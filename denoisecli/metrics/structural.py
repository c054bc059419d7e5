"""SSIM and the universal quality index, from weighted moments of sliding windows."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from denoisecli.core.image import Array
from denoisecli.core.tiles import Region
from denoisecli.metrics.pair import Channel, Pair

BLOCK = 16
_BELL = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
SSIM_WEIGHTS = tuple(_BELL / _BELL.sum())
UQI_WEIGHTS = (1 / 8,) * 8  # a power of two, so the moments of integers are exact
# Below this share of the mean square, a variance is rounding error.
FLAT = 1e-14


Index = Callable[[Array, Array, Array, Array, float], Array]
WORST = -1.0  # of either index


def contrast_and_structure(
    product: Array, squares: Array, cross: Array, energy: Array, data_range: float
) -> Array:
    c2 = (0.03 * data_range) ** 2
    value: Array = (2 * (cross - product) + c2) / (energy - squares + c2)
    return value


def similarity(product: Array, squares: Array, cross: Array, energy: Array, data_range: float) -> Array:
    c1, c2 = (0.01 * data_range) ** 2, (0.03 * data_range) ** 2
    value: Array = (2 * product + c1) * (2 * (cross - product) + c2)
    value /= (squares + c1) * (energy - squares + c2)
    return value


def ssim(pair: Pair) -> Sequence[float] | None:
    return over_windows(pair, SSIM_WEIGHTS, similarity)


def uqi(pair: Pair) -> Sequence[float] | None:
    def index(product: Array, squares: Array, cross: Array, energy: Array, data_range: float) -> Array:
        return _quality(product, squares, cross - product, energy - squares)

    return over_windows(pair, UQI_WEIGHTS, index)


def mean(pages: Array) -> float | None:
    """Of sums and their counts."""
    total, count = pages.sum(axis=0)
    return max(float(total / count), WORST) if count else None


def moments(pair: Pair) -> Sequence[float]:
    """The count, the two means, and about those the sums of products and of squares."""
    sums = pair.sums
    mean_s, mean_y = sums.s / max(sums.samples, 1), sums.y / max(sums.samples, 1)

    def centred(channel: Channel, region: Region) -> Sequence[float]:
        s, y, _ = channel.counted(region)
        if channel.is_alpha:  # its error adds to the variances, and nothing to the covariance
            return 0, np.square(y - s).sum() * pair.weight**2
        s, y = s * pair.weight - mean_s, y * pair.weight - mean_y
        return (s * y).sum(), (s * s + y * y).sum()

    return sums.samples, mean_s, mean_y, *np.sum(pair.by_tile(centred), axis=0)


def uqi_global(pages: Array) -> float | None:
    counts, means_s, means_y, products, squares = pages.T
    if not (count := counts.sum()):
        return None
    mean_s, mean_y = (counts / count) @ means_s, (counts / count) @ means_y
    apart_s, apart_y = means_s - mean_s, means_y - mean_y
    covariance = (products.sum() + counts @ (apart_s * apart_y)) / count
    variances = (squares.sum() + counts @ (apart_s**2 + apart_y**2)) / count
    return float(_quality(np.array(mean_s * mean_y), np.array(mean_s**2 + mean_y**2), covariance, variances))


def _quality(product: Array, squares: Array, covariance: Array, variances: Array) -> Array:
    """Q as luminance times structure. A factor that is 0/0 is 1: the two images agree in it."""
    with np.errstate(all="ignore"):
        luminance = np.where(squares > 0, 2 * product / squares, 1.0)
        structure = np.where(variances > FLAT * squares, 2 * covariance / variances, 1.0)
    return luminance * structure


def over_windows(pair: Pair, weights: tuple[float, ...], index: Index) -> Sequence[float] | None:
    """The sum of an index over the windows that are valid in the reference, and their count."""

    def touched(marks: Array) -> Array:
        reached: Array = _smooth(marks[None].astype(np.float64), weights)[0] != 0
        return reached

    def measure(channel: Channel, region: Region) -> Sequence[float]:
        s, y = channel.read(region)
        holes = [None if valid is None else ~valid[region] for valid in (channel.valid, channel.present)]
        for marks in holes:
            if marks is not None:
                s[marks] = y[marks] = 0
        mean_s, mean_y, cross, energy = _smooth(np.stack([s, y, s * y, s * s + y * y]), weights)
        values = index(mean_s * mean_y, mean_s * mean_s + mean_y * mean_y, cross, energy, channel.data_range)
        if holes[1] is not None:
            values[touched(holes[1])] = WORST
        if holes[0] is not None:
            values = values[~touched(holes[0])]
        # Alpha can only take away. As one more channel, a nearly right one would lift the mean.
        return ((values - 1).sum(), 0) if channel.is_alpha else (values.sum(), values.size)

    if min(pair.channels[0].reference.samples.shape) < len(weights):
        return None
    return list(np.sum(pair.by_tile(measure, overlap=len(weights) - 1), axis=0))


@cache
def _band(weights: tuple[float, ...], outputs: int) -> Array:
    matrix = np.zeros((outputs + len(weights) - 1, outputs))
    for output in range(outputs):
        matrix[output : output + len(weights), output] = weights
    return matrix


def _smooth(maps: Array, weights: tuple[float, ...]) -> Array:
    """The valid part of a separable correlation. Banded matrix products beat a pass per tap threefold."""
    overlap = len(weights) - 1
    count, height, width = len(maps), maps.shape[1] - overlap, maps.shape[2] - overlap
    down = (_band(weights, height).T @ maps).reshape(count * height, -1)
    result = np.empty((count * height, width))
    whole = width - width % BLOCK
    if whole:
        blocks = sliding_window_view(down, BLOCK + overlap, axis=1)[:, :whole:BLOCK].swapaxes(0, 1)
        target = result[:, :whole].reshape(len(result), -1, BLOCK).swapaxes(0, 1)
        np.matmul(blocks, _band(weights, BLOCK), out=target)
    if whole < width:
        result[:, whole:] = down[:, whole:] @ _band(weights, width - whole)
    return result.reshape(count, height, width)

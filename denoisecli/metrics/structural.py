"""SSIM and the universal quality index, from weighted moments of sliding windows."""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from denoisecli.core.image import Array
from denoisecli.core.tiles import Region
from denoisecli.metrics.pair import Channel, Pair, finite_samples

BLOCK = 16
_BELL = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
SSIM_WEIGHTS = tuple(_BELL / _BELL.sum())
UQI_WEIGHTS = (1 / 8,) * 8  # a power of two, so the moments of integers are exact
# Below this share of the mean square, a variance is rounding error.
FLAT = 1e-14


def ssim(pair: Pair) -> float | None:
    def index(product: Array, squares: Array, cross: Array, energy: Array, data_range: float) -> Array:
        c1, c2 = (0.01 * data_range) ** 2, (0.03 * data_range) ** 2
        value: Array = (2 * product + c1) * (2 * (cross - product) + c2)
        value /= (squares + c1) * (energy - squares + c2)
        return value

    return _mean_over_windows(pair, SSIM_WEIGHTS, index)


def uqi(pair: Pair) -> float | None:
    def index(product: Array, squares: Array, cross: Array, energy: Array, data_range: float) -> Array:
        return _quality(product, squares, cross - product, energy - squares)

    return _mean_over_windows(pair, UQI_WEIGHTS, index)


def uqi_global(pair: Pair) -> float | None:
    sums = pair.sums
    if not sums.samples:
        return None
    mean_s, mean_y = sums.s / sums.samples, sums.y / sums.samples

    def centred(channel: Channel, region: Region) -> Sequence[float]:
        s, y, _ = finite_samples(channel, region)
        s, y = s - mean_s, y - mean_y
        return (s * y).sum(), (s * s + y * y).sum()

    moments = pair.total(centred)
    assert moments is not None
    covariance, variances = moments / sums.samples
    return float(_quality(np.array(mean_s * mean_y), np.array(mean_s**2 + mean_y**2), covariance, variances))


def _quality(product: Array, squares: Array, covariance: Array, variances: Array) -> Array:
    """Q as luminance times structure. A factor that is 0/0 is 1: the two images agree in it."""
    with np.errstate(all="ignore"):
        luminance = np.where(squares > 0, 2 * product / squares, 1.0)
        structure = np.where(variances > FLAT * squares, 2 * covariance / variances, 1.0)
    return luminance * structure


def _mean_over_windows(
    pair: Pair, weights: tuple[float, ...], index: Callable[[Array, Array, Array, Array, float], Array]
) -> float | None:
    def measure(channel: Channel, region: Region) -> Sequence[float]:
        s, y = channel.reference.read(region), channel.test.read(region)
        clean = None
        if not np.isfinite(s.sum() + y.sum()):
            holes = ~(np.isfinite(s) & np.isfinite(y))
            s[holes] = y[holes] = 0
            clean = _smooth(holes[None].astype(np.float64), weights)[0] == 0
        mean_s, mean_y, cross, energy = _smooth(np.stack([s, y, s * y, s * s + y * y]), weights)
        values = index(mean_s * mean_y, mean_s * mean_s + mean_y * mean_y, cross, energy, channel.data_range)
        if clean is not None:
            values = values[clean]
        return values.sum(), values.size

    totals = pair.total(measure, overlap=len(weights) - 1)
    return None if totals is None or not totals[1] else float(totals[0] / totals[1])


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

"""MNR: keep the significant coefficients of the à trous wavelet transform.

The picture is split into planes of ever coarser detail, and in each, what is under `k` times that plane's
noise is dropped. A plane costs one separable blur. Lower `k` if detail goes; add `levels` if blotches stay.
docs/papers.md has the departures from Cocianu, State, Vlamos and Stefanescu 2004.
"""

from functools import cache

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.methods import Filter, Values
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile, trim
from denoisecli.filters.parameters import COCIANU, MEAN, SIGMA, estimate_sigma

KERNELS = {"b3": (1 / 16, 4 / 16, 6 / 16, 4 / 16, 1 / 16), "linear": (1 / 4, 2 / 4, 1 / 4)}
WAVELET_PARAMS = (
    Param("levels", "int", 4, "wavelet planes", 1, 8),
    Param("k", "float", 3, "threshold, in standard deviations of each plane's noise", high=100),
    Param("kernel", "choice", "b3", "smoothing mask", choices=tuple(KERNELS)),
)


def wavelet_margin(levels: int, kernel: str) -> int:
    return len(KERNELS[kernel]) // 2 * ((1 << levels) - 1)


@cache
def noise_gains(kernel: str, levels: int) -> tuple[float, ...]:
    """σⱼ/σ for white noise: the norm of each plane's response to one pixel."""
    gains, response = [], np.ones(1)
    for level in range(levels):
        taps = np.zeros((len(KERNELS[kernel]) - 1) * 2**level + 1)
        taps[:: 2**level] = KERNELS[kernel]
        finer, response = np.pad(response, len(taps) // 2), np.convolve(response, taps)
        # The 2-D responses are outer products, so their inner products are squares.
        gains.append(
            float((finer @ finer) ** 2 - 2 * (finer @ response) ** 2 + (response @ response) ** 2) ** 0.5
        )
    return tuple(gains)


def _smooth(data: Array, taps: tuple[float, ...], step: int) -> Array:
    for _ in range(2):
        length = len(data) - (len(taps) - 1) * step
        total = taps[0] * data[:length]
        for index, tap in enumerate(taps[1:], start=1):
            total += tap * data[index * step : index * step + length]
        data = total.swapaxes(0, 1)
    return data


def keep_significant(data: Array, sigma: float, levels: int, k: float, kernel: str) -> Array:
    """The interior of a tile that has `wavelet_margin` around it."""
    margin = wavelet_margin(levels, kernel)
    smooth = data.astype(np.float64)
    # The planes sum to the image, so subtracting the insignificant coefficients equals summing the others.
    result = trim(smooth, margin).copy()
    for level, gain in enumerate(noise_gains(kernel, levels)):
        finer = trim(smooth, margin)
        smooth = _smooth(smooth, KERNELS[kernel], 2**level)
        margin -= len(KERNELS[kernel]) // 2 * 2**level
        detail = finer - trim(smooth, margin)
        detail *= np.abs(detail) < k * sigma * gain
        result -= detail
    return result


def mnr(tile: Tile, sigma: float, mean: float, levels: int, k: float, kernel: str) -> Array:
    return keep_significant(tile.data, sigma, levels, k, kernel) - mean


def _margin(values: Values) -> int:
    return wavelet_margin(values["levels"], values["kernel"])


FILTERS = (
    Filter(
        name="mnr",
        summary="Keeps only the significant à trous wavelet coefficients, for Gaussian noise.",
        citation=COCIANU,
        params=(SIGMA, MEAN, *WAVELET_PARAMS),
        estimate=estimate_sigma,
        apply=mnr,
        margin=_margin,
    ),
)

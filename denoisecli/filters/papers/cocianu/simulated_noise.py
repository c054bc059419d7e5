"""AMVR and MNR2: subtract the average of simulated noise fields, then filter what is left."""

from collections.abc import Callable

import numpy as np

from denoisecli.core.image import Array, row_blocks, type_limits
from denoisecli.core.methods import Filter
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile
from denoisecli.filters.papers.bormane.lee import shrink_to_mean
from denoisecli.filters.papers.cocianu.mnr import WAVELET_PARAMS, keep_significant, wavelet_margin
from denoisecli.filters.parameters import COCIANU, MEAN, SIGMA, SIZE, estimate_sigma

SIMULATION_PARAMS = (
    SIGMA,
    MEAN,
    Param("samples", "int", 20, "simulated noise fields", 1, 1000),
    Param("distribution", "choice", "normal", "of the noise", choices=("normal", "uniform")),
    Param("seed", "int", 0, "seed of the simulation", 0, 2**32 - 1),
)
# Keeps the simulation apart from `add-noise` with the same seed, whose very field it must not know.
STREAM = 0x414D5652


def less_simulated_noise(
    plane: Tile, sigma: float, mean: float, samples: int, distribution: str, seed: int
) -> Array:
    result = plane.data.astype(np.float64)

    def subtract(rows: slice) -> None:
        rng = np.random.default_rng([STREAM, seed, rows.start])
        total = np.zeros_like(result[rows])
        for _ in range(samples):
            if distribution == "normal":
                total += rng.standard_normal(total.shape, np.float32)
            else:
                total += rng.uniform(-(3**0.5), 3**0.5, total.shape)
        result[rows] -= mean + sigma * total / samples

    plane.tiler.each(subtract, list(row_blocks(result, 1 << 16)))
    return result


def _filtered(plane: Tile, source: Array, kernel: Callable[[Array], Array], margin: int) -> Array:
    target = np.empty_like(source)
    plane.tiler.map(kernel, source, target, type_limits(target.dtype), margin)
    return target


def amvr(
    plane: Tile, sigma: float, mean: float, samples: int, distribution: str, seed: int, size: int
) -> Array:
    source = less_simulated_noise(plane, sigma, mean, samples, distribution, seed)
    variance = sigma * sigma * (1 + 1 / samples)
    return _filtered(plane, source, lambda data: shrink_to_mean(data, size, variance), size // 2)


def mnr2(
    plane: Tile,
    sigma: float,
    mean: float,
    samples: int,
    distribution: str,
    seed: int,
    levels: int,
    k: float,
    kernel: str,
) -> Array:
    # The transform is linear, so the paper's steps 1 to 3 are this one subtraction.
    source = less_simulated_noise(plane, sigma, mean, samples, distribution, seed)
    remaining = sigma * (1 + 1 / samples) ** 0.5
    margin = wavelet_margin(levels, kernel)
    return _filtered(plane, source, lambda data: keep_significant(data, remaining, levels, k, kernel), margin)


FILTERS = (
    Filter(
        name="amvr",
        summary="Subtracts simulated noise of a known mean, then applies lee.",
        citation=COCIANU,
        params=(*SIMULATION_PARAMS, SIZE),
        estimate=estimate_sigma,
        apply=amvr,
    ),
    Filter(
        name="mnr2",
        summary="Subtracts simulated noise of a known mean, then applies mnr.",
        citation=COCIANU,
        params=(*SIMULATION_PARAMS, *WAVELET_PARAMS),
        estimate=estimate_sigma,
        apply=mnr2,
    ),
)

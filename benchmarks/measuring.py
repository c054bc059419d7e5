"""What denoising does to total light, to the flux and contrast of small things, and to linearity.

Every picture is drawn here, and filtered as with `--depth float --keep-scale`. docs/measuring.md explains it.
"""

import argparse
import sys
from collections.abc import Callable

import numpy as np
from harness import print_row
from scipy import ndimage

from denoisecli import denoise
from denoisecli.core.image import Array

SIDE, SPACING, SEEDS = 384, 32, 2
GROUND, SIGMA = 1000.0, 10.0
SPOT_WIDTH, APERTURE = 1.5, 5  # in pixels: a spot's σ, and the radius within which its flux is summed
RATIOS = 0.5, 1, 2, 4, 8, 16, 64  # of a thing's height to the noise's σ
PHOTONS = 0.05, 0.3, 1, 10, 100, 1000
SPECS = "auto", "auto:effort=high", "auto:strength=0.5", "gaussian:width=1"
MOST_LIGHT_LOST = 0.01


def _filtered(counts: Array, spec: str) -> Array:
    return denoise(np.rint(counts).astype(np.uint16), spec, keep_scale=True)


def _with_noise(rng: np.random.Generator, signal: Array, spec: str) -> tuple[Array, Array]:
    """The noisy picture and the filtered one, both above their own ground."""
    noisy = np.rint(rng.normal(GROUND + signal, SIGMA))
    ground = ndimage.maximum_filter(np.abs(signal), 7) < 0.01 * SIGMA
    before, after = (picture - picture[ground].mean() for picture in (noisy, _filtered(noisy, spec)))
    return before, after


def _spots(rng: np.random.Generator) -> tuple[Array, Array]:
    """Spots of height 1, and each pixel's distance from the nearest."""
    lattice = np.mgrid[SPACING // 2 : SIDE : SPACING, SPACING // 2 : SIDE : SPACING]
    centres = (lattice + rng.uniform(-6, 6, lattice.shape)).repeat(SPACING, 1).repeat(SPACING, 2)
    distance = np.hypot(*(np.indices((SIDE, SIDE)) - centres))
    return np.exp(-(distance**2) / (2 * SPOT_WIDTH**2)), distance


def flux(rng: np.random.Generator, spec: str, ratio: float) -> tuple[float, float]:
    spots, distance = _spots(rng)
    after = _with_noise(rng, ratio * SIGMA * spots, spec)[1]
    return after[distance < APERTURE].sum(), ratio * SIGMA * spots[distance < APERTURE].sum()


def peak(rng: np.random.Generator, spec: str, ratio: float) -> tuple[float, float]:
    spots, distance = _spots(rng)
    after = _with_noise(rng, ratio * SIGMA * spots, spec)[1]
    return after[distance < 1].sum(), ratio * SIGMA * spots[distance < 1].sum()


def contrast(rng: np.random.Generator, spec: str, ratio: float) -> tuple[float, float]:
    """Of discs that are 16 pixels wide, measured in their middles."""
    distance = _spots(rng)[1]
    after = _with_noise(rng, ratio * SIGMA * (distance < 8), spec)[1]
    return after[distance < 5].mean(), ratio * SIGMA


def _cells(rng: np.random.Generator) -> Array:
    """Bright shapes on a dim ground, with a mean of 1."""
    shapes = ndimage.gaussian_filter(
        1.0 * (ndimage.gaussian_filter(rng.normal(size=(SIDE, SIDE)), 6) > 0.04), 1.5
    )
    return np.asarray((0.15 + shapes) / (0.15 + shapes).mean())


def light(rng: np.random.Generator, spec: str, photons: float) -> tuple[float, float]:
    counts = rng.poisson(photons * _cells(rng))
    return _filtered(counts, spec).sum(dtype=np.float64), counts.sum()


def linearity(rng: np.random.Generator, spec: str, photons: float) -> tuple[float, float]:
    """The ratio of the brightest tenth of the picture to the dimmest half, after and before."""
    cells = _cells(rng)
    counts = rng.poisson(photons * cells)
    bright, dim = cells >= np.quantile(cells, 0.9), cells <= np.median(cells)
    after, before = (each[bright].mean() / each[dim].mean() for each in (_filtered(counts, spec), counts))
    return after, before


def table(
    title: str, measure: Callable[..., tuple[float, float]], columns: tuple[float, ...], digits: int = 0
) -> Array:
    """Prints, and returns, the share that each filter keeps."""
    print_row(title, *(f"{column:g}" for column in columns), header=True)
    shares = np.empty((len(SPECS), len(columns)))
    for row, spec in zip(shares, SPECS, strict=True):
        for index, column in enumerate(columns):
            runs = [measure(np.random.default_rng(seed), spec, column) for seed in range(SEEDS)]
            row[index] = np.divide(*np.sum(runs, axis=0))
        print_row(f"`{spec}`", *(f"{share:.{digits}%}" for share in row))
    print()
    return shares


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    total = table("Total light, at photons a pixel", light, PHOTONS, 1)
    table("A spot's flux, at height / σ", flux, RATIOS)
    table("A spot's peak, at height / σ", peak, RATIOS)
    table("A disc's contrast, at height / σ", contrast, RATIOS)
    table("Bright / dim, at photons a pixel", linearity, PHOTONS)
    if np.abs(total - 1).max() > MOST_LIGHT_LOST:
        sys.exit(f"The total light moved by more than {MOST_LIGHT_LOST:.0%}.")

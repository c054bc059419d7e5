"""Measures white noise in bands of brightness, and what clipping has hidden of it."""

from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Tile
from denoisecli.diagnosis.patches import COARSE, FEWEST, FINE, Patches, flattest, white_variance
from denoisecli.numerics.roots import Root
from denoisecli.numerics.stabilise import BELL, SPREAD

# Noise has one spectrum at every brightness. A band whose floor is this much steeper has no flat patch.
STEEPER = 2.0
# Clipping is taken to have hidden at most this factor of σ. Near the ends, nothing says how much.
MOST_HIDDEN = 1.75
# The fitted variance may not double within so many σ of brightness, or the transform would skew the noise.
GENTLEST_BEND = 3.0


class Levels(NamedTuple):
    """The white noise in bands of brightness."""

    brightness: Array
    variance: Array
    weight: Array


def measure_levels(brightness: Array, energy: Array) -> Levels:
    # Bands of equal count alone would miss a few bright cells on a dark ground.
    edges = np.union1d(
        np.quantile(brightness, np.linspace(0, 1, 9)[1:-1]),
        np.linspace(brightness.min(), brightness.max(), 9)[1:-1],
    )
    band = np.digitize(brightness, edges)
    groups = [
        members for index in range(len(edges) + 1) if len(members := np.flatnonzero(band == index)) >= FEWEST
    ]
    groups = groups or [np.arange(len(brightness))]
    floors = [energy[members][flattest(energy[members])] for members in groups]
    steepness = [floor[:, COARSE].mean() / max(floor[:, FINE].mean(), 1e-20) for floor in floors]
    groups = [
        g for g, slope in zip(groups, steepness, strict=True) if slope <= STEEPER * max(min(steepness), 1)
    ]
    return Levels(
        np.array([np.median(brightness[members]) for members in groups]),
        np.array([max(white_variance(energy[members]), 1e-20) for members in groups]),
        np.sqrt([len(members) for members in groups]),
    )


def unclipped(levels: Levels, low: float, high: float) -> Levels:
    """The variance that Gaussian noise had before it was cut off at `low` and `high`."""
    mean, deviation = levels.brightness.copy(), np.sqrt(levels.variance)
    for _ in range(20):
        seen = np.clip(mean[:, None] + deviation[:, None] * SPREAD, low, high)
        seen_mean = seen @ BELL
        seen_variance = np.maximum(np.square(seen - seen_mean[:, None]) @ BELL, 1e-30)
        mean = np.clip(mean + levels.brightness - seen_mean, low, high)
        deviation = np.minimum(
            deviation * np.sqrt(levels.variance / seen_variance), MOST_HIDDEN * np.sqrt(levels.variance)
        )
    return levels._replace(variance=deviation**2)


def shot_noise_root(plane: Tile, floor: float) -> Root:
    """From the straight line through the variances, each weighed by its relative error."""
    patches = Patches.of(plane)
    if not patches.size:
        return Root(floor, np.inf)
    levels = measure_levels(patches.brightness[0], patches.coefficients[0] ** 2)
    above = levels.brightness - (floor - patches.black) / patches.span
    terms = np.column_stack([np.ones(len(above)), above]) * (levels.weight / levels.variance)[:, None]
    at_floor, slope = np.linalg.lstsq(terms, levels.weight, rcond=None)[0]
    if len(above) < 2 or slope <= 0:
        return Root(floor, np.inf)
    # The second term is where a photon's own noise, with no read noise, meets that limit.
    return Root(floor, float(patches.span * max(at_floor / slope, GENTLEST_BEND**2 * slope)))


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values)
    positions = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return float(np.interp(share, positions, values[order]))

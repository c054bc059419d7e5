"""Measures how noise depends on brightness, and what clipping has hidden of it."""

from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.diagnosis.patches import COARSE, FEWEST, FINE, flattest, white_variance
from denoisecli.numerics.stabilise import BELL, SPREAD, NoiseCurve

STEEPER = 2.0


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
    # Noise has one spectrum at every brightness. A band with a much steeper one has no flat patch.
    floors = [energy[members][flattest(energy[members])] for members in groups]
    steepness = [floor[:, COARSE].mean() / max(floor[:, FINE].mean(), 1e-20) for floor in floors]
    groups = [g for g, own in zip(groups, steepness, strict=True) if own <= STEEPER * max(min(steepness), 1)]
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
            deviation * np.sqrt(levels.variance / seen_variance), 1.75 * np.sqrt(levels.variance)
        )
    return levels._replace(variance=deviation**2)


def weighted_quantile(values: Array, weights: Array, share: float) -> float:
    order = np.argsort(values)
    positions = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return float(np.interp(share, positions, values[order]))


def misfit(levels: Levels, curve: NoiseCurve) -> float:
    """The mean absolute logarithm of measured over predicted σ."""
    ratios = np.sqrt(levels.variance) / np.maximum(curve.at(levels.brightness), 1e-10)
    return float(np.average(np.abs(np.log(ratios)), weights=levels.weight))


def fit_curve(levels: Levels, darkest: float) -> NoiseCurve:
    """Photon and speckle terms by least squares of the relative error, reweighted against outliers."""
    x, y = levels.brightness - darkest, levels.variance
    candidates = [NoiseCurve(weighted_quantile(y, levels.weight, 0.5) ** 0.5)]
    for powers in ([0, 1], [0, 2], [0, 1, 2]):
        if len(x) <= len(powers):
            continue
        design, trust = x[:, None] ** np.array(powers) / y[:, None], np.sqrt(levels.weight)
        for _ in range(8):
            solution = np.linalg.lstsq(design * trust[:, None], trust, rcond=None)[0]
            trust = np.sqrt(levels.weight / np.maximum(np.abs(design @ solution - 1), 0.05))
        terms = np.zeros(3)
        terms[powers] = solution
        if terms[1:].min() >= 0 and terms[1:].max() > 0:
            candidates.append(_as_curve(terms, float(y.min()), darkest))
    return min(candidates, key=lambda curve: misfit(levels, curve))


def _as_curve(terms: Array, least_measured: float, origin: float) -> NoiseCurve:
    """A sensor's black level shows as a constant term below zero. The curve then starts further up."""
    constant, linear, square = map(float, terms)
    floor = max(constant, 0.25 * least_measured)
    start = 2 * (floor - constant) / (linear + (linear**2 + 4 * square * (floor - constant)) ** 0.5 + 1e-300)
    return NoiseCurve(floor**0.5, linear + 2 * square * start, square, origin + start)

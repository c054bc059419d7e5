"""The white part of the noise: its strength in each channel, and whether brightness matters."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.diagnosis.curve import (
    Levels,
    fit_curve,
    measure_levels,
    misfit,
    unclipped,
    weighted_quantile,
)
from denoisecli.diagnosis.patches import Patches, flattest
from denoisecli.numerics.stabilise import NoiseCurve

# The most by which σ may fall across a band that is called level.
LEVEL = 1.2


def floor_of(energy: Array) -> Array:
    """The 8×8 spectrum of the flattest patches."""
    table: Array = energy[flattest(energy)].mean(axis=0).reshape(8, 8)
    return table


def _slope(floor: Array) -> float:
    """By what factor σ falls in the finer half of the spectrum, as the first axis's frequency rises."""
    return float((floor[2:5, 4:].mean() / max(floor[6:, 4:].mean(), 1e-30)) ** 0.5)


def is_level(floor: Array) -> bool:
    return 1 / LEVEL**2 < _slope(floor) < LEVEL


def colour_is_witness(energy: Array) -> bool:
    """Is there texture even in the flattest patches, and white or streaky noise in the colour differences?"""
    if len(energy) != 3:
        return False
    brightness, colour = floor_of(energy[0]), floor_of(energy[1:].mean(axis=0))
    textured = min(_slope(brightness), _slope(brightness.T)) > 1.05
    comparable = colour[4:, 4:].mean() > 0.1 * brightness[4:, 4:].mean()
    return bool(textured and comparable and (is_level(colour) or is_level(colour.T)))


def _levels(patches: Patches) -> list[Levels]:
    energy = patches.coefficients**2
    if colour_is_witness(opponent := patches.opponent_energy()):
        # Independent noise in each channel is as strong in colour as in brightness. The rest is texture.
        energy -= (opponent[0] - opponent[1:].mean(axis=0)) / 3
    return list(map(measure_levels, patches.brightness, energy))


def _constant(levels: Levels) -> NoiseCurve:
    return NoiseCurve(
        weighted_quantile(levels.variance, levels.weight, 0.35) ** 0.5
    )  # texture only ever adds


def white_sigmas(patches: Patches) -> list[float]:
    """Per channel, in the image's units, taking the noise to be the same at every brightness."""
    if patches.size == 0 or patches.is_drawing:
        return [0.0] * len(patches.brightness)
    ends = patches.darkest, patches.brightest
    return [_constant(unclipped(levels, *ends)).sigma * patches.span for levels in _levels(patches)]


def noise_curves(patches: Patches) -> list[NoiseCurve]:
    """Each channel's noise by brightness. The curves are flat unless a slope fits clearly better."""
    flat, fitted, advantage = [], [], []
    for levels in _levels(patches):
        # Additive noise is cut off at both ends. Photon noise is not at the dark one.
        additive = unclipped(levels, patches.darkest, patches.brightest)
        photon = unclipped(levels, -np.inf, patches.brightest)
        flat.append(_constant(additive))
        fitted.append(fit_curve(photon, patches.darkest))
        advantage.append(0.6 * misfit(additive, flat[-1]) - misfit(photon, fitted[-1]) - 0.02)
    return fitted if np.mean(advantage) > 0 else flat

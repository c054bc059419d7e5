"""Noise that is added to, or multiplies, a finished picture. Each function returns the noisy picture."""

import numpy as np
from scipy.signal import lfilter

from denoisecli.core.image import Array
from training.simulation.draws import Rng, blur, chance, log_uniform, luma, normal, rms, smooth_field


def _strength(rng: Rng) -> float:
    return (log_uniform(rng, 9, 60) if chance(rng, 0.65) else log_uniform(rng, 1.5, 90)) / 255


def _uneven(rng: Rng, clean: Array, field: Array) -> Array:
    """Now and then: unequal or shared between the channels, or changing with place or brightness."""
    if chance(rng, 0.15):
        field = field * np.exp(rng.normal(0, 0.55, field.shape[2])).astype(np.float32)
    if chance(rng, 0.1):
        field = field[..., :1] + rng.uniform(0, 0.6) * chance(rng, 0.6) * field
    if chance(rng, 0.08):
        field = field * np.exp(0.35 * smooth_field(rng, len(field), log_uniform(rng, 40, 300)))
    if chance(rng, 0.08):  # film is grainiest somewhere along its tones
        field = field * (0.3 + np.exp(-np.square((luma(clean) - rng.random()) / 0.4)))
    return field


def white(rng: Rng, clean: Array) -> Array:
    if chance(rng, 0.9):
        field = normal(rng, clean.shape)
    elif chance(rng, 0.5):
        field = np.asarray(rng.uniform(-(3**0.5), 3**0.5, clean.shape), np.float32)
    else:
        field = rng.laplace(0, 0.5**0.5, clean.shape).astype(np.float32)
    return clean + _strength(rng) * _uneven(rng, clean, field)


def correlate(rng: Rng, field: Array) -> Array:
    """The field with another spectrum, and the same variance."""
    kind, axis = rng.random(), int(chance(rng, 0.65))
    if kind < 0.35:  # a detector that lags along its scan
        shaped = lfilter([1.0], [1.0, -rng.uniform(0.2, 0.88)], field, axis=axis).astype(np.float32)
    elif kind < 0.43:
        shaped = blur(field, *np.roll([log_uniform(rng, 0.5, 2.5), 0], axis))
    elif kind < 0.5:  # banding
        shaped = field + rng.uniform(0.1, 0.6) * field.take([0], axis)
    else:
        width = log_uniform(rng, 0.45, 1.5)
        shaped = blur(field, width * rng.uniform(0.85, 1.15), width)
        shaped += log_uniform(rng, 0.02, 0.4) * chance(rng, 0.7) * field
        if chance(rng, 0.3):
            shaped += rng.uniform(0, 1) * blur(field, 2.5 * width)
    return np.asarray(shaped * (rms(field) / rms(shaped)))


def correlated(rng: Rng, clean: Array) -> Array:
    field = correlate(rng, normal(rng, clean.shape))
    if clean.shape[2] == 3 and chance(rng, 0.25):
        field = luma(field) + rng.uniform(0.5, 3) * blur(field - luma(field), log_uniform(rng, 0.7, 3))
    return clean + 0.75 * _strength(rng) * _uneven(rng, clean, field)


def photons(rng: Rng, clean: Array) -> Array:
    """Counts, from a fraction of a photon a pixel to thousands, through a detector."""
    peak = log_uniform(rng, 6, 120) if chance(rng, 0.65) else log_uniform(rng, 1.5, 3000)
    counts = rng.poisson(peak * np.maximum(clean, 0)).astype(np.float32)
    if chance(rng, 0.4):  # a multiplier gives each photon a pulse of its own height
        spread = log_uniform(rng, 0.05, 1)
        counts = (spread * rng.standard_gamma(counts / spread)).astype(np.float32)
    if chance(rng, 0.5):
        counts += log_uniform(rng, 0.03, 3) * normal(rng, clean.shape)
    noise = counts / peak - clean
    return clean + (0.8 * correlate(rng, noise) if chance(rng, 0.33) else noise)


def speckle(rng: Rng, clean: Array) -> Array:
    """Radar's and ultrasound's, in intensity or amplitude; and the uniform kind of the textbooks."""
    if chance(rng, 0.35):
        factor = 1 + log_uniform(rng, 0.1, 0.8) * rng.uniform(-1, 1, clean.shape)
    else:
        looks = log_uniform(rng, 1, 40)
        factor = np.asarray(rng.gamma(looks, 1 / looks, clean.shape)) ** (0.5 if chance(rng, 0.3) else 1)
        factor = factor / factor.mean()
    field = np.asarray(factor, np.float32)
    return clean * (blur(field, rng.uniform(0.4, 1.1)) if chance(rng, 0.25) else field)

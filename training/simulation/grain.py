"""Noise that is added to, or multiplies, a finished picture. Each function returns the noisy picture."""

import numpy as np
from scipy.signal import lfilter

from denoisecli.core.image import Array
from training.simulation.draws import Rng, blur, chance, log_uniform, luma, normal, rms, smooth_field


def _strength(rng: Rng) -> float:
    return (log_uniform(rng, 9, 60) if chance(rng, 0.65) else log_uniform(rng, 1.5, 90)) / 255


def by_tone(rng: Rng, clean: Array) -> Array:
    """Factors up to 1 on the noise. Cameras leave most in the shadows, and film somewhere along its tones."""
    tone = luma(clean)
    if chance(rng, 0.3):
        return np.asarray(0.25 + 0.75 * np.exp(-np.square((tone - rng.random()) / 0.4)))
    least, edge, softness = log_uniform(rng, 0.15, 0.7), rng.uniform(0.15, 0.7), log_uniform(rng, 0.02, 0.5)
    return np.asarray(least + (1 - least) * (0.5 + 0.5 * np.tanh((edge - tone) / softness)))


def _uneven(rng: Rng, clean: Array, field: Array) -> Array:
    """Now and then: unequal or shared between the channels, or changing with place or brightness."""
    if chance(rng, 0.13):
        field = field * np.exp(rng.normal(0, 0.55, field.shape[2])).astype(np.float32)
    if chance(rng, 0.15):
        field = field[..., :1] + rng.uniform(0, 0.6) * chance(rng, 0.4) * field
    if chance(rng, 0.06):
        field = field * np.exp(0.35 * smooth_field(rng, len(field), log_uniform(rng, 40, 300)))
    return field * by_tone(rng, clean) if chance(rng, 0.15) else field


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


def film(rng: Rng, clean: Array, width: float) -> Array:
    """Grain that a fine scan spreads over several pixels: `width` is the σ of that blur."""
    field = blur(normal(rng, clean.shape), width)
    field = field / rms(field)
    field = field[..., :1] + rng.uniform(0, 0.8) * chance(rng, 0.6) * field
    if chance(rng, 0.5):  # the scanner's noise
        field += log_uniform(rng, 0.03, 0.4) * normal(rng, clean.shape)
    strength = log_uniform(rng, 3, 22) / 255
    return clean + strength * field * (by_tone(rng, clean) if chance(rng, 0.4) else 1)


def reconstructed(rng: Rng, shape: tuple[int, ...]) -> Array:
    """A field of σ 1 with few low frequencies, as filtered back-projection leaves it in a tomogram."""
    width = log_uniform(rng, 0.4, 1.4)
    field = blur(normal(rng, shape), width * log_uniform(rng, 0.7, 1.4), width)
    field -= rng.uniform(0.3, 1) * blur(field, width * rng.uniform(2, 5))
    return field / rms(field)


def sampled_light(rng: Rng, light: Array) -> Array:
    """A path tracer's estimate. Each path carries all three colours, so their noise is nearly one factor."""
    side, samples = len(light), log_uniform(rng, 3, 600)
    counts = np.full((side, side, 1), samples)
    if chance(rng, 0.5):  # Indirect light converges more slowly than direct light.
        counts = counts * np.exp(0.7 * smooth_field(rng, side, log_uniform(rng, 30, 200)))
    if chance(rng, 0.4):
        counts = counts * np.sqrt(np.clip(luma(light) / 0.2, 0.05, 4))
    factor = (rng.standard_gamma(counts) / counts).astype(np.float32)
    tint = rng.uniform(0, 0.5) * chance(rng, 0.5) * normal(rng, light.shape) / np.sqrt(counts + 1)
    return np.asarray(light * factor * np.maximum(1 + tint, 0), np.float32)


def photons(rng: Rng, clean: Array) -> Array:
    """Counts, from a fraction of a photon a pixel to thousands, through a detector."""
    peak = log_uniform(rng, 6, 120) if chance(rng, 0.65) else log_uniform(rng, 0.15, 3000)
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
    return clean * (blur(field, rng.uniform(0.4, 1.1)) if chance(rng, 0.2) else field)


def coarse_speckle(rng: Rng, clean: Array, width: float) -> Array:
    """Waves that interfere within a spot of this σ, shown as intensity, as amplitude, or compressed more."""
    side, looks = len(clean), int(rng.integers(1, 3))
    waves = blur(normal(rng, (side, side, 2 * looks)), width * log_uniform(rng, 0.8, 1.8), width)
    factor = np.mean(waves * waves, axis=2, keepdims=True) ** np.float32(log_uniform(rng, 0.12, 0.8))
    return np.asarray(clean * factor / factor.mean())

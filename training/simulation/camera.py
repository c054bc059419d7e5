"""Noise as a camera leaves it: made on the sensor's mosaic, then developed along with the picture."""

from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from denoisecli.core.image import Array
from denoisecli.numerics import mosaics
from training.simulation.draws import Rng, blur, chance, log_uniform, luma, normal, pick, rms
from training.simulation.grain import by_tone

Demosaic = Callable[[Array], Array]


BAYER = np.array([[0, 1], [1, 2]])
X_TRANS = np.array(
    [list(map("RGB".index, row)) for row in ("GGRGGB", "GGBGGR", "BRGRBG", "GGBGGR", "GGRGGB", "RBGBRG")]
)


def _sites(side: int, colours: Array = BAYER) -> Array:
    """Side × side × 3: 1 in the channel that each pixel of a mosaic holds."""
    repeats = -(-side // len(colours))
    return np.tile(np.eye(3, dtype=np.float32)[colours], (repeats, repeats, 1))[:side, :side]


def _bilinear_demosaic(mosaic: Array) -> Array:
    sites, tent = _sites(len(mosaic)), np.array([0.5, 1, 0.5], np.float32)
    picture = cv2.sepFilter2D(mosaic[..., None] * sites, -1, tent, tent)
    cross = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]], np.float32) / 4
    picture[..., 1] = cv2.filter2D(mosaic * sites[..., 1], -1, cross)
    return np.asarray(picture)


def _directional_demosaic(mosaic: Array) -> Array:
    """Green along the smoother direction (Hamilton and Adams), which turns noise into small mazes."""
    sites = _sites(len(mosaic))

    def along(taps: list[float]) -> list[Array]:
        row = np.array([taps], np.float32)
        return [cv2.filter2D(mosaic, -1, kernel) for kernel in (row, row.T)]

    guesses = along([-0.25, 0.5, 0.5, 0.5, -0.25])
    across, down = np.abs(along([0, -1, 0, 1, 0])) + np.abs(along([-1, 0, 2, 0, -1]))
    green = np.where(sites[..., 1], mosaic, np.where(across < down, *guesses))
    tent = np.array([0.5, 1, 0.5], np.float32)
    differences = cv2.sepFilter2D((mosaic - green)[..., None] * sites, -1, tent, tent)
    return np.asarray(green[..., None] + differences)


def gradient_corrected(mosaic: Array) -> Array:
    """As `auto` interpolates a raw file."""
    return mosaics.interpolated(mosaic, ((0, 0), (0, 1), (1, 0), (1, 1)))


DEMOSAICS: dict[Demosaic, float] = {
    gradient_corrected: 0.55,
    _bilinear_demosaic: 0.15,
    _directional_demosaic: 0.3,
}


def _colour_matrix(rng: Rng) -> Array:
    """From the sensor's colours to sRGB. It keeps grey, and amplifies colour noise."""
    typical = np.array([[0, 0.6, 0.08], [0.22, 0, 0.3], [0.03, 0.58, 0]])
    leaks = np.maximum(typical * rng.uniform(0.3, 1.4) + rng.normal(0, 0.07, (3, 3)), -0.05) * (1 - np.eye(3))
    return np.asarray(np.diag(1 + leaks.sum(axis=1)) - leaks, np.float32)


def _tone_curve(rng: Rng) -> Callable[[Array], Array]:
    toe, contrast = log_uniform(rng, 2e-4, 6e-3), rng.uniform(0, 1) * chance(rng, 0.6)

    def encode(light: Array) -> Array:
        level = ((np.clip(light, 0, 1) + toe) ** 0.44 - toe**0.44) / ((1 + toe) ** 0.44 - toe**0.44)
        return np.asarray(level + contrast * (level * level * (3 - 2 * level) - level))

    return encode


class Exposure(NamedTuple):
    """A scene on a sensor."""

    clean: Array
    noisy: Array
    doubling: float  # the light that doubles the variance of the dark, and at least nine photons
    gains: Array  # the white balance, at each site
    matrix: Array
    demosaic: Demosaic
    encode: Callable[[Array], Array]

    def linear(self, mosaic: Array) -> Array:
        return self.demosaic(np.minimum(mosaic * self.gains, 1))

    def developed(self, mosaic: Array) -> Array:
        return self.encode(self.linear(mosaic) @ self.matrix.T)


def expose(rng: Rng, scene: Array, noise_at_grey: float, colours: Array = BAYER) -> Exposure:
    """`noise_at_grey` is the σ, in linear light, at a tenth of the sensor's range."""
    matrix, sites = _colour_matrix(rng), _sites(len(scene), colours)
    gains = sites @ np.array([rng.uniform(1.2, 2.5), 1, rng.uniform(1.3, 2.7)], np.float32)
    light = log_uniform(rng, 0.15, 1.2) * np.clip(scene, 0, 1) ** 2.2 + log_uniform(rng, 3e-4, 0.01)
    raw = np.maximum(((light @ np.linalg.inv(matrix).T) * sites).sum(axis=2), 0) / gains
    read_share = log_uniform(rng, 0.01, 0.5)
    shot, read = noise_at_grey**2 * (1 - read_share) / 0.1, noise_at_grey * read_share**0.5
    if shot > 0.002:  # so few photons that their distribution is skewed
        noisy = (shot * rng.poisson(raw / shot)).astype(np.float32) + read * normal(rng, raw.shape)
    else:
        noisy = raw + np.sqrt(shot * raw + read**2) * normal(rng, raw.shape)
    if chance(rng, 0.15):
        noisy += rng.uniform(0, 0.2) * read * normal(rng, (len(raw), 1))
    return Exposure(
        raw, noisy, max(read**2 / shot, 9 * shot), gains, matrix, pick(rng, DEMOSAICS), _tone_curve(rng)
    )


def smoothed_in_camera(rng: Rng, exposure: Exposure) -> tuple[Array, Array]:
    """A camera's own noise reduction leaves soft grain, blotches of colour, and more noise along edges."""
    clean, mirrored = exposure.developed(exposure.clean), 2 * exposure.clean - exposure.noisy
    # The tones are the camera's choice, so this noise has no mean for the network to take off.
    noise = (exposure.developed(exposure.noisy) - exposure.developed(mirrored)) / 2
    grain, blotches = luma(noise), noise - luma(noise)
    fine = blur(grain, rng.uniform(0.3, 0.95))
    coarse = blur(grain, rng.uniform(1.2, 3.5))
    kept: Array | float = rng.uniform(0.35, 1)
    if chance(rng, 0.5):
        detail = luma(clean) - blur(luma(clean), 1.5)
        edges = np.sqrt(blur(detail * detail, 1.5))
        kept = kept + (rng.uniform(1, 1.3) - kept) * edges / (edges + 1.5 * rms(fine))
    fine = kept * (fine - coarse)
    if chance(rng, 0.3):  # coring: weak grain goes, and strong specks stay
        fine = fine * np.sqrt(fine * fine / (fine * fine + (rng.uniform(0.3, 1.5) * rms(fine)) ** 2))
    width = log_uniform(rng, 0.9, 5)
    blotches = rng.uniform(0.4, 1.3) * (blur(blotches, width) + rng.uniform(0, 0.08) * blotches)
    if chance(rng, 0.25):  # An editor took the colour noise.
        blotches *= rng.uniform(0, 0.3)
    left = coarse + fine + log_uniform(rng, 0.02, 0.5) * grain * chance(rng, 0.5) + blotches
    clean = luma(clean) + blur(clean - luma(clean), rng.uniform(0.5, 1.4))
    return clean, clean + (1.4 * by_tone(rng, clean) * left if chance(rng, 0.35) else left)

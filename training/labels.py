"""An example's true noise map: what the estimator learns to give, and what the denoiser is conditioned on."""

import cv2
import numpy as np

from denoisecli.core.image import Array
from denoisecli.model.contract import CELL, FAINTEST_BAND
from denoisecli.numerics.bases import opponent_basis
from training.simulation.draws import rms

OPPONENT = opponent_basis(np.ones(3)).astype(np.float32)


def pooled(values: Array, factor: int) -> Array:
    size = values.shape[1] // factor, values.shape[0] // factor
    return np.atleast_3d(cv2.resize(values, size, interpolation=cv2.INTER_AREA))


def band_variances(noise: Array) -> Array:
    """Rows × columns × 13: the variance in each cell, in the bands of the contract's noise spectrum."""
    noise = np.repeat(noise, 3 // noise.shape[2], axis=2)
    planes = cv2.transform(noise, OPPONENT)
    brightness, colour = [], []
    for level in range(1, 5):
        a, b, c, d = (np.ascontiguousarray(planes[y::2, x::2]) for y, x in np.ndindex(2, 2))
        across, down, diagonal = (
            pooled(np.square(detail) / 4, CELL >> level)
            for detail in (a - b + c - d, a + b - c - d, a - b - c + d)
        )
        straight = (across + down) / 2
        brightness += [band[..., 0] for band in ((diagonal, across, down) if level == 1 else (straight,))]
        colour.append(straight[..., 1:].mean(axis=2))
        planes = (a + b + c + d) / 2
    return np.dstack([*brightness, *colour, pooled(noise * noise, CELL)])


def true_noise_map(noise: Array, is_linear: bool) -> tuple[Array, Array]:
    """σ as rows × columns × 1, and the spectrum as rows × columns × SPECTRUM_SIZE.

    Both are averaged over neighbouring cells, so that they say little about this one draw of the noise.
    """
    bands, overall = band_variances(noise), rms(noise)
    variance = bands[..., -3:].mean(axis=2, keepdims=True) + (1e-4 * overall) ** 2
    near, wide = np.array([1, 6, 1], np.float32) / 8, (7, 7)
    smoothed = np.atleast_3d(cv2.sepFilter2D(variance, -1, near, near, borderType=cv2.BORDER_REFLECT))
    # A quiet cell beside a noisy one stays quiet.
    sigma = np.sqrt(np.minimum(smoothed, 2 * variance))
    weight = 1 / (sigma * sigma + 0.1 * overall**2 + 1e-20)
    shares, total = (
        np.atleast_3d(cv2.blur(values * weight, wide, borderType=cv2.BORDER_REFLECT))
        for values in (bands, variance)
    )
    spectrum = 0.5 * np.log(np.maximum(shares, 0) / np.maximum(total, 1e-9) + FAINTEST_BAND**2)
    return sigma, np.dstack([spectrum, np.full_like(sigma, is_linear)])

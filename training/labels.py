"""The true description of an example's noise: what the gauge learns to tell, and the denoiser is told."""

import cv2
import numpy as np

from denoisecli.core.image import Array
from denoisecli.model.runtime import CELL
from training.simulation.draws import rms
from training.simulation.examples import Example

TRAITS = 14
OPPONENT = np.array([[1, 1, 1], [1, 0, -1], [1, -2, 1]]) / np.sqrt([[3], [2], [6]])
FAINTEST_BAND = 0.04


def pooled(values: Array, factor: int) -> Array:
    size = values.shape[1] // factor, values.shape[0] // factor
    return np.atleast_3d(cv2.resize(values, size, interpolation=cv2.INTER_AREA))


def band_variances(noise: Array) -> Array:
    """Cells × cells × 13: the variance in Haar bands of brightness and colour, and in each channel."""
    noise = np.repeat(noise, 3 // noise.shape[2], axis=2)
    planes = noise @ OPPONENT.T.astype(np.float32)
    brightness, colour = [], []
    for level in range(1, 5):
        a, b, c, d = planes[::2, ::2], planes[::2, 1::2], planes[1::2, ::2], planes[1::2, 1::2]
        across, down, diagonal = (
            pooled(np.square(detail) / 4, CELL >> level)
            for detail in (a - b + c - d, a + b - c - d, a - b - c + d)
        )
        straight = (across + down) / 2
        brightness += [band[..., 0] for band in ((diagonal, across, down) if level == 1 else (straight,))]
        colour.append(straight[..., 1:].mean(axis=2))
        planes = (a + b + c + d) / 2
    return np.dstack([*brightness, *colour, pooled(noise * noise, CELL)])


def describe(example: Example) -> tuple[Array, Array]:
    """σ as cells × cells × 1, and the traits as cells × cells × 14.

    Both are averaged widely enough to say little about this one draw of the noise.
    """
    noise = example.noisy - example.clean
    bands = band_variances(noise)
    variance = bands[..., -3:].mean(axis=2, keepdims=True) + (1e-4 * rms(noise)) ** 2
    near, wide = np.array([1, 6, 1], np.float32) / 8, (7, 7)
    sigma = np.sqrt(np.atleast_3d(cv2.sepFilter2D(variance, -1, near, near, borderType=cv2.BORDER_REFLECT)))
    weight = 1 / (sigma * sigma + 0.1 * rms(noise) ** 2)
    shares, total = (
        np.atleast_3d(cv2.blur(values * weight, wide, borderType=cv2.BORDER_REFLECT))
        for values in (bands, variance)
    )
    spectrum = 0.5 * np.log(np.maximum(shares, 0) / np.maximum(total, 1e-9) + FAINTEST_BAND**2)
    return sigma, np.dstack([spectrum, np.full_like(sigma, example.kind == "photons")])

"""OpenEXR's luminance-chroma form: Y, and at a lower resolution (R − Y) / Y and (B − Y) / Y."""

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array

REC709 = 0.64, 0.33, 0.3, 0.6, 0.15, 0.06, 0.3127, 0.329


def luminance_weights(chromaticities: tuple[float, ...]) -> Array:
    x, y = np.reshape(chromaticities, (4, 2)).T
    columns = np.array([x, y, 1 - x - y])  # A primary may have no luminance, as two of CIE XYZ's do.
    weights = y[:3] * np.linalg.solve(columns[:, :3], columns[:, 3] / y[3])
    if not np.isfinite(weights).all() or not weights[1]:
        raise DenoiseError("the EXR's chromaticities are impossible")
    return np.asarray(weights)


def _enlarged(plane: Array, shape: tuple[int, ...]) -> Array:
    """Linear, and through the samples, so that taking those again gives them back."""
    for axis, length in enumerate(shape):
        position = np.minimum(np.arange(length) / (length // plane.shape[axis]), plane.shape[axis] - 1)
        before = position.astype(int)
        share = np.expand_dims(position - before, 1 - axis)
        plane = plane.take(before, axis) * (1 - share) + plane.take(before + 1, axis, mode="clip") * share
    return plane


def to_rgb(planes: list[Array], weights: Array) -> Array:
    luminance, red, blue = planes
    y = luminance.astype(np.float64)
    r, b = ((_enlarged(chroma.astype(np.float64), y.shape) + 1) * y for chroma in (red, blue))
    return np.dstack([r, (y - weights[0] * r - weights[2] * b) / weights[1], b]).astype(np.float32)


def from_rgb(pixels: Array, shape: tuple[int, ...], weights: Array) -> tuple[Array, Array, Array]:
    """`shape` is that of the chroma."""
    y = pixels.astype(np.float64) @ weights
    sites = slice(None, None, len(y) // shape[0]), slice(None, None, y.shape[1] // shape[1])
    lit = y[sites] > 0
    red, blue = (np.where(lit, pixels[sites][..., c] / np.where(lit, y[sites], 1) - 1, 0) for c in (0, 2))
    return y, red, blue

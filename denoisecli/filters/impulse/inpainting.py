"""Restores damaged samples from similar patches: collaborative thresholding, with a falling threshold.

Arrays are channels × height × width in float32, on a scale of 0..255.
"""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.filters.bm3d.passes import Pass
from denoisecli.numerics.bases import DCT, mix, opponent_basis
from denoisecli.numerics.windows import window_median

SPARSIFY = Pass(DCT, 5, 8, np.inf)
FILLING_THRESHOLDS = np.geomspace(15, 2.5, 8)
MOMENTUM = 0.8
# With fewer damaged samples than this, the picture is no better for the iterations.
FEW = 0.002
DETECTING_THRESHOLDS = np.geomspace(25, 7, 6)
NEIGHBOURHOOD = 1.5  # σ of the window in which the prediction error is measured


def _blur(planes: Array, sigma: float) -> Array:
    from scipy.ndimage import gaussian_filter

    blurred: Array = gaussian_filter(planes, (0, sigma, sigma), truncate=3)
    return blurred


def _sparsified(planes: Array, threshold: float) -> Array:
    basis = opponent_basis(np.ones(len(planes)))
    return mix(basis.T, SPARSIFY.run(mix(basis, planes), np.array(threshold**2)))


def fill(planes: Array, damaged: Array, few: bool) -> Array:
    known = (~damaged).astype(np.float32)
    # The nearest known samples decide; wider windows speak only where the narrower are empty.
    weight: Array = np.full((1, 1, 1), 1e-12, np.float32)
    total = weight * planes.mean(axis=(1, 2), keepdims=True)
    for sigma, voice in ((0.6, 1), (1.2, 0.05), (2.4, 0.002), (5, 1e-4))[: 2 if few else None]:
        total, weight = total + voice * _blur(planes * known, sigma), weight + voice * _blur(known, sigma)
    current = previous = np.where(damaged, total / weight, planes)
    for threshold in () if few else FILLING_THRESHOLDS:
        ahead, previous = current + MOMENTUM * (current - previous), current
        current = np.where(damaged, _sparsified(ahead, threshold), planes)
    return current


def replace_random(planes: Array, amount: float) -> tuple[Array, Array]:
    """The restored planes, and which samples were damaged.

    Thresholding removes a lone outlier, so it predicts each sample from the rest. A sample is trusted as far
    as its error is likelier under a Student distribution of its neighbours' errors than under a uniform one.
    """
    size = 3 if amount < 0.25 else 5
    estimate = np.array([window_median(np.pad(plane, size // 2, "symmetric"), size) for plane in planes])
    trust = (np.abs(planes - estimate) < 25).astype(np.float32)
    own = np.float32(1 / (2 * np.pi * NEIGHBOURHOOD**2))
    for threshold in (*DETECTING_THRESHOLDS, None):
        error = planes - estimate
        squared = error * error
        for _ in range(2):
            # Without the sample itself, and with a weak prior of ten grey levels.
            others = np.maximum(_blur(trust * squared, NEIGHBOURHOOD) - own * trust * squared, 0) + 2
            scale = 0.3 + 0.68 * np.sqrt(
                others / (np.maximum(_blur(trust, NEIGHBOURHOOD) - own * trust, 0) + 0.02)
            )
            tail = 1 + squared / (4 * scale * scale)
            likelihood = (1 - amount) * 0.375 / (scale * tail * tail * np.sqrt(tail))
            trust = likelihood / (likelihood + amount / 255)
        restored = estimate + trust * error
        if threshold is not None:
            estimate = _sparsified(restored, threshold)
    return restored, trust < 0.6

"""Impulses of random value, which must be told from the picture and restored in one go.

Arrays are channels × height × width in float32, on a scale of 0..255.
"""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.filters.impulse.inpainting import blurred, sparsified
from denoisecli.numerics.windows import window_median, window_sum

DETECTING_THRESHOLDS = np.geomspace(25, 7, 6)
NEIGHBOURHOOD = 1.5  # σ of the window in which the prediction error is measured
DENSE = 0.25  # from this amount, a 3×3 median is too often an impulse itself
ERROR_BANDS = np.array([0, 10, 20, 40, 80, 150, 1e9], np.float32)
CONTEXT_QUANTILES = 0.2, 0.4, 0.55, 0.7, 0.82, 0.92
# Chance, and the estimate's own errors, may give this many times the outliers that the impulses explain.
LEEWAY = 1.9
FIRST_GUESS = 25  # grey levels from the median, beyond which a sample is at first distrusted
# A sample is replaced if its trust is below the first, and impulses explain the second of those like it.
DISTRUSTED, EXPLAINED = 0.6, 0.2


def replace_random(planes: Array, amount: float) -> tuple[Array, Array]:
    """The restored planes, and which samples were damaged.

    Thresholding removes a lone outlier, so it predicts each sample from the rest. A sample is trusted as far
    as its error is likelier under a Student distribution of its neighbours' errors than under a uniform one.
    """
    size = 3 if amount < DENSE else 5
    estimate = np.array([window_median(np.pad(plane, size // 2, "symmetric"), size) for plane in planes])
    trust = (np.abs(planes - estimate) < FIRST_GUESS).astype(np.float32)
    centre_weight = np.float32(1 / (2 * np.pi * NEIGHBOURHOOD**2))
    for threshold in (*DETECTING_THRESHOLDS, None):
        error = planes - estimate
        squared = error * error
        for _ in range(2):
            # Without the sample itself, and with a weak prior of ten grey levels.
            others = (
                np.maximum(blurred(trust * squared, NEIGHBOURHOOD) - centre_weight * trust * squared, 0) + 2
            )
            scale = 0.3 + 0.68 * np.sqrt(
                others / (np.maximum(blurred(trust, NEIGHBOURHOOD) - centre_weight * trust, 0) + 0.02)
            )
            # Student's density at four degrees of freedom.
            tail = 1 + squared / (4 * scale * scale)
            likelihood = (1 - amount) * 0.375 / (scale * tail * tail * np.sqrt(tail))
            trust = likelihood / (likelihood + amount / 255)
        restored = estimate + trust * error
        if threshold is not None:
            estimate = sparsified(restored, threshold)
    share = _explained_share(planes, estimate, amount)
    return planes + share * (restored - planes), (trust < DISTRUSTED) & (share > EXPLAINED)


def _explained_share(planes: Array, estimate: Array, amount: float) -> Array:
    """Of the samples with an error and surroundings like each one's, the share that impulses account for.

    The strokes of small print are outliers too. But there are far more of them, among their like and at
    exactly black or white, than impulses of this amount could be.
    """
    error, low, high = np.abs(planes - estimate), planes.min(), planes.max()
    capped = np.minimum(error, ERROR_BANDS[-3])
    around = np.array([window_sum(np.pad(plane, 1, "reflect"), 3) for plane in capped]) - capped
    context = np.digitize(around, np.unique(np.quantile(around[:, ::2, ::2], CONTEXT_QUANTILES)), right=True)
    band, at_an_end = np.digitize(error, ERROR_BANDS[1:]), (planes == low) | (planes == high)
    share, span = np.ones_like(planes), max(high - low, 1)
    groups = [
        ((band == number) & ~at_an_end, *ERROR_BANDS[number : number + 2])
        for number in range(1, len(ERROR_BANDS) - 1)
    ]
    for members, nearest, furthest in [*groups, (at_an_end & (band > 0), 0, 0)]:
        # The share of all values that lie so far from the estimate; for the ends, two of 256.
        room = (
            sum(
                np.clip(reach - nearest, 0, furthest - nearest) for reach in (estimate - low, high - estimate)
            )
            / span
        )
        expected = amount * np.bincount(context.ravel(), np.ravel(room if furthest else room + 2 / 256))
        seen = np.bincount(context[members], minlength=len(expected))
        share[members] = np.minimum((LEEWAY * expected + 2) / np.maximum(seen, 1), 1)[context[members]]
    return share

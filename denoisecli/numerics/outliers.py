"""Keeps a few extreme samples from spoiling a method that sums over the whole picture."""

from collections.abc import Callable

import numpy as np

from denoisecli.core.image import Array

FEW = 0.005  # of the samples, at either end
FAR = 3  # times the range of the others
# In units of σ: from here on, sums of squares in float32 lose the noise to rounding.
BEYOND_PRECISION = 1e4


def sparing_outliers(data: Array, least: float, denoise: Callable[[Array], Array]) -> Array:
    """Samples far outside the range of the rest, and by `least` or more, stay as they are and touch none."""
    if not 0 < least < float(data.max()) - float(data.min()):
        return denoise(data)
    low, middle, high = np.quantile(data, [FEW, 0.5, 1 - FEW], axis=(0, 1), method="nearest")
    reach = np.maximum(least, FAR * (high.astype(np.float64) - low))
    far = (data < low - reach) | (data > high + reach)
    return np.where(far, data, denoise(np.where(far, middle, data))) if far.any() else denoise(data)

"""The quick estimate of white noise that the papers' filters and the wrapped ones use.

Donoho and Johnstone, "Ideal spatial adaptation by wavelet shrinkage", Biometrika 1994.
"""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Tile

# Daubechies' four-tap wavelet: blind to flat areas and ramps, and of unit gain on white noise.
DETAIL = np.array([1 - 3**0.5, -3 + 3**0.5, 3 + 3**0.5, -1 - 3**0.5]) / 32**0.5
MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745
COEFFICIENTS = 32_768  # enough for σ to within a percent
# Blown-out areas hide their noise, and are left out; but with less detail than this, it is a clean drawing.
DRAWING = 0.4


def _correlated(plane: Array, taps: Array) -> Array:
    """On evenly spread rows, and every other column."""
    stride = max(2, plane.size // 2 // COEFFICIENTS)
    height, width = plane.shape
    rows = sum(tap * plane[k : height - 3 + k : stride] for k, tap in enumerate(taps))
    assert isinstance(rows, np.ndarray)
    return np.ravel(np.abs(sum(tap * rows[:, k : width - 3 + k : 2] for k, tap in enumerate(taps))))


def finest_details(plane: Array, valid: Array | None) -> Array:
    """Magnitudes of the finest diagonal wavelet coefficients."""
    if min(plane.shape) < 4:
        return np.zeros(1)
    details = _correlated(plane, DETAIL)
    details[details <= 1e-12 * float(np.abs(plane[:: max(2, plane.size // 2 // COEFFICIENTS)]).max())] = 0
    if valid is None:
        return details
    holes = _correlated(~valid, np.ones(4))
    return np.asarray(details[holes == holes.min()])


def white_sigma(plane: Array, valid: Array | None = None) -> float:
    details = finest_details(plane, valid)
    if np.count_nonzero(details) > DRAWING * details.size:
        details = details[details > 0]
    middle = details.size // 2
    return float(np.partition(details, middle)[middle]) / MEDIAN_OF_ABSOLUTE_NORMAL


def channel_sigmas(image: Tile) -> list[float]:
    """The σ of each channel, in the image's units."""
    return [white_sigma(image.data[..., c], image.valid_in(c)) for c in range(image.data.shape[2])]

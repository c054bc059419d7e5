"""A square root that evens out shot noise, and is a straight line where there is none.

Starck, Murtagh and Bijaoui, "Image Processing and Data Analysis", 1998, on Anscombe's transform with
read noise. It is written here so that it keeps the picture's units at the floor, and float32 suffices.
"""

from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array

# Where the variance has fallen to a quarter of the floor's, the curve goes on straight.
KNEE = -0.75


class Root(NamedTuple):
    floor: float  # a dark level, which maps to 0
    doubling: float  # so far above it, the variance is twice the floor's; infinite if it does not grow

    def forward(self, values: Array) -> Array:
        above = (values - np.float64(self.floor)).astype(np.float32)
        curved = np.maximum(above, np.float32(KNEE * self.doubling))
        return np.asarray(2 * curved / (1 + np.sqrt(1 + curved / self.doubling)) + 2 * (above - curved))

    def height(self, mapped: Array) -> Array:
        """Above the floor: the inverse of `forward`."""
        curved = np.maximum(mapped, np.float32(-self.doubling))
        return np.asarray(curved + curved * (curved / (4 * self.doubling)) + (mapped - curved) / 2)

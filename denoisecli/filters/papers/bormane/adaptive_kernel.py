"""Bormane and Sontakke's filter. The window depends on the pixel before, so NumPy cannot do it."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.numerics.jit import jit


@jit
def filter_rows(
    data: Array, margin: int, noise_variance: float, threshold: float, brightest: float, printed: bool
) -> Array:
    """`data` holds whole rows, padded, and measured from the bottom of the data range."""
    result = np.empty((data.shape[0] - 2 * margin, data.shape[1] - 2 * margin))
    for y in range(margin, data.shape[0] - margin):
        radius = 1
        for x in range(margin, data.shape[1] - margin):
            centre = data[y, x]
            size = 2 * radius + 1
            window = data[y - radius : y + radius + 1, x - radius : x + radius + 1]
            total, lowest, highest = 0.0, centre, centre
            for i in range(size):
                for j in range(size):
                    value = window[i, j]
                    total += value
                    lowest, highest = min(lowest, value), max(highest, value)
            mean = total / (size * size)
            # Equation 7: how far a value may lie below and above the mean.
            below, above = highest / 3, (brightest - lowest) / 2
            if printed:
                below, above = above, below
            # Sums of differences from the centre stay exact for integers, and precise for floats.
            count, first, second = 0, 0.0, 0.0
            for i in range(size):
                for j in range(size):
                    value = window[i, j]
                    if mean - value <= below and value - mean <= above:
                        count += 1
                        first += value - centre
                        second += (value - centre) * (value - centre)
            weight = 0.0
            if count == 0:
                result[y - margin, x - margin] = _median(window, lowest)
            else:
                variance = (count * second - first * first) / (count * count)
                if mean - centre <= below and centre - mean <= above and variance > noise_variance:
                    weight = 1 - noise_variance / variance
                result[y - margin, x - margin] = centre + (1 - weight) * first / count
            radius = min(radius + 1, margin) if weight < threshold else max(radius - 1, 1)
    return result


@jit
def _median(window: Array, lowest: float) -> float:
    """The largest value with at most half the window below it. np.median takes seconds to compile."""
    median = lowest
    for candidate in window.flat:
        smaller = 0
        for value in window.flat:
            smaller += value < candidate
        if smaller <= window.size // 2:
            median = max(median, candidate)
    return median

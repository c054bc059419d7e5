"""The chi-square filter: the mean where a window is uniform, the median where it is not.

It costs a mean and a median. A smaller `alpha` calls more windows uniform, and so blurs more.
docs/papers.md has the departures from Kareem, Rahma and Salih 2012.
"""

import math
from functools import cache

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.methods import Filter
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile
from denoisecli.filters.parameters import KAREEM, SIZE, half_size
from denoisecli.numerics import windows


@cache
def critical_value(alpha: float, degrees: int) -> float:
    """The χ² with upper tail `alpha`. At even degrees the tail is a finite sum, so SciPy is not needed."""

    def tail(x: float) -> float:
        return sum(math.exp(k * math.log(x / 2) - x / 2 - math.lgamma(k + 1)) for k in range(degrees // 2))

    low, high = 0.0, 2.0 * degrees + 200
    for _ in range(70):
        middle = (low + high) / 2
        low, high = (middle, high) if tail(middle) > alpha else (low, middle)
    return high


def chi_square(tile: Tile, size: int, alpha: float) -> Array:
    count = size * size
    total, spread = windows.sum_and_spread(tile.data, size)
    above_black = total - count * tile.scale.low if tile.scale.low else total
    # χ² is spread / sum on a scale of 0..255. Multiplied out, an all-black window needs no special case.
    uniform = spread < above_black * (critical_value(alpha, count - 1) * tile.scale.span / 255)
    mean = windows.average(total, count, tile.data)
    median = windows.window_median(tile.data, size)
    if mean.dtype.kind == "f":
        keep = (above_black == 0) | (
            windows.fold(tile.data, size, np.minimum) == windows.fold(tile.data, size, np.maximum)
        )
        return np.where(keep, tile.interior, np.where(uniform, mean, median))
    # A constant window's mean is its pixel. Arithmetic selects several times faster than np.where.
    mean -= median
    mean *= uniform
    mean += median
    return mean


FILTERS = (
    Filter(
        name="chi-square",
        summary="The mean where a χ² test finds the window uniform, else the median.",
        citation=KAREEM,
        params=(SIZE, Param("alpha", "float", 0.05, "significance level of the test", 1e-9, 0.999999)),
        apply=chi_square,
        margin=half_size,
        colour=True,
    ),
)

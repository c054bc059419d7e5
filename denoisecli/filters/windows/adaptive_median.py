"""The adaptive median: a window grows until its median is no impulse, and only impulses take that median.

It costs a median of each size up to `max-size`. Raise that for impulses denser than a half.

Hwang and Haddad, "Adaptive median filters: new algorithms and results", IEEE Transactions on Image
Processing, 1995.
"""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.methods import Filter
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile, trim
from denoisecli.numerics.windows import window_median, window_rank


def adaptive_median(tile: Tile, max_size: int) -> Array:
    centre = tile.interior
    result, open_ = centre.copy(), np.ones(centre.shape, bool)
    for size in range(3, max_size + 1, 2):
        data = trim(tile.data, tile.margin - size // 2)
        low = window_rank(data, size, 0)
        median = window_median(data, size)
        high = window_rank(data, size, size**2 - 1)
        trusted = (low < median) & (median < high)
        np.copyto(result, np.where(trusted & (low < centre) & (centre < high), centre, median), where=open_)
        open_ &= ~trusted
        if not open_.any():
            break
    return result


FILTERS = (
    Filter(
        name="adaptive-median",
        summary="A median whose window grows until its median is no impulse. For dense salt and pepper.",
        citation="Hwang and Haddad 1995",
        params=(Param("max-size", "odd", 7, "largest window", 3, 51),),
        apply=adaptive_median,
        margin=lambda values: values["max_size"] // 2,
        colour=True,
    ),
)

"""The bilateral filter: a Gaussian blur in which pixels count less the more their brightness differs.

It costs one exponential for each pixel of the window. Raise `strength` if grain stays, and `width` for
coarser grain. scikit-image's reads its table of distances askew, so this is written out.

Tomasi and Manduchi, "Bilateral filtering for gray and color images", ICCV 1998.
"""

import math

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.methods import Filter
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile
from denoisecli.filters.parameters import SIGMA, estimate_sigma
from denoisecli.numerics.windows import shifted

REACH = 2.0  # in widths, where a weight has fallen to a seventh


def bilateral(tile: Tile, sigma: float, width: float, strength: float) -> Array:
    if not sigma:
        return tile.interior
    size, centre = 2 * tile.margin + 1, tile.interior.astype(np.float64)
    pull, weights = np.zeros_like(centre), np.zeros_like(centre)
    for (y, x), neighbour in zip(np.ndindex(size, size), shifted(tile.data, size), strict=True):
        distance = ((y - tile.margin) ** 2 + (x - tile.margin) ** 2) / width**2
        difference = neighbour - centre
        weight = np.exp(-0.5 * (distance + np.square(np.clip(difference / (strength * sigma), -50, 50))))
        pull += weight * difference
        weights += weight
    return np.asarray(centre + pull / weights)


FILTERS = (
    Filter(
        name="bilateral",
        summary="Averages near pixels of similar brightness.",
        citation="Tomasi and Manduchi 1998",
        params=(
            SIGMA,
            Param("width", "float", 1.5, "spatial standard deviation, in pixels", 0.1, 10),
            Param(
                "strength",
                "float",
                2,
                "the difference in brightness that still counts as similar, in units of sigma",
                0.01,
                100,
            ),
        ),
        estimate=estimate_sigma,
        apply=bilateral,
        margin=lambda values: math.ceil(REACH * values["width"]),
    ),
)

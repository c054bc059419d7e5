"""Histogram equalization."""

import numpy as np

from denoisecli.core.image import Array, row_blocks
from denoisecli.core.methods import Filter, Values
from denoisecli.core.tiles import Tile
from denoisecli.filters.parameters import AGARWAL


def cumulate(plane: Tile, values: Values) -> Values:
    """The levels that occur (None: every level of the type), and what each becomes."""
    data = plane.data if plane.valid is None or not plane.valid.any() else plane.data[plane.valid][:, None]
    levels = None
    if data.dtype.kind == "u" and data.dtype.itemsize <= 2:
        counts = np.zeros(1 << 8 * data.dtype.itemsize, np.int64)
        for rows in row_blocks(data):
            counts += np.bincount(data[rows].ravel(), minlength=len(counts))
    else:
        levels, counts = np.unique(data, return_counts=True)
    return {"levels": levels, "mapped": plane.scale.low + plane.scale.span * np.cumsum(counts) / data.size}


def histeq(tile: Tile, levels: Array | None, mapped: Array) -> Array:
    result: Array = mapped[tile.data if levels is None else np.searchsorted(levels, tile.data)]
    return result


FILTERS = (
    Filter(
        name="histeq",
        summary="Histogram equalization. Spreads the contrast; removes no noise by itself.",
        citation=AGARWAL,
        prepare=cumulate,
        apply=histeq,
        margin=lambda values: 0,
    ),
)

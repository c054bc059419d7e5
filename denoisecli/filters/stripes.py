"""`stripes`: removes the offsets and gains of whole rows or columns, as sensors and scanners leave them.

`diagnosis/stripes.py` has the method. It costs about as much as a 3×3 median, and there is nothing to tune.
A horizon, a table's rules and the mean stay. So does a lone bad row, which looks just like a rule. Put it
before a filter for grain, which would otherwise keep the stripes as clean lines: `stripes+auto`.
"""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.methods import Filter
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile
from denoisecli.diagnosis.stripes import measure_stripes


def stripes(plane: Tile, direction: str) -> Array:
    data = plane.data
    result = data.astype(np.float32 if data.dtype.itemsize <= 2 else np.float64)
    for name, turn in (("rows", np.asarray), ("columns", np.transpose)):
        valid = None if plane.valid is None else turn(plane.valid)
        if direction in (name, "auto") and (found := measure_stripes(rows := turn(result), valid)):
            offsets, gains, pivots = (each[:, None].astype(result.dtype) for each in found)
            error = offsets + gains * (rows - pivots)
            # What was cut off at black or white shows no stripe.
            is_free = turn((data != plane.scale.low) & (data != plane.scale.high)) & (
                True if valid is None else valid
            )
            if is_free.any():
                rows -= (error - error.mean(dtype=np.float64, where=is_free).astype(result.dtype)) * is_free
    return result


FILTERS = (
    Filter(
        name="stripes",
        summary="Removes the offsets and gains of whole rows or columns. Spares a horizon and the mean.",
        params=(
            Param(
                "direction",
                "choice",
                "auto",
                "which lines are striped; auto measures both",
                choices=("auto", "rows", "columns"),
            ),
        ),
        apply=stripes,
    ),
)

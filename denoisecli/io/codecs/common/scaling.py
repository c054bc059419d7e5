"""Floats that a format stores as integers with a scale and an offset, as FITS and NIfTI may."""

import numpy as np

from denoisecli.core.image import Array, store, type_limits
from denoisecli.io.ledger import Ledger

CUT_OFF = "some values lie beyond what its scaled integers hold, and are cut off; --depth float keeps them"


def store_scaled(values: Array, scaling: tuple[float, float], target: Array, ledger: Ledger) -> None:
    """Libraries scale a file to fill its type, so a result has no room beyond the source's extremes."""
    scaled, limits = (values.astype(np.float64) - scaling[1]) / scaling[0], type_limits(target.dtype)
    if target.dtype.kind != "f":
        scaled = np.nan_to_num(scaled)
        if scaled.min() < limits.low - 1 or scaled.max() > limits.high + 1:
            ledger.note(CUT_OFF)
    store(scaled, target, limits)

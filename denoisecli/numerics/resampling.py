"""From pixels to cells of several pixels, and back."""

import numpy as np

from denoisecli.core.image import Array


def enlarged(cells: Array, factor: int) -> Array:
    """A map of cells at every pixel, by linear interpolation along the first two axes."""
    for axis in (0, 1):
        last = cells.shape[axis] - 1
        position = np.clip((np.arange(factor * (last + 1)) + 0.5) / factor - 0.5, 0, last)
        before = position.astype(int)
        share = (position - before).astype(np.float32).reshape(-1, *[1] * (cells.ndim - axis - 1))
        cells = (
            cells.take(before, axis) * (1 - share) + cells.take(np.minimum(before + 1, last), axis) * share
        )
    return cells


def shrunk(values: Array, factor: int) -> Array:
    """The mean of each square of so many pixels, in float32. The edge fills any that is short."""
    growth = [(0, -side % factor) for side in values.shape[:2]] + [(0, 0)] * (values.ndim - 2)
    values = np.pad(values, growth, "edge") if any(extra for _, extra in growth) else values
    rows = sum((values[y::factor] for y in range(1, factor)), values[::factor].astype(np.float32))
    total: Array = sum((rows[:, x::factor] for x in range(1, factor)), rows[:, ::factor])
    return total * np.float32(1 / factor**2)

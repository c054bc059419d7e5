"""Statistics from a few rows and columns of a picture, which cost the same whatever its size."""

import numpy as np

from denoisecli.core.image import Array, working_type
from denoisecli.core.tiles import Tile

# The rows and the columns, each as channels × lines × length, with a mask of the valid samples.
Lines = list[tuple[Array, Array]]


def sampled_lines(image: Tile, count: int = 96) -> Lines:
    """About so many rows, and as many columns, from all over the picture."""
    valid = np.broadcast_to(True if image.valid is None else image.valid, image.data.shape)
    found = []
    for data, mask in ((image.data, valid), (image.data.swapaxes(0, 1), valid.swapaxes(0, 1))):
        step = len(data) // count | 1  # An odd step meets every phase of a mosaic, and of JPEG's blocks.
        values = np.ascontiguousarray(np.moveaxis(data[::step], 2, 0), working_type(data.dtype))
        found.append((values, np.ascontiguousarray(np.moveaxis(mask[::step], 2, 0))))
    return found


def typical_steps(lines: Lines) -> Array:
    """For each channel, the median difference between neighbours that differ, or 0 if none do."""
    steps = []
    for channel in range(len(lines[0][0])):
        parts = [np.abs(np.diff(v[channel]))[m[channel, :, 1:] & m[channel, :, :-1]] for v, m in lines]
        differences = np.concatenate(parts)
        steps.append(np.median(differences[differences > 0]) if differences.any() else 0)
    return np.array(steps, np.float64)

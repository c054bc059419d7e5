"""Constant padding that no file declares: the corners of a tomogram, the paper around a photograph."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Region, Tile, padded
from denoisecli.numerics.lines import sampled_lines
from denoisecli.numerics.windows import fold

RUN = 24  # Noise never leaves so many pixels in a row equal.
LEAST_SHARE = 0.005  # of the picture
# Nearly all pixels of the padding's value lie in runs. Black between single photons, or letters, does not.
IN_RUNS = 0.7


def padding_value(image: Tile) -> Array | None:
    """The value, in each channel, that fills areas of the picture and hardly occurs elsewhere."""
    lines = [values for values, _ in sampled_lines(image, 24) if values.shape[2] >= RUN]
    if not lines:
        return None
    pixels = np.concatenate(
        [v[..., : v.shape[2] // RUN * RUN].reshape(len(v), -1, RUN) for v in lines], axis=1
    )
    runs = pixels[:, (pixels == pixels[..., :1]).all(axis=(0, 2)), 0]
    if not runs.size:
        return None
    values, counts = np.unique(runs, axis=1, return_counts=True)
    value, count = values[:, counts.argmax()], counts.max()
    is_value = (pixels == value[:, None, None]).all(axis=0)
    # What lies beside padding is a picture. Beside the black of few photons, there are only lone counts.
    is_dense = np.count_nonzero(~is_value.any(axis=1)) >= LEAST_SHARE * len(is_value)
    is_padding = count >= LEAST_SHARE * len(is_value) and count * RUN >= IN_RUNS * np.count_nonzero(is_value)
    return value if is_padding and is_dense else None


def padding_in(data: Array, region: Region, value: Array) -> Array:
    """Height × width × 1: the pixels of a region that lie in a square of 3×3 with this value."""
    equal = (padded(data, region, 2) == value).all(axis=2, keepdims=True)
    return fold(fold(equal, 3, np.logical_and), 3, np.logical_or)

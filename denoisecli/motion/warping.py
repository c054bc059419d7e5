"""Resamples a frame along a motion. In one pass, without an array of coordinates."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.numerics.jit import jit

PHASES, TAPS = 128, 6
_OFFSETS = np.arange(TAPS) - 2 - np.arange(PHASES + 1)[:, None] / PHASES
_LANCZOS = np.sinc(_OFFSETS) * np.sinc(_OFFSETS / 3)
KERNEL = (_LANCZOS / _LANCZOS.sum(axis=1, keepdims=True)).astype(np.float32)


@jit
def _sample(plane: Array, x: float, y: float) -> float:
    height, width = plane.shape
    left, top = int(np.floor(x)), int(np.floor(y))
    across, down = KERNEL[int((x - left) * PHASES + 0.5)], KERNEL[int((y - top) * PHASES + 0.5)]
    total = np.float32(0)
    if 2 <= left < width - 3 and 2 <= top < height - 3:
        for j in range(TAPS):
            row, line = np.uint64(top - 2 + j), np.float32(0)
            for i in range(TAPS):
                line += across[i] * plane[row, np.uint64(left - 2 + i)]
            total += down[j] * line
        return total  # type: ignore[return-value]
    for j in range(TAPS):
        for i in range(TAPS):
            total += (
                down[j]
                * across[i]
                * plane[min(max(top - 2 + j, 0), height - 1), min(max(left - 2 + i, 0), width - 1)]
            )
    return total  # type: ignore[return-value]


@jit
def sample_points(plane: Array, xs: Array, ys: Array) -> Array:
    """NaN outside the plane."""
    values = np.full(len(xs), np.nan, np.float32)
    for index in range(len(xs)):
        if 0 <= xs[index] <= plane.shape[1] - 1 and 0 <= ys[index] <= plane.shape[0] - 1:
            values[index] = _sample(plane, xs[index], ys[index])
    return values


@jit
def warp_rows(
    planes: Array, matrix: Array, flow: Array, spacing: float, top: int, result: Array, inside: Array
) -> None:
    """Rows of the result from `top`, all channels × height × width. `flow` has x and y on a grid of cells."""
    channels, height, width = planes.shape
    rows, columns = flow.shape[:2]
    for row in range(result.shape[1]):
        y = top + row
        down = min(max((y + 0.5) / spacing - 0.5, 0.0), rows - 1.0)
        above = int(down)
        line = flow[above] + np.float32(down - above) * (flow[min(above + 1, rows - 1)] - flow[above])
        for x in range(width):
            across = min(max((x + 0.5) / spacing - 0.5, 0.0), columns - 1.0)
            left = int(across)
            right, share = min(left + 1, columns - 1), across - left
            u = x + line[left, 0] + share * (line[right, 0] - line[left, 0])
            v = y + line[left, 1] + share * (line[right, 1] - line[left, 1])
            scale = 1 / (matrix[2, 0] * u + matrix[2, 1] * v + matrix[2, 2])
            u, v = (
                (matrix[0, 0] * u + matrix[0, 1] * v + matrix[0, 2]) * scale,
                (matrix[1, 0] * u + matrix[1, 1] * v + matrix[1, 2]) * scale,
            )
            inside[row, x] = -0.5 <= u <= width - 0.5 and -0.5 <= v <= height - 0.5
            for channel in range(channels):
                result[channel, row, x] = _sample(planes[channel], u, v) if inside[row, x] else 0

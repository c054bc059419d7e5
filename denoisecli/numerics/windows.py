"""Sums and order statistics of square windows, over the first two axes of a padded tile."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from denoisecli.core.image import Array

# Up to here a comparison network in NumPy beats a compiled histogram, and needs no numba start-up.
LARGEST_NETWORK = 5


def fold(data: Array, size: int, combine: np.ufunc) -> Array:
    """Combine each window with an associative operation: down, then across."""
    if size == 1:
        return data.copy()
    for _ in range(2):
        length = len(data) - size + 1
        total = combine(data[:length], data[1 : length + 1])
        for offset in range(2, size):
            combine(total, data[offset : offset + length], out=total)
        data = total.swapaxes(0, 1)
    return data


def sum_type(dtype: np.dtype[Any], count: int, power: int = 1) -> type[np.number[Any]]:
    """The narrowest type that holds (count × value)^power exactly, else float64."""
    if dtype.kind == "f":
        return np.float64
    largest = ((count + 1) << (8 * dtype.itemsize)) ** power
    if dtype.kind == "u" and largest < 2**16:
        return np.uint16
    return np.int32 if largest < 2**31 else np.int64 if largest < 2**63 else np.float64


def window_sum(data: Array, size: int) -> Array:
    return fold(data.astype(sum_type(data.dtype, size * size)), size, np.add)


def sum_and_spread(data: Array, size: int) -> tuple[Array, Array]:
    """Each window's sum S, and nΣx² − S², which is n² times its population variance."""
    count = size * size
    wide = data.astype(sum_type(data.dtype, count, power=2))
    total = fold(wide, size, np.add)
    spread = fold(np.square(wide, out=wide), size, np.add)
    spread *= count
    spread -= total * total
    return total, spread


def average(total: Array, count: int, like: Array) -> Array:
    """total / count. The count is odd, so integers have no ties and round in integer arithmetic."""
    if total.dtype.kind == "f":
        return total / count
    return np.asarray(((total + count // 2) // count).astype(like.dtype))


def median3(data: Array) -> Array:
    """The 3×3 median in 18 passes: each column is sorted once, for the three windows that hold it."""
    above, centre, below = data[:-2], data[1:-1], data[2:]
    low, high = np.minimum(above, centre), np.maximum(above, centre)
    middle = np.maximum(low, np.minimum(high, below))
    np.minimum(low, below, out=low)
    np.maximum(high, below, out=high)
    return _middle_of(
        np.maximum(np.maximum(low[:, :-2], low[:, 1:-1]), low[:, 2:]),
        _middle_of(middle[:, :-2], middle[:, 1:-1], middle[:, 2:]),
        np.minimum(np.minimum(high[:, :-2], high[:, 1:-1]), high[:, 2:]),
    )


def _middle_of(a: Array, b: Array, c: Array) -> Array:
    high: Array = np.maximum(a, b)
    np.minimum(high, c, out=high)
    np.maximum(high, np.minimum(a, b), out=high)
    return high


@cache
def _network(count: int, ranks: tuple[int, ...]) -> list[tuple[int, int, bool, bool]]:
    """Batcher's odd-even merge sort, pruned: (wire, wire, is the minimum needed, is the maximum)."""
    pairs = []
    run = 1
    while run < count:
        gap = run
        while gap:
            for start in range(gap % run, count - gap, 2 * gap):
                for low in range(start, min(start + gap, count - gap)):
                    if low // (2 * run) == (low + gap) // (2 * run):
                        pairs.append((low, low + gap))
            gap //= 2
        run *= 2
    needed, kept = set(ranks), []
    for low, high in reversed(pairs):
        if low in needed or high in needed:
            kept.append((low, high, low in needed, high in needed))
            needed |= {low, high}
    return kept[::-1]


def shifted(data: Array, size: int) -> list[Array]:
    """A view for each position in the window, row by row."""
    height, width = data.shape[0] - size + 1, data.shape[1] - size + 1
    return [data[y : y + height, x : x + width] for y in range(size) for x in range(size)]


def select(layers: Sequence[Array], ranks: Sequence[int]) -> list[Array]:
    """The values of these ranks among the layers, pixel by pixel."""
    wires = list(layers)
    for low, high, keep_low, keep_high in _network(len(wires), tuple(ranks)):
        a, b = wires[low], wires[high]
        if keep_low:
            wires[low] = np.minimum(a, b)
        if keep_high:
            wires[high] = np.maximum(a, b)
    return [wires[rank] for rank in ranks]


def window_rank(data: Array, size: int, rank: int) -> Array:
    """The value with `rank` others of its window before it in sorted order."""
    if rank in (0, size * size - 1):
        return fold(data, size, np.maximum if rank else np.minimum)
    if (size, rank) == (3, 4):
        return median3(data)
    if size <= LARGEST_NETWORK:
        return select(shifted(data, size), [rank])[0]
    if data.ndim == 3:
        return np.stack([window_rank(plane, size, rank) for plane in np.moveaxis(data, 2, 0)], axis=2)
    from denoisecli.numerics.large_windows import large_window_rank

    return large_window_rank(data, size, rank)


def window_median(data: Array, size: int) -> Array:
    return window_rank(data, size, size * size // 2)

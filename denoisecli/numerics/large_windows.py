"""Order statistics of large windows, by sliding histograms."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import cut
from denoisecli.numerics import simd
from denoisecli.numerics.jit import jit

# Columns whose histograms fit in the cache together.
COLUMNS = 256
# Row v is the cumulative histogram of the single value v.
_STEPS = np.triu(np.ones((256, 256), np.uint16))


def large_window_rank(plane: Array, size: int, rank: int) -> Array:
    result = np.empty((plane.shape[0] - size + 1, plane.shape[1] - size + 1), plane.dtype)
    for rows, columns in cut(len(result), result.shape[1], len(result), COLUMNS):
        part = np.ascontiguousarray(plane[:, columns.start : columns.stop + size - 1])
        if part.dtype == np.uint8:
            result[rows, columns] = _rank_of_bytes(part, size, rank, _STEPS)
        elif part.dtype == np.uint16:
            result[rows, columns] = _rank_of_codes(part.astype(np.uint32), 1 << 16, size, rank)
        else:
            levels, codes = np.unique(part, return_inverse=True)
            codes = codes.reshape(part.shape).astype(np.uint32)
            result[rows, columns] = levels[_rank_of_codes(codes, len(levels), size, rank)]
    return result


@jit
def _rank_of_bytes(data: Array, size: int, rank: int, steps: Array) -> Array:
    """Perreault and Hébert's column histograms, kept cumulative so that a rank is one vector comparison."""
    height, width = data.shape
    result = np.empty((height - size + 1, width - size + 1), np.uint8)
    columns = np.zeros((width, 256), np.uint16)
    nothing = simd.load(columns, 0, 256)
    for y in range(height):
        window = nothing
        for x in range(width):
            column = simd.add(simd.load(columns, 256 * x, 256), simd.load(steps, 256 * data[y, x], 256))
            if y >= size:
                column = simd.sub(column, simd.load(steps, 256 * data[y - size, x], 256))
            simd.store(columns, 256 * x, column)
            if y >= size - 1:
                window = simd.add(window, column)
                if x >= size - 1:
                    result[y - size + 1, x - size + 1] = simd.count_below(window, rank + 1)
                    window = simd.sub(window, simd.load(columns, 256 * (x - size + 1), 256))
    return result


@jit
def _rank_of_codes(codes: Array, levels: int, size: int, rank: int) -> Array:
    """Huang's sliding histogram. The answer moves from its last place, by whole blocks where it can."""
    height, width = codes.shape
    result = np.empty((height - size + 1, width - size + 1), np.uint32)
    fine = np.zeros((levels // 1024 + 1) * 1024, np.int32)
    medium, coarse = np.zeros(len(fine) // 32, np.int32), np.zeros(len(fine) // 1024, np.int32)
    block, before = 0, 0  # a coarse block, and the count in the blocks before it
    for top in range(height - size + 1):
        for x in range(width + size):
            for column, change in ((x, 1), (x - size, -1)):
                if 0 <= column < width:
                    for y in range(top, top + size):
                        code = np.uint64(codes[y, column])
                        fine[code] += change
                        medium[code >> np.uint64(5)] += change
                        coarse[code >> np.uint64(10)] += change
                        before += change if codes[y, column] < 1024 * block else 0
            if size - 1 <= x < width:
                while before > rank:
                    block -= 1
                    before -= coarse[block]
                while before + coarse[block] <= rank:
                    before += coarse[block]
                    block += 1
                seen, level = before, 32 * block
                while seen + medium[level] <= rank:
                    seen += medium[level]
                    level += 1
                level *= 32
                while seen + fine[level] <= rank:
                    seen += fine[level]
                    level += 1
                result[top, x - size + 1] = level
    return result

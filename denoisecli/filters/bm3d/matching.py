"""Block matching: for a row of 8×8 reference patches, the most similar patches near each."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.numerics import simd
from denoisecli.numerics.jit import jit

PATCH = 8
MOST = 32  # matches kept
REACH = 16  # offsets run from -REACH to REACH down, and to REACH - 1 across
SEARCHED_COLUMNS = 2 * REACH
OFFSETS = (2 * REACH + 1) * SEARCHED_COLUMNS
TAG = (1 << OFFSETS.bit_length()) - 1
# Around the image, so that a patch which leaves it matches nothing.
OUTSIDE = 1e15


def searchable(plane: Array) -> Array:
    return np.pad(plane, REACH, constant_values=OUTSIDE)


@jit
def match_row(padded: Array, y: int, lefts: Array, limit: float, found: Array, counts: Array) -> None:
    """Fill `found[i, :counts[i]]` with flat indices into the unpadded plane, the reference itself first.

    A patch's distance is the sum of its columns', which neighbouring references share.
    """
    stride = padded.shape[1]
    flat = padded.reshape(-1)
    columns = np.empty((PATCH, OFFSETS), np.float32)
    keys, best = np.empty(SEARCHED_COLUMNS, np.uint32), np.empty(MOST, np.uint32)
    bound = np.full(MOST, np.float32(limit)).view(np.uint32)
    nothing = simd.load(np.zeros(SEARCHED_COLUMNS, np.float32), 0, SEARCHED_COLUMNS)
    itself = REACH * SEARCHED_COLUMNS + REACH
    known = 0
    for reference in range(len(lefts)):
        left = lefts[reference]
        for x in range(max(known, left), left + PATCH):
            corner = (y + REACH) * stride + x + REACH
            for down in range(2 * REACH + 1):
                distance = nothing
                for row in range(PATCH):
                    others = simd.load(flat, (y + down + row) * stride + x, SEARCHED_COLUMNS)
                    difference = simd.sub(others, flat[np.uint64(corner + row * stride)])
                    distance = simd.fma(difference, difference, distance)
                simd.store(columns, x % PATCH * OFFSETS + down * SEARCHED_COLUMNS, distance)
        known = left + PATCH
        nearest = simd.load(bound, 0, MOST)
        for turn in range(2 * REACH + 1):
            # Outwards from the middle: near patches tend to be similar, and shut out the rest sooner.
            first = SEARCHED_COLUMNS * (REACH + (turn + 1) // 2 * (1 if turn % 2 else -1))
            distance = nothing
            for x in range(left, left + PATCH):
                distance = simd.add(
                    distance, simd.load(columns, x % PATCH * OFFSETS + first, SEARCHED_COLUMNS)
                )
            candidates = simd.tagged(distance, first, TAG)
            better = simd.mask_below(candidates, simd.last(nearest))
            if turn == 0:
                better &= ~(1 << REACH)
            simd.store(keys, 0, candidates)
            while better:
                nearest = simd.insert_sorted(nearest, keys[np.uint64(simd.lowest_bit(better))])
                better &= better - 1
        simd.store(best, 0, nearest)
        counts[reference] = min(1 + simd.count_below(nearest, bound[0]), MOST)
        for rank in range(counts[reference]):
            tag = np.int64(best[rank - 1] & TAG) if rank else itself
            found[reference, rank] = (
                (y + tag // SEARCHED_COLUMNS - REACH) * (stride - 2 * REACH)
                + left
                + tag % SEARCHED_COLUMNS
                - REACH
            )

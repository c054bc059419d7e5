"""BM3D's collaborative filtering: transform a group of similar patches, shrink it, and put it back."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.filters.bm3d.matching import MOST, PATCH, match_row
from denoisecli.numerics import simd
from denoisecli.numerics.jit import jit

AREA = PATCH * PATCH
ROOT_HALF = np.float32(0.5**0.5)


@jit
def _butterflies(group: Array, count: int, gap: int) -> None:
    for first in range(0, count, 2 * gap):
        a, b = simd.load(group, first * AREA, AREA), simd.load(group, (first + gap) * AREA, AREA)
        simd.store(group, first * AREA, simd.mul(simd.add(a, b), ROOT_HALF))
        simd.store(group, (first + gap) * AREA, simd.mul(simd.sub(a, b), ROOT_HALF))


@jit
def _analyse(plane: Array, stride: int, places: Array, count: int, forward: Array, group: Array) -> None:
    """The 2-D transform of each patch, then Haar's along the group."""
    for member in range(count):
        simd.transform(plane, places[member], stride, forward, group, member * AREA)
    gap = 1
    while gap < count:
        _butterflies(group, count, gap)
        gap *= 2


@jit
def _shrink(group: Array, pilot: Array, count: int, variance: Array, factor: float, wiener: bool) -> float:
    """Hard thresholding or Wiener filtering. Returns the variance of the noise that is left."""
    noise = simd.load(variance, 0, AREA)
    scaled = simd.mul(noise, factor)
    left = simd.mul(noise, 0)
    brightness = group[0, 0]
    for member in range(count):
        values = simd.load(group, member * AREA, AREA)
        if wiener:
            signal = simd.load(pilot, member * AREA, AREA)
            signal = simd.mul(signal, signal)
            gain = simd.div(signal, simd.add(signal, scaled))
        else:
            gain = simd.where_below(simd.mul(values, values), scaled, 0, 1)
        simd.store(group, member * AREA, simd.mul(values, gain))
        left = simd.fma(gain, gain, left)
    group[0, 0] = brightness  # shrinking the mean would darken shadows and fade colours
    return float(simd.total(simd.mul(left, noise)) + variance[0])


@jit
def filter_tile(
    noisy: Array,
    pilot: Array,
    searched: Array,
    tops: Array,
    lefts: Array,
    variances: Array,
    forward: Array,
    backward: Array,
    window: Array,
    largest_group: int,
    limit: float,
    factor: float,
    wiener: bool,
) -> Array:
    """One stage on channels × height × width, for the references at `tops` × `lefts`.

    Patches are summed in the references' raster order, so a pixel's sum is the same in any tile.
    """
    channels, height, stride = noisy.shape
    sums = np.zeros((channels, height, stride), np.float32)
    weights = np.zeros((channels, height, stride), np.float32)
    found, counts = np.empty((len(lefts), MOST), np.int64), np.empty(len(lefts), np.int64)
    group, guide = np.empty((MOST, AREA), np.float32), np.empty((MOST, AREA), np.float32)
    patch = np.empty(AREA, np.float32)
    for top in tops:
        match_row(searched, top, lefts, limit, found, counts)
        for channel in range(channels):
            plane, pilot_plane, variance = noisy[channel], pilot[channel], variances[channel]
            for reference in range(len(lefts)):
                count = largest_group
                while count > counts[reference]:
                    count //= 2
                places = found[reference]
                _analyse(plane, stride, places, count, forward, group)
                if wiener:
                    _analyse(pilot_plane, stride, places, count, forward, guide)
                weight = np.float32(1 / _shrink(group, guide, count, variance, factor, wiener))
                gap = count // 2
                while gap:
                    _butterflies(group, count, gap)
                    gap //= 2
                for member in range(count):
                    simd.transform(group, member * AREA, PATCH, backward, patch, 0)
                    for row in range(PATCH):
                        place = (channel * height + row) * stride + places[member]
                        share = simd.mul(simd.load(window, row * PATCH, PATCH), weight)
                        estimate = simd.load(patch, row * PATCH, PATCH)
                        simd.store(sums, place, simd.fma(estimate, share, simd.load(sums, place, PATCH)))
                        simd.store(weights, place, simd.add(share, simd.load(weights, place, PATCH)))
    flat_sums, flat_weights = sums.reshape(-1), weights.reshape(-1)
    for index in range(flat_sums.size):
        flat_sums[index] /= flat_weights[index]
    return sums

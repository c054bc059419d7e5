"""Decides which samples fixed-valued or isolated impulses have hit."""

import math

import numpy as np

from denoisecli.core.image import Array, Scale
from denoisecli.core.tiles import Tiler, trim
from denoisecli.diagnosis.specks import blots, hot_marks, ink_of
from denoisecli.numerics.windows import shifted, window_sum

MARGIN = 6
# A sample's context is: its neighbours at the extreme; whether two of them make a line through it; how
# crowded the 5×5 and 13×13 windows are, in standard deviations above chance; and how near the rest are.
CROWDED_CLOSE, CROWDED_WIDE, NEAR = [1.5, 3, 5], [2, 4.5], [0.04, 0.2]
CONTEXT_SIZES = 9, 2, len(CROWDED_CLOSE) + 1, len(CROWDED_WIDE) + 1, len(NEAR) + 2
CONTEXTS = math.prod(CONTEXT_SIZES) + 1
# The density may be this much too low, and a count this many standard deviations above its mean.
DENSITY_SLACK, BY_CHANCE = 1.05, 3
# An isolated sample stands out by this share of the range, and by so many times its neighbours' spread.
LEAST_HEIGHT, OVER_SPREAD = 0.12, 1.5


def fixed_marks(
    plane: Array,
    extreme: float,
    other: float,
    density: float,
    total: float,
    tiler: Tiler,
    valid: Array | None,
) -> Array:
    """Samples at `extreme` that are impulses, and not true black or white.

    As in the discrete universal denoiser (Weissman et al. 2005), samples are grouped by what surrounds them.
    Where a group has far more at the extreme than the noise explains, they belong to the picture.
    """
    contexts = np.empty(plane.shape, np.uint16)
    tiler.map(lambda data: _contexts(data, extreme, other, density), plane, contexts, Scale(0, 65535), MARGIN)
    at_extreme = plane == extreme
    if valid is not None:  # a context of their own keeps them out of every other's count
        contexts[~valid] = CONTEXTS - 1
    seen = np.maximum(
        sum(np.bincount(rows.ravel(), minlength=CONTEXTS) for rows in np.array_split(contexts, 16)), 1
    )
    share = np.bincount(contexts[at_extreme], minlength=CONTEXTS) / seen
    excess = share - DENSITY_SLACK * density - BY_CHANCE * np.sqrt(density * (1 - density) / seen)
    truly = excess / max(1 - total, 0.01)
    # Of the samples at the extreme in this context, are more than half the picture's own?
    genuine = truly * (1 - total + density) > 0.5 * np.maximum(share, density)
    marks: Array = at_extreme & ~genuine[contexts]
    return marks


def _contexts(data: Array, extreme: float, other: float, density: float) -> Array:
    """A number for each sample's surroundings, which must not depend on the sample itself."""
    same = (data == extreme).astype(np.uint8)
    ordinary = ((data != extreme) & (data != other)).astype(np.uint8)

    def around(values: Array, size: int) -> Array:
        total: Array = window_sum(trim(values, MARGIN - size // 2), size) - trim(values, MARGIN)
        return total

    def crowding(size: int, steps: list[float]) -> Array:
        count = size * size - 1
        spread = (count * max(density * (1 - density), 0.02)) ** 0.5
        return np.digitize(around(same, size), count * density + spread * np.array(steps))

    ring = shifted(trim(same, MARGIN - 1), 3)
    on_a_line = np.any([ring[index] & ring[8 - index] for index in range(4)], axis=0)
    known = around(ordinary, 5)
    distance = around(ordinary * np.abs((data.astype(np.float64) - extreme) / (other - extreme)), 5)
    nearness = np.where(known == 0, 3, np.digitize(distance / np.maximum(known, 1), NEAR))
    parts = around(same, 3), on_a_line, crowding(5, CROWDED_CLOSE), crowding(13, CROWDED_WIDE), nearness
    return np.ravel_multi_index(parts, CONTEXT_SIZES).astype(np.uint16)


def isolated_marks(plane: Array, span: float, tiler: Tiler) -> Array:
    """Hot and dead pixels: far outside the range of their eight neighbours."""

    def kernel(data: Array) -> Array:
        ring = shifted(data.astype(np.float64), 3)
        centre = ring.pop(4)
        low, high = np.min(ring, axis=0), np.max(ring, axis=0)
        least = np.maximum(LEAST_HEIGHT * span, OVER_SPREAD * (high - low))
        marked: Array = np.maximum(centre - high, low - centre) > least
        return marked.astype(np.uint8)

    marks = np.empty(plane.shape, np.uint8)
    tiler.map(kernel, plane, marks, Scale(0, 255), 1)
    return marks.view(bool)


def hot_pixel_marks(plane: Array, height: float, tiler: Tiler) -> Array:
    marks = np.empty(plane.shape, np.uint8)
    tiler.map(lambda data: hot_marks(data, height).astype(np.uint8), plane, marks, Scale(0, 255), 1)
    return marks.view(bool)


def without_specks(plane: Array, size: int) -> Array:
    """A two-level page without its blots of ink up to this size, nor the pinholes that are in its ink."""
    ink = ink_of(plane)
    if ink.all() or not ink.any():
        return plane
    ink_level, paper_level = plane.flat[np.argmax(ink)], plane.flat[np.argmin(ink)]
    labels, sizes = blots(ink)
    dirt = ink & (sizes <= size)[labels]
    labels, sizes = blots(~ink)
    pinholes = ~ink & (sizes <= 1)[labels]
    return np.where(dirt, paper_level, np.where(pinholes, ink_level, plane))

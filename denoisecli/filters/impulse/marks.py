"""Decides which samples fixed-valued or isolated impulses have hit."""

import numpy as np

from denoisecli.core.image import Array, Scale
from denoisecli.core.tiles import Tiler, trim
from denoisecli.diagnosis.specks import blots, hot_marks, ink_of
from denoisecli.numerics.windows import shifted, window_sum

MARGIN = 6
CONTEXTS = 9 * 2 * 4 * 3 * 4 + 1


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
    excess = share - 1.05 * density - 3 * np.sqrt(density * (1 - density) / seen)
    truly = excess / max(1 - total, 0.01)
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
    nearness = np.where(known == 0, 3, np.digitize(distance / np.maximum(known, 1), [0.04, 0.2]))
    parts = around(same, 3), on_a_line, crowding(5, [1.5, 3, 5]), crowding(13, [2, 4.5]), nearness
    return np.ravel_multi_index(parts, (9, 2, 4, 3, 4)).astype(np.uint16)


def isolated_marks(plane: Array, span: float, tiler: Tiler) -> Array:
    """Hot and dead pixels: far outside the range of their eight neighbours."""

    def kernel(data: Array) -> Array:
        ring = shifted(data.astype(np.float64), 3)
        centre = ring.pop(4)
        low, high = np.min(ring, axis=0), np.max(ring, axis=0)
        marked: Array = np.maximum(centre - high, low - centre) > np.maximum(0.12 * span, 1.5 * (high - low))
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

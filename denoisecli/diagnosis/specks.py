"""Defects that are too few, or too wide, to show as a density of impulses: hot pixels, and dirt on a scan."""

from functools import reduce

import numpy as np

from denoisecli.core.image import Array, row_blocks
from denoisecli.core.params import significant
from denoisecli.core.tiles import Tile, padded
from denoisecli.diagnosis.impulses import FEWEST_HITS, Impulses
from denoisecli.numerics.lines import sampled_lines, typical_steps
from denoisecli.numerics.windows import fold, shifted

# Optics spread even the smallest star so that its neighbours get more than this share of its height.
SHARPER_THAN_OPTICS = 0.1
# In typical steps between neighbours: a height that no noise reaches, and the least of a picture's features.
BEYOND_NOISE, FEATURE = 15, 5
# A photomultiplier's noise has lone peaks too, but twice as high they are over this many times rarer.
TAIL = 4
# A ratio of SHOULDER is enough if the next doubling of the height has a ratio of TAIL.
SHOULDER = 2
LARGEST_SPECK = 16  # pixels. Anything larger may be writing
# Dirt falls at random. A screen's dots keep their distance: their nearest is further than this times chance.
REGULAR = 1.2
# With more dirt than this, specks touch each other and the letters, and are better treated as impulses.
DENSEST_DIRT = 0.04
# A screen repeats within this many pixels, where a dot finds another at least this much oftener than usual.
WIDEST_SCREEN, IN_STEP = 24, 2.0


def _excess(data: Array) -> tuple[Array, Array]:
    """Within a margin of 1: how far each sample lies outside its neighbours' range, and that range."""
    ring = shifted(data, 3)
    centre = ring.pop(4).astype(np.float64)
    low, high = reduce(np.minimum, ring).astype(np.float64), reduce(np.maximum, ring).astype(np.float64)
    return np.maximum(centre - high, low - centre), high - low


def hot_marks(data: Array, height: float) -> Array:
    """Marks the samples that stand this far above or below level surroundings. It drops a margin of 1."""
    return _stands_out(*_excess(data), height)


def _stands_out(excess: Array, unevenness: Array, height: float) -> Array:
    return np.asarray((excess > height) & (unevenness < np.maximum(SHARPER_THAN_OPTICS * excess, height / 2)))


def _is_a_tail(lesser: int, count: int, greater: int) -> bool:
    """Given the counts of peaks over half, once and twice a height: do they fall off as noise does?"""
    lesser -= FEWEST_HITS // 2  # chance
    return lesser > TAIL * count or (lesser > SHOULDER * count and count > TAIL * greater)


def find_hot_pixels(image: Tile) -> Impulses | None:
    """Lone samples that exceed their neighbours by more than the whole contrast of the picture."""
    data = image.data
    step = int((data.size / 100_000) ** 0.5) | 1
    values = data[::step, ::step]
    values = (
        values if image.valid is None else values[np.broadcast_to(image.valid, data.shape)[::step, ::step]]
    )
    if min(data.shape[:2]) < 8 or not values.size:
        return None
    low, middle, high = np.quantile(values.astype(np.float64), [0.02, 0.5, 0.98])
    extent = float(data.max()) - float(data.min())
    if extent < 2 * (high - low):
        return None
    typical_step = float(typical_steps(sampled_lines(image)).max()) if high > low else 0.0
    height = significant(max(high - low, BEYOND_NOISE * typical_step), 3)
    count, lesser, greater, brightest = 0, 0, 0, -np.inf
    for rows in row_blocks(data) if 0 < height < extent else ():
        block = padded(data, (slice(rows.start, min(rows.stop, len(data))), slice(0, data.shape[1])), 1)
        brightest = max(brightest, float(fold(block[1:-1, 1:-1], 2, np.minimum).max(initial=block.min())))
        if float(block.max()) - float(block.min()) > height / 2:
            valid = True if image.valid is None else image.valid[rows]
            excess, unevenness = _excess(block)
            excess *= valid
            count += int(np.count_nonzero(_stands_out(excess, unevenness, height)))
            lesser += int(np.count_nonzero(excess > height / 2))
            greater += int(np.count_nonzero(excess > 2 * height))
    if _is_a_tail(lesser, count, greater):
        return None
    # Where there is nothing else to see, the points are the picture.
    if not count or brightest - middle < FEATURE * typical_step:
        return None
    return Impulses("hot", count / data.size, height=height)


def blots(marked: Array) -> tuple[Array, Array]:
    """The label of each pixel's connected blot, and each label's size. Label 0 is the rest."""
    from scipy.ndimage import label

    labels = label(marked, np.ones((3, 3)))[0]
    return labels, np.bincount(labels.ravel())


def ink_of(plane: Array) -> Array:
    """Of a two-level page: the rarer level."""
    dark: Array = plane == plane.min()
    return dark if np.mean(dark[::3, ::3]) <= 0.5 else ~dark


def is_screened(image: Tile) -> bool:
    """Do the lone pixels of a two-level page lie on a lattice, as a halftone's do? Impulses lie on none."""
    from scipy import fft

    height, width = image.data.shape[:2]
    ring = shifted(padded(image.data[..., :1], (slice(0, height), slice(0, width)), 1), 3)
    lone = reduce(np.logical_and, (ring[side] != ring[4] for side in (1, 3, 5, 7)))[..., 0]
    # The busiest part tells as much as the whole page.
    for axis in (0, 1):
        running = np.cumsum(lone.sum(axis=1 - axis))
        start = int(np.argmax(running[1024:] - running[:-1024])) if len(running) > 1024 else 0
        lone = np.moveaxis(np.moveaxis(lone, axis, 0)[start : start + 1024], 0, axis)
    shape = [fft.next_fast_len(side + 2 * WIDEST_SCREEN) for side in lone.shape]
    pairs = fft.irfft2(np.square(np.abs(fft.rfft2(lone.astype(np.float32), shape))), shape)
    down, across = np.mgrid[:WIDEST_SCREEN, -WIDEST_SCREEN:WIDEST_SCREEN]
    pairs = pairs[down, across][np.hypot(down, across) > 1.5]
    usual = max(float(pairs.mean()), 1.0)
    return bool(pairs.max() > IN_STEP * usual + 5 * usual**0.5)


def is_soft_halftone(image: Tile) -> bool:
    """Is it a halftone that was blurred by resizing or JPEG? Its dots would pass for impulses."""
    plane = image.data[..., image.data.shape[2] // 2 :][..., :1]
    low, high = float(plane.min()), float(plane.max())
    from_the_middle = np.abs(plane[::3, ::3] - (low + high) / 2)
    is_nearly_two_level = np.mean(from_the_middle > 0.3 * (high - low)) > 0.6
    return bool(is_nearly_two_level) and is_screened(image._replace(data=plane > (low + high) / 2))


def find_specks(image: Tile) -> Impulses | None:
    """Small blots that are strewn at random over the bare paper of a two-level page."""
    from scipy import ndimage, spatial

    ink = ink_of(image.data[..., 0])
    labels, sizes = blots(ink)
    boxes = ndimage.find_objects(labels)
    is_small = np.append(False, sizes[1:] <= LARGEST_SPECK)
    heights = [
        box[0].stop - box[0].start for box, small in zip(boxes, is_small[1:], strict=True) if not small
    ]
    if not heights and image.data[..., 0].flat[np.argmax(ink)] == image.data.max():
        return None  # bright points, and nothing else to see, are stars
    # Dots and commas stay within about half a letter's height of their letters.
    reach = int(np.clip(np.median(heights or [0]) / 2, 3, 30))
    bare = ~ndimage.maximum_filter(ink & ~is_small[labels], 2 * reach + 1)
    bare &= True if image.valid is None else image.valid[..., 0]
    corners = np.array([(box[0].start, box[1].start) for box in boxes]).reshape(-1, 2)
    lone = is_small[1:] & bare[tuple(corners.T)]
    count, area = int(np.count_nonzero(lone)), int(np.count_nonzero(bare))
    if count < FEWEST_HITS or sizes[1:][lone].sum() > DENSEST_DIRT * area:
        return None
    points = corners[is_small[1:]]
    nearest = spatial.KDTree(points).query(corners[lone][:: count // 2000 + 1], 2)[0][:, 1]
    if nearest.mean() > REGULAR * 0.5 * (area / count) ** 0.5 + np.sqrt(np.median(sizes[1:][lone])) / 2:
        return None
    if not _is_strewn(corners[lone], bare):
        return None
    size = int(np.quantile(sizes[1:][lone], 0.9, method="higher"))
    return Impulses("specks", float(sizes[1:][lone].sum() / area), size=size)


def _is_strewn(points: Array, bare: Array) -> bool:
    """Dirt leaves as many squares of paper empty as chance does. Stippling and tiny print leave more."""
    side = max(int((3 * np.count_nonzero(bare) / len(points)) ** 0.5), 2)
    starts = [np.arange(0, length, side) for length in bare.shape]
    areas = np.add.reduceat(np.add.reduceat(bare, starts[0], 0, np.int32), starts[1], 1)
    counts = np.zeros(areas.shape)
    np.add.at(counts, tuple((points // side).T), 1)
    chance = np.exp(-areas * len(points) / areas.sum())
    return bool(np.average(counts == 0, weights=areas) < np.average(chance, weights=areas) + 0.2)

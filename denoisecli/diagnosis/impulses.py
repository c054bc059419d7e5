"""Finds out whether an image has impulses, of which kind, and how many.

An impulse strikes a pixel whatever its neighbours are. So pixels are chosen by their neighbours alone, and
among the chosen, the share of outliers is the density.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Tile
from denoisecli.diagnosis.patches import nominal_range
from denoisecli.numerics.windows import select

MOST_SAMPLES = 300_000
# Above this share at one extreme, hardly a pixel has eight neighbours that are not at it.
MOSTLY = 0.55
# A picture of two values cannot have lost more of itself than this and still be told from a halftone.
BILEVEL_MOST = 0.35
# Fewer outliers than this are specks of the picture itself.
FEWEST_HITS = 10
# Looking for random impulses costs some fine detail, which fewer than this share do not repay.
FEWEST_RANDOM = 0.003
# Below this brightness and density, bright points are taken for stars or fluorescent spots.
NIGHT, STARS = 0.15, 0.02
# In standard errors: what chance does not give.
SIGNIFICANT, HIGHLY_SIGNIFICANT = 3, 4
# Brightness is in shares of the range. A pixel at an extreme is telling if its neighbours are this far off.
FAR_FROM_EXTREME = 0.15
# A next level further off than this is the other colour of a drawing, and not one photon more.
OTHER_INK = 0.6
# Clipped grain comes near an extreme more often than it hits it. Near is within this share of the way from
# the neighbours, and impulses need so many hits for each near miss.
NEAR_MISS, HITS_TO_NEAR_MISSES = 0.6, 3
# Pixels that form things touch each other this many times oftener than chance has them.
CLUSTERED = 1.3
# Ranges of the error in predicting a pixel, as shares of the data range. Grain seldom reaches the last three.
EXACT, LARGE, HUGE, OUTLYING = (0, 0.05), (0.25, 0.4), (0.4, 1), (0.3, 1)
# Random values fill those bands evenly. A tail of grain falls faster, and a pure noise has no peak.
STEEPEST_FLOOR, LEAST_PEAK = 1.8, 4
# The shares of the pixels, from the calmest, on which the density is measured and then checked twice.
CALM, CALMER, CALMEST = 0.3, 0.2, 0.1
DENSEST_RANDOM = 0.9  # beyond this, no picture is left to predict from
# A count falls short if it is below this share of the expected, and by so many standard deviations.
SHORT_SHARE, SHORT_DEVIATIONS = 0.6, 2.5


class Impulses(NamedTuple):
    """Heights and distances are in the image's units."""

    kind: str  # fixed, random, hot, photosites or specks
    amount: float  # the share of the samples that are hit
    salt: float = 0.5
    height: float | None = None  # of hot pixels, at least
    size: int | None = None  # of specks, at most
    within: float | None = None  # how far grain has moved fixed ones from the extremes, at most


class Neighbourhoods(NamedTuple):
    """Pixels spread over the image with their surroundings, as shares of the nominal range."""

    centre: Array
    neighbours: Array  # 8 × pixels
    outer: Callable[[], Array]  # The rest of the 7×7 window, which most pictures never need.


def _sample(image: Tile, black: float, span: float) -> Neighbourhoods:
    data = image.data
    step = int((data.size / MOST_SAMPLES) ** 0.5) + 1
    rows, columns = (np.arange(0, length, step) for length in data.shape[:2])
    offsets = sorted(np.ndindex(7, 7), key=lambda offset: max(abs(offset[0] - 3), abs(offset[1] - 3)))
    kept = None if image.valid is None else np.broadcast_to(image.valid, data.shape)[::step, ::step].ravel()

    def at(offsets: list[tuple[int, ...]]) -> Array:
        window = np.empty((len(offsets), len(rows) * len(columns) * data.shape[2]), np.float32)
        for layer, (y, x) in zip(window, offsets, strict=True):
            # It wraps around, since a mirror would make a border pixel its own neighbour.
            values = data[(rows + y - 3) % len(data)].take(columns + x - 3, axis=1, mode="wrap")
            layer[:] = (values.ravel() - np.float64(black)) / span
        return window[:, kept] if kept is not None and kept.any() else window

    return Neighbourhoods(at(offsets[:1])[0], at(offsets[1:9]), cache(lambda: at(offsets[9:])))


def find_impulses(image: Tile, kind: str = "auto", spare_stars: bool = False) -> Impulses | None:
    """`kind` is fixed, random, or auto for either. `spare_stars` overlooks bright points on a dark sky."""
    black, white = nominal_range(image)
    low, high = float(image.data.min()), float(image.data.max())
    if min(image.data.shape[:2]) < 4 or low == high:
        return None
    sample = _sample(image, black, white - black)
    ends = [np.float32((end - black) / (white - black)) for end in (low, high)]
    found = _impulses_in(sample, ends, kind, spare_stars)
    if found is None or _is_dithered(sample):
        return None
    return found._replace(within=found.within and found.within * (white - black))


def _impulses_in(
    sample: Neighbourhoods, ends: list[np.float32], kind: str, spare_stars: bool
) -> Impulses | None:
    night = spare_stars and np.median(sample.centre) < NIGHT
    if kind != "random":
        densities = [_fixed_density(sample, end) for end in ends]
        if night and not densities[0] and 0 < densities[1] < STARS:
            return None
        # Salt on white paper cannot be measured. It is taken to be as dense as the pepper.
        pepper, salt = (
            density or (max(densities) if np.mean(sample.centre == end) > MOSTLY else 0.0)
            for density, end in zip(densities, ends, strict=True)
        )
        if pepper + salt > BILEVEL_MOST and np.isin(sample.centre, ends).all():
            return None
        if pepper + salt:
            return Impulses("fixed", min(pepper + salt, 1), salt / (pepper + salt))
    if (amount := _random_density(sample)) <= (STARS if night else FEWEST_RANDOM):
        return None
    if kind != "random" and (within := _scatter_at(ends, sample)):
        centre, ring, outer = (
            snapped_to(part, ends[0], ends[1], within) for part in (*sample[:2], sample.outer())
        )
        snapped = Neighbourhoods(centre, ring, lambda: outer)
        pepper, salt = (_fixed_density(snapped, end) for end in ends)
        if pepper + salt > amount:
            share = salt / (pepper + salt)
            return Impulses("fixed", min(pepper + salt, 1), share, within=within)
    return None if kind == "fixed" else Impulses("random", amount)


def snapped_to(values: Array, low: float | np.float32, high: float | np.float32, within: float) -> Array:
    """Moves the values that are `within` of `low` or of `high` onto it."""
    return np.where(values <= low + within, low, np.where(values >= high - within, high, values)).astype(
        values.dtype
    )


def _scatter_at(ends: list[np.float32], sample: Neighbourhoods) -> float:
    """How far from the extremes the outliers lie, if they gather there: salt and pepper with grain on top."""
    distances, gaps = [], []
    for end in ends:
        distance = np.abs(sample.centre - end)
        gap = np.quantile(np.abs(sample.neighbours - end), 0.25, axis=0)
        outlying = (gap > 2 * FAR_FROM_EXTREME) & (distance < gap / 2)
        distances.append(distance[outlying])
        gaps.append(gap[outlying])
    if sum(map(len, distances)) < FEWEST_HITS:
        return 0.0
    most, nearly_all = np.quantile(np.concatenate(distances), (0.75, 0.9))
    three_sigma = float(nearly_all + 3 * (nearly_all - most))
    return three_sigma if three_sigma < np.median(np.concatenate(gaps)) / 2 else 0.0


def _is_dithered(sample: Neighbourhoods) -> bool:
    """In a dither, a pixel differs more from its neighbours than from those further off. Not in noise."""
    beside, further = sample.neighbours[[1, 3, 4, 6]], sample.outer()
    near, far = (np.square(ring - sample.centre).mean(axis=0) for ring in (beside, further))
    return bool(np.mean(near - far) > HIGHLY_SIGNIFICANT * np.std(near - far) / len(near) ** 0.5)


def _fixed_density(sample: Neighbourhoods, extreme: np.float32) -> float:
    """The share of pixels at exactly this value, where their neighbours are all far from it."""
    overall, around = float(np.mean(sample.centre == extreme)), sample.neighbours[:, sample.centre == extreme]
    if (
        overall <= MOSTLY
        and np.count_nonzero(np.abs(around - extreme).min(axis=0) >= FAR_FROM_EXTREME) < FEWEST_HITS
    ):
        return 0.0
    distance, gaps = np.abs(sample.centre - extreme), np.abs(sample.neighbours - extreme)
    if overall > MOSTLY:
        return overall if _unhit_pixels_form_a_picture(sample, distance, gaps) else 0.0
    # Photon counts can be so few that the next level up is already far. Two levels are a drawing.
    next_level = float(distance[distance > 0].min(initial=1))
    next_level = next_level if next_level < OTHER_INK else 0.0
    gap = gaps.min(axis=0)
    usable = gap >= max(FAR_FROM_EXTREME, 1.01 * next_level)
    # Under grain, only the pixels furthest from the extreme tell an impulse from a clipped value.
    for share in (0.0, 0.5, 0.9) if usable.any() else ():
        chosen = usable & (gap >= np.quantile(gap[usable], share))
        count, hits = int(np.count_nonzero(chosen)), int(np.count_nonzero(distance[chosen] == 0))
        # Clipped grain and fine texture reach the extreme too, but more often they come near it.
        near_misses = (
            np.count_nonzero(distance[chosen] <= np.maximum(NEAR_MISS * gap[chosen], next_level)) - hits
        )
        if hits < FEWEST_HITS or hits < HITS_TO_NEAR_MISSES * near_misses:
            continue
        rough = hits / count
        # The dots of text stay near other ink; those of a dither avoid each other. Impulses do neither.
        alone, touching = chosen & (sample.outer() != extreme).all(axis=0), (gaps == 0).sum(axis=0) == 1
        for group in (alone, touching):
            if _falls_short(
                int(np.count_nonzero(distance[group] == 0)), rough * int(np.count_nonzero(group))
            ):
                return 0.0
        # Dense impulses leave few pixels to choose. The share in the whole image is then the more precise
        # figure, unless true black or white has clearly raised it.
        standard_error = (rough * (1 - rough) / count) ** 0.5
        return overall if overall < rough + SIGNIFICANT * standard_error else rough
    return 0.0


def _unhit_pixels_form_a_picture(sample: Neighbourhoods, distance: Array, gaps: Array) -> bool:
    """Is a mostly black image a picture under dense pepper, or things on a black ground?

    Pixels that impulses missed resemble each other, and touch each other no oftener than chance has it.
    """
    unhit, beside = distance > 0, gaps[4] > 0
    both = unhit & beside
    if np.count_nonzero(both) < FEWEST_HITS or np.mean(both) > CLUSTERED * np.mean(unhit) * np.mean(beside):
        return False
    a, b = sample.centre[both], sample.neighbours[4][both]
    return bool(np.mean(np.square(a - b)) < np.var(a))


def _random_density(sample: Neighbourhoods) -> float:
    """Random values show as a level floor under the narrow peak of the prediction errors."""
    centre, expected = sample.centre, np.mean(select(list(sample.neighbours), (3, 4)), axis=0)
    error = np.abs(centre - expected)
    if np.count_nonzero(error >= HUGE[0]) < FEWEST_HITS:
        return 0.0
    inside = (centre > centre.min()) & (centre < centre.max())  # clipped grain piles up at the ends
    close, wide = (np.abs(ring - expected).mean(axis=0) for ring in (sample.neighbours, sample.outer()))

    def calmest(roughness: Array, share: float) -> Array:
        chosen: Array = (roughness <= np.quantile(roughness, share)) & (expected >= 0) & (expected <= 1)
        return chosen

    def tally(chosen: Array, nearest: float, furthest: float) -> tuple[int, float]:
        """The errors within these bounds, and how many there would be if every pixel were hit."""
        reaches = np.array([expected[chosen], 1 - expected[chosen]])
        hits = chosen & (error >= nearest) & (error < furthest) & (inside | (nearest == 0))
        return int(np.count_nonzero(hits)), max(
            float(np.clip(reaches - nearest, 0, furthest - nearest).sum()), 1e-9
        )

    calm = calmest(close + wide, CALM)
    tallies = [tally(calm, *bounds) for bounds in (EXACT, LARGE, HUGE, OUTLYING)]
    peak, near, far, density = (hits / room for hits, room in tallies)
    if tallies[2][0] < FEWEST_HITS or near > STEEPEST_FLOOR * far or peak < LEAST_PEAK * far:
        return 0.0
    # The specks of small print thin out where the surroundings are calmer still. Impulses do not.
    for chosen in (calmest(close, CALMER), calmest(close + wide, CALMEST)):
        hits, room = tally(chosen, *OUTLYING)
        if _falls_short(hits, density * room):
            return 0.0
    return min(density, DENSEST_RANDOM)


def _falls_short(hits: int, expected: float) -> bool:
    return bool(hits < min(SHORT_SHARE * expected, expected - SHORT_DEVIATIONS * expected**0.5))

"""Lays frames on a reference, and averages them wherever they show the same thing.

A difference counts as a change of the scene if it is too large for noise at any of a few scales: the fine
ones catch a small bright thing, the coarse ones a faint ghost. The noise map says how the noise varies over
the picture; the differences themselves say how much of it each scale has.

Hasinoff and others, "Burst photography for high dynamic range and low-light imaging on mobile cameras",
SIGGRAPH Asia 2016, for merging on a reference so that a failed alignment costs noise, and never a ghost.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, maximum_filter, uniform_filter

from denoisecli.core.image import Array
from denoisecli.core.tiles import Tile
from denoisecli.model.normalisation import Normalisation
from denoisecli.motion.registration import Motion, Pyramid, middle, register
from denoisecli.numerics.resampling import enlarged, shrunk
from denoisecli.numerics.smoothstep import smoothstep

# Differences are judged on squares of 2×2 pixels, averaged over windows of so many squares.
WINDOWS = 2, 5, 13
TEXTURE_WINDOW = 5
# In standard deviations: a difference that noise often reaches, and one that it never does.
LIKE_NOISE, CHANGED = 3.3, 5.0
# The same for the mean square in a window, over its usual value. That catches one texture over another.
SAME_TEXTURE, OTHER_TEXTURE = 1.8, 2.8
LONE_SPOT, EVENT = (4.3, 5.5), (3.4, 4.4)  # the same for a frame against many others
SURELY_MOVED = 8.0  # standard deviations, in the middle window
# Frames may differ by this many times the σ of the noise map. More is not their noise.
MOST_SURPRISE = 2.5
LEAST_AGREEMENT = 0.3  # of a frame's area, or else it is left out
# Two dim, flat scenes pass the local tests. Over squares of this side they differ by this share of what is
# allowed, which is twice what noise gives, and by nearly as much as the reference varies at all.
SCENE_SIDE, BEYOND_NOISE, BEYOND_LIKENESS = 8, 0.5, 0.7
SAME_EXPOSURE = 0.03
MEDIAN_OF_SQUARED_NORMAL = 0.455


class PreparedFrame(NamedTuple):
    """A frame as channels × height × width, with the smaller copies by which it is aligned."""

    planes: Array
    pyramid: Pyramid
    valid: Array | None

    @classmethod
    def of(cls, picture: Tile, normalisation: Normalisation) -> "PreparedFrame":
        planes = normalisation.planes(picture.data)
        valid = None if picture.valid is None else np.asarray(picture.valid.all(axis=2))
        return cls(planes, Pyramid(planes.mean(axis=0)), valid)


class Laid(NamedTuple):
    """A frame on the reference."""

    motion: Motion
    planes: Array  # at the reference's exposure
    covered: Array
    weight: Array  # from 0 to 1, for each square of 2×2 pixels
    is_unchanged: bool  # nothing moved, and the light is the same

    @property
    def fits(self) -> bool:
        return float(self.weight.mean()) >= LEAST_AGREEMENT


def _halved(planes: Array) -> Array:
    return np.array([shrunk(plane, 2) for plane in planes])


def _exposure(reference: Array, frame: Array, covered: Array) -> tuple[float, float]:
    """The gain and offset that bring the frame to the reference, from the means of squares."""
    side = int(np.clip(min(covered.shape) // 12, 1, 16))
    whole = shrunk(covered, side) == 1
    x, y = (shrunk(plane, side)[whole].astype(np.float64) for plane in (frame, reference))
    if len(x) < 8:
        return 1.0, 0.0
    gain, offset = 1.0, middle(y - x)
    for _ in range(6):
        misfit = y - gain * x - offset
        weights = 1 / (1 + np.square(misfit / (3 * middle(np.abs(misfit)) + 1e-9))) ** 2
        mean_x, mean_y = np.average(x, weights=weights), np.average(y, weights=weights)
        # Without contrast well above the misfit, nothing speaks for a gain other than 1.
        doubt = 10 * np.average(misfit**2, weights=weights) + 1e-12
        variances = (
            np.average((v - mean) ** 2, weights=weights) + doubt for v, mean in ((y, mean_y), (x, mean_x))
        )
        gain = float(np.clip(np.sqrt(np.divide(*variances)), 0.25, 4))
        offset = float(mean_y - gain * mean_x)
    return gain, offset


def _usual(squares: Array, covered: Array, most: float) -> float:
    values = squares[::3, ::3][covered[::3, ::3]]
    return float(np.clip(middle(values) if values.size else most, 1e-3 * most, most))


class Reference:
    def __init__(self, frame: PreparedFrame, sigma: Array, coarse_gain: float, picture: Tile) -> None:
        """`sigma` is for each square of 2×2. In a window, it may be `coarse_gain` times as much."""
        self.frame, self._sigma, self._tiler = frame, sigma, picture.tiler
        self._halved, self._most = _halved(frame.planes), 2 * (MOST_SURPRISE * coarse_gain) ** 2

    def lay(self, frame: PreparedFrame) -> Laid:
        motion = register(self.frame.pyramid, frame.pyramid, self._tiler)
        planes, covered = motion.warp(frame.planes, self._tiler)
        if frame.valid is not None:
            covered &= motion.warp(frame.valid[None].astype(np.float32), self._tiler)[0][0] > 0.99
        halved, known = _halved(planes), shrunk(covered, 2) == 1
        exposures = np.array(
            [_exposure(*pair, known) for pair in zip(self._halved, halved, strict=True)], np.float32
        )
        gains, offsets = exposures.T[..., None, None]
        difference = np.where(known, (halved * gains + offsets - self._halved) / self._sigma, 0)
        weight, surprise = self._weight(difference, known)
        same_light = np.abs(gains - 1).max() < SAME_EXPOSURE
        unchanged = bool(motion.is_still and same_light and surprise < SURELY_MOVED)
        if not unchanged and self._is_another_scene(difference, known):
            weight[...] = 0
        return Laid(motion, planes * gains + offsets, covered, weight, unchanged)

    def _is_another_scene(self, difference: Array, known: Array) -> bool:
        whole = shrunk(known, SCENE_SIDE) == 1
        if np.count_nonzero(whole) < 16:
            return False
        misfit = middle(np.abs(shrunk(difference.mean(axis=0), SCENE_SIDE)[whole]))
        brightness, sigma = (
            shrunk(plane, SCENE_SIDE)[whole] for plane in (self._halved.mean(axis=0), self._sigma)
        )
        variety = middle(np.abs(brightness - middle(brightness)) / sigma)
        return bool(
            misfit > max(BEYOND_NOISE * self._most**0.5 / (2 * SCENE_SIDE), BEYOND_LIKENESS * variety)
        )

    def _weight(self, difference: Array, known: Array) -> tuple[Array, float]:
        """Also the largest difference in the middle window, in standard deviations."""
        views = [difference.mean(axis=0)]
        views += [difference[0] - difference[2], difference[1] - views[0]] if len(difference) == 3 else []

        def deviations(job: tuple[Array, int]) -> tuple[Array, float]:
            view, window = job
            squares = np.square(uniform_filter(view, window))
            usual = _usual(squares, known, self._most / (2 * window) ** 2) / MEDIAN_OF_SQUARED_NORMAL
            uncapped = middle(squares[::3, ::3]) / MEDIAN_OF_SQUARED_NORMAL
            return np.sqrt(squares / np.float32(usual)), float(np.sqrt(squares.max() / max(usual, uncapped)))

        jobs = [(views[0], WINDOWS[1]), (views[0], WINDOWS[0]), *((view, WINDOWS[2]) for view in views)]
        found = self._tiler.cores.map(deviations, jobs + [(view, WINDOWS[1]) for view in views[1:]])
        change = smoothstep(np.maximum.reduce([scores for scores, _ in found]), LIKE_NOISE, CHANGED)
        texture = uniform_filter(np.square(difference).mean(axis=0), TEXTURE_WINDOW)
        change = np.maximum(
            change, smoothstep(texture / _usual(texture, known, self._most / 4), SAME_TEXTURE, OTHER_TEXTURE)
        )
        # The rim of a thing differs less than its middle, and would be left as an outline.
        weight = 1 - uniform_filter(maximum_filter(np.maximum(change, ~known), 3), 3)
        return np.clip(weight, 0, 1).astype(np.float32) * known, found[0][1]


class Average:
    """The weighted mean of a reference and of the frames laid on it."""

    def __init__(self, reference: Array) -> None:
        self._reference, self._sum = reference, np.zeros_like(reference)
        halves = [(side + 1) // 2 for side in reference.shape[1:]]
        self._weights, self._squares = np.zeros(halves, np.float32), np.zeros(halves, np.float32)

    def _at_pixels(self, halves: Array) -> Array:
        return halves.repeat(2, axis=0).repeat(2, axis=1)[: self._sum.shape[1], : self._sum.shape[2]]

    def add(self, planes: Array, weight: Array) -> None:
        at_pixels = self._at_pixels(weight)
        for total, plane, reference in zip(self._sum, planes, self._reference, strict=True):
            total += at_pixels * (plane - reference)
        self._weights += weight
        self._squares += weight**2

    def result(self) -> tuple[Array, Array]:
        """The mean's difference from the reference, and for each square the share of σ that is left."""
        change = self._sum / self._at_pixels(1 + self._weights)
        return change, np.sqrt(1 + self._squares) / (1 + self._weights)


def only_here(change: Array, sigma: Array) -> Array:
    """From 0 to 1, where the reference differs from the mean of the others by more than its own noise.

    Against many frames at once, a spot shows that was too faint to tell against any one.
    """
    brightness = change.mean(axis=0) / sigma
    result: Array = gaussian_filter(
        np.maximum(*(_standing_out(brightness, width) for width in (0.8, 1.8))), 0.7
    )
    return result


def events(differences: Sequence[Array], sigma: Array) -> Array:
    """From 0 to 1, where something as wide as a cell happens: any of these differences of frames stands out.

    That is looked for at half the size, since it is too faint to show in single pixels.
    """
    halves = [shrunk(difference.mean(axis=0) / sigma, 2) for difference in differences]
    found = np.max([_standing_out(half, width, EVENT) for half in halves for width in (1.6, 3.5)], axis=0)
    return enlarged(gaussian_filter(found, 0.6), 2)[: len(sigma), : sigma.shape[1]]


def _standing_out(difference: Array, width: float, limits: tuple[float, float] = LONE_SPOT) -> Array:
    """From 0 to 1, around where a difference, blurred by this σ, is too large for its own noise."""
    squares = np.square(gaussian_filter(difference, width))
    usual = max(middle(squares[::3, ::3]) / MEDIAN_OF_SQUARED_NORMAL, 1e-12)
    scores = np.sqrt(squares / usual)
    return np.asarray(maximum_filter(smoothstep(scores, *limits), 2 * round(2 * width) + 1))

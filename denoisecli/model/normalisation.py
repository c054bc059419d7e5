"""Brings a picture of any range to the range that the networks take.

They see only differences between neighbours, so scale and offset need just be near enough for float32:
the centre is the median, and the unit is the typical step. Neither depends on the extremes or the type.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array, working_type
from denoisecli.core.tiles import Region, Tile, padded
from denoisecli.model.contract import CELL, FAR
from denoisecli.numerics.lines import Lines, sampled_lines, typical_steps

SAMPLED_PIXELS = 100_000  # along the rows of a picture, and again along its columns
# If this share of the samples is exactly at the extreme value, noise was cut off there.
CLIPPED_SHARE = 2e-4
# The networks know channels whose noise differs by this factor. More is evened out first.
UNEQUAL = 2.0
# In units. Float32 still resolves the noise at this value, and its square does not overflow.
LARGEST = 1e6


class Normalisation(NamedTuple):
    """The arrays have a value for each channel, in the picture's units."""

    centre: Array
    unit: Array
    black: Array  # where noise is cut off, or else where the light ends; -inf if that is unknown
    white: Array
    step: Array  # the typical step. Channels whose steps are within UNEQUAL of the median share one unit
    # In units: the least difference that the samples can hold, and at most 1/255 of their range.
    level: float = 0.0

    @classmethod
    def of(cls, sample: Sequence[Tile]) -> "Normalisation":
        """Of grey or RGB pictures that belong together."""
        lines = [lines_of(picture) for picture in sample]
        steps = np.array([typical_steps(each) for each in lines]).T
        steps = np.array([np.median(known) if (known := each[each > 0]).size else 0 for each in steps])
        usual = float(np.median(steps[steps > 0])) if steps.any() else 1.0
        steps = np.where(steps > 0, steps, usual)
        unit = steps / np.clip(steps / usual, 1 / UNEQUAL, UNEQUAL)
        channels = [
            _Histogram.of([values[channel][valid[channel]] for each in lines for values, valid in each])
            for channel in range(len(unit))
        ]
        centre, least, most, cut_low, cut_high, gap = np.array(channels).T
        even = bool(np.allclose(unit, usual))
        # With one centre for channels on a like offset, the estimator still sees the colours.
        if even and np.ptp(centre) < 100 * usual:
            centre = np.full(len(unit), np.median(centre))
        black = np.where(cut_low, least, np.where(least >= 0, 0, -np.inf))
        white = np.where(cut_high, most, most[cut_high > 0].max() if even and cut_high.any() else np.inf)
        # Bytes are shown from black up, so a crop of plain sky is not stretched to its own range.
        darkest = 0 if sample[0].data.dtype == np.uint8 else least
        level = min(np.min(gap / unit), np.max((most - darkest) / unit) / 255)
        return cls(centre, unit, black, white, steps, float(level))

    @property
    def ends(self) -> Array:
        """Black and white in units, as 2 × channels."""
        return np.asarray((np.array([self.black, self.white]) - self.centre) / self.unit)

    def planes(self, data: Array) -> Array:
        """From height × width × channels to channels × height × width, in units and float32."""
        planes, exact = np.empty(np.roll(data.shape, 1), np.float32), working_type(data.dtype)
        for channel, plane in enumerate(planes):
            values = plane if exact == np.float32 else np.empty(plane.shape, exact)
            values[...] = data[..., channel]
            values -= exact.type(self.centre[channel])
            values /= exact.type(self.unit[channel])
            if values is not plane:
                np.clip(values, -LARGEST, LARGEST, out=plane)
        return planes

    def inputs(self, data: Array, region: Region | None = None) -> dict[str, Array]:
        """The inputs of the contract for a region. If that reaches past the picture, this is mirrored."""
        if region is not None:
            data, size = data[region], [part.stop - part.start for part in region]
            if list(data.shape[:2]) != size:
                data = padded(data, (slice(0, size[0]), slice(0, size[1])), 0)
        black, white = np.clip(self.ends, -FAR, FAR)[..., None, None]
        inputs = {"picture": self.planes(data), "black": black, "white": white}
        return {name: np.broadcast_to(planes, (3, *planes.shape[1:])) for name, planes in inputs.items()}


def lines_of(picture: Tile) -> Lines:
    return sampled_lines(picture, int(np.clip(SAMPLED_PIXELS // max(picture.data.shape[:2]), 16, 96)))


class _Histogram(NamedTuple):
    """What one channel's values say about its range."""

    median: float
    least: float
    most: float
    cut_low: bool
    cut_high: bool
    gap: float  # the least difference between two values

    @classmethod
    def of(cls, parts: Sequence[Array]) -> "_Histogram":
        values, counts = np.unique(np.concatenate(parts), return_counts=True)
        if len(values) < 2:
            return cls(*[float(values.sum())] * 3, False, False, np.inf)  # type: ignore[call-arg, arg-type]
        # The tail of a distribution thins out, so a pile at its end is where it was cut off.
        low, high = (
            bool(counts[end] >= max(CLIPPED_SHARE * counts.sum(), 3) and counts[end] > counts[inner] / 2)
            for end, inner in ((0, 1), (-1, -2))
        )
        median = values[np.searchsorted(counts.cumsum(), counts.sum() / 2)]
        return cls(median, values[0], values[-1], low, high, np.diff(values).min())


def whole_cells(length: int) -> int:
    """The length, rounded up to a multiple of a cell's side."""
    return -(-length // CELL) * CELL

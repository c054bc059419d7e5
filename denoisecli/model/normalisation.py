"""Brings a picture of any range to the networks' own.

They see only differences between neighbours, so scale and offset need just be near enough for float32:
the centre is the median, and the unit is the typical step. Neither depends on the extremes or the type.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Region, Tile, padded
from denoisecli.model.runtime import CELL, FAR

LINES = 96  # sampled along each axis
# So many samples at exactly the extreme value mean that noise was cut off there.
CLIPPED_SHARE = 2e-4
# The networks know channels whose noise differs by this factor. More is evened out first.
UNEQUAL = 2.0
LONE = 0.05  # even a twentieth of a photon a pixel changes again twice as often
QUANTILES = 0.01, 0.1, 0.5, 0.9, 0.99
# An ordinary picture's range is at most so many times that of its middle 80%, and of its darker half.
# Stars and stained cells add more, but it is the faint parts that people look at.
BULK_TO_RANGE, DARK_HALF_TO_RANGE = 2.5, 4.0
# In units. Float32 still resolves the noise here, and squares do not overflow.
LARGEST = 1e6


def _lines(image: Tile) -> list[tuple[Array, Array]]:
    """Rows and columns from all over the picture, as lines × length × channels, with their masks."""
    valid = np.broadcast_to(True if image.valid is None else image.valid, image.data.shape)
    found = []
    for data, mask in ((image.data, valid), (image.data.swapaxes(0, 1), valid.swapaxes(0, 1))):
        step = len(data) // LINES | 1  # odd, to meet every phase of a mosaic or of JPEG's blocks
        found.append((data[::step].astype(np.float64), mask[::step]))
    return found


def typical_step(image: Tile) -> Array:
    """For each channel, the median difference between neighbours that differ. NaN if none do."""
    lines, steps = _lines(image), []
    for channel in range(image.data.shape[2]):
        parts = [np.abs(np.diff(v[..., channel]))[m[:, 1:, channel] & m[:, :-1, channel]] for v, m in lines]
        differing = np.concatenate(parts)
        differing = differing[differing > 0]
        steps.append(np.median(differing) if differing.size else np.nan)
    return np.array(steps)


def has_only_lone_changes(image: Tile) -> bool:
    """Is it points or thin lines on a ground that is exactly flat? Grain changes again two pixels on."""
    changes = [np.diff(values, axis=1) != 0 for values, _ in _lines(image)]
    again = sum(np.count_nonzero(own[:, 2:] & own[:, :-2]) for own in changes)
    return bool(again < LONE * sum(map(np.count_nonzero, changes)))


class Normalisation(NamedTuple):
    """Each field has a value for each channel."""

    centre: Array
    step: Array
    unit: Array
    black: Array  # where noise is cut off, or else where the light ends; -inf if that is unknown
    white: Array
    contrast: float  # the range of the picture without its rarest values, in units

    @classmethod
    def of(cls, sample: Sequence[Tile]) -> "Normalisation":
        channels = sample[0].data.shape[2]
        steps = np.ma.median(np.ma.masked_invalid([typical_step(image) for image in sample]), axis=0)
        usual = float(np.ma.median(steps)) if steps.count() else 1.0
        steps = steps.filled(usual)
        unit = steps / np.clip(steps / usual, 1 / UNEQUAL, UNEQUAL)
        lines = [line for image in sample for line in _lines(image)]
        values = [np.concatenate([v[..., c][m[..., c]] for v, m in lines]) for c in range(channels)]
        values = [own if own.size else np.zeros(1) for own in values]
        low, lower, centre, upper, high = np.array([np.quantile(own, QUANTILES) for own in values]).T
        contrast = np.max(
            np.minimum.reduce(
                [high - low, BULK_TO_RANGE * (upper - lower), DARK_HALF_TO_RANGE * (centre - low)]
            )
            / unit
        )
        even = bool(np.allclose(unit, usual))
        if even and np.ptp(centre) < 100 * usual:  # colours are part of what the gauge goes by
            centre = np.full(channels, np.median(centre))
        least, most = np.array([[own.min(), own.max()] for own in values]).T
        cut_low, cut_high = (
            np.array([_piled_up(own, end) for own, end in zip(values, ends, strict=True)])
            for ends in (least, most)
        )
        black = np.where(cut_low, least, np.where(least >= 0, 0, -np.inf))
        white = np.where(cut_high, most, most[cut_high].max() if even and cut_high.any() else np.inf)
        return cls(centre, steps, unit, black, white, float(contrast))

    def inputs(self, data: Array, region: Region) -> dict[str, Array]:
        """A region as the networks take it. It may reach past the picture, which is then mirrored."""
        inside = tuple(
            slice(part.start, min(part.stop, side)) for part, side in zip(region, data.shape, strict=False)
        )
        beyond = tuple(slice(0, part.stop - part.start) for part in region)
        values = padded(data[inside], (beyond[0], beyond[1]), 0)

        def framed(array: Array, largest: float) -> Array:
            planes = np.moveaxis(np.clip((array - self.centre) / self.unit, -largest, largest), 2, 0)
            return np.repeat(planes.astype(np.float32), 3 // len(planes), axis=0)

        ends = {"black": framed(self.black[None, None], FAR), "white": framed(self.white[None, None], FAR)}
        return {"picture": framed(values, LARGEST)} | ends


def _piled_up(values: Array, end: float) -> bool:
    """More samples at the extreme than at the next value in, which the tail of a distribution never has."""
    count, others = np.count_nonzero(values == end), values[values != end]
    if count < max(CLIPPED_SHARE * values.size, 3) or not others.size:
        return False
    return bool(count > 0.5 * np.count_nonzero(others == others[np.argmin(np.abs(others - end))]))


def whole_cells(length: int) -> int:
    return -(-length // CELL) * CELL

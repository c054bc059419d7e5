"""One page of a test image beside its reference, and the sums over their samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array, Scale
from denoisecli.core.tiles import Region, Tiler, cut


class Plane(NamedTuple):
    """One channel, read in float64 and in the reference's units."""

    samples: Array
    stored_range: Scale
    wanted: Scale
    rounding: float = 0  # a copy at another depth may be this far off, and still be the same picture

    def read(self, region: Region) -> Array:
        values = self.samples[region].astype(np.float64)
        if self.stored_range != self.wanted:
            values = (
                values - self.stored_range.low
            ) * self.wanted.span / self.stored_range.span + self.wanted.low
        return values

    def beside(self, region: Region, reference: Array) -> Array:
        values = self.read(region)
        return (
            np.where(np.abs(values - reference) <= self.rounding, reference, values)
            if self.rounding
            else values
        )


class Channel(NamedTuple):
    reference: Plane
    test: Plane
    noisy: Plane | None
    data_range: float
    valid: Array | None = None  # in the reference: only these samples count
    present: Array | None = None  # valid in the test image
    is_alpha: bool = False  # its errors count, but its samples do not: they would dilute those of the colours

    def read(self, region: Region) -> tuple[Array, Array]:
        s = self.reference.read(region)
        return s, self.test.beside(region, s)

    def compared(self, region: Region) -> tuple[Array, Array]:
        """Reference and test. What the test image lacks is a full range off, and what does not count is 0."""
        s, y = self.read(region)
        if self.present is not None:
            # A value that is merely hidden may be even further off, and hiding it must not pay.
            near = ~self.present[region] & ~(np.isfinite(y) & (np.abs(y - s) > self.data_range))
            y[near] = s[near] + self.data_range
        if self.valid is not None:
            s[~self.valid[region]] = y[~self.valid[region]] = 0
        return s, y

    def counted(self, region: Region) -> tuple[Array, Array, Array | slice]:
        """The samples that count as flat arrays, and the index that selects them."""
        kept = slice(None) if self.valid is None else self.valid[region].ravel()
        s, y = self.compared(region)
        return s.ravel()[kept], y.ravel()[kept], kept


class Sums(NamedTuple):
    """In the units of the image's first page. s is the reference and y the test."""

    samples: float
    missing: float  # valid in the reference, and not in the test image
    s: float
    y: float
    ss: float
    yy: float
    squared_error: float
    absolute_error: float
    noisy_squared_error: float
    largest_error: float
    data_range: float

    @classmethod
    def of(cls, parts: Array) -> "Sums":
        return cls(*map(float, parts[:, :-2].sum(axis=0)), *map(float, parts[:, -2:].max(axis=0)))


@dataclass
class Pair:
    channels: Sequence[Channel]
    tiler: Tiler
    weight: float = 1  # from this page's units to those of the first, so that each counts at its own depth

    @property
    def data_range(self) -> float:
        return self.channels[0].data_range

    def by_tile(self, measure: Callable[[Channel, Region], Sequence[float]], overlap: int = 0) -> Array:
        """A row for each tile of each channel. The grid is fixed, so that threads change no figure."""
        height, width = (side - overlap for side in self.channels[0].reference.samples.shape)
        jobs = [
            (channel, (slice(rows.start, rows.stop + overlap), slice(columns.start, columns.stop + overlap)))
            for channel in self.channels
            for rows, columns in cut(height, width, 32 if overlap else 128, 512)
        ]

        def run(job: tuple[Channel, Region]) -> Sequence[float]:
            with np.errstate(all="ignore"):
                return measure(*job)

        return np.array(self.tiler.each(run, jobs), np.float64)

    @cached_property
    def sums(self) -> Sums:
        powers = np.array([0, 0, 1, 1, 2, 2, 2, 1, 2, 1, 1])
        return Sums.of(self.by_tile(_tile_sums) * self.weight**powers)


def _tile_sums(channel: Channel, region: Region) -> Sequence[float]:
    s, y, kept = channel.counted(region)
    error, before, missing = np.abs(y - s), 0.0, 0
    if channel.noisy is not None:
        difference = channel.noisy.read(region).ravel()[kept] - s
        before = np.square(difference[np.isfinite(difference)]).sum()
    if channel.present is not None:
        missing = int(np.count_nonzero(~channel.present[region].ravel()[kept]))
    ss, yy, squared = (np.einsum("i,i", values, values) for values in (s, y, error))
    signal = (0, 0, 0, 0, 0, 0) if channel.is_alpha else (s.size, missing, s.sum(), y.sum(), ss, yy)
    return *signal, squared, error.sum(), before, error.max(initial=0), channel.data_range

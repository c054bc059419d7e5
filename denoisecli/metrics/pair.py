"""Lines a test image up with its reference: channels, alpha and bit depth."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import UNIT, Array, Page, Scale, page_scales
from denoisecli.core.tiles import Region, Tiler, cut


class Plane(NamedTuple):
    """One channel, read in float64 and in the reference's units."""

    samples: Array
    own: Scale
    wanted: Scale
    reference: Array

    def read(self, region: Region) -> Array:
        values = self.samples[region].astype(np.float64)
        if self.own == self.wanted:
            return values
        values = (values - self.own.low) * self.wanted.span / self.own.span + self.wanted.low
        if "f" in (self.samples.dtype.kind, self.reference.dtype.kind):
            # A float32 copy of an integer image is the same picture, though not to the last bit.
            reference = self.reference[region]
            return np.where(np.abs(values - reference) <= 1e-7 * self.wanted.span, reference, values)
        return values


class Channel(NamedTuple):
    reference: Plane
    test: Plane
    noisy: Plane | None
    data_range: float


class Sums(NamedTuple):
    """Totals over the samples that are finite in both images: s is the reference, y the test, x the noisy."""

    samples: float
    left_out: float
    s: float
    y: float
    ss: float
    yy: float
    squared_error: float
    absolute_error: float
    noisy_squared_error: float


class Pair:
    def __init__(
        self,
        reference: Sequence[Page],
        test: Sequence[Page],
        tiler: Tiler,
        noisy: Sequence[Page] | None = None,
        data_range: float | None = None,
    ) -> None:
        self.tiler = tiler
        self.channels: list[Channel] = []
        images = [reference, test] if noisy is None else [reference, test, noisy]
        for image, role in zip(images[1:], ("it", "the noisy image"), strict=False):
            _check_shapes(reference, image, role)
        natural = [page_scales(image) for image in images]
        for number, scale in enumerate(page_scales(reference, data_range)):
            pages = [image[number] for image in images]
            for planes in _line_up(pages, [scales[number] for scales in natural]):
                third = planes[2] if noisy is not None else None
                self.channels.append(Channel(planes[0], planes[1], third, scale.span))
        self.data_range = self.channels[0].data_range

    def total(self, measure: Callable[[Channel, Region], Sequence[float]], overlap: int = 0) -> Array | None:
        """Sum a measure over all tiles of all channels. None if a page is no larger than the overlap."""
        jobs = []
        for channel in self.channels:
            height, width = (side - overlap for side in channel.reference.samples.shape)
            if min(height, width) < 1:
                return None
            # A fixed grid, summed in order: the figure does not depend on the threads.
            for rows, columns in cut(height, width, 32 if overlap else 128, 512):
                region = slice(rows.start, rows.stop + overlap), slice(columns.start, columns.stop + overlap)
                jobs.append((channel, region))

        def run(job: tuple[Channel, Region]) -> Sequence[float]:
            with np.errstate(all="ignore"):
                return measure(*job)

        totals: Array = np.sum(self.tiler.each(run, jobs), axis=0)
        return totals

    @cached_property
    def sums(self) -> Sums:
        totals = self.total(_tile_sums)
        assert totals is not None
        return Sums(*map(float, totals))


def finite_samples(channel: Channel, region: Region) -> tuple[Array, Array, Array | slice]:
    """Reference and test as flat arrays without NaN and infinity, and the index that selects them."""
    s, y = channel.reference.read(region).ravel(), channel.test.read(region).ravel()
    if np.isfinite(s.sum() + y.sum()):
        return s, y, slice(None)
    finite = np.isfinite(s) & np.isfinite(y)
    return s[finite], y[finite], finite


def _tile_sums(channel: Channel, region: Region) -> Sequence[float]:
    s, y, kept = finite_samples(channel, region)
    error = y - s
    before = 0.0
    if channel.noisy is not None:
        difference = channel.noisy.read(region).ravel()[kept] - s
        before = np.square(difference[np.isfinite(difference)]).sum()
    left_out = channel.reference.samples[region].size - s.size
    ss, yy, squared = (np.einsum("i,i", values, values) for values in (s, y, error))
    return s.size, left_out, s.sum(), y.sum(), ss, yy, squared, np.abs(error).sum(), before


def _check_shapes(reference: Sequence[Page], image: Sequence[Page], role: str) -> None:
    if len(image) != len(reference):
        raise DenoiseError(f"{role} has {len(image)} page(s) and the reference has {len(reference)}")
    for expected, page in zip(reference, image, strict=True):
        if (page.width, page.height) != (expected.width, expected.height):
            raise DenoiseError(
                f"the sizes differ: {role} is {page.width}×{page.height}"
                f" and the reference is {expected.width}×{expected.height}"
            )
        counts = {page.pixels.shape[2], expected.pixels.shape[2]}
        if len(counts) > 1 and counts != {1, 3}:
            raise DenoiseError(
                f"the channels differ: {role} is {page.describe()} and the reference is {expected.describe()}"
            )


def _line_up(pages: Sequence[Page], scales: Sequence[Scale]) -> list[list[Plane]]:
    """For each channel, its plane in every image. Grey stands in for all three of RGB."""
    reference, wanted = pages[0], scales[0]
    # Floats outside 0..1 are physical values, not another bit depth: they compare as they are.
    physical = [page.is_float and scale != UNIT for page, scale in zip(pages, scales, strict=True)]
    units = [wanted if physical[0] or own else scale for own, scale in zip(physical, scales, strict=True)]

    def planes(arrays: Sequence[Array]) -> list[Plane]:
        return [Plane(array, own, wanted, arrays[0]) for array, own in zip(arrays, units, strict=True)]

    channels = [
        planes([page.pixels[..., min(index, page.pixels.shape[2] - 1)] for page in pages])
        for index in range(max(page.pixels.shape[2] for page in pages))
    ]
    if any(page.alpha is not None for page in pages[:2]):
        alpha = planes([_alpha(page, own) for page, own in zip(pages, units, strict=True)])
        regions = cut(reference.height, reference.width, 512, 512)
        if not all(np.array_equal(alpha[0].read(r), alpha[1].read(r), equal_nan=True) for r in regions):
            channels.append(alpha)
    return channels


def _alpha(page: Page, scale: Scale) -> Array:
    if page.alpha is not None:
        return page.alpha[..., 0]
    return np.broadcast_to(np.array(scale.high).astype(page.pixels.dtype), (page.height, page.width))

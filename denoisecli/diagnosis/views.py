"""Converts a page to the grey or RGB pictures that the networks know, and converts their noise back.

Both kinds of view have `pictures`, the page's channels for each picture, and `copies` and `tiles`.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array, row_blocks, same_values
from denoisecli.core.tiles import Region, Tile
from denoisecli.diagnosis.levels import shot_noise_root
from denoisecli.diagnosis.stains import has_separate_stains
from denoisecli.numerics import mosaics
from denoisecli.numerics.roots import Root

SMALLEST_MOSAIC = 16
STRAYS = 2e-4  # This share of the photosites may read more than full.


class ChannelView(NamedTuple):
    """Three colours of one scene are an RGB picture. Each other channel is a grey one, unless it is empty."""

    pictures: tuple[tuple[int, ...], ...]
    copies: tuple[tuple[int, int], ...]  # a channel, and the one that it repeats

    @classmethod
    def of(cls, image: Tile) -> "ChannelView":
        planes, distinct, copies = np.moveaxis(image.data, 2, 0), list[int](), []
        for channel, plane in enumerate(planes):
            twin = next((other for other in distinct if same_values(plane, planes[other])), None)
            if twin is not None:
                copies.append((channel, twin))
            elif any((plane[rows] != plane[0, 0]).any() for rows in row_blocks(plane)):
                distinct.append(channel)
        # The networks expect colours to change together, so a spot in one stain would fade among the others.
        is_rgb = len(distinct) == 3 and not has_separate_stains(image.data)
        pictures = [tuple(distinct)] if is_rgb else [(channel,) for channel in distinct]
        return cls(tuple(pictures), tuple(copies))

    def tiles(self, image: Tile) -> list[Tile]:
        def picture(span: slice) -> Tile:
            valid = image.valid
            valid = valid if valid is None or valid.shape[2] == 1 else valid[..., span]
            return image._replace(data=image.data[..., span], valid=valid)

        return [picture(slice(channels[0], channels[-1] + 1)) for channels in self.pictures]

    def sigmas_of_page(self, sigmas: Array) -> Array:
        return sigmas


def _saturation(sample: Array) -> float:
    """A histogram thins out towards its top, so a pile there is where the sensor is full."""
    values, counts = np.unique(sample, return_counts=True)
    top = int(np.searchsorted(counts.cumsum(), (1 - STRAYS) * sample.size))
    return float(values[top]) if top and counts[top] > 3 * counts[top - 1] + 3 else np.inf


class MosaicView(NamedTuple):
    """A mosaic is shown with even noise, white-balanced and interpolated: its colours support each other."""

    colours: Array  # the channel of each place in the pattern
    sites: tuple[mosaics.Site, ...] | None  # of a Bayer pattern
    gains: Array  # of each channel
    root: Root
    usual_slope: float  # of the page's values over the root's
    saturation: float  # the value from which photosites are full, or infinity
    pictures: tuple[tuple[int, ...], ...] = ((0,),)
    copies: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of(cls, image: Tile) -> "MosaicView":
        pattern = image.page and image.page.pattern
        sites = None if pattern else mosaics.sites_of(image.data[..., 0])
        colours = mosaics.colours_of(sites) if sites else np.array(pattern)
        top, left = sites[1] if sites else np.argwhere(colours == 1)[0]
        step = 2 if sites else 3 if (colours[top % 3 :: 3, left % 3 :: 3] == 1).all() else len(colours)
        greens = np.s_[top::step, left::step]
        sample = image.data[::7, ::7]
        floor = float(np.quantile(sample.astype(np.float64), 0.01))
        valid = None if image.valid is None else image.valid[greens]
        root = shot_noise_root(image._replace(data=image.data[greens], valid=valid), floor)
        slope = np.sqrt(1 + max(float(sample.mean(dtype=np.float64)) - floor, 0) / root.doubling)
        gains = mosaics.balance_of(root.forward(image.data[..., 0]), colours)
        return cls(colours, sites, gains, root, float(slope), _saturation(sample))

    def _gains_in(self, region: Region) -> Array:
        rows, columns = (np.arange(part.start, part.stop) % len(self.colours) for part in region)
        return np.asarray(self.gains.astype(np.float32)[self.colours][rows][:, columns])

    def tiles(self, image: Tile) -> list[Tile]:
        height, width = image.data.shape[:2]
        balanced = self.root.forward(image.data[..., 0]) * self._gains_in((slice(0, height), slice(0, width)))
        if self.sites:
            picture = mosaics.interpolated(
                np.pad(balanced, [(0, height % 2), (0, width % 2)], "reflect"), self.sites
            )
        else:
            picture = mosaics.interpolated_from_any(balanced, self.colours)
        return [image._replace(data=picture[:height, :width], mosaic=False, page=None)]

    def noise_of_page(self, noise: Array, given: Array, region: Region) -> Array:
        """Converts the picture's noise in a region, h × w × 3, to that of the page, which holds `given`."""
        colours = np.roll(self.colours, (-region[0].start, -region[1].start), (0, 1))
        found = mosaics.sampled(noise, colours) / self._gains_in(region)
        mapped = self.root.forward(given[..., 0])
        # The networks learnt to find the root of the clean light, so its inverse has no bias to correct.
        removed = self.root.height(mapped) - self.root.height(mapped - found)
        # Editors rebuild highlights only where photosites are full. A little less would come out pink.
        return np.asarray(removed * (given[..., 0] < self.saturation))[..., None]

    def sigmas_of_page(self, sigmas: Array) -> Array:
        """Converts the σ of the picture's three channels to the page's one, in its own units."""
        return np.array([self.usual_slope * np.sqrt(np.mean(np.square(sigmas / self.gains)[self.colours]))])


View = ChannelView | MosaicView


def view_of(sample: Sequence[Tile], mosaic: bool) -> View:
    """Returns the view of the page that uses the most channels. A blank one may use fewer."""
    if mosaic and sample[0].data.shape[2] == 1 and min(sample[0].data.shape[:2]) >= SMALLEST_MOSAIC:
        return MosaicView.of(sample[len(sample) // 2])
    return max(map(ChannelView.of, sample), key=lambda view: sum(map(len, view.pictures)))

"""A page as the grey or RGB pictures that the networks know, and their noise as the page's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Tile
from denoisecli.diagnosis.layouts import Split
from denoisecli.numerics import mosaics

SMALLEST_MOSAIC = 16


class MosaicView(NamedTuple):
    """A mosaic is shown white-balanced and interpolated, so that its colours support each other."""

    sites: tuple[mosaics.Site, ...]
    gains: Array
    floor: float

    @classmethod
    def of(cls, image: Tile) -> "MosaicView":
        plane = image.data[..., 0]
        sites = mosaics.sites_of(plane)
        return cls(
            sites,
            mosaics.balance_of(plane, sites),
            float(np.quantile(plane[::7, ::7].astype(np.float64), 0.01)),
        )

    def tiles(self, image: Tile) -> list[Tile]:
        growth = [(0, side % 2) for side in image.data.shape[:2]]
        balanced = np.pad((image.data[..., 0] - np.float64(self.floor)).astype(np.float32), growth, "reflect")
        for (y, x), gain in zip(self.sites, self.gains, strict=True):
            balanced[y::2, x::2] *= gain
        picture = mosaics.interpolated(balanced, self.sites)[: len(image.data), : image.data.shape[1]]
        return [image._replace(data=picture, mosaic=False)]

    def noise_of_page(self, noise: Array) -> Array:
        """For a region that starts on even coordinates."""
        mosaic = mosaics.sampled(noise, self.sites)
        for (y, x), gain in zip(self.sites, self.gains, strict=True):
            mosaic[y::2, x::2] /= gain
        return mosaic[..., None]


View = Split | MosaicView


def view_of(sample: Sequence[Tile], mosaic: bool) -> View:
    """Of the page with the most to see. A blank one may have fewer channels in use."""
    if mosaic and sample[0].data.shape[2] == 1 and min(sample[0].data.shape[:2]) >= SMALLEST_MOSAIC:
        return MosaicView.of(sample[len(sample) // 2])
    return max(map(Split.of, sample), key=lambda split: sum(map(len, split.pictures)))

"""A page as the grey or RGB pictures that the networks know, and their noise as the page's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Tile
from denoisecli.diagnosis.layouts import Split
from denoisecli.diagnosis.levels import shot_noise_root
from denoisecli.model.contract import CELL
from denoisecli.numerics import mosaics
from denoisecli.numerics.ramps import enlarged, shrunk
from denoisecli.numerics.roots import Root

SMALLEST_MOSAIC = 16


class MosaicView(NamedTuple):
    """A mosaic is shown with even noise, white-balanced and interpolated: its colours support each other."""

    sites: tuple[mosaics.Site, ...]
    gains: Array
    root: Root
    usual_slope: float  # of the page's values over the root's

    @classmethod
    def of(cls, image: Tile) -> "MosaicView":
        sites = mosaics.sites_of(image.data[..., 0])
        greens = np.s_[sites[1][0] :: 2, sites[1][1] :: 2]
        floor = float(np.quantile(image.data[::7, ::7].astype(np.float64), 0.01))
        valid = None if image.valid is None else image.valid[greens]
        root = shot_noise_root(image._replace(data=image.data[greens], valid=valid), floor)
        mapped = root.forward(image.data[..., 0])
        slope = np.sqrt(1 + max(float(np.mean(root.height(mapped[::7, ::7]))), 0) / root.doubling)
        return cls(sites, mosaics.balance_of(mapped, sites), root, float(slope))

    def tiles(self, image: Tile) -> list[Tile]:
        growth = [(0, side % 2) for side in image.data.shape[:2]]
        balanced = np.pad(self.root.forward(image.data[..., 0]), growth, "reflect")
        for (y, x), gain in zip(self.sites, self.gains, strict=True):
            balanced[y::2, x::2] *= gain
        picture = mosaics.interpolated(balanced, self.sites)[: len(image.data), : image.data.shape[1]]
        return [image._replace(data=picture, mosaic=False)]

    def noise_of_page(self, noise: Array, given: Array) -> Array:
        """For a region that starts on even coordinates, and has these values."""
        found, mapped = mosaics.sampled(noise, self.sites), self.root.forward(given[..., 0])
        for (y, x), gain in zip(self.sites, self.gains, strict=True):
            found[y::2, x::2] /= gain
        variance = enlarged(shrunk(found * found, CELL), CELL)[: len(found), : found.shape[1]]
        removed = self.root.height(mapped) - self.root.height(mapped - found)
        return np.asarray(removed - self.root.bias(variance) * (found != 0))[..., None]

    def sigma_of_page(self, sigmas: Array) -> float:
        """From those of the picture's channels."""
        return self.usual_slope * float(
            np.sqrt(np.mean(np.square(np.take(sigmas, [0, 1, 1, 2]) / self.gains)))
        )


View = Split | MosaicView


def view_of(sample: Sequence[Tile], mosaic: bool) -> View:
    """Of the page with the most to see. A blank one may have fewer channels in use."""
    if mosaic and sample[0].data.shape[2] == 1 and min(sample[0].data.shape[:2]) >= SMALLEST_MOSAIC:
        return MosaicView.of(sample[len(sample) // 2])
    return max(map(Split.of, sample), key=lambda split: sum(map(len, split.pictures)))

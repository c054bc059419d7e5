"""The grain of a page or a series: how strong it is everywhere, of what kind, and whether it shows."""

import weakref
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array, Page
from denoisecli.core.tiles import Tile
from denoisecli.diagnosis.views import ChannelView, MosaicView, View, view_of
from denoisecli.model import contract
from denoisecli.model.estimator import NoiseEstimator, estimate_noise
from denoisecli.model.noise_map import FAINT, NoiseMap

# With less than this share of its noise to remove, a picture would not visibly change. It is low, so that
# a small noisy photograph on a clean page is still denoised.
LEAST_EFFECT = 0.02
# White noise has the same σ in every band. If one has less than this share of another's, it is correlated.
WHITENESS = 0.78


def _identity(tile: Tile) -> Page | Array:
    """A tile's `data` is a new copy each time if the page has holes to fill."""
    return tile.page or tile.data


class NoiseEstimate(NamedTuple):
    """What the networks found in a sample of pages. It serves all the pages of their series."""

    view: View
    estimators: Sequence[NoiseEstimator]  # one for each of the view's pictures
    maps: Sequence[Sequence[NoiseMap]]  # for each of those, on each page of the sample
    pages: Sequence["weakref.ref[Page | Array]"]  # to know them again, without keeping them in memory
    channels: int

    @classmethod
    def of(cls, sample: Sequence[Tile], mosaic: bool) -> "NoiseEstimate":
        """`mosaic` says that the pages are a sensor's pattern, even if their file does not."""
        view = view_of(sample, mosaic or sample[0].mosaic)
        found = list(map(estimate_noise, zip(*map(view.tiles, sample), strict=True)))
        pages = [weakref.ref(_identity(page)) for page in sample]
        return cls(
            view, [each[0] for each in found], [each[1] for each in found], pages, sample[0].data.shape[2]
        )

    def for_page(self, page: Tile) -> "NoiseEstimate":
        """This estimate, unless the page uses other channels than its series does."""
        if len(self.pages) == 1 and self.pages[0]() is _identity(page):  # The view was made from it.
            return self
        is_unlike = isinstance(self.view, ChannelView) and ChannelView.of(page) != self.view
        return NoiseEstimate.of([page], False) if is_unlike else self

    def noise_maps(self, page: Tile) -> Iterator[tuple[Tile, NoiseMap]]:
        """Each grey or RGB picture of a page, with its noise. A page of the sample is not measured again."""
        known = [index for index, data in enumerate(self.pages) if data() is _identity(page)]
        for picture, estimator, maps in zip(self.view.tiles(page), self.estimators, self.maps, strict=True):
            yield picture, maps[known[0]] if known else estimator.noise_map(picture)

    @property
    def _noisiest(self) -> list[NoiseMap | None]:
        """For each picture, the map that has the most to remove, unless that would not show."""
        noisiest = (max(maps, key=lambda noise: noise.effect.mean()) for maps in self.maps)
        return [noise if noise.effect.mean() >= LEAST_EFFECT else None for noise in noisiest]

    @property
    def is_visible(self) -> bool:
        return any(self._noisiest)

    @property
    def is_faint(self) -> bool:
        noises = filter(None, self._noisiest)
        return all(noise.overall_sigma < FAINT * noise.normalisation.level for noise in noises)

    @property
    def sigmas(self) -> list[float]:
        """For each channel, over the whole page and in its units. Grain that does not show counts as none."""
        sigmas = np.zeros(self.channels)
        for number, noise in enumerate(self._noisiest):
            if noise:
                sigmas[list(self.view.pictures[number])] = self.view.sigmas_of_page(noise.channel_sigmas)
        for channel, original in self.view.copies:
            sigmas[channel] = sigmas[original]
        return list(map(float, sigmas))

    @property
    def kind(self) -> str:
        """As `estimate` prints it, for grain that is visible."""
        noise = max(filter(None, self._noisiest), key=lambda noise: noise.effect.mean())
        if isinstance(self.view, MosaicView):
            # Interpolation correlates any noise, and the square root hides how it grows with brightness.
            return (
                "brightness-dependent"
                if noise.is_linear or self.view.usual_slope > 1 / WHITENESS
                else "white"
            )
        brightness = np.exp(noise.overall_spectrum[contract.DIAGONAL : contract.COARSE])
        if brightness.min() > WHITENESS * brightness.max():
            return "brightness-dependent" if noise.is_linear else "white"
        if noise.is_linear:
            return "correlated+brightness-dependent"
        return "camera" if noise.camera > 0.5 else "correlated"

"""The network on a whole page, whatever its channels hold."""

from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array, same_values, store, type_limits, working_type
from denoisecli.core.tiles import Region, Tile
from denoisecli.diagnosis.grain import NoiseEstimate
from denoisecli.diagnosis.padding import padding_in, padding_value
from denoisecli.diagnosis.residual import is_unlike_noise
from denoisecli.diagnosis.views import MosaicView, View
from denoisecli.filters.learned.bm3d_blend import blended_with_bm3d
from denoisecli.model.denoiser import Removal, remove_noise
from denoisecli.model.noise_map import MOST_OVERSTATEMENT, NoiseMap
from denoisecli.model.normalisation import Normalisation

UNLIKE_NOISE = (
    "what was removed is mostly bright points, which may be stars or spots; if so, give the true noise,"
    " as in -f auto:sigma=2, or lower the strength"
)


class Settings(NamedTuple):
    """The user's parameters."""

    strength: float = 1.0
    effort: str = "normal"
    sigma: float | list[float] | None = None
    grain: float | None = None

    @property
    def removal(self) -> Removal:
        # The strength that one pass cannot give goes to a second, so that their variances add up.
        excess = max((self.strength / MOST_OVERSTATEMENT) ** 2 - 1, 0) ** 0.5
        refine = blended_with_bm3d if self.effort == "high" else None
        return Removal(self.effort, self.grain or 0, refine, excess)

    def applied_to(self, noise: NoiseMap, view: View, number: int) -> NoiseMap:
        """The noise map of one of the view's pictures, as the user has overruled it."""
        if self.sigma is not None:
            sigmas = np.take(self.sigma, view.pictures[number], mode="clip")
            if isinstance(view, MosaicView):  # Its three colours keep their proportions.
                sigmas = sigmas * noise.channel_sigmas / view.sigmas_of_page(noise.channel_sigmas)
            noise = noise.with_sigma(sigmas)
        return noise.at_strength(self.strength)


class Subtraction:
    """Takes the noise of one of a page's pictures off a copy of that page, region by region."""

    def __init__(
        self, page: Tile, result: Array, view: View, number: int, normalisation: Normalisation
    ) -> None:
        self._data, self._result, self._view, self._normalisation = page.data, result, view, normalisation
        self._channels = view.pictures[number]
        self._padding = padding_value(page)
        self._copies = [
            (copy, original)
            for copy, original in view.copies
            if original in self._channels and same_values(page.data[..., copy], page.data[..., original])
        ]

    def subtract(self, region: Region, noise: Array) -> None:
        """`noise` is channels × height × width, in the normalisation's units."""
        given, result, scale = self._data[region], self._result[region], self._normalisation
        limits, exact = type_limits(result.dtype), working_type(result.dtype)
        if isinstance(self._view, MosaicView):
            removed = self._view.noise_of_page(np.moveaxis(noise, 0, 2) * scale.unit, given, region)
            store(given - removed, result, limits)
        else:
            ends = np.array([scale.black, scale.white], exact)
            for index, channel in enumerate(self._channels):
                before, black, white = given[..., channel].astype(exact), *ends[:, index]
                after = before - noise[index] * exact.type(scale.unit[index])
                # Do not go below black or above white, unless the input did. `store` keeps the type's limits.
                if black > limits.low:
                    np.maximum(after, np.minimum(before, black), out=after)
                if white < limits.high:
                    np.minimum(after, np.maximum(before, white), out=after)
                store(after, result[..., channel], limits)
        for copy, original in self._copies:
            result[..., copy] = result[..., original]
        if self._padding is not None:
            np.copyto(result, given, where=padding_in(self._data, region, self._padding))


def denoise_page(page: Tile, estimate: NoiseEstimate, settings: Settings) -> Array:
    """A new array of the page's shape and type."""
    estimate, result = estimate.for_page(page), page.data.copy()
    for number, (picture, noise) in enumerate(estimate.noise_maps(page)):
        subtraction = Subtraction(page, result, estimate.view, number, noise.normalisation)
        noise = settings.applied_to(noise, estimate.view, number)
        remove_noise(picture, noise, settings.removal, subtraction.subtract)
        if settings.sigma is None and not isinstance(estimate.view, MosaicView) and page.focus is None:
            channels = list(estimate.view.pictures[number])
            if is_unlike_noise(page.data, result, channels):
                page.warn(UNLIKE_NOISE)
    return result

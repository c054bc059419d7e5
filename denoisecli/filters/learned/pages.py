"""The network on a whole page, whatever its channels hold."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array, same_values, store, type_limits
from denoisecli.core.tiles import Region, Tile
from denoisecli.diagnosis.layouts import Split
from denoisecli.diagnosis.views import MosaicView, View, view_of
from denoisecli.filters.learned.removal import Description, remove_noise
from denoisecli.model.estimator import Survey


class Study(NamedTuple):
    """What the pages of one channel share."""

    view: View
    surveys: Sequence[Survey]  # one for each of the view's pictures

    @classmethod
    def of(cls, sample: Sequence[Tile], mosaic: bool) -> "Study":
        view = view_of(sample, mosaic or sample[0].mosaic)
        return cls(view, [Survey.of(pictures) for pictures in zip(*map(view.tiles, sample), strict=True)])

    def for_page(self, page: Tile) -> "tuple[Study, list[Tile]]":
        """This study, unless the page is unlike its series; and the page's pictures."""
        study = (
            Study.of([page], False) if isinstance(self.view, Split) and Split.of(page) != self.view else self
        )
        pictures = study.view.tiles(page)
        surveys = [
            own if own.suits(picture) else Survey.of([picture])
            for own, picture in zip(study.surveys, pictures, strict=True)
        ]
        return Study(study.view, surveys), pictures


class Cleaned:
    """A copy of a page, from which the noise of its pictures is taken."""

    def __init__(self, page: Tile, view: View) -> None:
        self._data, self._view = page.data, view
        self.pixels = page.data.copy()
        copies = view.copies if isinstance(view, Split) else ()
        self._copies = [
            pair for pair in copies if same_values(*(page.data[..., channel] for channel in pair))
        ]

    def subtracting(self, number: int, noise: Description) -> Callable[[Region, Array], None]:
        view = self._view
        own = (0,) if isinstance(view, MosaicView) else view.pictures[number]
        channels = slice(own[0], own[-1] + 1)

        def subtract(region: Region, found: Array) -> None:
            given = self._data[region][..., channels]
            if isinstance(view, MosaicView):
                values = given - view.noise_of_page(found, given)
            else:  # no light is below none; and what was cut off is at most at the cut
                black, white = noise.framing.black, noise.framing.white
                values = np.clip(given - found, np.minimum(black, given), np.maximum(white, given))
            store(values, self.pixels[region][..., channels], type_limits(self.pixels.dtype))
            for copy, original in self._copies:
                if original in own:
                    self.pixels[region][..., copy] = self.pixels[region][..., original]

        return subtract


def denoise_page(page: Tile, study: Study, strength: float, effort: str) -> Array:
    study, pictures = study.for_page(page)
    cleaned = Cleaned(page, study.view)
    for number, (picture, survey) in enumerate(zip(pictures, study.surveys, strict=True)):
        noise = Description.gauged(picture, survey).at_strength(strength)
        remove_noise(picture, noise, cleaned.subtracting(number, noise), effort)
    return cleaned.pixels

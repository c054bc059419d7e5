"""What noise is there. `diagnose` serves `auto` and `estimate`; the simpler estimators are here too."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from denoisecli.core.tiles import Tile
from denoisecli.diagnosis.impulses import Impulses, find_impulses
from denoisecli.diagnosis.layouts import has_only_lone_changes, is_mosaic, is_two_level
from denoisecli.diagnosis.specks import find_hot_pixels, find_specks, is_screened

if TYPE_CHECKING:
    from denoisecli.diagnosis.grain import NoiseEstimate

# Pages of a series whose impulses differ in density by more than this factor are taken one by one.
UNLIKE = 2.0
SMALLEST_SIDE = 8  # A narrower picture has too few pixels to tell grain from detail.


class Diagnosis(NamedTuple):
    impulses: Impulses | None
    grain: "NoiseEstimate | None"  # None for a picture that cannot have any
    mosaic: bool

    @property
    def has_visible_grain(self) -> bool:
        return self.grain is not None and self.grain.is_visible


def diagnose(sample: Sequence[Tile], repaired: Callable[[Impulses], Sequence[Tile]]) -> Diagnosis | None:
    """Of a few pages of one channel, or of one. None if they are too unlike to share a diagnosis.

    Grain can be measured only once the impulses are gone, so `repaired` gives the pages without them.
    """
    from denoisecli.diagnosis.grain import NoiseEstimate  # Other filters need not wait for the model to load.

    layouts = {(image.mosaic or is_mosaic(image), is_two_level(image)) for image in sample}
    if len(layouts) > 1:
        return None
    [(mosaic, two_level)] = layouts
    found = [_impulses(image, two_level) for image in sample]
    present = sorted((each for each in found if each), key=lambda each: each.amount)
    kinds = {each and each.kind for each in found}
    if (
        kinds - {None} != {"hot"}
        and present
        and (len(kinds) > 1 or present[-1].amount > UNLIKE * present[0].amount)
    ):
        return None
    impulses = present[len(present) // 2] if present else None
    if two_level or min(sample[0].data.shape[:2]) < SMALLEST_SIDE:
        return Diagnosis(impulses, None, mosaic)
    sample = repaired(impulses) if impulses else sample
    grain = None if all(map(has_only_lone_changes, sample)) else NoiseEstimate.of(sample, mosaic)
    return Diagnosis(impulses, grain, mosaic)


def _impulses(image: Tile, two_level: bool) -> Impulses | None:
    if two_level:
        if (specks := find_specks(image)) or is_screened(image):
            return specks
        return find_impulses(image, "fixed", spare_stars=True)
    return find_impulses(image, spare_stars=True) or find_hot_pixels(image)

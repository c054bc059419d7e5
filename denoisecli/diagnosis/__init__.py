"""What noise is there. `diagnose` serves `auto` and `estimate`; the simpler estimators are here too."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from denoisecli.core.tiles import Tile
from denoisecli.diagnosis.impulses import Impulses, find_impulses
from denoisecli.diagnosis.layouts import has_only_lone_changes, is_mosaic, is_two_level
from denoisecli.diagnosis.specks import find_hot_pixels, find_specks, is_screened, is_soft_halftone
from denoisecli.diagnosis.stripes import has_certain_stripes

if TYPE_CHECKING:
    from denoisecli.diagnosis.grain import NoiseEstimate

# Pages of a series whose impulses differ in density by more than this factor are taken one by one.
UNLIKE = 2.0
# Random impulses this dense are always noise to the estimator too. If it sees none, they are a screen's dots.
DENSE = 0.1
# With this share of salt and pepper, that is what must go. The picture's own faint grain stays.
DAMAGED = 0.01
SMALLEST_SIDE = 8  # A narrower picture has too few pixels to tell grain from detail.


class Diagnosis(NamedTuple):
    impulses: Impulses | None = None
    stripes: str | None = None  # rows, columns, or auto for both
    grain: "NoiseEstimate | None" = None  # None for a picture that cannot have any
    mosaic: bool = False

    @property
    def has_visible_grain(self) -> bool:
        if self.grain is None or not self.grain.is_visible:
            return False
        is_damaged = self.impulses and self.impulses.kind == "fixed" and self.impulses.amount >= DAMAGED
        return not (is_damaged and self.grain.is_faint)


def diagnose(sample: Sequence[Tile], repaired: Callable[[Diagnosis], Sequence[Tile]]) -> Diagnosis | None:
    """Finds the noise of a page, or of a few of one series. None if they are too unlike to share that.

    Grain can be measured only once impulses and stripes are gone, so `repaired` gives the pages without them.
    """
    from denoisecli.diagnosis.grain import NoiseEstimate  # Other filters need not wait for the model to load.

    if sample[0].page and sample[0].page.is_labels:
        return Diagnosis()
    layouts = {(image.mosaic or is_mosaic(image), is_two_level(image)) for image in sample}
    if len(layouts) > 1:
        return None
    [(mosaic, two_level)] = layouts
    found = [_impulses(image, two_level, mosaic) for image in sample]
    present = sorted((each for each in found if each), key=lambda each: each.amount)
    kinds = {each and each.kind for each in found}
    is_rare = kinds <= {None, "hot", "photosites"}  # A page may well have none of those.
    if not is_rare and (len(kinds) > 1 or present[-1].amount > UNLIKE * present[0].amount):
        return None
    diagnosis = Diagnosis(present[len(present) // 2] if present else None, mosaic=mosaic)
    if two_level or min(sample[0].data.shape[:2]) < SMALLEST_SIDE:
        return diagnosis
    diagnosis = diagnosis._replace(stripes=None if mosaic else _stripes(sample))
    sample = repaired(diagnosis)
    if all(map(has_only_lone_changes, sample)):
        return diagnosis
    return diagnosis._replace(grain=NoiseEstimate.of(sample, mosaic))


def _impulses(image: Tile, two_level: bool, mosaic: bool) -> Impulses | None:
    from denoisecli.diagnosis.grain import NoiseEstimate
    from denoisecli.diagnosis.photosites import find_hot_photosites

    if two_level:
        if (specks := find_specks(image)) or is_screened(image):
            return specks
        return find_impulses(image, "fixed", spare_stars=True)
    impulses = find_impulses(image, spare_stars=True)
    if impulses and is_soft_halftone(image):
        return None
    if impulses and impulses.kind == "random" and impulses.amount > DENSE:
        return impulses if NoiseEstimate.of([image], mosaic).is_visible else None
    return impulses or (find_hot_photosites if mosaic else find_hot_pixels)(image)


def _stripes(sample: Sequence[Tile]) -> str | None:
    planes = [image.data[..., image.data.shape[2] // 2] for image in sample]
    rows = all(map(has_certain_stripes, planes))
    columns = all(has_certain_stripes(plane.T) for plane in planes)
    return "auto" if rows and columns else "rows" if rows else "columns" if columns else None

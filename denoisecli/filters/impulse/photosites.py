"""`hot-photosites`: replaces the hot photosites of a mosaic by the median of their own colour nearby.

`diagnosis/photosites.py` has the method. There is nothing to tune. `auto` uses it for raw files.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from denoisecli.core.image import Array, store, type_limits
from denoisecli.core.methods import Filter, Values
from denoisecli.core.tiles import Tile

if TYPE_CHECKING:
    from denoisecli.diagnosis.views import View


def _survey(sample: Sequence[Tile], values: Values) -> Values:
    from denoisecli.diagnosis.layouts import is_mosaic
    from denoisecli.diagnosis.views import view_of

    return {"view": view_of(sample, sample[0].mosaic or is_mosaic(sample[0]))}


def without_hot_photosites(page: Tile, view: "View") -> Array:
    from denoisecli.diagnosis.photosites import hot_photosites
    from denoisecli.diagnosis.views import MosaicView

    result = page.data.copy()
    if isinstance(view, MosaicView):
        rows, columns, values = hot_photosites(page, view)
        store(values, repaired := result[rows, columns, 0], type_limits(result.dtype))
        result[rows, columns, 0] = repaired
    return result


FILTERS = (
    Filter(
        name="hot-photosites",
        summary="Repairs the hot photosites of a raw file or another mosaic, and spares stars.",
        survey=_survey,
        apply=without_hot_photosites,
        colour=True,
    ),
)

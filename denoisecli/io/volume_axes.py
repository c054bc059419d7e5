"""The order in which MRC and NIfTI hold pages: position, channel, time and depth, from the slowest."""

import math
from collections.abc import Sequence

from denoisecli.core.axes import Outline
from denoisecli.core.pages import Pages


def _index(outline: Outline) -> tuple[int, ...]:
    place = outline.place
    return tuple(index or 0 for index in (place.position, place.channel, place.time, place.depth))


def volume_shape(outlines: Sequence[Outline]) -> tuple[int, ...] | None:
    """The length of each of the four axes, if the pages fill such a grid."""
    places = set(map(_index, outlines))
    shape = tuple(len(set(indices)) for indices in zip(*places, strict=True))
    return shape if len(places) == len(outlines) == math.prod(shape) else None


def in_volume_order(pages: Pages) -> Pages:
    if volume_shape(pages.outlines) is None:
        return pages
    order = sorted(range(len(pages)), key=lambda number: _index(pages.outlines[number]))
    return pages if order == sorted(order) else pages.select(order)

"""Where each page lies among the others, as far as its file says, and which pages belong together."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import NamedTuple

from denoisecli.core.errors import DenoiseError

AXIS_NAMES = {"z": "depth", "t": "time"}


class Place(NamedTuple):
    """A page's index on each axis. None: the file does not declare that axis."""

    channel: int | None = None
    depth: int | None = None
    time: int | None = None
    position: int | None = None  # a stage position, or another picture in the same file
    frame: int | None = None  # on an axis without a name, as in a bare array
    thumbnail: bool = False


class Outline(NamedTuple):
    """What is known of a page before it is decoded."""

    height: int
    width: int
    channels: int  # at most
    place: Place = Place()
    origin: int = 0  # the page of its file that it is made from
    file: str = ""  # set in a stack of several files

    @property
    def pixels(self) -> int:
        return self.height * self.width

    @property
    def samples(self) -> int:
        return self.pixels * self.channels

    @property
    def name(self) -> str:
        page = f"page {self.origin + 1}"
        return (f"{self.file}, {page}" if self.origin else self.file) if self.file else page


def _groups(outlines: Sequence[Outline], key: Callable[[int, Outline], Hashable]) -> list[list[int]]:
    found: dict[Hashable, list[int]] = {}
    for index, outline in enumerate(outlines):
        found.setdefault(key(index, outline), []).append(index)
    return list(found.values())


def declared_axes(outlines: Iterable[Outline]) -> list[str]:
    """Of z and t, those along which there is more than one page."""
    places = [outline.place for outline in outlines]
    return [axis for axis, field in AXIS_NAMES.items() if any(getattr(place, field) for place in places)]


def series(outlines: Sequence[Outline]) -> list[list[int]]:
    """The pages of each channel, which have one kind of noise. Pages on no axis may be anything."""

    def key(index: int, outline: Outline) -> Hashable:
        place = outline.place
        related = (place.depth, place.time, place.frame) != (None, None, None)
        return (place.channel, place.position, outline[:3]) if related else index

    return _groups(outlines, key)


def lines(outlines: Sequence[Outline], axis: str) -> list[list[int]]:
    """The pages that differ on this axis alone, in its order. With no axes declared, the pages are it."""
    field, declared = AXIS_NAMES[axis], declared_axes(outlines)
    named = declared or any(outline.place.channel for outline in outlines)
    if axis not in declared and named and not any(outline.place.frame for outline in outlines):
        has = f"only {declared[0]}; try along={declared[0]}" if declared else "only channels"
        raise DenoiseError(f"along={axis}: the file declares no {field} axis, {has}")
    fixed = {field if axis in declared else "frame": 0}
    found = _groups(outlines, lambda _, outline: (outline.place._replace(**fixed), outline[:3]))  # type: ignore[arg-type]
    return [sorted(line, key=lambda index: getattr(outlines[index].place, field) or 0) for line in found]


def scenes(outlines: Sequence[Outline]) -> list[list[int]]:
    """The frames that a stack filter merges into one.

    Channels and positions stay apart. So do depths, unless nothing else is there to merge.
    """

    def grouped(by_depth: bool) -> list[list[int]]:
        def key(_: int, outline: Outline) -> Hashable:
            place = outline.place
            return place.channel or 0, place.position or 0, by_depth * (place.depth or 0), place.thumbnail

        return [group for group in _groups(outlines, key) if not outlines[group[0]].place.thumbnail]

    apart = grouped(True)
    return apart if any(len(group) > 1 for group in apart) else grouped(False)


def with_channels_together(outlines: Sequence[Outline], found: list[list[int]]) -> list[list[list[int]]]:
    """Groups the scenes that are the grey channels of one."""

    def key(number: int, first: Outline) -> Hashable:
        is_channel = first.place.channel is not None and first.channels == 1
        return (first.place._replace(channel=0), first[:2], len(found[number])) if is_channel else number

    groups = _groups([outlines[scene[0]] for scene in found], key)
    return [[found[number] for number in group] for group in groups]


def spread(count: int, most: int) -> list[int]:
    """At most so many indices, each in the middle of an equal share."""
    taken = max(min(count, most), 1)
    return [(2 * share + 1) * count // (2 * taken) for share in range(taken)]

"""The kinds of filter that the runner knows, each with one contract. A `Filter` declaration is of one."""

from enum import Enum, auto


class Kind(Enum):
    BY_PAGE = auto()
    """`apply(tile, **values)` is given a whole plane or page, and returns a new one of the same shape."""

    BY_TILE = auto()
    """`apply(tile, **values)` is given any part with `margin(values)` around it, and returns that part."""

    ACROSS_FRAMES = auto()
    """`across(frames, **values)` is given the pages of a scene, and yields their results or names a spec."""

    CHOOSING = auto()
    """`plan(sample, values, trial)` is given a few pages, and names the steps for all pages like them."""

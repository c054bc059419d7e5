"""`merge` and `align`: a hand-held burst as one picture, or as frames that lie on the first.

`merge` lays every frame on the first, and averages them where they agree; `motion/` has the methods. Where
something moved, fewer frames count and more noise is left, so the network takes off the excess there. What
remains is even, and `auto` removes it. Eight frames cost about as much as `auto` on one. There is nothing to
tune: put the sharpest frame, or the one with the right moment, first.
"""

from collections.abc import Iterable

from denoisecli.core.image import Array
from denoisecli.core.methods import Filter, Frames
from denoisecli.model.weights_folder import check_weights


def merge(frames: Frames) -> Iterable[Array] | str:
    from denoisecli.filters.frames.burst import Burst

    return Burst(frames).merged()


def align(frames: Frames) -> Iterable[Array | None]:
    from denoisecli.filters.frames.burst import Burst

    return Burst(frames).aligned()


FILTERS = (
    Filter(
        name="merge",
        summary="From several frames: aligns them to the first, and averages them where nothing has moved.",
        across=merge,
        ready=check_weights,
        stack=True,
    ),
    Filter(
        name="align",
        summary="Moves every frame onto the first, for another stack filter or against a movie's drift.",
        across=align,
        ready=check_weights,
    ),
)

"""How filters and noise models are declared. Validation, `list` and the docs derive from this."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from denoisecli.core.image import Array
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile

Values = dict[str, Any]
# Gives the pages of a sample as a spec leaves them.
Trial = Callable[[str], Sequence[Tile]]


class Frames(NamedTuple):
    """Whole pages of one scene. They may be read from disk each time that they are asked for."""

    tiles: Sequence[Tile]
    set_aside: Callable[[int, str], None]  # tells the user which frame is of no use, and why


@dataclass(frozen=True, kw_only=True)
class Method:
    name: str
    summary: str
    params: tuple[Param, ...] = ()
    citation: str = ""
    aliases: tuple[str, ...] = ()
    # Raises DenoiseError if the values do not go together.
    check: Callable[[Values], None] | None = None


@dataclass(frozen=True, kw_only=True)
class Filter(Method):
    """`apply(tile, **values)` returns the tile's interior, in any numeric type.

    The runner does the rest: alpha, pages, borders, invalid pixels, threads and rounding.
    """

    apply: Callable[..., Array] | None = None
    # Pixels of context on each side. None hands over the whole image as one tile.
    margin: Callable[[Values], int] | None = None
    # Tiles are height × width × channels, not single planes.
    colour: bool = False
    # Tiles are height × width × frames, and the result is one plane.
    stack: bool = False
    # Square tiles of this side on a fixed grid, for code whose rounding depends on the tile.
    grid: int | None = None
    # Given the whole image, returns the values that the user left out. They appear in the resolved spec.
    estimate: Callable[[Tile, Values], Values] | None = None
    # Given the whole plane, returns the keywords for `apply`, so that tiles cannot change them.
    prepare: Callable[[Tile, Values], Values] | None = None
    # In place of `apply`: each sees the image so far and whether an earlier stage has changed it,
    # and names the spec to run next, if any.
    stages: tuple[Callable[[Tile, Values, bool], str | None], ...] = ()
    # In place of `apply`: given a few pages of one channel, names the spec for all its pages.
    # None means that they are too unlike, and it is then asked about each.
    plan: Callable[[Sequence[Tile], Values, Trial], str | None] | None = None
    # Given a few pages of one channel, returns further keywords for `apply`, the same for all its pages.
    survey: Callable[[Sequence[Tile], Values], Values] | None = None
    # `across(frames, **values)` works on whole pages of one scene together, and yields the result for each
    # (None for one set aside), or with `stack` a single one. Or it names the spec that does as well.
    # A filter that has `apply` too uses this only when its parameter `along` is set.
    across: Callable[..., Iterable[Array | None] | str] | None = None
    # Raises DenoiseError if something that it needs is missing, so that a batch can say so once.
    ready: Callable[[], None] | None = None


@dataclass(frozen=True, kw_only=True)
class Noise(Method):
    """`apply(rows, rng, scale, **values)` returns noisy rows. They come as float64 and may be changed."""

    apply: Callable[..., Array]

"""How filters and noise models are declared. Validation, `list` and the docs derive from this."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array
from denoisecli.core.kinds import Kind
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile

Values = dict[str, Any]
# This gives the pages of a sample as a spec leaves them.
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
    # This raises DenoiseError if the values do not go together.
    check: Callable[[Values], None] | None = None


@dataclass(frozen=True, kw_only=True)
class Filter(Method):
    """A filter works in one of four ways: `apply`, `across`, `plan` or `stages`. docs/python.md has more.

    The runner does the rest: alpha, pages, borders, invalid pixels, threads and rounding.
    """

    # By page, or with a margin by tile.
    apply: Callable[..., Array] | None = None
    margin: Callable[[Values], int] | None = None  # pixels of context on each side
    grid: int | None = None  # fixed square tiles of this side, for code whose rounding depends on the tile
    colour: bool = False  # tiles are height × width × channels, and not single planes
    # These run before `apply`. The first finds the values that the user left out, for the printed spec. The
    # others return its keywords: from the whole plane, and from a few pages for all the pages of a series.
    estimate: Callable[[Tile, Values], Values] | None = None
    prepare: Callable[[Tile, Values], Values] | None = None
    survey: Callable[[Sequence[Tile], Values], Values] | None = None

    # Across frames. A filter that has `apply` too works this way only when its parameter `along` is set.
    across: Callable[..., Iterable[Array | None] | str] | None = None
    stack: bool = False  # it merges the frames into one; `apply` is then given height × width × frames

    # By choosing other steps. A plan returns None if the pages are too unlike, and is then asked about each.
    plan: Callable[[Sequence[Tile], Values, Trial], Any] | None = None
    stages: tuple[Callable[[Tile, Values, bool], str | None], ...] = ()

    # This raises DenoiseError if something that the filter needs is missing, so that a batch says so once.
    ready: Callable[[], None] | None = None

    def __post_init__(self) -> None:
        ways = [way for way in ("apply", "across", "plan", "stages") if getattr(self, way)]
        has_along = any(param.name == "along" for param in self.params)
        if len(ways) != 1 and not (ways == ["apply", "across"] and has_along):
            raise DenoiseError(f"the filter {self.name} needs exactly one of apply, across, plan and stages")
        if self.stack and not (self.apply or self.across):
            raise DenoiseError(f"the filter {self.name} needs apply or across to merge a stack")

    def kind(self, values: Values) -> Kind:
        """The way that it works with these values of its parameters."""
        if self.across and (not self.apply or self.stack or values.get("along")):
            return Kind.ACROSS_FRAMES
        if self.apply:
            return Kind.BY_TILE if self.margin else Kind.BY_PAGE
        return Kind.CHOOSING

    def reach(self, values: Values) -> int:
        """How far away a pixel can change a tile. A hole in the margin is filled from three margins on."""
        return 4 * self.margin(values) if self.margin else 0

    @property
    def samples_pages(self) -> bool:
        """Does it look at a few pages of a series first? Such a filter is also shown a mosaic whole."""
        return bool(self.plan or self.survey)

    @property
    def is_local(self) -> bool:
        """Does each pixel's result depend on its margin alone, once the values are known?"""
        return bool(self.apply and self.margin) and not (self.prepare or self.grid or self.survey)


@dataclass(frozen=True, kw_only=True)
class Noise(Method):
    """`apply(rows, rng, scale, **values)` returns noisy rows. They come as float64 and may be changed."""

    apply: Callable[..., Array]

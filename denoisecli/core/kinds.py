"""The kinds of filter that the runner knows, each with one contract. A `Filter` declaration builds one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from denoisecli.core.image import Array
from denoisecli.core.tiles import Tile

Values = dict[str, Any]
# This gives the pages of a sample as a spec leaves them.
Trial = Callable[[str], Sequence[Tile]]


class Frames(NamedTuple):
    """Whole pages of one scene. They may be read from disk each time that they are asked for."""

    tiles: Sequence[Tile]
    set_aside: Callable[[int, str], None]  # tells the user which frame is of no use, and why


@dataclass(frozen=True)
class ByPage:
    """`apply(tile, **values)` is given a whole plane or page, and returns a new one of the same shape."""

    apply: Callable[..., Array]


@dataclass(frozen=True)
class ByTile:
    """`apply(tile, **values)` is given any part with `margin(values)` around it, and returns that part."""

    apply: Callable[..., Array]
    margin: Callable[[Values], int]
    grid: int | None


@dataclass(frozen=True)
class AcrossFrames:
    """`across(frames, **values)` is given the pages of a scene, and yields their results or names a spec."""

    across: Callable[..., Iterable[Array | None] | str]


@dataclass(frozen=True)
class Choosing:
    """`plan(sample, values, trial)` is given a few pages, and names the steps for all pages like them."""

    plan: Callable[[Sequence[Tile], Values, Trial], Any]

    @classmethod
    def by_stages(cls, stages: Sequence[Callable[[Tile, Values, bool], str | None]]) -> "Choosing":
        """A plan for one page, in which each stage sees what the earlier ones made of it."""

        def plan(sample: Sequence[Tile], values: Values, trial: Trial) -> str:
            specs: list[str] = []
            for choose in stages:
                spec = choose(trial("+".join(specs) or "none")[0], values, bool(specs))
                specs += [spec] if spec and spec != "none" else []
            return "+".join(specs) or "none"

        return cls(plan)


Kind = ByPage | ByTile | AcrossFrames | Choosing

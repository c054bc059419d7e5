"""What a bench is made of."""

from dataclasses import dataclass, field
from typing import NamedTuple

from denoisecli.core.spec import format_spec, parse_spec
from denoisecli.filters import FILTERS
from denoisecli.metrics.requirement import Requirement
from denoisecli.noise import NOISES

Size = tuple[int, int]  # width, height


@dataclass(frozen=True)
class Spec:
    """A spec as typed. Two are equal if they mean the same."""

    text: str = field(compare=False)
    meaning: str
    stack: bool = field(default=False, compare=False)

    @classmethod
    def of_filter(cls, text: str) -> "Spec":
        chain = parse_spec(text, FILTERS)
        return cls(text.strip(), format_spec(chain), any(step.method.stack for step in chain))

    @classmethod
    def of_noise(cls, text: str) -> "Spec":
        return cls(text.strip(), format_spec(parse_spec(text, NOISES)))


NONE = Spec("none", "none")
REAL = Spec("real", "real")  # the noise of a noisy and clean pair
SECONDS = "seconds"


class Table(NamedTuple):
    title: str
    noises: list[Spec]
    filters: list[Spec]
    metrics: list[str]
    published: dict[tuple[Spec, Spec, str], float]  # by noise, filter and metric
    size: Size | None = None  # set for a table of times
    note: str = ""

    @property
    def rows(self) -> list[Spec]:
        """The filters, after the noisy input where quality is measured."""
        return self.filters if self.size else list(dict.fromkeys([NONE, *self.filters]))


class Claim(NamedTuple):
    text: str
    published: str
    kind: str
    filter: Spec = NONE
    than: tuple[Spec, ...] = ()
    noises: tuple[Spec, ...] = ()
    metrics: tuple[str, ...] = ()
    size: Size | None = None
    bound: float = 0.0  # the factor of `faster`, the share of `constant-windows`
    requirement: Requirement | None = None
    reason: str = ""


class Config(NamedTuple):
    name: str
    title: str
    tables: list[Table]
    claims: tuple[Claim, ...] = ()
    citation: str = ""
    notes: tuple[str, ...] = ()
    images: tuple[str, ...] = ()  # empty: the sample images
    seed: int = 0
    frames: int = 10
    repeats: int = 3
    timed_images: int | None = None  # None: all

    @property
    def metrics(self) -> list[str]:
        return list(dict.fromkeys(name for table in self.tables if not table.size for name in table.metrics))

    def grid(self, size: Size | None = None) -> dict[Spec, list[Spec]]:
        """For each noise, the filters that some table of this size needs."""
        grid: dict[Spec, list[Spec]] = {}
        for table in self.tables:
            for noise in table.noises if table.size == size else ():
                grid[noise] = list(dict.fromkeys([*grid.get(noise, []), *table.rows]))
        return grid

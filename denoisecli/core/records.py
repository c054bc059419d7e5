"""What a run did: the spec that repeats it, and whether any pixel changed."""

from collections.abc import Sequence
from typing import NamedTuple

from denoisecli.core.image import Page, same_values
from denoisecli.core.methods import Method
from denoisecli.core.pages import Pages
from denoisecli.core.spec import Step, format_spec


class Record:
    """What one step has done, to the pages made so far."""

    def __init__(self, step: Step[Method]) -> None:
        self.step, self.specs, self.changed = step, set[str](), False

    def note(self, before: Page, after: Page, steps: Sequence[Step[Method]]) -> Page:
        self.specs.add(format_spec(steps))
        self.changed = self.changed or not same_values(before.pixels, after.pixels)
        return after

    def include(self, inner: "Filtering") -> None:
        """Takes note of a finished run of other steps, which this one named."""
        self.specs.add(inner.spec)
        self.changed |= inner.changed

    @property
    def spec(self) -> str:
        """The resolved spec if all pages share it, and otherwise the one that was asked for."""
        return next(iter(self.specs)) if len(self.specs) == 1 else str(self.step)


class Filtering(NamedTuple):
    """A run. Its last step may work only as the pages are taken; `spec` and `changed` hold after that."""

    pages: Pages
    records: Sequence[Record]

    @property
    def spec(self) -> str:
        """Repeats the result."""
        return "+".join(record.spec for record in self.records if record.spec != "none") or "none"

    @property
    def changed(self) -> bool:
        return any(record.changed for record in self.records)

"""Makes a step ready for the pages of one channel: whatever they must share is decided once, on a few."""

from collections.abc import Callable, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from denoisecli.core.applying import Setting, channel_values, checked_values, filter_page, parts, reunited
from denoisecli.core.image import Page
from denoisecli.core.methods import Filter
from denoisecli.core.registry import Registry
from denoisecli.core.scales import scale_of
from denoisecli.core.spec import Step, format_spec, parse_spec
from denoisecli.core.tiles import Tile

Chain = list[Step[Filter]]
# Filters a page, and says by which steps, with every value resolved.
Work = Callable[[Page, Setting], tuple[Page, Chain]]


class Binder(NamedTuple):
    filters: Registry[Filter]
    data_range: float | None = None

    def parse(self, spec: str) -> Chain:
        return [step for step in parse_spec(spec, self.filters) if step.method.name != "none"]

    def bind(self, step: Step[Filter], sample: Sequence[Page], setting: Setting) -> Work:
        """The result keeps no page of the sample alive."""
        method = step.method
        split = [parts(page, method) for page in sample]
        if split[0][0] is not sample[0]:
            checked_values(step, sample[0], setting.scale)
            return self._by_parts(step, list(zip(*split, strict=True)), sample[0].mosaic, setting)
        if method.plan:
            return self._planned(step, sample, setting)
        if method.stages:
            return lambda page, own: self._staged(step, page, own)
        surveyed = {}
        if method.survey:
            surveyed = method.survey(
                list(map(setting.tile, sample)), step.absolute_values(setting.scale.span)
            )

        def work(page: Page, own: Setting) -> tuple[Page, Chain]:
            result, values = filter_page(page, step, own, surveyed)
            return result, [Step(method, values)]

        return work

    def alone(self, step: Step[Filter]) -> Work:
        """For a page that is its own sample."""
        return lambda page, setting: self.bind(step, [page], setting)(page, setting)

    def _by_parts(
        self, step: Step[Filter], samples: Sequence[Sequence[Page]], mosaic: bool, setting: Setting
    ) -> Work:
        works = [
            self.bind(
                Step(step.method, channel_values(step.method, step.values, 0 if mosaic else index)),
                own,
                setting,
            )
            for index, own in enumerate(samples)
        ]

        def work(page: Page, own: Setting) -> tuple[Page, Chain]:
            own = own._replace(focus=None) if mosaic else own
            results = [each(part, own) for each, part in zip(works, parts(page, step.method), strict=True)]
            chains = [chain for _, chain in results]
            agree = all(chain == chains[0] for chain in chains)
            return reunited(page, [result for result, _ in results]), chains[0] if agree else [step]

        return work

    def _planned(self, step: Step[Filter], sample: Sequence[Page], setting: Setting) -> Work:
        assert step.method.plan
        trials = Trials(self, sample, setting)
        spec = step.method.plan(trials("none"), step.absolute_values(setting.scale.span), trials)
        if spec is None:
            return self.alone(step)
        works = trials.works(spec)
        return lambda page, own: _in_turn(works, page, own)

    def plan(self, step: Step[Filter], sample: Sequence[Page], setting: Setting) -> str:
        """One spec for pages that must go through the same steps: that of the part that needs the most."""
        assert step.method.plan
        values, specs = step.absolute_values(setting.scale.span), []
        for part in zip(*(parts(page, step.method) for page in sample), strict=True):
            for chosen in (part, *([page] for page in part)):
                trials = Trials(self, chosen, setting)
                if spec := step.method.plan(trials("none"), values, trials):
                    specs.append(spec)
                    if chosen is part:
                        break
        return max(specs, key=lambda spec: len(self.parse(spec)))

    def _staged(self, step: Step[Filter], page: Page, setting: Setting) -> tuple[Page, Chain]:
        resolved: Chain = []
        setting = setting._replace(focus=None)
        for choose in step.method.stages:
            spec = choose(setting.tile(page), step.absolute_values(setting.scale.span), bool(resolved))
            for chosen in self.parse(spec or "none"):
                page, steps = self.alone(chosen)(page, setting)
                resolved += steps
                setting = setting._replace(scale=scale_of(page, self.data_range))
        return page, resolved


class Trials:
    """Runs specs on a sample of pages. Steps that two specs start with are bound, and done, once."""

    def __init__(self, binder: Binder, sample: Sequence[Page], setting: Setting) -> None:
        self._binder, self._sample, self._setting = binder, sample, setting._replace(focus=None)
        self._bound: dict[str, Work] = {}

    def __call__(self, spec: str) -> Sequence[Tile]:
        return [self._setting.tile(page) for page in self._after(self.works(spec))]

    def works(self, spec: str) -> list[Work]:
        works: list[Work] = []
        for count, step in enumerate(chain := self._binder.parse(spec), start=1):
            if (key := format_spec(chain[:count])) not in self._bound:
                pages = self._after(works)
                self._bound[key] = _remembering(self._binder.bind(step, pages, self._setting), pages)
            works.append(self._bound[key])
        return works

    def _after(self, works: list[Work]) -> list[Page]:
        return [_in_turn(works, page, self._setting)[0] for page in self._sample]


def _in_turn(works: Sequence[Work], page: Page, setting: Setting) -> tuple[Page, Chain]:
    resolved: Chain = []
    for work in works:
        page, steps = work(page, setting if work is works[-1] else setting._replace(focus=None))
        resolved += steps
    return page, resolved


def _remembering(work: Work, sample: Sequence[Page]) -> Work:
    """What a plan has tried on its sample is not done again, for as long as those pages are in memory."""
    results: WeakKeyDictionary[Page, tuple[Page, Chain] | None] = WeakKeyDictionary(dict.fromkeys(sample))

    def remembered(page: Page, setting: Setting) -> tuple[Page, Chain]:
        result = results.get(page) or work(page, setting)
        if page in results and setting.focus is None and result[0] is not page:
            results[page] = result
        return result

    return remembered

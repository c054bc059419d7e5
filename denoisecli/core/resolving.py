"""Decides what a step will do, on a page or on a sample of a series, and then does it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

from denoisecli.core.applying import (
    Chain,
    Environment,
    channel_values,
    checked_values,
    filter_page,
    parts,
    reunited,
)
from denoisecli.core.image import Page
from denoisecli.core.kinds import Kind
from denoisecli.core.methods import Filter, Values
from denoisecli.core.spec import Step
from denoisecli.core.tiles import Tile


@dataclass
class Resolved:
    """A step, with what was decided for it on a sample. What is None is decided on each page."""

    step: Step[Filter]
    surveyed: Values | None = None  # further keywords for `apply`
    chosen: "list[Resolved] | None" = None  # the steps that a plan named
    parts: "list[Resolved] | None" = None  # for each separate picture of a page
    # A plan's trials on its sample are not done again, for as long as those pages are in memory.
    tried: WeakKeyDictionary[Page, tuple[Page, Chain]] = field(default_factory=WeakKeyDictionary)


def resolve(step: Step[Filter], sample: Sequence[Page], env: Environment) -> Resolved:
    """Decides once what the pages of a series must share. The result keeps no page of the sample alive."""
    method = step.method
    if not method.samples_pages:
        return Resolved(step)
    if len(parts(sample[0], method)) > 1:
        samples = zip(*(parts(page, method) for page in sample), strict=True)
        steps = _for_each_part(step, sample[0], env)
        return Resolved(step, parts=[resolve(*pair, env) for pair in zip(steps, samples, strict=True)])
    if method.kind(step.values) is Kind.CHOOSING:
        return Resolved(step, chosen=choose(step, sample, env))
    assert method.survey
    return Resolved(step, method.survey(list(map(env.tile, sample)), checked_values(step, sample[0], env)))


def run_step(resolved: Resolved, page: Page, env: Environment) -> tuple[Page, Chain]:
    """The filtered page, and the steps that made it, with every value known."""
    step, pieces = resolved.step, parts(page, resolved.step.method)
    if page in resolved.tried:
        return resolved.tried[page]
    if pieces[0] is not page:
        env = env._replace(focus=None) if page.mosaic else env
        each = resolved.parts or map(Resolved, _for_each_part(step, page, env))
        results, chains = zip(*map(run_step, each, pieces, [env] * len(pieces)), strict=True)
        return reunited(page, results), chains[0] if chains.count(chains[0]) == len(chains) else [step]
    if step.method.kind(step.values) is not Kind.CHOOSING:
        surveyed = resolve(step, [page], env).surveyed if resolved.surveyed is None else resolved.surveyed
        result, values = filter_page(page, step, env, surveyed or {})
        return result, [Step(step.method, values)]
    chosen = (choose(step, [page], env) or []) if resolved.chosen is None else resolved.chosen
    done: Chain = []
    for inner in chosen:
        # An earlier step must give the whole page, since the next may look at any of it.
        page, steps = run_step(inner, page, env if inner is chosen[-1] else env._replace(focus=None))
        done, env = done + steps, env.rescaled_to([page])
    return page, done


def _for_each_part(step: Step[Filter], page: Page, env: Environment) -> Chain:
    checked_values(step, page, env)  # This refuses a list of the wrong length.
    channels = [0] * len(parts(page, step.method)) if page.mosaic else range(page.pixels.shape[2])
    return [Step(step.method, channel_values(step.method, step.values, channel)) for channel in channels]


def choose(step: Step[Filter], sample: Sequence[Page], env: Environment) -> list[Resolved] | None:
    """The steps that a filter's plan names for these pages, or None if they are too unlike to share any.

    A plan returns a spec. A built-in one may return a list of specs and of steps that it has resolved itself.
    """
    trials, values = Trials(sample, env), checked_values(step, sample[0], env)
    if step.method.plan:
        planned = step.method.plan(trials("none"), values, trials)
    else:  # Each stage sees what the earlier ones made of the page.
        planned = []
        for stage in step.method.stages:
            spec = stage(trials("+".join(planned) or "none")[0], values, bool(planned))
            planned += [spec] if spec and spec != "none" else []
    if planned is None:
        return None
    planned = [planned] if isinstance(planned, str) else planned
    specs = "+".join(each for each in planned if isinstance(each, str))
    return trials.resolved(specs or "none") + [each for each in planned if isinstance(each, Resolved)]


def choose_for_line(step: Step[Filter], sample: Sequence[Page], env: Environment) -> Chain:
    """One chain for pages that must all go through the same steps: that of the part that needs the most."""
    found: list[list[Resolved]] = []
    for part in zip(*(parts(page, step.method) for page in sample), strict=True):
        together = choose(step, part, env)
        found += [choose(step, [page], env) or [] for page in part] if together is None else [together]
    return [resolved.step for resolved in max(found, key=len)]


class Trials:
    """Runs specs on a sample of pages. Steps that two specs start with are resolved, and done, once."""

    def __init__(self, sample: Sequence[Page], env: Environment) -> None:
        self._sample, self._env = sample, env._replace(focus=None)
        self._known: dict[tuple[str, ...], Resolved] = {}
        self._tiles: dict[str, list[Tile]] = {}

    def __call__(self, spec: str) -> Sequence[Tile]:
        if spec not in self._tiles:
            pages, env = self._after(self.resolved(spec))
            self._tiles[spec] = [env.tile(page) for page in pages]
        return self._tiles[spec]

    def resolved(self, spec: str) -> list[Resolved]:
        steps: list[Resolved] = []
        for count, step in enumerate(chain := self._env.parse(spec), start=1):
            if (key := tuple(map(str, chain[:count]))) not in self._known:
                self._known[key] = (
                    resolve(step, *self._after(steps)) if step.method.samples_pages else Resolved(step)
                )
            steps.append(self._known[key])
        return steps

    def _after(self, steps: list[Resolved]) -> tuple[Sequence[Page], Environment]:
        pages, env = self._sample, self._env
        for resolved in steps:
            results = [run_step(resolved, page, env) for page in pages]
            resolved.tried.update(
                (page, done) for page, done in zip(pages, results, strict=True) if done[0] is not page
            )
            pages = [page for page, _ in results]
            env = env.rescaled_to(pages)
        return pages, env

"""Runs a local filter on some rows of a page that is too large to hold."""

from functools import cache

from denoisecli.core.applying import Environment, checked_values
from denoisecli.core.image import Page
from denoisecli.core.methods import Filter
from denoisecli.core.pages import Bands, Pages
from denoisecli.core.records import Record
from denoisecli.core.resolving import Resolved, run_step
from denoisecli.core.sampling import page_or_excerpt
from denoisecli.core.spec import Step

# A page of up to this many samples is still read whole for an estimate. Of a larger one, some rows serve.
LARGEST_ESTIMATED = 1 << 28


def needs_estimate(step: Step[Filter]) -> bool:
    """Is a value left to be estimated?"""
    return any(step.values[param.keyword] is None and not param.advisory for param in step.method.params)


def filtered_bands(pages: Pages, step: Step[Filter], env: Environment, record: Record) -> Bands:
    method, quiet = step.method, env._replace(tiler=env.tiler._replace(progress=None), focus=None)

    @cache
    def with_estimates(index: int) -> Step[Filter]:
        values = checked_values(step, pages.rows(index, 0, 1), quiet)
        if method.estimate and needs_estimate(Step(method, values)):
            values |= method.estimate(quiet.tile(page_or_excerpt(pages, index, LARGEST_ESTIMATED)), values)
        return Step(method, values)

    def read(index: int, top: int, bottom: int) -> Page:
        margin, height = method.reach(with_estimates(index).values), pages.outlines[index].height
        start = max(top - margin, 0)
        band = pages.rows(index, start, min(bottom + margin, height))
        result = record.note(band, *run_step(Resolved(with_estimates(index)), band, quiet))
        env.tiler.report(bottom, height, "row")
        return result.rows(top - start, bottom - start)

    return Bands(read, pages.in_bands)

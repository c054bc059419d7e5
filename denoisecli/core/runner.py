"""Runs a chain of filters over the pages of an image, holding only those that a step needs.

`Runner.start` shows the whole way. Each step makes its pages in one of three ways, and hands them on.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from denoisecli.core import axes, frames
from denoisecli.core.applying import Chain, Environment
from denoisecli.core.bands import filtered_bands, needs_estimate
from denoisecli.core.errors import warn_user
from denoisecli.core.image import Array, Page
from denoisecli.core.kinds import Kind
from denoisecli.core.methods import Filter
from denoisecli.core.pages import SMALL, Pages
from denoisecli.core.records import Filtering, Record
from denoisecli.core.registry import Registry
from denoisecli.core.resolving import Resolved, choose_for_line, resolve, run_step
from denoisecli.core.sampling import sample_of
from denoisecli.core.scales import Scales
from denoisecli.core.spec import Step
from denoisecli.core.spool import spooled
from denoisecli.core.tiles import Focus, Tiler, widened


class Runner(NamedTuple):
    """`data_range` is the value of white, if the user gave one."""

    filters: Registry[Filter]
    tiler: Tiler
    load_file: Callable[[str], Array]
    data_range: float | None = None
    warn: Callable[[str], None] = warn_user

    def run(self, pages: Sequence[Page], chain: Chain, focus: Focus = None) -> tuple[list[Page], str]:
        """The filtered pages, and a spec that repeats the result."""
        filtering = self.start(Pages.of(pages), chain, focus)
        return list(filtering.pages), filtering.spec

    def start(self, pages: Pages, chain: Chain, focus: Focus = None) -> Filtering:
        """Many pages are filtered only as they are taken. With a focus, only those regions need be right."""
        steps = [step for step in chain if step.method.name != "none"]
        records = [Record(step) for step in steps]
        for number, (step, record) in enumerate(zip(steps, records, strict=True)):
            method, later = step.method, steps[number + 1 :]
            by_bands = method.is_local and not method.stack and any(map(pages.in_bands, range(len(pages))))
            if not by_bands and (number or pages.is_small or len(pages) == 1):
                # A step may ask for a page more than once, which must not run the earlier steps again.
                pages = spooled(enumerate(pages), pages.outlines, frames.MOST_HELD if method.stack else SMALL)
            env = self.environment(pages)
            if method.stack:
                pages = frames.merge_scenes(pages, step, env, record)
            elif step.values.get("along") or method.kind(step.values) is Kind.ACROSS_FRAMES:
                may_drop = any(each.method.stack for each in later)
                room = frames.MOST_HELD if may_drop else SMALL
                pages = spooled(self._line_by_line(pages, step, record, may_drop), pages.outlines, room)
            else:
                pages = _page_by_page(pages, step, env._replace(focus=_needed(focus, later, pages)), record)
        return Filtering(pages, records)

    def environment(self, pages: Pages) -> Environment:
        return Environment(
            self.filters, self.tiler, self.load_file, self.warn, Scales(pages, self.data_range)
        )

    def _line_by_line(
        self, pages: Pages, step: Step[Filter], record: Record, may_drop: bool
    ) -> Iterator[tuple[int, Page]]:
        """For a filter that uses each page's neighbours. A frame that it sets aside stays, or is dropped."""
        if axis := step.values.get("along"):
            groups = [[line] for line in axes.lines(pages.outlines, axis)]
        else:  # The filter moves frames, and must move all their channels alike.
            groups = axes.with_channels_together(pages.outlines, axes.scenes(pages.outlines))
        grouped = {index for group in groups for line in group for index in line}
        yield from ((index, pages[index]) for index in range(len(pages)) if index not in grouped)
        quiet, done = self._replace(tiler=self.tiler._replace(progress=None)), 0
        env = quiet.environment(pages)
        for group in groups:
            results = quiet._line(frames.as_channels(pages, group), step, env, record, may_drop)
            for index, page in frames.channels_apart(pages, group, results):
                if page or not may_drop:
                    yield index, page or pages[index]
                self.tiler.report(done := done + 1, len(pages), "page")

    def _line(
        self, line: Pages, step: Step[Filter], env: Environment, record: Record, may_drop: bool
    ) -> Iterator[Page | None]:
        if step.method.kind(step.values) is Kind.CHOOSING:
            results: Iterator[Page | None] | Chain = choose_for_line(step, sample_of(line), env)
        else:
            results = frames.work_across(line, step, env, "left out" if may_drop else "left as it is", record)
        if isinstance(results, list):  # The filter has named other steps.
            inner = self.start(line if len(line) > 1 else Pages.of([line[0]]), results)
            yield from inner.pages
            record.include(inner)
        else:
            yield from results


def _page_by_page(pages: Pages, step: Step[Filter], env: Environment, record: Record) -> Pages:
    bands = filtered_bands(pages, step, env, record) if step.method.is_local else None
    if len(pages) == 1 and not (bands and pages.in_bands(0)):
        page = pages[0]
        result = record.note(page, *run_step(Resolved(step), page, env))
        return Pages(pages.outlines, [result].__getitem__)
    resolved = dict.fromkeys(range(len(pages)), Resolved(step))
    for members in axes.series(pages.outlines) if step.method.samples_pages else ():
        if len(members) > 1:  # The pages of a series share one decision, so that a movie does not flicker.
            resolved |= dict.fromkeys(members, resolve(step, sample_of(pages.select(members)), env))

    def filtered(index: int, page: Page, tiler: Tiler) -> Page:
        return record.note(page, *run_step(resolved[index], page, env._replace(tiler=tiler)))

    return pages.map_on_cores(filtered, env.tiler, bands)


def _needed(focus: Focus, later: Chain, pages: Pages) -> Focus:
    """What the later steps need of this one: all of it, if any of them measures the whole image."""
    if focus is None or (later and pages[0].is_float):  # A float's data range is such a measure.
        return None
    for step in later:
        if not step.method.is_local or step.method.stack or needs_estimate(step):
            return None
        focus = widened(focus, step.method.reach(step.values), pages.outlines[0][:2])
    return focus

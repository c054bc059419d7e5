"""Runs a chain of filters over the pages of an image, holding only those that a step needs."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from denoisecli.core import axes
from denoisecli.core.applying import Setting, checked_values
from denoisecli.core.binding import Binder, Chain, Work
from denoisecli.core.errors import DenoiseError, warn_user
from denoisecli.core.image import Array, Page
from denoisecli.core.methods import Filter
from denoisecli.core.pages import SMALL, Bands, Pages
from denoisecli.core.records import Filtering, Record
from denoisecli.core.registry import Registry
from denoisecli.core.sampling import digest, sample_of
from denoisecli.core.scales import Scales
from denoisecli.core.spec import Step
from denoisecli.core.spool import put_aside
from denoisecli.core.stacking import (
    MOST_HELD,
    as_channels,
    channels_apart,
    matching,
    merge_frames,
    work_across,
)
from denoisecli.core.tiles import Focus, Tiler, widened

# A page in bands is still read whole for an estimate up to this size. Beyond, some of its rows serve.
LARGEST_ESTIMATED = 1 << 28


class Runner(NamedTuple):
    filters: Registry[Filter]
    tiler: Tiler
    load_file: Callable[[str], Array]
    data_range: float | None = None
    warn: Callable[[str], None] = warn_user

    @property
    def binder(self) -> Binder:
        return Binder(self.filters, self.data_range)

    def run(self, pages: Sequence[Page], chain: Chain, focus: Focus = None) -> tuple[list[Page], str]:
        """The filtered pages, and a spec that repeats the result."""
        filtering = self.start(Pages.of(pages), chain, focus)
        return list(filtering.pages), filtering.spec

    def start(self, pages: Pages, chain: Chain, focus: Focus = None) -> Filtering:
        """With a focus, only those regions of the result are sure to be right."""
        steps = [step for step in chain if step.method.name != "none"]
        records = [Record(step) for step in steps]
        for number, (step, record) in enumerate(zip(steps, records, strict=True)):
            method, later = step.method, steps[number + 1 :]
            by_bands = _takes_bands(method) and any(map(pages.in_bands, range(len(pages))))
            if not by_bands and (number or pages.is_small or len(pages) == 1):
                pages = put_aside(enumerate(pages), pages.outlines, MOST_HELD if method.stack else SMALL)
            if method.stack:
                pages = self._merged(pages, step, record)
            elif step.values.get("along") or (method.across and not method.apply):
                pages = self._with_neighbours(pages, step, record, any(each.method.stack for each in later))
            else:
                pages = self._page_by_page(pages, step, record, _needed(focus, later, pages))
        return Filtering(pages, records)

    def setting(self, scales: Scales, page: Page) -> Setting:
        return Setting(scales.of(page), self.tiler, self.load_file)

    def _page_by_page(self, pages: Pages, step: Step[Filter], record: Record, focus: Focus) -> Pages:
        scales = Scales(pages, self.data_range)
        shared: dict[int, Work] = {}
        for members in axes.series(pages.outlines) if step.method.plan or step.method.survey else ():
            if len(members) > 1:
                sample = sample_of(pages.select(members))
                shared |= dict.fromkeys(
                    members, self.binder.bind(step, sample, self.setting(scales, sample[0]))
                )

        def work(index: int, page: Page, tiler: Tiler) -> Page:
            setting = self.setting(scales, page)._replace(tiler=tiler, focus=focus)
            return record.note(page, *shared.get(index, self.binder.alone(step))(page, setting))

        return pages.worked(work, self.tiler, self._bands(pages, step, record, scales))

    def _bands(self, pages: Pages, step: Step[Filter], record: Record, scales: Scales) -> Bands | None:
        method = step.method
        if not _takes_bands(method):
            return None
        resolved: dict[int, Step[Filter]] = {}

        def resolve(index: int) -> Step[Filter]:
            corner = pages.rows(index, 0, 1)
            setting = self.setting(scales, corner)
            values = checked_values(step, corner, setting.scale)
            if method.estimate and _is_open(Step(method, values)):
                values |= method.estimate(setting.tile(digest(pages, index, LARGEST_ESTIMATED)), values)
            return Step(method, values)

        def read(index: int, top: int, bottom: int) -> Page:
            assert method.margin
            own = resolved[index] = resolved.get(index) or resolve(index)
            # A hole within the margin is filled from up to three margins further on.
            margin, height = 4 * method.margin(own.values), pages.outlines[index].height
            start = max(top - margin, 0)
            band = pages.rows(index, start, min(bottom + margin, height))
            setting = self.setting(scales, band)._replace(tiler=self.tiler._replace(progress=None))
            result = record.note(band, *self.binder.alone(own)(band, setting))
            if self.tiler.progress:
                self.tiler.progress(bottom, height, "row")
            return result.rows(top - start, bottom - start)

        return Bands(read, pages.in_bands)

    def _setting_aside(self, frames: Pages, fate: str) -> Callable[[int, str], None]:
        return lambda index, why: self.warn(f"{frames.outlines[index].name} {why}, and is {fate}")

    def _merged(self, pages: Pages, step: Step[Filter], record: Record) -> Pages:
        scenes, scales = axes.scenes(pages.outlines), Scales(pages, self.data_range)
        lone = [pages.outlines[scene[0]].file for scene in scenes if len(scene) == 1]
        if len(lone) == len(scenes) or set(lone) - {pages.outlines[0].file}:
            apart = " (channels and positions are kept apart, but not in a copy as .npy)" * (len(scenes) > 1)
            raise DenoiseError(f"{step.method.name} needs at least 2 frames of one scene, and got 1{apart}")

        def merged(frames: Pages, step: Step[Filter]) -> Page:
            if len(frames) == 1:
                self.warn(f"{frames.outlines[0].name} has no other frame of its scene, and is not merged")
                return frames[0]
            setting = self.setting(scales, frames[0])
            if not step.method.across:
                page, values = merge_frames(frames, step, setting)
                record.specs.add(str(Step(step.method, values)))
                return page
            frames = put_aside(matching(frames), frames.outlines, MOST_HELD)
            results = work_across(frames, step, setting, self._setting_aside(frames, "left out"))
            if isinstance(results, str):
                return merged(frames, *self.binder.parse(results))
            record.specs.add(str(step))
            return next(page for page in results if page)

        record.changed = True
        outlines = [pages.outlines[scene[0]] for scene in scenes]
        return put_aside(enumerate(merged(pages.select(scene), step) for scene in scenes), outlines)

    def _with_neighbours(self, pages: Pages, step: Step[Filter], record: Record, may_drop: bool) -> Pages:
        axis, scales = step.values.get("along"), Scales(pages, self.data_range)

        def results() -> Iterator[tuple[int, Page]]:
            if axis:
                groups = [[line] for line in axes.lines(pages.outlines, axis)]
            else:  # frames are moved, and so must be all their channels alike
                groups = axes.with_channels_together(pages.outlines, axes.scenes(pages.outlines))
            grouped = {index for group in groups for line in group for index in line}
            yield from ((index, pages[index]) for index in range(len(pages)) if index not in grouped)
            done = 0
            for group in groups:
                line = self._line(as_channels(pages, group), step, record, scales, may_drop)
                for index, page in channels_apart(pages, group, line):
                    if page or not may_drop:
                        yield index, page or pages[index]
                    if self.tiler.progress:
                        self.tiler.progress(done := done + 1, len(pages), "page")

        return put_aside(results(), pages.outlines, MOST_HELD if may_drop else SMALL)

    def _line(
        self, line: Pages, step: Step[Filter], record: Record, scales: Scales, may_drop: bool
    ) -> Iterator[Page | None]:
        quiet = self._replace(tiler=self.tiler._replace(progress=None))
        setting = quiet.setting(scales, line[0])
        if step.method.plan:
            results: Iterator[Page | None] | str = self.binder.plan(step, sample_of(line), setting)
        else:
            line = line if step.method.apply else put_aside(matching(line), line.outlines, MOST_HELD)
            fate = "left out" if may_drop else "left as it is"
            results = work_across(line, step, setting, self._setting_aside(line, fate))
        if isinstance(results, str):
            inner = quiet.start(line if len(line) > 1 else Pages.of([line[0]]), self.binder.parse(results))
            yield from inner.pages
            record.specs.add(inner.spec)
            record.changed |= inner.changed
            return
        for index, page in enumerate(results):
            yield page and record.note(line[index], page, [step])


def _takes_bands(method: Filter) -> bool:
    return bool(method.margin) and not (method.prepare or method.grid or method.stack or method.survey)


def _is_open(step: Step[Filter]) -> bool:
    """Is a value left to be estimated?"""
    return any(step.values[param.keyword] is None and not param.advisory for param in step.method.params)


def _needed(focus: Focus, later: Chain, pages: Pages) -> Focus:
    """What the later steps need of this one: all of it, if any of them measures the whole image."""
    if focus is None or (later and pages[0].is_float):  # a float's data range is such a measure
        return None
    for step in later:
        method = step.method
        if not (method.margin and _takes_bands(method)) or _is_open(step):
            return None
        focus = widened(focus, 4 * method.margin(step.values), pages.outlines[0][:2])
    return focus

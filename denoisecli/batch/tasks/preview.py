"""The task of `preview`: a few crops of one file, through each of the alternatives."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.batch.discover import Source
from denoisecli.batch.worker import Worker, failure_line
from denoisecli.core.applying import Chain
from denoisecli.core.cores import Cores
from denoisecli.core.errors import DenoiseError
from denoisecli.core.fractions import unrounded
from denoisecli.core.image import Page
from denoisecli.core.pages import Pages
from denoisecli.core.runner import Runner
from denoisecli.core.scales import scale_of
from denoisecli.core.spec import parse_spec
from denoisecli.core.tiles import Region, Tiler
from denoisecli.filters import FILTERS
from denoisecli.io.orientation import turn
from denoisecli.io.reading import ImageFile, ReadOptions
from denoisecli.reports.crops import Display, around, cropped, telling_regions
from denoisecli.reports.previews import FilePreview
from denoisecli.reports.viewer import Comparison

TIMED_SIDE = 384
CODING = 2.5  # reading and writing a file, in units of reading it


class Previewing(NamedTuple):
    specs: Sequence[str]
    reading: ReadOptions
    places: Sequence[tuple[int, int]] = ()  # x and y, as the picture is displayed
    data_range: float | None = None


def preview_file(previewing: Previewing, source: Source, worker: Worker) -> FilePreview:
    try:
        if source.problem:
            raise DenoiseError(source.problem)
        with worker.open(source.path, previewing.reading) as image:
            return _preview(previewing, image, worker.runner(previewing.data_range, lambda note: None))
    except Exception as error:
        return FilePreview(source.path, failure=failure_line(source.path, error))


def _preview(previewing: Previewing, image: ImageFile, runner: Runner) -> FilePreview:
    started, orientation = time.thread_time(), image.document.metadata.orientation
    pictures = [index for index, outline in enumerate(image.pages.outlines) if not outline.place.thumbnail]
    index = pictures[len(pictures) // 2]
    pages = image.pages.held() if image.pages.is_small else image.pages
    stored = pages[index]
    coding = CODING * (time.thread_time() - started) * (1 if pages.is_small else len(pages))
    developed = image.developed(pages)

    def upright(page: Page) -> Page:
        return page.rearranged(lambda array: turn(array, orientation))

    before = upright(stored if developed is pages else developed[index])
    display = Display.of(
        before,
        scale_of(before, None if developed is not pages else previewing.data_range),
        image.document.metadata.icc,
    )
    regions = _regions(before, display, previewing.places)
    # Developing a raw file mixes pixels anew, so that has to be whole.
    focus = (
        [_as_stored(region, stored, orientation) for region in regions.values()]
        if developed is pages
        else None
    )
    results, specs, seconds, timed = [], [], [], dict[str, float]()
    for spec in previewing.specs:
        given = pages if developed is pages else pages.each(lambda _, page: unrounded(page))
        filtering = runner.start(given, parse_spec(spec, FILTERS), focus)
        after = upright(image.developed(filtering.pages)[index])
        results.append([display.levels(cropped(after, region)) for region in regions.values()])
        specs.append(filtering.spec)
        rate = _seconds_a_pixel(stored, parse_spec(filtering.spec, FILTERS), runner, timed)
        seconds.append(coding + rate * sum(outline.pixels for outline in pages.outlines))
    crops = [
        Comparison(
            caption,
            display.levels(cropped(before, region)),
            [(spec, result[number]) for spec, result in zip(previewing.specs, results, strict=True)],
            display.is_stretched,
        )
        for number, (caption, region) in enumerate(regions.items())
    ]
    description = before.describe() + f", page {index + 1} of {len(pages)}" * (len(pages) > 1)
    return FilePreview(image.path, description, specs, seconds, crops)


def _regions(page: Page, display: Display, places: Sequence[tuple[int, int]]) -> dict[str, Region]:
    for x, y in places:
        if x >= page.width or y >= page.height:
            raise DenoiseError(f"--at {x},{y} lies outside its {page.width}×{page.height} pixels")
    named = [("", around(x, y, page.height, page.width)) for x, y in places] or list(
        telling_regions(page, display).items()
    )
    return {
        f"{name}{', ' * bool(name)}from x {region[1].start}, y {region[0].start}": region
        for name, region in named
    }


def _as_stored(region: Region, stored: Page, orientation: int) -> Region:
    shape = stored.height, stored.width
    grids = (
        turn(np.broadcast_to(grid, shape), orientation)[region] for grid in np.ogrid[: shape[0], : shape[1]]
    )
    rows, columns = (slice(int(grid.min()), int(grid.max()) + 1) for grid in grids)
    return rows, columns


def _seconds_a_pixel(page: Page, chain: Chain, runner: Runner, timed: dict[str, float]) -> float:
    """On one core, for a piece from the middle. Strength costs nothing, so it is timed only once."""
    key = repr([(step.method.name, step.values | {"strength": None}) for step in chain])
    if key not in timed:
        top, left = (max(side - TIMED_SIDE, 0) // 4 * 2 for side in (page.height, page.width))
        piece = cropped(page, (slice(top, top + TIMED_SIDE), slice(left, left + TIMED_SIDE)))
        copies = 6 if any(step.values.get("along") for step in chain) else 1
        started = time.thread_time()
        runner._replace(tiler=Tiler(Cores(1), device=runner.tiler.device)).run(
            Pages.of([piece] * copies), chain
        )
        timed[key] = (time.thread_time() - started) / (copies * piece.height * piece.width)
    return timed[key]

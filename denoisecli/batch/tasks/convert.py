"""The task of `filter` and `add-noise`: read, change the pixels, write."""

import math
import os
import stat
import time
from collections.abc import Iterator
from contextlib import ExitStack
from typing import TYPE_CHECKING, Literal, NamedTuple

from denoisecli.batch.discover import Source
from denoisecli.batch.plan import Target, stamp
from denoisecli.batch.sidecars import sidecars_of
from denoisecli.batch.tasks.frames import open_frames
from denoisecli.batch.worker import Worker, failure_line
from denoisecli.core.axes import declared_axes
from denoisecli.core.depths import KEEP_FRACTIONS
from denoisecli.core.errors import DenoiseError, explain
from denoisecli.core.fractions import unrounded
from denoisecli.core.image import Page
from denoisecli.core.masks import storable
from denoisecli.core.pages import Pages
from denoisecli.core.records import Filtering
from denoisecli.core.rounding import light_lost_to_rounding
from denoisecli.core.sampling import page_or_excerpt
from denoisecli.core.spec import parse_spec
from denoisecli.filters import FILTERS
from denoisecli.io.companions import copy_beside, copy_companions
from denoisecli.io.conversion import WriteOptions, check_fits
from denoisecli.io.formats import FORMATS, Format
from denoisecli.io.previews import looks_different
from denoisecli.io.reading import STREAM, ImageFile, ReadOptions, Unreadable
from denoisecli.io.writing import Destination, Result, WouldLose, write_image

if TYPE_CHECKING:
    from denoisecli.batch.tasks.pictures import Shown

COLUMNS = ("input", "output", "spec", "width", "height", "seconds", "status", "message")


class Recipe(NamedTuple):
    """What is the same for every file of a run."""

    spec: str
    options: WriteOptions
    reading: ReadOptions
    skip_existing: bool = False
    seed: int | None = None  # set if the spec is a noise
    copies: int | None = None
    frames: tuple[Source, ...] = ()  # set if all inputs are one stack
    with_pictures: bool = False  # for a report
    keep_dates: bool = False
    sidecars: bool = False


class Outcome(NamedTuple):
    """A row of `--csv`, and then what only the messages need."""

    input: str
    output: str
    spec: str
    width: int | None = None
    height: int | None = None
    seconds: float = 0.0
    status: Literal["ok", "skipped", "error"] = "ok"
    message: str = ""
    failure: str = ""  # the line that reports an error
    event: Literal["", "changed", "unchanged", "would lose", "passed over"] = ""
    axes: str = ""  # of z and t, those that the file has
    shown: "Shown | None" = None
    sidecars_left: tuple[str, ...] = ()


def convert(recipe: Recipe, target: Target, worker: Worker) -> list[Outcome]:
    """An outcome for each output."""
    source = target.source
    outcomes: list[Outcome] = []
    try:
        with ExitStack() as files:
            outcomes.extend(_convert(recipe, target, worker, files))
    except Exception as error:
        failed = Outcome(source.path, "", recipe.spec, status="error", message=explain(error))
        cannot_write = isinstance(error.__cause__, OSError) and not isinstance(error, Unreadable)
        if source.optional and not recipe.frames and not cannot_write:
            outcomes.append(failed._replace(status="skipped", event="passed over"))
        else:
            outcomes.append(failed._replace(failure=failure_line(source.path, error)))
    return outcomes


def _convert(recipe: Recipe, target: Target, worker: Worker, files: ExitStack) -> Iterator[Outcome]:
    started, source = time.perf_counter(), target.source
    if source.problem:
        raise DenoiseError(source.problem)
    opened = None
    for copy, path in enumerate(target.paths(recipe.copies)):
        outcome = Outcome(source.path, path, recipe.spec)
        if reason := _reason_to_skip(recipe, target, worker.locate(path)):
            # A run may have been stopped between a picture and its sidecars, or have been without them.
            if recipe.sidecars and target.stamp is None:
                for pair in sidecars_of(worker.locate(source.path), worker.locate(path)):
                    reason = "; ".join([reason, *copy_beside(*pair, recipe.keep_dates)])
            yield outcome._replace(status="skipped", message=reason)
            continue
        if target.stamp is not None and not os.access(worker.locate(path), os.W_OK):
            raise DenoiseError("the file is read-only")
        opened = opened or _open(recipe, source, worker, files)
        try:
            outcome = _produce(recipe, target, outcome, copy, opened, worker)
        except WouldLose as error:
            outcome = outcome._replace(status="skipped", message=str(error), event="would lose")
        now = time.perf_counter()
        yield outcome._replace(seconds=round(now - started, 4))
        started = now


def _reason_to_skip(recipe: Recipe, target: Target, path: str) -> str:
    # A cluster runs a task again if its worker dies before reporting. It must not filter twice.
    if target.stamp is not None and stamp(path) != target.stamp:
        return "the file has changed since the run began"
    if recipe.skip_existing and path != STREAM and os.path.isfile(path) and os.path.getsize(path):
        return "the output exists"
    return ""


class _Opened(NamedTuple):
    image: ImageFile
    pages: Pages
    is_sensor_data: bool  # the pages have yet to be developed


def _open(recipe: Recipe, source: Source, worker: Worker, files: ExitStack) -> _Opened:
    if recipe.frames:
        image, pages, as_stored = open_frames(recipe.frames, recipe.reading, worker, files)
    else:
        image, as_stored = files.enter_context(worker.open(source.path, recipe.reading)), recipe.seed is None
        pages = image.pages if as_stored else image.developed(image.pages)
    return _Opened(image, pages, as_stored and image.document.holds_sensor_data)


def _produce(
    recipe: Recipe, target: Target, outcome: Outcome, copy: int, opened: _Opened, worker: Worker
) -> Outcome:
    (image, pages, is_sensor_data), options, notes = opened, recipe.options, list[str]()
    kind = _output_format(recipe, target, opened, notes)
    pages = pages.held() if pages.is_small else pages
    first = pages.rows(0, 0, 1) if pages.in_bands(0) else pages[0]
    check_fits(first, kind, options)  # It is better to fail before the work.
    notes += _about_invalid_samples(first, pages, recipe.reading.nodata)
    if recipe.seed is None:
        runner, chain = worker.runner(options.data_range, notes.append), parse_spec(recipe.spec, FILTERS)
        is_filtered = any(step.method.name != "none" for step in chain)
        keeps_fractions = is_filtered and (is_sensor_data or options.depth in ("16", "float"))
        filtering = runner.start(
            pages.each(lambda _, page: unrounded(page)) if keeps_fractions else pages, chain
        )
    else:
        filtering = _with_noise(recipe, pages, target.source, copy, worker)
    results = filtering.pages.held() if filtering.pages.is_small else filtering.pages
    if recipe.seed is None and is_filtered and not keeps_fractions:
        after = results[0] if results.is_small else None
        before = first if not pages.in_bands(0) else page_or_excerpt(pages, 0, 0)
        lost = light_lost_to_rounding(before, after, pages, chain, runner)
        notes += [f"{lost}; {KEEP_FRACTIONS}"] * bool(lost)
        del before, after
    different = results.is_small and looks_different(first, results[0], image)
    wants_pictures = recipe.with_pictures and (filtering.changed or not results.is_small)
    pictures = (
        image.developed(results) if is_sensor_data and (wants_pictures or kind.name != "dng") else results
    )
    if is_sensor_data:  # A data range that the user gave was the sensor's.
        results, options = results if kind.name == "dng" else pictures, options._replace(data_range=None)
    shown = None
    if wants_pictures:
        from denoisecli.batch.tasks.pictures import before_and_after

        before_all = image.developed(pages.select([0])) if is_sensor_data else pages
        shown = before_and_after(image, before_all, pictures, options.data_range)
    filtering = filtering._replace(pages=results)
    del pages, first, pictures  # The encoder can use their memory.
    source_path, path = worker.locate(image.path), worker.locate(outcome.output)
    result = Result(results, image, lambda: filtering.changed, filtering.spec, different)
    notes += write_image(result, _destination(source_path, path, kind, target, recipe.keep_dates), options)
    notes += copy_companions(image, source_path, path) if kind is image.format else ()
    sidecars = [] if STREAM in (source_path, path) else list(sidecars_of(source_path, path))
    for original, beside in sidecars if recipe.sidecars else ():
        notes += copy_beside(original, beside, recipe.keep_dates)
    return outcome._replace(
        spec=filtering.spec,
        width=results.outlines[0].width,
        height=results.outlines[0].height,
        message="; ".join(dict.fromkeys(notes)),
        event="changed" if filtering.changed else "unchanged",
        axes="".join(declared_axes(results.outlines)) * (image.document.metadata.durations is None),
        shown=shown,
        sidecars_left=tuple(original for original, beside in sidecars if not os.path.lexists(beside)),
    )


def _about_invalid_samples(first: Page, pages: Pages, nodata: float | None) -> Iterator[str]:
    if len(pages) == 1 and not pages.in_bands(0) and first.valid is not None and not first.valid.any():
        yield "it has no valid pixel: all are transparent, NaN or the no-data value"
    if nodata is not None and math.isfinite(nodata) and storable(nodata, first.pixels) is None:
        yield f"--nodata {nodata:g} marks nothing, since {first.pixels.dtype} cannot hold it"


def _output_format(recipe: Recipe, target: Target, opened: _Opened, notes: list[str]) -> Format:
    kind = FORMATS[target.format] if target.format else opened.image.default_output
    if kind.name == "dng" and not opened.is_sensor_data:
        raise DenoiseError("a DNG holds a sensor's readings, and so is written only by filtering a raw file")
    if kind.name == "dng" and recipe.options.depth:
        raise DenoiseError("a DNG gets the bits that it needs; leave out --depth")
    if recipe.seed is not None and not kind.exact:
        if target.format is None and target.stamp is None:
            return FORMATS["png"]
        if kind.name == "jpeg":
            notes.append("JPEG alters the noise; PNG would keep it")
    return kind


def _with_noise(recipe: Recipe, pages: Pages, source: Source, copy: int, worker: Worker) -> Filtering:
    from denoisecli.noise import NOISES, add_to_pages, file_seed

    assert recipe.seed is not None
    seed, chain = file_seed(recipe.seed, source.relative), parse_spec(recipe.spec, NOISES)
    return add_to_pages(pages, chain, seed, worker.tiler, copy, recipe.options.data_range)


def _destination(source: str, path: str, kind: Format, target: Target, keep_dates: bool) -> Destination:
    """A new file takes its source's permissions, as with `cp`."""
    destination = Destination(path, kind, replaces_source=target.stamp is not None)
    if source == STREAM or not stat.S_ISREG((status := os.stat(source)).st_mode):
        return destination
    times = (status.st_atime_ns, status.st_mtime_ns) if keep_dates else None
    return destination._replace(mode=status.st_mode & 0o777, times=times)

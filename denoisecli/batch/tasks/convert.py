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
from denoisecli.batch.tasks.frames import open_frames
from denoisecli.batch.worker import Worker, failure_line
from denoisecli.core.axes import declared_axes
from denoisecli.core.errors import DenoiseError, explain
from denoisecli.core.masks import storable
from denoisecli.core.pages import Pages
from denoisecli.core.records import Filtering
from denoisecli.core.spec import parse_spec
from denoisecli.filters import FILTERS
from denoisecli.io.companions import copy_companions
from denoisecli.io.conversion import WriteOptions, check_fits
from denoisecli.io.formats import FORMATS, Format
from denoisecli.io.previews import looks_different
from denoisecli.io.reading import STREAM, Image, ReadOptions, Unreadable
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
            yield outcome._replace(status="skipped", message=reason)
            continue
        if target.stamp is not None and not os.access(worker.locate(path), os.W_OK):
            raise DenoiseError("the file is read-only")
        opened = opened or _open(recipe, source, worker, files)
        try:
            outcome = _produce(recipe, target, outcome, copy, *opened, worker)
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


def _open(recipe: Recipe, source: Source, worker: Worker, files: ExitStack) -> tuple[Image, Pages]:
    if recipe.frames:
        return open_frames(recipe.frames, recipe.reading, worker, files)
    image = files.enter_context(worker.open(source.path, recipe.reading))
    return image, image.pages if recipe.seed is None else image.developed(image.pages)


def _produce(
    recipe: Recipe, target: Target, outcome: Outcome, copy: int, image: Image, pages: Pages, worker: Worker
) -> Outcome:
    notes: list[str] = []
    kind, is_stored = _output_format(recipe, target, image, notes), pages is image.pages
    pages = pages.held() if pages.is_small else pages
    first = pages.rows(0, 0, 1) if pages.in_bands(0) else pages[0]
    check_fits(first, kind, recipe.options)  # before the work, not after it
    if len(pages) == 1 and not pages.in_bands(0) and first.valid is not None and not first.valid.any():
        notes.append("it has no valid pixel: all are transparent, NaN or the no-data value")
    nodata = recipe.reading.nodata
    if nodata is not None and math.isfinite(nodata) and storable(nodata, first.pixels) is None:
        notes.append(f"--nodata {nodata:g} marks nothing, since {first.pixels.dtype} cannot hold it")
    filtering = _start(recipe, pages, target.source, copy, worker, notes)
    results = filtering.pages.held() if filtering.pages.is_small else filtering.pages
    different = results.is_small and looks_different(first, results[0], image)
    options = recipe.options
    if is_stored and (developed := image.developed(results)) is not results:
        results, options = developed, options._replace(data_range=None)  # that range was the sensor's
    shown = None
    if recipe.with_pictures and (filtering.changed or not results.is_small):
        from denoisecli.batch.tasks.pictures import before_and_after

        shown = before_and_after(
            image, image.developed(pages) if is_stored else pages, results, options.data_range
        )
    filtering = filtering._replace(pages=results)
    del pages, first  # the encoder can use their memory
    result = Result(results, image, lambda: filtering.changed, filtering.spec, different)
    located = worker.locate(outcome.output)
    destination = Destination(located, kind, _mode_of(worker.locate(image.path)), target.stamp is not None)
    notes += write_image(result, destination, options)
    if kind is image.format:
        notes += copy_companions(image, worker.locate(image.path), located)
    return outcome._replace(
        spec=filtering.spec,
        width=results.outlines[0].width,
        height=results.outlines[0].height,
        message="; ".join(dict.fromkeys(notes)),
        event="changed" if filtering.changed else "unchanged",
        axes="".join(declared_axes(results.outlines)) * (image.document.metadata.durations is None),
        shown=shown,
    )


def _output_format(recipe: Recipe, target: Target, image: Image, notes: list[str]) -> Format:
    kind = FORMATS[target.format] if target.format else image.default_output
    if recipe.seed is not None and not kind.exact:
        if target.format is None and target.stamp is None:
            return FORMATS["png"]
        if kind.name == "jpeg":
            notes.append("JPEG alters the noise; PNG would keep it")
    return kind


def _start(
    recipe: Recipe, pages: Pages, source: Source, copy: int, worker: Worker, notes: list[str]
) -> Filtering:
    data_range = recipe.options.data_range
    if recipe.seed is None:
        return worker.runner(data_range, notes.append).start(pages, parse_spec(recipe.spec, FILTERS))
    from denoisecli.noise import NOISES, add_to_pages, file_seed

    seed = file_seed(recipe.seed, source.relative)
    return add_to_pages(pages, parse_spec(recipe.spec, NOISES), seed, worker.tiler, copy, data_range)


def _mode_of(path: str) -> int:
    if path == STREAM:
        return 0o666
    mode = os.stat(path).st_mode
    return mode & 0o777 if stat.S_ISREG(mode) else 0o666

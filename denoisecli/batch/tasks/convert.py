"""The task of `filter` and `add-noise`: read, change the pixels, write."""

import os
import stat
import time
from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

from denoisecli.batch.discover import Source
from denoisecli.batch.plan import Target, stamp
from denoisecli.batch.worker import FileProblem, Worker, failure_line
from denoisecli.core.errors import DenoiseError, explain
from denoisecli.core.image import Page
from denoisecli.core.runner import check_frames_match
from denoisecli.core.spec import parse_spec
from denoisecli.filters import FILTERS
from denoisecli.io.document import Document
from denoisecli.io.formats import FORMATS, Format
from denoisecli.io.reading import STREAM
from denoisecli.io.writing import WriteOptions, check_fits, write_image

COLUMNS = ("input", "output", "spec", "width", "height", "seconds", "status", "message")


class Recipe(NamedTuple):
    """What is the same for every file of a run."""

    spec: str
    options: WriteOptions
    max_pixels: int
    skip_existing: bool = False
    seed: int | None = None  # set if the spec is a noise
    copies: int | None = None
    frames: tuple[Source, ...] = ()  # set if all inputs are one stack


class Outcome(NamedTuple):
    """A row of `--csv`, and the line that reports a failure."""

    input: str
    output: str
    spec: str
    width: int | None
    height: int | None
    seconds: float
    status: Literal["ok", "skipped", "error"]
    message: str
    failure: str = ""


def convert(recipe: Recipe, target: Target, worker: Worker) -> list[Outcome]:
    """An outcome for each output."""
    source = target.source.path
    outcomes: list[Outcome] = []
    try:
        outcomes.extend(_convert(recipe, target, worker))
    except Exception as error:
        line = failure_line(source, error)
        outcomes.append(Outcome(source, "", recipe.spec, None, None, 0.0, "error", explain(error), line))
    return outcomes


def _convert(recipe: Recipe, target: Target, worker: Worker) -> Iterator[Outcome]:
    started, source = time.perf_counter(), target.source
    if source.problem:
        raise DenoiseError(source.problem)
    document = None
    for copy, path in enumerate(target.paths(recipe.copies)):
        located = worker.locate(path)
        if reason := _reason_to_skip(recipe, target, located):
            yield Outcome(source.path, path, recipe.spec, None, None, 0.0, "skipped", reason)
            continue
        if target.stamp is not None and not os.access(located, os.W_OK):
            raise DenoiseError("the file is read-only")
        document = document or _read(recipe, source, worker)
        kind = _output_format(recipe, target, document)
        if document.thumbnails and kind.name != document.format:
            document.notes.append("its thumbnails are left out")
            document = document.without_thumbnails()
        check_fits(
            replace(document, pages=document.pages[:1]) if recipe.frames else document, kind, recipe.options
        )
        pages, spec = _process(recipe, document.pages, source, copy, worker)
        if recipe.copies is None:
            document.pages = []  # the encoder can use their memory
        mode = _mode_of(worker.locate(source.path))
        write_image(
            replace(document, pages=pages), located, kind, recipe.options, mode, target.stamp is not None
        )
        now, notes = time.perf_counter(), "; ".join(dict.fromkeys(document.notes))
        yield Outcome(
            source.path, path, spec, pages[0].width, pages[0].height, round(now - started, 4), "ok", notes
        )
        started = now


def _reason_to_skip(recipe: Recipe, target: Target, path: str) -> str:
    # A cluster runs a task again if its worker dies before reporting. It must not filter twice.
    if target.stamp is not None and stamp(path) != target.stamp:
        return "the file has changed since the run began"
    if recipe.skip_existing and path != STREAM and os.path.isfile(path) and os.path.getsize(path):
        return "the output exists"
    return ""


def _read(recipe: Recipe, source: Source, worker: Worker) -> Document:
    if not recipe.frames:
        return worker.read(source.path, recipe.max_pixels)
    for frame in recipe.frames:
        if frame.problem:
            raise FileProblem(frame.path, frame.problem)
    documents = [
        worker.read_named(frame.path, recipe.max_pixels).without_thumbnails() for frame in recipe.frames
    ]
    if len({document.orientation for document in documents}) > 1:
        raise DenoiseError("the frames have different EXIF orientations")
    pages = [page for document in documents for page in document.pages]
    names = [
        frame.path for frame, document in zip(recipe.frames, documents, strict=True) for _ in document.pages
    ]
    check_frames_match(pages, names)
    return replace(documents[0], pages=pages, durations=None)


def _output_format(recipe: Recipe, target: Target, document: Document) -> Format:
    kind = FORMATS[target.format or document.format]
    if recipe.seed is not None and not kind.exact:
        if target.format is None and target.stamp is None:
            return FORMATS["png"]
        if kind.name == "jpeg":
            document.notes.append("JPEG alters the noise; PNG would keep it")
    return kind


def _process(
    recipe: Recipe, pages: list[Page], source: Source, copy: int, worker: Worker
) -> tuple[list[Page], str]:
    data_range = recipe.options.data_range
    if recipe.seed is None:
        return worker.runner(data_range).run(pages, parse_spec(recipe.spec, FILTERS))
    from denoisecli.noise import NOISES, add_to_pages, file_seed

    seed = file_seed(recipe.seed, source.relative)
    return add_to_pages(pages, parse_spec(recipe.spec, NOISES), seed, worker.tiler, copy, data_range)


def _mode_of(path: str) -> int:
    if path == STREAM:
        return 0o666
    mode = os.stat(path).st_mode
    return mode & 0o777 if stat.S_ISREG(mode) else 0o666

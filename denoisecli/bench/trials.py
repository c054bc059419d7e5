"""The tasks of a bench: one image under one noise, scored or timed with each filter."""

import os
import re
import statistics
import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.batch.worker import Worker, failure_line
from denoisecli.bench.model import NONE, Size, Spec
from denoisecli.bench.subjects import Subject
from denoisecli.core.errors import DenoiseError, explain
from denoisecli.core.image import Array, Page
from denoisecli.core.pages import Pages
from denoisecli.core.scales import scale_of
from denoisecli.core.spec import parse_spec
from denoisecli.core.tiles import padded
from denoisecli.filters import FILTERS
from denoisecli.io.conversion import WriteOptions, check_fits
from denoisecli.io.formats import FORMATS
from denoisecli.io.reading import ReadOptions
from denoisecli.io.writing import write_pages
from denoisecli.metrics import score
from denoisecli.metrics.lining_up import line_up
from denoisecli.noise import NOISES, add_to_pages, file_seed
from denoisecli.numerics.windows import fold
from denoisecli.reports.crops import Display, busiest_region, cropped


class Settings(NamedTuple):
    metrics: Sequence[str]
    seed: int
    frames: int
    repeats: int
    folder: str
    reading: ReadOptions
    data_range: float | None


class Trial(NamedTuple):
    subject: Subject
    noise: Spec
    filters: Sequence[Spec]
    with_crops: bool = False
    size: Size | None = None  # time it at this size
    warm_up: Sequence[Spec] = ()  # the filters that have not been timed yet

    def image_stem(self, folder: str, method: Spec) -> str:
        return os.path.join(folder, "images", folder_name(self.noise), folder_name(method), self.subject.stem)


class Findings(NamedTuple):
    scores: dict[Spec, dict[str, float | None]]
    crops: dict[Spec | None, Array]  # None is the clean image
    failures: list[str]
    constant_windows: float = 0.0
    is_stretched: bool = False


class Timing(NamedTuple):
    image: str
    noise: Spec
    filter: Spec
    width: int
    height: int
    repeats: int
    seconds: float
    size: Size | None


def folder_name(spec: Spec) -> str:
    name = spec.text.replace("%", "pct").translate(str.maketrans(":,=", "__-"))
    safe = re.sub(r"[^\w.+-]", "_", name)
    if safe == name and len(name) <= 100:
        return name
    from zlib import crc32

    return f"{safe[:100]}-{crc32(spec.meaning.encode(errors='replace')):08x}"


def _prepare(
    settings: Settings, trial: Trial, worker: Worker
) -> tuple[Pages, Pages, list[Page], bytes | None]:
    """The clean image, the noisy one, the frames for stack filters, and the clean image's profile."""
    subject = trial.subject
    if subject.problem:
        raise DenoiseError(subject.problem)

    def read(path: str) -> tuple[Pages, bytes | None]:
        with worker.open(path, settings.reading) as image:
            return image.displayed().held(), image.document.metadata.icc

    clean, icc = read(subject.path)
    if subject.noisy_path:
        return _resized(clean, trial.size), _resized(read(subject.noisy_path)[0], trial.size), [], icc
    clean = _resized(clean, trial.size)
    chain, seed = parse_spec(trial.noise.text, NOISES), file_seed(settings.seed, subject.name)
    copies = settings.frames if any(method.stack for method in trial.filters) else 1
    draws = [
        add_to_pages(clean, chain, seed, worker.tiler, copy, settings.data_range).pages.held()
        for copy in range(copies)
    ]
    return clean, draws[0], [draw[0] for draw in draws], icc


def _resized(pages: Pages, size: Size | None) -> Pages:
    """Cropped or extended by mirroring, so that the pixels keep their statistics."""
    if size is None:
        return pages
    region = slice(0, size[1]), slice(0, size[0])
    return Pages.of([pages[0].rearranged(lambda array: padded(array, region, 0))])


def score_trial(settings: Settings, trial: Trial, worker: Worker) -> Findings:
    try:
        clean, noisy, frames, icc = _prepare(settings, trial, worker)
    except Exception as error:
        return Findings({}, {}, [failure_line(trial.subject.path, error)])
    region = busiest_region(clean[0])
    display = Display.of(clean[0], scale_of(clean[0], settings.data_range), icc)
    findings = Findings({}, {}, [], _constant_share(clean[0]), display.is_stretched)
    if trial.with_crops:
        findings.crops[None] = display.levels(cropped(clean[0], region))
    for method in trial.filters:
        try:
            if method.stack and len(clean) > 1:
                raise DenoiseError("a filter for several frames needs an image of one page")
            chain = parse_spec(method.text, FILTERS)
            pages = worker.runner(settings.data_range).run(frames if method.stack else noisy, chain)[0]
            pair = line_up(
                clean, pages, worker.tiler, noisy if "ief" in settings.metrics else None, settings.data_range
            )
            scores = score(pair, settings.metrics)
            _save(pages, worker.locate(trial.image_stem(settings.folder, method)))
            findings.scores[method] = scores
            if trial.with_crops:
                same_type = pages[0].pixels.dtype == clean[0].pixels.dtype
                suited = display if same_type else Display.of(pages[0], scale_of(pages[0]))
                findings.crops[method] = suited.levels(cropped(pages[0], region))
        except Exception as error:
            findings.failures.append(f"{trial.subject.path}: {method.text}: {explain(error)}")
    return findings


def _save(pages: list[Page], stem: str) -> None:
    kind = FORMATS["png" if len(pages) == 1 and pages[0].peak is None else "tiff"]
    try:
        check_fits(pages[0], kind, WriteOptions())
    except DenoiseError:
        kind = FORMATS["tiff"]
    write_pages(pages, stem + kind.extensions[0], kind)


def _constant_share(page: Page) -> float:
    data = padded(page.pixels, (slice(0, page.height), slice(0, page.width)), 1)
    return float(np.mean(fold(data, 3, np.minimum) == fold(data, 3, np.maximum)))


def time_trial(settings: Settings, trial: Trial, worker: Worker) -> tuple[list[Timing], list[str]]:
    """The timings, and the failures."""
    timings = []
    try:
        _, noisy, frames, _ = _prepare(settings, trial, worker)
        runner = worker.runner(settings.data_range)
        for method in trial.filters:
            if method == NONE:
                continue
            chain, laps = parse_spec(method.text, FILTERS), []
            for _ in range(settings.repeats + (method in trial.warm_up)):
                started = time.perf_counter()
                runner.run(frames if method.stack else noisy, chain)
                laps.append(time.perf_counter() - started)
            seconds = float(f"{statistics.median(laps[-settings.repeats :]):.4g}")
            sides = noisy[0].width, noisy[0].height
            timings.append(
                Timing(trial.subject.name, trial.noise, method, *sides, settings.repeats, seconds, trial.size)
            )
    except Exception as error:
        return timings, [failure_line(trial.subject.path, error)]
    return timings, []

"""The task of `evaluate`: score one pair, and draw where it differs."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np

from denoisecli.batch.pairing import Pairing
from denoisecli.batch.tasks.pictures import where_it_differs
from denoisecli.batch.worker import Worker, failure_line
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.core.pages import Pages
from denoisecli.io.formats import FORMATS, format_of_name
from denoisecli.io.reading import ReadOptions
from denoisecli.io.writing import write_pages
from denoisecli.metrics import score
from denoisecli.metrics.cautions import Cautions
from denoisecli.metrics.difference import Differences
from denoisecli.metrics.lining_up import line_up
from denoisecli.metrics.pair import Pair
from denoisecli.reports.viewer import Comparison


class Scoring(NamedTuple):
    metrics: Sequence[str]
    reading: ReadOptions
    data_range: float | None = None
    with_pictures: bool = False  # for a report


class Scores(NamedTuple):
    reference: str
    test: str
    data_range: float = 0.0
    values: dict[str, float | None] | None = None
    warnings: Sequence[str] = ()
    failure: str = ""
    passed_over: bool = False
    error: float = 0  # of its worst page, as a share of the range
    comparison: Comparison | None = None


def difference_path(folder: str, relative: str) -> str:
    return os.path.join(folder, relative if relative.lower().endswith(".png") else f"{relative}.png")


def score_pair(scoring: Scoring, task: tuple[Pairing, str | None], worker: Worker) -> Scores:
    """The task's second half is where to put the picture of the differences."""
    pairing, picture = task
    try:
        if pairing.test.problem:
            raise DenoiseError(pairing.test.problem)
        with ExitStack() as files:
            profiles: list[bytes | None] = []

            def read(path: str) -> Pages:
                image = files.enter_context(worker.open(path, scoring.reading))
                pages = image.displayed()
                profiles.append(image.document.metadata.icc)
                return pages

            reference, noisy = read(pairing.reference), read(pairing.noisy) if pairing.noisy else None
            return _score(
                scoring, pairing, picture, (reference, read(pairing.test.path), noisy), profiles[0], worker
            )
    except Exception as error:
        failure = failure_line(pairing.test.path, error)
        # If its reference is of a usual format, the pair is one that a gate relies on.
        kind = format_of_name(pairing.reference)
        excused = pairing.test.optional and (pairing.shared_reference or bool(kind and kind.optional))
        return Scores(pairing.reference, pairing.test.path, failure=failure, passed_over=excused)


def _score(
    scoring: Scoring,
    pairing: Pairing,
    picture: str | None,
    images: tuple[Pages, Pages, Pages | None],
    icc: bytes | None,
    worker: Worker,
) -> Scores:
    (reference, test, noisy), cautions = images, Cautions()
    differences = Differences(*np.max([o[:2] for o in reference.outlines], axis=0)) if picture else None

    worst, comparison = 0.0, None

    def pairs() -> Iterator[Pair]:
        nonlocal worst, comparison
        for number, pair in enumerate(
            line_up(reference, test, worker.tiler, noisy, scoring.data_range), start=1
        ):
            if scoring.with_pictures and (error := _relative_error(pair)) > worst:
                caption = pairing.test.path + f", page {number}" * (len(test) > 1)
                worst, comparison = error, where_it_differs(pair, caption, icc)
            cautions.see(pair)
            if differences:
                differences.add(pair)
            yield pair

    values = score(pairs(), scoring.metrics)
    if picture and differences:
        write_pages([Page.from_array(differences.picture())], worker.locate(picture), FORMATS["png"])
    warnings = [f"{pairing.test.path}: {text}" for text in cautions.warnings(values)]
    if scoring.data_range is None and (hint := cautions.unused_range("--data-range ")):
        warnings.append(f"{pairing.reference}: {hint}")
    return Scores(
        pairing.reference,
        pairing.test.path,
        cautions.data_range,
        values,
        warnings,
        error=worst,
        comparison=comparison,
    )


def _relative_error(pair: Pair) -> float:
    return float((pair.sums.squared_error / max(pair.sums.samples, 1)) ** 0.5 / pair.sums.data_range)

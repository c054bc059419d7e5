"""The task of `estimate`: what `auto` finds in one file."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.batch.discover import Source
from denoisecli.batch.worker import Worker, failure_line
from denoisecli.core import axes
from denoisecli.core.applying import Environment, parts
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.core.pages import Pages
from denoisecli.core.params import significant
from denoisecli.core.resolving import Trials
from denoisecli.core.runner import Runner
from denoisecli.core.sampling import page_or_excerpt, sample_of
from denoisecli.diagnosis import Diagnosis
from denoisecli.diagnosis.white import measured_sigmas
from denoisecli.filters import FILTERS, auto
from denoisecli.io.reading import ReadOptions, without_thumbnails

IMPULSE_KINDS = {
    "fixed": "salt-pepper",
    "random": "random-impulse",
    "hot": "salt-pepper",
    "photosites": "salt-pepper",
    "specks": "salt-pepper",
}
LARGEST_READ = 1 << 27  # samples; of a larger page in bands, some rows serve


class Estimate(NamedTuple):
    input: str
    kind: str
    sigma: float
    impulse_density: float
    suggested: str
    channel_sigmas: str


def estimate_file(
    options: ReadOptions, data_range: float | None, source: Source, worker: Worker
) -> Estimate | str:
    """The estimate, or the line that reports a failure."""
    try:
        if source.problem:
            raise DenoiseError(source.problem)
        with worker.open(source.path, options) as image:
            return _estimate(source.path, without_thumbnails(image.pages), worker.runner(data_range))
    except Exception as error:
        return failure_line(source.path, error)


def _measured_series(outlines: Sequence[axes.Outline]) -> list[list[int]]:
    """Each channel of the middle page's position."""
    middle = len(outlines) // 2
    every, place = axes.series(outlines), outlines[middle].place
    if place.channel is None:
        return [members for members in every if middle in members]
    return [members for members in every if outlines[members[0]].place.position == place.position]


def _estimate(path: str, pages: Pages, runner: Runner) -> Estimate:
    found: list[tuple[Diagnosis, list[float]]] = []
    measured, is_whole = _measured_series(pages.outlines), True
    for members in measured:
        sample = (
            [page_or_excerpt(pages, members[0], LARGEST_READ)]
            if len(members) == 1
            else sample_of(pages.select(members))
        )
        is_whole &= sample[0].height == pages.outlines[members[0]].height
        # Only floats need the others for their range, and a pass over a long movie is not worth it here.
        env = runner.environment(pages if pages.is_small and len(pages) > 1 else Pages.of(sample))
        for part in zip(*(parts(page, FILTERS["auto"]) for page in sample), strict=True):
            together = _diagnosed(part, env)
            alone = together or _diagnosed([part[len(part) // 2]], env)
            assert alone
            found.append(alone)
            is_whole &= together is not None
    specs = {auto.spec_for(diagnosis) for diagnosis, _ in found}
    one_spec = is_whole and len(specs) == 1 and sum(map(len, measured)) == len(pages)
    kinds = [kind for diagnosis, _ in found for kind in _kinds(diagnosis)]
    sigmas = np.concatenate([of_channels for _, of_channels in found])
    return Estimate(
        path,
        "+".join(dict.fromkeys(kinds)) or "none",
        significant(float(np.sqrt(np.mean(sigmas**2)))),
        significant(float(np.mean([d.impulses.amount if d.impulses else 0 for d, _ in found])), 3),
        specs.pop() if one_spec else "auto",
        "/".join(f"{sigma:.4g}" for sigma in sigmas),
    )


def _diagnosed(sample: Sequence[Page], env: Environment) -> tuple[Diagnosis, list[float]] | None:
    """The diagnosis, and the σ of each channel."""
    trials = Trials(sample, env)
    if (diagnosis := auto.diagnosis_of(trials)) is None:
        return None
    if not (diagnosis.grain and diagnosis.has_visible_grain):
        return diagnosis, [0.0] * sample[0].pixels.shape[2]
    if diagnosis.grain.kind == "white" and not (diagnosis.impulses or diagnosis.stripes or diagnosis.mosaic):
        return diagnosis, measured_sigmas(trials("none")[len(sample) // 2], diagnosis.grain.sigmas)
    return diagnosis, diagnosis.grain.sigmas


def _kinds(diagnosis: Diagnosis) -> list[str]:
    impulses = [IMPULSE_KINDS[diagnosis.impulses.kind]] if diagnosis.impulses else []
    impulses += ["stripes"] * bool(diagnosis.stripes)
    return impulses + (
        diagnosis.grain.kind.split("+") if diagnosis.grain and diagnosis.has_visible_grain else []
    )

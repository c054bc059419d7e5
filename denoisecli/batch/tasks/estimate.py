"""The task of `estimate`: what `auto` finds in one file."""

from typing import NamedTuple

import numpy as np

from denoisecli.batch.discover import Source
from denoisecli.batch.worker import Worker, failure_line
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page, Scale, page_scales
from denoisecli.core.params import significant
from denoisecli.core.runner import fill_holes
from denoisecli.core.spec import parse_spec
from denoisecli.core.tiles import Tile
from denoisecli.diagnosis.grain import identify_grain
from denoisecli.diagnosis.impulses import find_impulses
from denoisecli.diagnosis.patches import Patches
from denoisecli.filters import FILTERS
from denoisecli.filters.auto import grain_spec, impulse_spec

IMPULSE_KINDS = {"fixed": "salt-pepper", "random": "random-impulse"}


class Estimate(NamedTuple):
    input: str
    kind: str
    sigma: float
    impulse_density: float
    suggested: str
    channel_sigmas: str


def estimate_file(
    max_pixels: int, data_range: float | None, source: Source, worker: Worker
) -> Estimate | str:
    """The estimate, or the line that reports a failure. Of a stack, the middle page is measured."""
    try:
        if source.problem:
            raise DenoiseError(source.problem)
        pages = worker.read(source.path, max_pixels).pages
        page, scale = pages[len(pages) // 2], page_scales(pages, data_range)[len(pages) // 2]
        apart = page.model in ("cmyk", "channels")
        parts = (
            [Page(plane, peak=page.peak) for plane in np.dsplit(page.pixels, page.pixels.shape[2])]
            if apart
            else [page]
        )
        kinds, sigmas, densities, specs = zip(
            *(_measure(part, scale, data_range, worker) for part in parts), strict=True
        )
        channels = np.concatenate(sigmas)
        return Estimate(
            source.path,
            "+".join(dict.fromkeys(kind for found in kinds for kind in found)) or "none",
            significant(float(np.sqrt(np.mean(channels**2)))),
            significant(float(np.mean(densities)), 3),
            "auto" if apart or len(pages) > 1 else "+".join(specs[0]) or "none",
            "/".join(f"{sigma:.4g}" for sigma in channels),
        )
    except Exception as error:
        return failure_line(source.path, error)


def _measure(
    page: Page, scale: Scale, data_range: float | None, worker: Worker
) -> tuple[list[str], list[float], float, list[str]]:
    kinds, specs = [], []
    impulses = find_impulses(Tile(fill_holes(page.pixels)[0], 0, scale, worker.tiler), spare_stars=True)
    if impulses:
        kinds.append(IMPULSE_KINDS[impulses.kind])
        specs.append(impulse_spec(impulses))
        # The grain can be measured only once the impulses are gone.
        [page], _ = worker.runner(data_range).run([page], parse_spec(specs[0], FILTERS))
        scale = page_scales([page], data_range)[0]
    grain = identify_grain(
        Patches.of(Tile(fill_holes(page.pixels)[0], 0, scale, worker.tiler)), bool(impulses)
    )
    if grain:
        kinds += grain.kind.split("+")
        specs.append(grain_spec(grain))
    return (
        kinds,
        grain.sigmas if grain else [0.0] * page.pixels.shape[2],
        impulses.amount if impulses else 0.0,
        specs,
    )

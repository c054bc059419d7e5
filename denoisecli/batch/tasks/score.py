"""The task of `evaluate`: score one pair, and draw where it differs."""

import os
from collections.abc import Sequence
from typing import NamedTuple

from denoisecli.batch.pairing import Pairing
from denoisecli.batch.worker import Worker, failure_line
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.document import Document
from denoisecli.io.formats import FORMATS
from denoisecli.io.writing import WriteOptions, write_image
from denoisecli.metrics import score
from denoisecli.metrics.difference import difference_picture
from denoisecli.metrics.pair import Pair

TWELVE_BITS = 4095


class Scoring(NamedTuple):
    metrics: Sequence[str]
    max_pixels: int
    data_range: float | None = None


class Scores(NamedTuple):
    reference: str
    test: str
    data_range: float = 0.0
    values: dict[str, float | None] | None = None
    warnings: Sequence[str] = ()
    failure: str = ""


def difference_path(folder: str, relative: str) -> str:
    return os.path.join(folder, relative if relative.lower().endswith(".png") else f"{relative}.png")


def score_pair(scoring: Scoring, task: tuple[Pairing, str | None], worker: Worker) -> Scores:
    """The task's second half is where to put the picture of the differences."""
    pairing, picture = task
    test = pairing.test.path
    try:
        if pairing.test.problem:
            raise DenoiseError(pairing.test.problem)

        def read(path: str) -> list[Page]:
            return worker.read_named(path, scoring.max_pixels).displayed_pages()

        reference = read(pairing.reference)
        noisy = read(pairing.noisy) if pairing.noisy else None
        pair = Pair(reference, read(test), worker.tiler, noisy, scoring.data_range)
        values = score(pair, scoring.metrics)
        if picture:
            drawing = Document("png", [Page.from_array(difference_picture(pair))])
            write_image(drawing, worker.locate(picture), FORMATS["png"], WriteOptions())
        warnings = [f"{test}: {text}" for text in _warnings(pair, values)]
        if scoring.data_range is None and (hint := _unused_range(reference)):
            warnings.append(f"{pairing.reference}: {hint}")
        return Scores(pairing.reference, test, pair.data_range, values, warnings)
    except Exception as error:
        return Scores(pairing.reference, test, failure=failure_line(test, error))


def _warnings(pair: Pair, values: dict[str, float | None]) -> list[str]:
    found = []
    floats = any("f" in (c.reference.samples.dtype.kind, c.test.samples.dtype.kind) for c in pair.channels)
    left_out = int(pair.sums.left_out) if floats else 0
    if left_out:
        found.append(f"{left_out} NaN or infinite samples are left out")
    if empty := [name for name, value in values.items() if value is None]:
        cause = "has too few finite pixels" if left_out else "is too small"
        found.append(f"the image {cause} for {', '.join(empty)}")
    return found


def _unused_range(pages: Sequence[Page]) -> str:
    """A warning if the values fill so little of their type that PSNR and SSIM flatter any result."""
    bits = 8 * pages[0].pixels.itemsize
    if bits == 8 or any(page.is_float or page.peak for page in pages):
        return ""
    largest = max(max(int(page.pixels.max()), -int(page.pixels.min())) for page in pages)
    used = 12 if largest <= TWELVE_BITS else 16
    if used >= bits or largest >= 2**used:
        return ""
    return (
        f"a {bits}-bit image that never exceeds {2**used - 1}, so PSNR is {6 * (bits - used)} dB too kind;"
        f" set --data-range {2**used - 1}, or whatever white is"
    )

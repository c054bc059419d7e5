"""Compares a run with a stored metrics.csv, also one that a spreadsheet has saved again."""

import csv
import io
import math
import re
import warnings
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import NamedTuple

from denoisecli.bench.model import Spec
from denoisecli.bench.results import Results
from denoisecli.bench.running import KEY_COLUMNS
from denoisecli.core.errors import DenoiseError, DenoiseWarning
from denoisecli.core.params import normal_name
from denoisecli.io.text import encodable, read_text
from denoisecli.metrics import METRICS
from denoisecli.reports.tables import unguarded

# Processors differ in the last bits, and spreadsheets keep about ten digits.
RELATIVE_SLACK = 1e-7
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d{1,3})?|inf(inity)?)", re.IGNORECASE | re.ASCII)


class Baseline(NamedTuple):
    scores: dict[tuple[str, Spec, Spec], dict[str, float]]
    rounding: dict[str, float]  # for each metric, the most that its stored digits can be off


def read_baseline(path: str) -> Baseline:
    try:
        return _parse(read_text(path), path)
    except (DenoiseError, csv.Error) as error:
        raise DenoiseError(f"{path}: {error}") from None


def _rows(text: str) -> Iterator[tuple[int, list[str]]]:
    """The header and what follows it, by whichever separator makes a header."""
    for separator in ",;\t|":
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        for cells in reader:
            names = [normal_name(cell) for cell in cells]
            if set(KEY_COLUMNS) <= set(names):
                yield reader.line_num, names
                yield from ((reader.line_num, row) for row in reader if any(cell.strip() for cell in row))
                return
    raise DenoiseError(
        f"has no header with the columns {', '.join(KEY_COLUMNS)}; expected a bench's metrics.csv"
    )


def _parse(text: str, path: str) -> Baseline:
    rows = _rows(text)
    _, header = next(rows)
    metrics = [name for name in header if name in METRICS]
    if repeated := [name for name in (*KEY_COLUMNS, *metrics) if header.count(name) > 1]:
        raise DenoiseError(f"has the column {repeated[0]} twice")
    if not metrics:
        raise DenoiseError("has no metric column; expected a bench's metrics.csv")
    if others := [name for name in header if name and name not in (*KEY_COLUMNS, *metrics)]:
        warnings.warn(
            f"{path}: not compared, since no metric has that name: {', '.join(others)}", DenoiseWarning, 2
        )
    scores: dict[tuple[str, Spec, Spec], dict[str, float]] = {}
    decimals = dict.fromkeys(metrics, 0)
    needed = max(header.index(name) for name in (*KEY_COLUMNS, *metrics)) + 1
    for line, row in rows:
        if [normal_name(cell) for cell in row] == header:
            continue  # two files joined end to end
        if len(row) < needed or any(cell.strip() for cell in row[len(header) :]):
            raise DenoiseError(f"line {line} has {len(row)} cells, and the header has {len(header)}")
        cells = {name: cell.strip() for name, cell in zip(header, row, strict=False)}
        image, noise, method = (unguarded(cells[name]) for name in KEY_COLUMNS)
        if not (noise or method):
            warnings.warn(f"{path}: line {line} names no noise or filter, and is skipped", DenoiseWarning, 2)
            continue  # a spreadsheet's total
        values = {}
        for name in filter(cells.__getitem__, metrics):
            number = _number(cells[name], f"line {line}: {name}")
            values[name] = float(number)
            if number.is_finite():
                decimals[name] = max(decimals[name], -int(number.as_tuple().exponent))
        key = image, _spec(Spec.of_noise, noise), _spec(Spec.of_filter, method)
        if scores.setdefault(key, values) != values:
            raise DenoiseError(f"line {line} repeats {image}, {noise}, {method} with other scores")
    if not any(scores.values()):
        raise DenoiseError("has no scores")
    # A column with fewer than two decimals was typed as limits, not rounded.
    return Baseline(
        scores, {name: 0.5 * 10.0**-count if count >= 2 else 0.0 for name, count in decimals.items()}
    )


def _number(cell: str, place: str) -> Decimal:
    """A comma can only be a decimal one: bench writes no thousands separators."""
    text = unguarded(cell).removeprefix("'").replace("\u2212", "-")
    if not _NUMBER.fullmatch(text):
        raise DenoiseError(f"{place} is '{cell}', which is not a plain number such as 1234.5")
    return Decimal(text.replace(",", "."))


def _spec(parse: Callable[[str], Spec], text: str) -> Spec:
    try:
        return parse(text)
    except DenoiseError:
        return Spec(text, normal_name(text))  # `real`, or something that no run can now produce


def regressions(baseline: Baseline, results: Results, tolerance: float) -> Iterator[str]:
    """A line for each score that got worse, and for each row or score that is missing."""
    current = {
        (encodable(image).strip(), *cell): scores
        for cell, images in results.scores.items()
        for image, scores in images.items()
    }
    for key, stored in baseline.scores.items():
        row = f"{key[0]}, {key[1].text}, {key[2].text}"
        if key not in current:
            yield f"{row}: is in the baseline, and missing from this run"
            continue
        for name, before in stored.items():
            now = current[key].get(name)
            if now is None or math.isnan(now):
                yield f"{row}: {name} is in the baseline, and missing from this run"
                continue
            slack = baseline.rounding[name] + (RELATIVE_SLACK * abs(before) if math.isfinite(before) else 0)
            if (loss := METRICS[name].gain(before, now)) > tolerance + slack:
                yield f"{row}: {name} is worse by {loss:.4g} ({before:.6g} in the baseline, {now:.6g} now)"

"""Rows as CSV, JSON or aligned text."""

import csv
import io
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from denoisecli.core.errors import DenoiseError, explain
from denoisecli.io.atomic import atomic_write
from denoisecli.io.reading import STREAM
from denoisecli.io.text import encodable, printable

Row = Sequence[Any]
# A spreadsheet would run a cell that starts with one of these.
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def text_output(path: str) -> Iterator[TextIO]:
    """Standard output, or a UTF-8 file that appears only when it is whole."""
    if path == STREAM:
        yield sys.stdout
        return
    try:
        with atomic_write(path) as file:
            text = io.TextIOWrapper(file, encoding="utf-8", newline="")
            try:
                yield text
            finally:
                text.detach()
    except BrokenPipeError:
        raise
    except OSError as error:
        raise DenoiseError(f"cannot write {path}: {explain(error)}") from error


def format_number(value: float) -> str:
    return f"{value:.12g}"


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return "" if math.isnan(value) else format_number(value)
    if isinstance(value, str):
        runnable = value.lstrip("'").startswith(FORMULA_STARTS) and value != STREAM
        return encodable(f"'{value}" if runnable else value)
    return value


def unguarded(cell: str) -> str:
    """A text cell as it was before `_cell` made it safe."""
    return cell[1:] if cell.startswith("'") and cell.lstrip("'").startswith(FORMULA_STARTS) else cell


@contextmanager
def csv_output(path: str | None, columns: Row) -> Iterator[Callable[[Row], object]]:
    """Yields a function that adds a row. Without a path the rows go nowhere."""
    if path is None:
        yield lambda row: None
        return
    with text_output(path) as file:
        plain = csv.writer(file, lineterminator="\n")
        quoted = csv.writer(file, lineterminator="\n", quoting=csv.QUOTE_ALL)

        def add(row: Row) -> None:
            # A spreadsheet set to another separator would start a new cell inside such a name.
            risky = any(isinstance(value, str) and not {";", "\t", "\r"}.isdisjoint(value) for value in row)
            (quoted if risky else plain).writerow(map(_cell, row))

        add(columns)
        yield add


def write_csv(path: str, columns: Row, rows: Iterable[Row]) -> None:
    with csv_output(path, columns) as add:
        for row in rows:
            add(row)


def write_json(path: str, columns: Row, rows: Iterable[Row]) -> None:
    """Strict JSON has no infinity, so that is the string "inf"; an empty value is null."""
    import json

    def strict(value: Any) -> Any:
        if isinstance(value, float) and not math.isfinite(value):
            return None if math.isnan(value) else str(value)
        return encodable(value) if isinstance(value, str) else value

    with text_output(path) as file:
        json.dump([dict(zip(columns, map(strict, row), strict=True)) for row in rows], file, indent=2)
        file.write("\n")


def short_number(value: float | None) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:.3g}" if 0 < abs(value) < 0.01 else f"{value:.4f}" if abs(value) <= 1 else f"{value:.3f}"


def aligned(columns: Row, rows: Sequence[Row]) -> str:
    """Text to the left, numbers to the right."""
    numeric = [any(not isinstance(row[index], str) for row in rows) for index in range(len(columns))]
    lines = [
        [printable(cell) if isinstance(cell, str) else short_number(cell) for cell in row]
        for row in (columns, *rows)
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.rjust(width) if right else cell.ljust(width)
            for cell, width, right in zip(line, widths, numeric, strict=True)
        ).rstrip()
        for line in lines
    )

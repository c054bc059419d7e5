"""The report of a `filter` or `evaluate` run. However many files it had, only the most telling are kept."""

import heapq
from collections import Counter
from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

from denoisecli.reports.viewer import Comparison, within_budget, write_page

T = TypeVar("T")
MOST_ROWS, MOST_PICTURES = 400, 24
# In the order in which they are listed.
STATES = "error", "failed", "warning", "denoised", "changed", "passed", "clean", "unchanged", "skipped"


class Row(NamedTuple):
    state: str
    name: str
    cells: Sequence[str]
    message: str = ""
    weight: float = 0  # among those of its state, the heavier come first


class _Top(Generic[T]):
    def __init__(self, most: int) -> None:
        self._most = most
        self._heap: list[tuple[tuple[float, ...], T]] = []

    def offer(self, rank: tuple[float, ...], item: T) -> None:
        (heapq.heappush if len(self._heap) < self._most else heapq.heappushpop)(self._heap, (rank, item))

    def best_first(self) -> list[T]:
        return [item for _, item in sorted(self._heap, key=lambda entry: entry[0], reverse=True)]


class RunReport:
    def __init__(self, title: str, columns: Sequence[str], order: str) -> None:
        """`order` says what the rows' weight is."""
        self._title, self._columns, self._order = title, columns, order
        self._counts: Counter[str] = Counter()
        self._rows = _Top[Row](MOST_ROWS)
        self._pictures = _Top[tuple[Row, Comparison]](MOST_PICTURES)
        self._pictured = 0

    def add(self, row: Row, comparison: Comparison | None = None) -> None:
        self._counts[row.state] += 1
        rank = -STATES.index(row.state), row.weight, -self._counts.total()
        self._rows.offer(rank, row)
        if comparison:
            self._pictures.offer(rank, (row, comparison))
            self._pictured += 1

    def write(self, path: str, notes: Sequence[str]) -> None:
        write_page(
            path,
            "run",
            title=self._title,
            columns=self._columns,
            order=self._order,
            counts={state: self._counts[state] for state in STATES if self._counts[state]},
            rows=self._rows.best_first(),
            pictures=within_budget(self._pictures.best_first()),
            pictured=self._pictured,
            notes=[note for note in notes if note],
        )

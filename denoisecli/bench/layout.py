"""A table's measurements in rows and columns, for the terminal and the report alike."""

from typing import NamedTuple

from denoisecli.bench.model import NONE, Spec, Table
from denoisecli.bench.results import Results
from denoisecli.reports.tables import aligned


class Cell(NamedTuple):
    measured: float | None
    published: float | None
    best: bool


class Block(NamedTuple):
    """Filters down, and across either the metrics of one noise or the noises of one metric."""

    caption: str
    columns: list[str]
    rows: dict[Spec, list[Cell]]

    @property
    def has_published(self) -> list[bool]:
        return [
            any(cell.published is not None for cell in column)
            for column in zip(*self.rows.values(), strict=True)
        ]


def title_of(table: Table) -> str:
    title = table.title or ("Time" if table.size else "Quality")
    return f"{title} at {table.size[0]}×{table.size[1]}" if table.size else title


def label_of(method: Spec) -> str:
    return "none (the noisy input)" if method == NONE else method.text


def blocks(table: Table, results: Results) -> list[Block]:
    def block(caption: str, columns: list[str], pairs: list[tuple[Spec, str]]) -> Block:
        rows: dict[Spec, list[Cell]] = {method: [] for method in table.rows}
        for noise, metric in pairs:
            means = {method: results.mean(noise, method, metric, table.size) for method in table.rows}
            winner = results.best(noise, table.rows, metric, table.size)
            for method, mean in means.items():
                best = winner is not None and mean == means[winner]
                rows[method].append(Cell(mean, table.published.get((noise, method, metric)), best))
        return Block(caption, columns, rows)

    if len(table.noises) == 1:
        noise = table.noises[0]
        return [block(noise.text, table.metrics, [(noise, metric) for metric in table.metrics])]
    names = [noise.text.partition(":")[0] for noise in table.noises]
    columns = names if len(set(names)) == len(names) else [noise.text for noise in table.noises]
    return [block(metric, columns, [(noise, metric) for noise in table.noises]) for metric in table.metrics]


def as_text(block: Block) -> str:
    published = block.has_published
    header = ["filter"]
    for name, both in zip(block.columns, published, strict=True):
        header += [name, "(paper)"] if both else [name]
    rows = [
        [
            method.text,
            *(value for cell, both in zip(cells, published, strict=True) for value in cell[: 1 + both]),
        ]
        for method, cells in block.rows.items()
    ]
    return aligned(header, rows)

"""report.html: one file that works offline."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from denoisecli.bench.claims import Verdict
from denoisecli.bench.layout import blocks, label_of, title_of
from denoisecli.bench.model import NONE, Table
from denoisecli.bench.plot import quality_against_time
from denoisecli.bench.results import Results
from denoisecli.reports.viewer import Comparison, Encoded, write_page


def _winners(results: Results) -> list[dict[str, Any]]:
    """For each noise, the best filter by the first metric."""
    found = []
    for noise, methods in results.config.grid().items():
        metric = next(
            table.metrics[0] for table in results.config.tables if noise in table.noises and not table.size
        )
        if best := results.best(noise, methods, metric):
            scores = {
                "score": results.mean(noise, best, metric),
                "before": results.mean(noise, methods[0], metric),
            }
            found.append({"noise": noise.text, "filter": label_of(best), "metric": metric, **scores})
    return found


def _strips(table: Table, results: Results) -> list[Encoded]:
    strips = []
    for (image, noise), findings in results.crops.items():
        crops = findings.crops
        after = [(method.text, crops[method]) for method in table.rows if method in crops and method != NONE]
        if noise in table.noises and after:
            noisy, after = crops.get(NONE), [*after, ("clean", crops[None])]
            before, side = (crops[None], "clean") if noisy is None else (noisy, "noisy")
            comparison = Comparison(
                f"{image} with {noise.text}", before, after, findings.is_stretched, (side, "")
            )
            strips.append(Encoded.of(comparison))
    return strips


def write_report(results: Results, verdicts: Sequence[Verdict], path: str) -> None:
    sections = [
        {
            "title": title_of(table),
            "table": table,
            "blocks": blocks(table, results),
            "plot": None if table.size else quality_against_time(table, results),
            "strips": [] if table.size else _strips(table, results),
        }
        for table in results.config.tables
    ]
    write_page(
        path,
        "bench",
        title=results.config.title,
        label=label_of,
        config=results.config,
        images=list(results.constant_windows),
        failures=results.failures,
        verdicts=verdicts,
        tally=Counter(verdict.verdict for verdict in verdicts),
        winners=_winners(results),
        sections=sections,
    )

"""report.html: one file that works offline."""

import base64
from collections import Counter
from collections.abc import Sequence
from typing import Any

import jinja2

from denoisecli import __version__
from denoisecli.bench.claims import Verdict
from denoisecli.bench.layout import blocks, label_of, title_of
from denoisecli.bench.model import Table
from denoisecli.bench.plot import quality_against_time
from denoisecli.bench.results import Results
from denoisecli.io.text import printable
from denoisecli.reports.tables import short_number, text_output


def _data_uri(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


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


def _strips(table: Table, results: Results) -> list[dict[str, Any]]:
    return [
        {
            "image": image,
            "noise": noise.text,
            "crops": [
                (label_of(method) if method else "clean", crops[method])
                for method in (None, *table.rows)
                if method in crops
            ],
        }
        for (image, noise), crops in results.crops.items()
        if noise in table.noises
    ]


def write_report(results: Results, verdicts: Sequence[Verdict], path: str) -> None:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("denoisecli.bench", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(number=short_number, uri=_data_uri, label=label_of, shown=printable)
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
    page = environment.get_template("report.html.j2").render(
        config=results.config,
        images=list(results.constant_windows),
        failures=results.failures,
        verdicts=verdicts,
        tally=Counter(verdict.verdict for verdict in verdicts),
        winners=_winners(results),
        sections=sections,
        version=__version__,
    )
    with text_output(path) as file:
        file.write(page.encode("utf-8", "backslashreplace").decode())

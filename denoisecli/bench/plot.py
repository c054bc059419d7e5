"""Quality against time."""

import io
import math

import matplotlib
from matplotlib.figure import Figure

from denoisecli.bench.model import NONE, Table
from denoisecli.bench.results import Results
from denoisecli.io.text import printable
from denoisecli.metrics import METRICS, mean_score

MARKERS = "os^Dv<P"
STYLE = {"svg.hashsalt": "denoisecli", "text.parse_math": False, "font.size": 9}


def quality_against_time(table: Table, results: Results) -> bytes | None:
    """An SVG of the table's first metric, averaged over its noises. None if there is nothing to draw."""
    metric = table.metrics[0]
    points = {}
    for method in table.rows:
        quality = mean_score(results.mean(noise, method, metric) for noise in table.noises)
        timings = [row for noise in table.noises for row in results.timed(noise, method, None)]
        cost = mean_score(1e9 * row.seconds / (row.width * row.height) for row in timings)
        if quality is not None and math.isfinite(quality) and (cost or method == NONE):
            points[method] = cost, quality
    noisy = points.pop(NONE, None)
    if not points:
        return None
    with matplotlib.rc_context(STYLE):  # type: ignore[arg-type]
        columns = 1 if max(len(method.text) for method in points) > 24 else 2 if len(points) < 9 else 3
        figure = Figure(
            figsize=(5, 2.9 + 0.19 * math.ceil((len(points) + 1) / columns)), layout="constrained"
        )
        axes = figure.subplots()
        for number, (method, (cost, quality)) in enumerate(points.items()):
            marker, label = MARKERS[number % len(MARKERS)], printable(method.text)[:70]
            axes.plot([cost or 0], [quality], marker, color=f"C{number % 10}", label=label)
        if noisy:
            axes.axhline(noisy[1], color="0.5", linestyle=":", label="the noisy input")
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        costs = [math.log10(cost or 1) for cost, _ in points.values()]
        axes.set_xlim(10 ** math.floor(min(costs) - 0.05), 10 ** math.ceil(max(costs) + 0.05))
        axes.set_xlabel("milliseconds per megapixel, one core")
        axes.set_ylabel(f"{metric} ({'higher' if METRICS[metric].higher_is_better else 'lower'} is better)")
        axes.grid(color="0.9")
        figure.legend(loc="outside lower center", ncols=columns, frameon=False)
        svg = io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None})
    return svg.getvalue()

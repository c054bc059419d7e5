"""Turns the results of `filter` and `evaluate` into the rows of their reports."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from denoisecli.batch.tasks.convert import Outcome
from denoisecli.cli.tally import is_auto
from denoisecli.reports.runs import Row, RunReport
from denoisecli.reports.tables import short_number

if TYPE_CHECKING:
    from denoisecli.batch.tasks.score import Scores

# What `auto` has found, by the steps that it chose.
FINDINGS = {
    "kind=fixed": "salt and pepper",
    "kind=random": "random impulses",
    "kind=hot": "hot pixels",
    "kind=specks": "specks",
    "layout=mosaic": "a sensor's mosaic",
    "learned": "grain",
}


def filter_report(spec: str) -> RunReport:
    return RunReport(f"Filtered by {spec}", ("Found", "Done", "Seconds"), "the largest change")


def add_outcome(report: RunReport, outcome: Outcome, spec: str) -> None:
    if outcome.status != "ok":
        state: str = "warning" if outcome.event else outcome.status
        report.add(Row(state, outcome.input, (), outcome.message))
        return
    changed, found = outcome.event == "changed", ""
    state = ("denoised" if changed else "clean") if is_auto(spec) else outcome.event
    if is_auto(spec):
        findings = [finding for sign, finding in FINDINGS.items() if sign in outcome.spec]
        found = ", ".join(findings) or ("noise that differs between its pages" if changed else "no noise")
    cells, shown = (found, outcome.spec, f"{outcome.seconds:.2f}"), outcome.shown
    row = Row(
        "warning" if outcome.message else state,
        outcome.input,
        cells,
        outcome.message,
        shown.change if shown else 0,
    )
    report.add(row, shown.comparison if shown and changed else None)


def gate_report(metrics: Sequence[str]) -> RunReport:
    return RunReport("Scores", metrics, "the largest error")


def add_scores(report: RunReport, scores: "Scores", unmet: str) -> None:
    if scores.values is None:
        report.add(Row("error", scores.test, (), scores.failure.removeprefix(f"{scores.test}: ")))
        return
    state = "failed" if unmet else "warning" if scores.warnings else "passed"
    message = "; ".join(
        filter(None, [unmet, *(text.removeprefix(f"{scores.test}: ") for text in scores.warnings)])
    )
    cells = [short_number(value) for value in scores.values.values()]
    report.add(Row(state, scores.test, cells, message, scores.error), scores.comparison)

"""`denoisecli evaluate`."""

import os
import time
from collections.abc import Sequence
from functools import partial

import click

from denoisecli.batch.discover import Found, SetAside
from denoisecli.batch.executors.executor import Executor
from denoisecli.batch.guard import Guard
from denoisecli.batch.pairing import Pairing, pair_up
from denoisecli.batch.tasks.score import Scores, Scoring, difference_path, score_pair
from denoisecli.cli import options
from denoisecli.cli.console import FAILED, GATE_FAILED, OK, console
from denoisecli.cli.reporting import add_scores, gate_report
from denoisecli.core.errors import DenoiseError
from denoisecli.io.reading import STREAM, ReadOptions
from denoisecli.metrics import DEFAULT_METRICS, METRICS, mean_score, parse_metrics
from denoisecli.metrics.requirement import Requirement
from denoisecli.reports.tables import aligned, format_number, write_csv, write_json


@click.command("evaluate")
@click.argument("reference", type=options.PATH)
@click.argument("tests", metavar="TEST...", nargs=-1, required=True, type=options.PATH)
@options.metrics_option(f"A comma list.  [default: {DEFAULT_METRICS}]")
@options.path_option("--noisy", metavar="PATH", help="The images before filtering, for ief.")
@click.option(
    "--require", metavar="RULE", multiple=True, help="Exit 1 unless every pair meets it: 'psnr>=30'."
)
@options.csv
@options.path_option("--json", metavar="FILE", help="The same rows as JSON.")
@options.path_option("--junit", metavar="FILE", help="Report each pair as a test case.")
@options.path_option("--diff", metavar="DIR", help="Write pictures of where the images differ.")
@options.report
@options.data_range
@options.running
def command(
    reference: str,
    tests: tuple[str, ...],
    metrics: tuple[str, ...],
    noisy: str | None,
    require: tuple[str, ...],
    csv: str | None,
    json: str | None,
    junit: str | None,
    diff: str | None,
    report: str | None,
    data_range: float | None,
    max_pixels: int | None,
    nodata: float | None,
    jobs: int | None,
    scheduler: str | None,
) -> int:
    """Score images against their references.

    Files or folders; folders pair by relative path, whatever the extension.

    \b
    Examples:
      denoisecli evaluate original.png restored.png
      denoisecli evaluate clean/ restored/ -m psnr,ssim --require 'psnr>=30' --csv scores.csv
      denoisecli evaluate clean/ restored/ --noisy noisy/ -m ief --json -
    """
    started = time.perf_counter()
    requirements = [Requirement.parse(text) for text in require]
    names = parse_metrics([*(metrics or [DEFAULT_METRICS]), *(rule.metric for rule in requirements)])
    if noisy is None and (needy := [name for name in names if METRICS[name].needs_noisy]):
        raise DenoiseError(f"{needy[0]} compares with the image before filtering, and needs --noisy")
    others = Found()
    pairings = pair_up(reference, tests, noisy, [diff], others)
    if not pairings:
        others.check_any(tests)
    paths = [
        path for pairing in pairings for path in (pairing.reference, pairing.test.path, pairing.noisy) if path
    ]
    if paths.count(STREAM) > 1:
        raise DenoiseError("standard input can be read only once")
    guard = Guard(paths)
    for path, flag in ((csv, "--csv"), (json, "--json"), (junit, "--junit"), (report, "--report")):
        guard.claim_table(path, flag)
    tasks = list(zip(pairings, _difference_paths(pairings, diff, guard), strict=True))
    work = partial(score_pair, Scoring(names, ReadOptions(max_pixels, nodata), data_range, bool(report)))
    shared = [*paths[:3], *([diff] if diff else [])]
    results, unmet, excused, page = [], [], [], gate_report(names)
    for scores in Executor(jobs, scheduler, not console.quiet).run(work, tasks, shared):
        if scores.passed_over:
            excused.append(scores)
        else:
            results.append(scores._replace(comparison=None))
            unmet.append(_report(scores, requirements))
            add_scores(page, scores, unmet[-1])
    if console.passed_over(others, [(s.test, s.failure) for s in excused], anything_else=bool(results)):
        results, unmet = excused, [""] * len(excused)
    rows = [(s.reference, s.test, s.data_range, *s.values.values()) for s in results if s.values]
    for path, write in ((csv, write_csv), (json, write_json)):
        if path:
            write(path, ("reference", "test", "data_range", *names), rows)
    if report:
        required = f"Required: {', '.join(map(str, requirements))}." * bool(requirements)
        page.write(report, [f"Against {reference}. {required}", others.warning])
    if junit:
        _write_junit(junit, results, unmet, others.set_aside)
    if rows and STREAM not in (csv, json, junit, report):
        means = [mean_score(column) for column in list(zip(*rows, strict=True))[3:]]
        click.echo(aligned(("image", *names), [*((row[1], *row[3:]) for row in rows), ("mean", *means)]))
    failed, below = len(results) - len(rows), sum(map(bool, unmet))
    seconds = time.perf_counter() - started
    console.summary(seconds, (len(rows), "scored"), (below, "short of a requirement"), (failed, "failed"))
    return FAILED if failed else GATE_FAILED if below else OK


def _difference_paths(pairings: Sequence[Pairing], folder: str | None, guard: Guard) -> list[str | None]:
    if folder is None:
        return [None] * len(pairings)
    paths: list[str | None] = []
    for pairing in pairings:
        path, repeat = difference_path(folder, pairing.test.relative), 1
        while guard.owner(path):  # the same name in another test folder
            repeat += 1
            path = difference_path(os.path.join(folder, str(repeat)), pairing.test.relative)
        if not pairing.test.problem:
            guard.claim(path, "--diff")
        paths.append(path)
    return paths


def _report(scores: Scores, requirements: Sequence[Requirement]) -> str:
    """Prints what is wrong with a pair, and returns the requirements that it does not meet."""
    for warning in scores.warnings:
        console.warn(warning)
    if scores.values is None:
        console.error(scores.failure)
        return ""
    console.detail(f"{scores.test}: against {scores.reference}, data range {scores.data_range:g}")
    unmet = "; ".join(
        f"{rule.metric} is {'empty' if value is None else f'{value:.6g}'}, and {rule} is required"
        for rule in requirements
        if not rule.is_met_by(value := scores.values[rule.metric])
    )
    if unmet:
        console.failed(f"{scores.test}: {unmet}")
    return unmet


def _write_junit(
    path: str, results: Sequence[Scores], unmet: Sequence[str], set_aside: Sequence[SetAside]
) -> None:
    from denoisecli.reports.junit import Case, write_junit

    def figures(scores: Scores) -> str:
        values = (scores.values or {}).items()
        return " ".join(f"{name}={format_number(value)}" for name, value in values if value is not None)

    cases = [Case(s.test, failure, s.failure, figures(s)) for s, failure in zip(results, unmet, strict=True)]
    cases += [Case(file.path, skipped=file.cause or f"a file {file.reason}") for file in set_aside]
    write_junit(path, "denoisecli.evaluate", cases)

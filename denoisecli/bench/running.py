"""Runs a config's grid, and writes its tables."""

import os
from collections.abc import Iterator, Sequence
from functools import partial

from denoisecli.batch.executors.executor import Executor
from denoisecli.batch.guard import Guard
from denoisecli.bench.claims import Verdict
from denoisecli.bench.model import Config, Spec
from denoisecli.bench.results import Results
from denoisecli.bench.subjects import Subject
from denoisecli.bench.trials import Settings, Trial, score_trial, time_trial
from denoisecli.reports.tables import write_csv

KEY_COLUMNS = ("image", "noise", "filter")
TIMING_COLUMNS = (*KEY_COLUMNS, "width", "height", "repeats", "seconds")
# About how many crops a report may hold. Every bench shows at least one image.
CROP_BUDGET = 80


def scoring_trials(config: Config, subjects: Sequence[Subject]) -> list[Trial]:
    grid = config.grid()
    shown = min(max(CROP_BUDGET // max(sum(map(len, grid.values())), 1), 1), 2)
    return [
        Trial(subject, noise, methods, with_crops=number < shown)
        for number, subject in enumerate(subjects)
        for noise, methods in grid.items()
    ]


def claim_outputs(trials: Sequence[Trial], folder: str, guard: Guard) -> None:
    for name in ("metrics.csv", "timings.csv", "claims.csv", "report.html"):
        guard.claim(os.path.join(folder, name), folder)
    for trial in trials:
        for method in trial.filters:
            for extension in (".png", ".tif"):
                guard.claim(
                    trial.image_stem(folder, method) + extension, f"{method.text} on {trial.subject.path}"
                )


def _timing_trials(config: Config, subjects: Sequence[Subject]) -> Iterator[Trial]:
    sizes = dict.fromkeys([None, *(table.size for table in config.tables)])
    for size in sizes:
        for subject in subjects[: 1 if size else config.timed_images]:
            warm: set[Spec] = set()
            for noise, methods in config.grid(size).items():
                yield Trial(subject, noise, methods, size=size, warm_up=[m for m in methods if m not in warm])
                warm.update(methods)


def run_bench(config: Config, subjects: Sequence[Subject], settings: Settings, executor: Executor) -> Results:
    results = Results(config)
    trials = scoring_trials(config, subjects)
    shared = [subjects[0].path, subjects[-1].path, settings.folder]
    failed = set()
    for trial, findings in zip(
        trials, executor.run(partial(score_trial, settings), trials, shared), strict=True
    ):
        name = trial.subject.name
        for method, scores in findings.scores.items():
            results.scores.setdefault((trial.noise, method), {})[name] = scores
        if findings.scores:
            results.constant_windows[name] = findings.constant_windows
        if findings.crops:
            results.crops[name, trial.noise] = findings
        if findings.failures:
            failed.add(name)
        results.failures += findings.failures
    timed = list(_timing_trials(config, [subject for subject in subjects if subject.name not in failed]))
    # On one core, so that a time means the same on a laptop and a server.
    for timings, failures in executor._replace(jobs=1, scheduler=None).run(
        partial(time_trial, settings), timed
    ):
        results.timings += timings
        results.failures += failures
    results.failures = list(dict.fromkeys(results.failures))
    return results


def write_tables(results: Results, verdicts: Sequence[Verdict], folder: str, metrics_name: str) -> None:
    write_csv(
        os.path.join(folder, metrics_name), (*KEY_COLUMNS, *results.config.metrics), results.metric_rows()
    )
    timings = [(row.image, row.noise.text, row.filter.text, *row[3:7]) for row in results.timings]
    write_csv(os.path.join(folder, "timings.csv"), TIMING_COLUMNS, timings)
    write_csv(os.path.join(folder, "claims.csv"), Verdict._fields, verdicts)

"""What `filter` and `add-noise` have in common: plan, run, report."""

import time
from collections import Counter
from collections.abc import Sequence
from functools import partial

from denoisecli.batch.discover import discover
from denoisecli.batch.executors.executor import Executor
from denoisecli.batch.guard import Guard
from denoisecli.batch.plan import Destination, plan
from denoisecli.batch.tasks.convert import COLUMNS, Outcome, Recipe, convert
from denoisecli.cli.console import FAILED, OK, console
from denoisecli.core.errors import DenoiseError
from denoisecli.io.writing import WriteOptions
from denoisecli.reports.tables import csv_output


def convert_files(
    spec: str,
    *,
    inputs: Sequence[str],
    output: str | None,
    in_place: bool,
    skip_existing: bool,
    format: str | None,
    quality: int | None,
    depth: str | None,
    drop_alpha: bool,
    data_range: float | None,
    csv: str | None,
    max_pixels: int,
    jobs: int | None,
    scheduler: str | None,
    seed: int | None = None,
    copies: int | None = None,
    stack: bool = False,
    other_inputs: Sequence[str] = (),
) -> int:
    started = time.perf_counter()
    if output is None and (stack or not in_place):
        raise DenoiseError("say where to write: -o PATH" + ("" if stack else ", or --in-place"))
    found = discover(inputs, avoid=[output])
    guard = Guard([*(source.path for source in found.sources), *other_inputs])
    destination = Destination(output, format, in_place, exact=seed is not None, copies=copies)
    targets = plan(found.sources, inputs, destination, guard, stack)
    guard.claim_table(csv, "--csv")
    del guard  # it holds a name for every file
    if skip_existing and any(target.stamp is not None for target in targets):
        raise DenoiseError(
            "--skip-existing cannot tell which files --in-place has done; write to another folder"
        )
    options = WriteOptions(quality, depth, drop_alpha, data_range)
    recipe = Recipe(
        spec, options, max_pixels, skip_existing, seed, copies, tuple(found.sources) if stack else ()
    )
    shared = [targets[0].source.path, targets[-1].source.path, output or inputs[0], *other_inputs]
    results = Executor(jobs, scheduler, not console.quiet).run(partial(convert, recipe), targets, shared)
    counts: Counter[str] = Counter()
    interrupted = False
    with csv_output(csv, COLUMNS) as add_row:
        try:
            for outcomes in results:
                for outcome in outcomes:
                    counts[outcome.status] += 1
                    add_row(outcome[: len(COLUMNS)])
                    _report(outcome)
        except KeyboardInterrupt:
            interrupted = True  # the rows so far are worth keeping
    if interrupted:
        raise KeyboardInterrupt
    console.summary(
        time.perf_counter() - started,
        (counts["ok"], "written"),
        (counts["skipped"], "skipped"),
        (counts["error"], "failed"),
        (found.passed_over, "passed over as hidden or not images"),
    )
    return FAILED if counts["error"] else OK


def _report(outcome: Outcome) -> None:
    if outcome.status == "error":
        console.error(outcome.failure)
    elif outcome.status == "skipped":
        console.detail(f"{outcome.input}: skipped, {outcome.message}")
    else:
        if outcome.message:
            console.warn(f"{outcome.input}: {outcome.message}")
        console.detail(f"{outcome.input} -> {outcome.output}: {outcome.spec} ({outcome.seconds:.2f} s)")

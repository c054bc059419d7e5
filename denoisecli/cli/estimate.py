"""`denoisecli estimate`."""

import time
from functools import partial

import click

from denoisecli.batch.discover import discover
from denoisecli.batch.executors.executor import Executor
from denoisecli.batch.guard import Guard
from denoisecli.batch.tasks.estimate import Estimate, estimate_file
from denoisecli.cli import options
from denoisecli.cli.console import FAILED, OK, console
from denoisecli.io.reading import STREAM, ReadOptions
from denoisecli.reports.tables import aligned, write_csv


@click.command("estimate")
@options.inputs
@options.csv
@options.data_range
@options.running
def command(
    inputs: tuple[str, ...],
    csv: str | None,
    data_range: float | None,
    max_pixels: int | None,
    nodata: float | None,
    jobs: int | None,
    scheduler: str | None,
) -> int:
    """Say what noise images have, and which filter `auto` would use.

    \b
    Examples:
      denoisecli estimate photo.jpg
      denoisecli estimate photos/ --csv noise.csv
    """
    started = time.perf_counter()
    found = discover(inputs)
    paths = [source.path for source in found.sources]
    Guard(paths).claim_table(csv, "--csv")
    work = partial(estimate_file, ReadOptions(max_pixels, nodata), data_range)
    rows, failed, excused = [], 0, []
    results = Executor(jobs, scheduler, not console.quiet).run(work, found.sources, paths[:1])
    for source, result in zip(found.sources, results, strict=True):
        if not isinstance(result, str):
            rows.append(result)
        elif source.optional:
            excused.append((source.path, result))
        else:
            console.error(result)
            failed += 1
    failed += console.passed_over(found, excused, anything_else=bool(rows or failed))
    if csv:
        write_csv(csv, Estimate._fields, rows)
    if rows and csv != STREAM:
        shown = [
            (row.input, row.kind, row.channel_sigmas, row.impulse_density, row.suggested) for row in rows
        ]
        click.echo(aligned(Estimate._fields[:5], shown))
    others = found.passed_over, "passed over as hidden or not images"
    console.summary(time.perf_counter() - started, (len(rows), "measured"), (failed, "failed"), others)
    return FAILED if failed else OK

"""`denoisecli bench`."""

import os
import time
from collections.abc import Sequence

import click

from denoisecli.batch.guard import Guard, identity
from denoisecli.bench import running
from denoisecli.bench.baseline import read_baseline, regressions
from denoisecli.bench.claims import Verdict, judge
from denoisecli.bench.config import load_config
from denoisecli.bench.layout import as_text, blocks, title_of
from denoisecli.bench.model import Config, Spec
from denoisecli.bench.overrides import Overrides
from denoisecli.bench.results import Results
from denoisecli.bench.shipped import BENCHES
from denoisecli.bench.subjects import are_pairs, find_subjects, holds_pairs
from denoisecli.bench.trials import Settings, folder_name
from denoisecli.cli import options
from denoisecli.cli.console import FAILED, GATE_FAILED, OK, console
from denoisecli.core.errors import DenoiseError
from denoisecli.io.reading import ReadOptions
from denoisecli.io.text import printable
from denoisecli.metrics import parse_metrics


@click.command("bench")
@click.argument(
    "configs", metavar="[CONFIG]...", nargs=-1, shell_complete=options.completer(lambda: BENCHES, ",")
)
@options.path_option("-o", "--output", metavar="DIR", required=True, help="Where the results go.")
@click.option(
    "--images", metavar="PATH", multiple=True, type=options.PATH, help="Clean images to add noise to."
)
@click.option(
    "--pairs", metavar="DIR", multiple=True, type=options.PATH, help="Real noise: DIR/noisy and DIR/clean."
)
@options.noise_option("A noise; repeat it for alternatives.")
@options.filter_option("A filter; repeat it for alternatives.")
@options.metrics_option("A comma list.")
@options.seed_option(None)
@options.path_option(
    "--baseline", metavar="FILE", help="Exit 1 if a score is worse than in this metrics.csv."
)
@click.option(
    "--tolerance",
    metavar="X",
    type=click.FloatRange(0),
    callback=options.finite,
    help="How much worse a score may be, in its own units.  [default: 0]",
)
@options.data_range
@options.device
@options.running
def command(
    configs: tuple[str, ...],
    output: str,
    images: tuple[str, ...],
    pairs: tuple[str, ...],
    noises: tuple[str, ...],
    filters: tuple[str, ...],
    metrics: tuple[str, ...],
    seed: int | None,
    baseline: str | None,
    tolerance: float | None,
    data_range: float | None,
    max_pixels: int | None,
    nodata: float | None,
    jobs: int | None,
    scheduler: str | None,
    device: str,
) -> int:
    """Compare filters: images × noises × filters.

    A CONFIG is a TOML file, or a name from `denoisecli list benches`. With no config and no -f, all of
    those run. Each writes metrics.csv, timings.csv, claims.csv, images/ and report.html.

    \b
    Examples:
      denoisecli bench chi-square -o results/
      denoisecli bench -o results/ --images photos/ -n poisson -f auto -f median
      denoisecli bench showdown -o results/ --pairs my-camera/
      denoisecli bench mine.toml -o results/ --baseline baseline.csv --tolerance 0.05
    """
    started = time.perf_counter()
    if tolerance is not None and baseline is None:
        raise DenoiseError("--tolerance needs --baseline")
    if os.path.exists(output) and not os.path.isdir(output):
        raise DenoiseError(f"{output}: is a file, and the output must be a folder")
    if wrong := [folder for folder in pairs if not holds_pairs(folder)]:
        raise DenoiseError(f"{wrong[0]}: --pairs needs a folder with noisy/ and clean/ in it")
    overrides = Overrides(
        [Spec.of_noise(text) for text in noises],
        [Spec.of_filter(text) for text in filters],
        parse_metrics(metrics) if metrics else (),
        (*images, *pairs),
        seed,
    )
    chosen = _choose(configs, overrides)
    folders = [output if len(chosen) == 1 else os.path.join(output, config.name) for config in chosen]
    baseline_paths = _baseline_paths(baseline, chosen)
    baselines = [read_baseline(path) if path else None for path in baseline_paths]
    earlier = [
        output,
        *(
            os.path.join(folder, "images", folder_name(noise))
            for config, folder in zip(chosen, folders, strict=True)
            for noise in config.grid()
        ),
    ]
    subjects = [find_subjects(config.images, earlier) for config in chosen]
    guard = Guard([*configs, *(p for group in subjects for s in group for p in (s.path, s.noisy_path) if p)])
    for config, group, folder in zip(chosen, subjects, folders, strict=True):
        running.claim_outputs(running.scoring_trials(config, group), folder, guard)
    executor = options.executor_for(jobs, scheduler, device)
    failures = worse = rows = 0
    for config, group, folder, stored, path in zip(
        chosen, subjects, folders, baselines, baseline_paths, strict=True
    ):
        settings = Settings(
            config.metrics,
            config.seed,
            config.frames,
            config.repeats,
            folder,
            ReadOptions(max_pixels, nodata),
            data_range,
        )
        results = running.run_bench(config, group, settings, executor)
        for line in results.failures:
            console.error(line)
        failures += len(results.failures)
        if results.scores or results.timings:
            _publish(results, folder, path)
        for line in regressions(stored, results, tolerance or 0.0) if stored else ():
            console.failed(line)
            worse += 1
        rows += len(results.metric_rows())
    parts = (rows, f"results in {output}"), (worse, "worse than the baseline"), (failures, "failed")
    console.summary(time.perf_counter() - started, *parts)
    return FAILED if failures else GATE_FAILED if worse else OK


def _choose(arguments: Sequence[str], overrides: Overrides) -> list[Config]:
    if not arguments and overrides.filters:
        return [overrides.as_config()]
    # The papers' experiments are about the noise that they add, which real pairs replace.
    default = ["showdown"] if are_pairs(overrides.images) and not overrides.noises else BENCHES
    configs = [overrides.apply(load_config(argument)) for argument in dict.fromkeys(arguments or default)]
    names = [config.name for config in configs]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise DenoiseError(f"two configs are named {repeated[0]}, and would share a folder")
    return configs


def _baseline_paths(baseline: str | None, configs: Sequence[Config]) -> list[str | None]:
    """A file, or the folder of an earlier run."""
    if baseline is None:
        return [None] * len(configs)
    if len(configs) == 1:
        return [os.path.join(baseline, "metrics.csv") if os.path.isdir(baseline) else baseline]
    if not os.path.isdir(baseline):
        raise DenoiseError(f"{baseline}: with several configs, --baseline is the folder of an earlier run")
    return [os.path.join(baseline, config.name, "metrics.csv") for config in configs]


def _publish(results: Results, folder: str, baseline: str | None) -> None:
    from denoisecli.bench.report import write_report

    verdicts = [judge(claim, results) for claim in results.config.claims]
    name = "metrics.csv"
    if baseline and identity(baseline) == identity(os.path.join(folder, name)):
        name = "metrics.new.csv"
        console.warn(f"{baseline}: is the baseline and is kept; this run's scores are in {name}")
    running.write_tables(results, verdicts, folder, name)
    write_report(results, verdicts, os.path.join(folder, "report.html"))
    _print(results, verdicts)


def _print(results: Results, verdicts: Sequence[Verdict]) -> None:
    click.echo(f"# {printable(results.config.title)}\n")
    for table in results.config.tables:
        for block in blocks(table, results):
            click.echo(f"{printable(f'{title_of(table)} ({block.caption})')}\n{as_text(block)}\n")
    for verdict in verdicts:
        click.echo(f"{verdict.verdict:<10}  {printable(verdict.claim)}: {printable(verdict.measured)}")
    if verdicts:
        click.echo()

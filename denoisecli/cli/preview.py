"""`denoisecli preview`."""

import re
import statistics
import time
from functools import partial
from pathlib import Path

import click

from denoisecli.batch.discover import discover
from denoisecli.batch.guard import Guard
from denoisecli.batch.tasks.preview import Previewing, preview_file
from denoisecli.cli import options
from denoisecli.cli.console import FAILED, OK, console
from denoisecli.cli.filter import checked_chain
from denoisecli.core.axes import spread
from denoisecli.core.cores import usable_cores
from denoisecli.core.errors import DenoiseError
from denoisecli.core.spec import files_named
from denoisecli.io.reading import STREAM, ReadOptions
from denoisecli.reports.previews import Choice, command_for, duration, write_preview

STRENGTHS = "auto:strength=0.7", "auto", "auto:strength=1.3"
MOST_FILES, MOST_CHOICES = 6, 24


def _places(
    context: click.Context, parameter: click.Parameter, values: tuple[str, ...]
) -> list[tuple[int, int]]:
    found = [re.fullmatch(r"\s*(\d{1,9})\s*,\s*(\d{1,9})\s*", value) for value in values]
    if not all(found):
        raise click.BadParameter("give a pixel's column and row, such as 1200,800")
    return [(int(match[1]), int(match[2])) for match in found if match]


@click.command("preview")
@options.inputs
@options.path_option(
    "-o", "--output", metavar="FILE", default="preview.html", show_default=True, help="The page."
)
@options.filter_option("A filter; repeat it for alternatives.  [default: auto at three strengths]")
@click.option(
    "--at", metavar="X,Y", multiple=True, callback=_places, help="Crop around this pixel; repeatable."
)
@click.option("--open", "show", is_flag=True, help="Open the page in a browser.")
@options.data_range
@options.device
@options.running
def command(
    inputs: tuple[str, ...],
    output: str,
    filters: tuple[str, ...],
    at: list[tuple[int, int]],
    show: bool,
    data_range: float | None,
    max_pixels: int | None,
    nodata: float | None,
    jobs: int | None,
    scheduler: str | None,
    device: str,
) -> int:
    """See what filtering would do, on a few crops, before running it.

    \b
    Examples:
      denoisecli preview photos/ --open
      denoisecli preview scan.tif -o look.html -f auto -f median:size=5 --at 1200,800
    """
    started, specs = time.perf_counter(), list(dict.fromkeys(filters or STRENGTHS))
    if len(specs) > MOST_CHOICES:
        raise DenoiseError(f"a preview holds {MOST_CHOICES} alternatives at most; compare more with bench")
    steps = [step for spec in specs for step in checked_chain(spec)]
    if merging := [step.method.name for step in steps if step.method.stack]:
        raise DenoiseError(
            f"{merging[0]} merges whole frames, and has no preview; run filter --stack --report"
        )
    found = discover(inputs)
    Guard([*(source.path for source in found.sources), *files_named(steps)]).claim_table(output, "-o")
    sources = [found.sources[index] for index in spread(len(found.sources), MOST_FILES)]
    work = partial(preview_file, Previewing(specs, ReadOptions(max_pixels, nodata), at, data_range))
    results = list(
        zip(
            sources,
            options.executor_for(jobs, scheduler, device).run(work, sources, [sources[0].path]),
            strict=True,
        )
    )
    excused = [(source.path, file.failure) for source, file in results if file.failure and source.optional]
    files = [file for source, file in results if not (file.failure and source.optional)]
    shown = [file for file in files if not file.failure]
    for file in (file for file in files if file.failure):
        console.error(file.failure)
    failed = len(files) - len(shown) + console.passed_over(found, excused, anything_else=bool(files))
    if shown:
        given = {"--data-range": data_range, "--nodata": nodata, "--max-pixels": max_pixels}
        extra = [f"{flag}={value!r}".removesuffix(".0") for flag, value in given.items() if value is not None]
        each = len(found.sources) / (jobs or usable_cores())
        choices = [
            Choice(
                spec,
                command_for(inputs, spec, extra),
                duration(each * statistics.mean(f.seconds[n] for f in shown)),
            )
            for n, spec in enumerate(specs)
        ]
        write_preview(output, files, choices, len(found.sources), [found.warning])
        if show and output != STREAM:
            _open(output)
    which = f"of {len(found.sources)} " * (len(sources) < len(found.sources))
    console.summary(
        time.perf_counter() - started, (len(shown), f"{which}shown in {output}"), (failed, "failed")
    )
    return FAILED if failed else OK


def _open(path: str) -> None:
    import webbrowser

    if not webbrowser.open(Path(path).absolute().as_uri()):
        console.warn(f"found no browser; open {path} yourself")

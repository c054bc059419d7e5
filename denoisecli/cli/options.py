"""Options that several commands share."""

import math
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

import click
from click.shell_completion import CompletionItem

from denoisecli.batch.executors.executor import Executor
from denoisecli.cli.console import console
from denoisecli.core.depths import DEPTHS
from denoisecli.io.document import DEFAULT_QUALITY
from denoisecli.io.formats import FORMATS, WRITTEN, format_to_write

F = TypeVar("F", bound=Callable[..., Any])
PATH = click.Path(allow_dash=True, readable=False)


def executor_for(jobs: int | None, scheduler: str | None, device: str) -> Executor:
    """A GPU is tried now, so that a missing one costs one line and no work."""
    executor = Executor(jobs, scheduler, not console.quiet, device)
    if device != "cpu":
        console.detail(f"device: {executor.check_device()}")
    return executor


def together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    def apply(function: F) -> F:
        for decorator in reversed(decorators):
            function = decorator(function)
        return function

    return apply


def completer(names: Callable[[], Iterable[str]], separator: str) -> Callable[..., list[CompletionItem]]:
    """Completes the last name of a chain or a list."""

    def complete(context: click.Context, parameter: click.Parameter, typed: str) -> list[CompletionItem]:
        head, mark, tail = typed.rpartition(separator)
        return [CompletionItem(head + mark + name) for name in names() if name.startswith(tail)]

    return complete


def _names_in(module: str, registry: str) -> Callable[[], list[str]]:
    from importlib import import_module

    return lambda: [entry.name for entry in getattr(import_module(f"denoisecli.{module}"), registry)]


def _set_console(context: click.Context, parameter: click.Parameter, value: bool) -> None:
    if value and parameter.name:
        setattr(console, parameter.name, True)


def finite(context: click.Context, parameter: click.Parameter, value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise click.BadParameter(f"{value} is not a finite number")
    return value


def _not_empty(context: click.Context, parameter: click.Parameter, value: str | None) -> str | None:
    if value == "":  # an unset shell variable, which would mean the current folder
        raise click.BadParameter("the path is empty")
    return value


def _format_name(context: click.Context, parameter: click.Parameter, value: str | None) -> str | None:
    if value is None:
        return None
    if (
        kind := FORMATS.get(value.lower()) or format_to_write("a." + value.lstrip("."))
    ) is None or kind.stand_ins:
        raise click.BadParameter(f"choose from {', '.join(WRITTEN)}")
    return kind.name


def _quality(context: click.Context, parameter: click.Parameter, value: str | None) -> int | str | None:
    if value is None or value.lower() == "keep":
        return value and value.lower()
    return int(click.IntRange(1, 100)(value, parameter, context))


def path_option(*names: str, **settings: Any) -> Callable[[F], F]:
    return click.option(*names, type=PATH, callback=_not_empty, **settings)


def filter_option(help: str) -> Callable[[F], F]:
    complete = completer(_names_in("filters", "FILTERS"), "+")
    return click.option(
        "-f", "--filter", "filters", metavar="SPEC", multiple=True, help=help, shell_complete=complete
    )


def noise_option(help: str) -> Callable[[F], F]:
    complete = completer(_names_in("noise", "NOISES"), "+")
    return click.option(
        "-n", "--noise", "noises", metavar="SPEC", multiple=True, help=help, shell_complete=complete
    )


def metrics_option(help: str) -> Callable[[F], F]:
    complete = completer(_names_in("metrics", "METRICS"), ",")
    return click.option("-m", "--metrics", metavar="LIST", multiple=True, help=help, shell_complete=complete)


def seed_option(default: int | None) -> Callable[[F], F]:
    help = "Each file's noise follows from this and its relative path.  [default: 0]"
    return click.option("--seed", metavar="N", type=click.IntRange(0, 2**63 - 1), default=default, help=help)


verbosity = together(
    click.option(
        "-q", "--quiet", is_flag=True, expose_value=False, callback=_set_console, help="Print only errors."
    ),
    click.option(
        "-v",
        "--verbose",
        is_flag=True,
        expose_value=False,
        callback=_set_console,
        help="Print a line per file.",
    ),
)
inputs = click.argument("inputs", metavar="INPUT...", nargs=-1, required=True, type=PATH)
csv = path_option("--csv", metavar="FILE", help="Write a row per file; - is standard output.")
report = path_option("--report", metavar="FILE", help="Write a page with the problems and some pictures.")
data_range = click.option(
    "--data-range",
    metavar="X",
    type=click.FloatRange(0, min_open=True),
    callback=finite,
    help="The value of white, such as 4095 for 12 bits stored in 16.",
)
device = click.option(
    "--device",
    type=click.Choice(["cpu", "gpu"]),
    default="cpu",
    help="Where the denoising network runs.  [default: cpu]",
)
running = together(
    click.option(
        "--max-pixels",
        metavar="N",
        type=click.IntRange(1),
        help="Refuse a file that claims more, over all its frames.  [default: 1,000 megapixels held at once]",
    ),
    click.option(
        "--nodata", metavar="X", type=float, help="Samples of this value are no part of the picture."
    ),
    click.option(
        "-j", "--jobs", metavar="N", type=click.IntRange(1, 1024), help="Cores to use.  [default: all]"
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on the workers of this Dask scheduler."),
    verbosity,
)
writing = together(
    path_option("-o", "--output", metavar="PATH", help="A folder, an image file, or - for standard output."),
    click.option("--in-place", is_flag=True, help="Allow outputs to replace their inputs."),
    click.option("--allow-loss", is_flag=True, help="Replace an input even if some of its metadata is lost."),
    click.option(
        "--verify", is_flag=True, help="Read each output back and check it, as --in-place always does."
    ),
    click.option("--skip-existing", is_flag=True, help="Leave existing outputs alone, to resume a run."),
    click.option(
        "--format",
        metavar="NAME",
        callback=_format_name,
        shell_complete=completer(lambda: WRITTEN, ","),
        help=f"Convert to {', '.join(WRITTEN)}.",
    ),
    click.option(
        "--quality",
        metavar="N|keep",
        callback=_quality,
        help="Quality of JPEG, and of lossy WebP, AVIF and JPEG XL; keep codes a JPEG as its source was."
        f"  [default: {DEFAULT_QUALITY}]",
    ),
    click.option(
        "--depth", type=click.Choice(list(DEPTHS)), help="Convert the data range to this sample type."
    ),
    click.option(
        "--keep-scale", is_flag=True, help="With --depth, keep the values in the input's own units."
    ),
    click.option("--keep-dates", is_flag=True, help="Give each output its input's modification time."),
    click.option("--sidecars", is_flag=True, help="Copy each picture's .xmp, .aae and world files too."),
    click.option("--drop-alpha", is_flag=True, help="Discard transparency."),
    data_range,
    csv,
    running,
)

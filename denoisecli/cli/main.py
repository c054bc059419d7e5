"""The root command, and the exit codes."""

import sys
from collections.abc import Sequence
from importlib import import_module

import click

from denoisecli import __version__
from denoisecli.cli.console import FAILED, console, route_warnings, set_up_streams
from denoisecli.cli.options import verbosity
from denoisecli.core.errors import DenoiseError, explain, unknown_name

# Each command's module, and its line in `--help`, which would be slow if it had to import them all.
COMMANDS = {
    "filter": ("filter", "Remove noise from images."),
    "preview": ("preview", "See what filtering would do, on a few crops, before running it."),
    "add-noise": ("add_noise", "Add noise to images, repeatably."),
    "evaluate": ("evaluate", "Score images against their references."),
    "bench": ("bench", "Compare filters: images × noises × filters."),
    "estimate": ("estimate", "Say what noise images have, and which filter `auto` would use."),
    "list": ("listing", "Show what exists, with parameters and defaults."),
}


class _LazyGroup(click.Group):
    """Imports only the command that runs."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            if ctx.resilient_parsing:
                return None
            raise unknown_name("command", cmd_name, COMMANDS)
        module, _ = COMMANDS[cmd_name]
        command: click.Command = import_module(f"denoisecli.cli.{module}").command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl([(name, summary) for name, (_, summary) in COMMANDS.items()])

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except EOFError as error:  # click would take it for an abort at a prompt
            raise DenoiseError(explain(error)) from error


@click.group(
    cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100}
)
@click.version_option(__version__, "-V", "--version", message="denoisecli %(version)s")
@verbosity
def root() -> None:
    """Denoise images in batches, and measure the result.

    \b
    Examples:
      denoisecli filter photos/ -o clean/
      denoisecli preview photos/ --open
      denoisecli add-noise clean/ -o noisy/ -n gaussian:sigma=25
      denoisecli evaluate clean/ restored/ --require 'psnr>=30'
      denoisecli bench chi-square -o results/

    Exit codes: 0 done, 1 a quality gate failed, 2 wrong usage or a file failed, 130 interrupted.
    """


def run(arguments: Sequence[str]) -> int:
    set_up_streams()
    route_warnings()
    try:
        code = root.main(arguments, prog_name="denoisecli", standalone_mode=False, windows_expand_args=False)
        sys.stdout.flush()
        return int(code or 0)
    except click.Abort:
        raise KeyboardInterrupt from None
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
    except click.ClickException as error:
        console.error(" ".join(error.format_message().split()))
    except Exception as error:
        if console.verbose and not isinstance(error, DenoiseError):
            import traceback

            traceback.print_exc()
        place = f"{error.filename}: " if isinstance(error, OSError) and error.filename else ""
        console.error(place + explain(error))
    return FAILED

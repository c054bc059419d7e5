"""`denoisecli list`."""

import textwrap
from collections.abc import Iterator
from typing import NamedTuple

import click

from denoisecli.bench.config import load_config
from denoisecli.bench.shipped import BENCHES
from denoisecli.cli import options
from denoisecli.core.errors import unknown_name
from denoisecli.core.methods import Method
from denoisecli.core.params import Param, normal_name
from denoisecli.filters import FILTERS
from denoisecli.metrics import METRICS
from denoisecli.noise import NOISES

KINDS = ("filters", "noises", "metrics", "benches")


class Entry(NamedTuple):
    name: str
    summary: str
    citation: str
    params: tuple[Param, ...] = ()
    aliases: tuple[str, ...] = ()


def entries(kind: str, plugins: bool = True) -> list[Entry]:
    if kind == "benches":
        return [
            Entry(config.name, f"{config.title}.", config.citation) for config in map(load_config, BENCHES)
        ]
    if kind == "metrics":
        direction = {True: "Higher is better.", False: "Lower is better."}
        return [Entry(m.name, f"{m.summary} {direction[m.higher_is_better]}", m.citation) for m in METRICS]
    methods: list[Method] = (
        list(NOISES) if kind == "noises" else list(FILTERS if plugins else FILTERS.built_in)
    )
    return [Entry(m.name, m.summary, m.citation, m.params, m.aliases) for m in methods]


@click.command("list")
@click.argument(
    "kind",
    metavar="[filters|noises|metrics|benches]",
    required=False,
    shell_complete=options.completer(lambda: KINDS, ","),
)
@click.argument("name", required=False)
@click.option("--markdown", is_flag=True, help="Print the built-in ones as the manual's reference page.")
@options.verbosity
def command(kind: str | None, name: str | None, markdown: bool) -> int:
    """Show what exists, with parameters and defaults.

    \b
    Examples:
      denoisecli list
      denoisecli list filters
      denoisecli list filters chi-square
    """
    kinds = [known for known in KINDS if kind is None or normal_name(kind) in (known, known[:-1], known[:-2])]
    if not kinds and name:
        raise unknown_name("kind", kind or "", KINDS)
    name = name if kinds else kind
    listed = {each: entries(each, plugins=not markdown) for each in kinds or KINDS}
    if name:
        everything = [entry for group in listed.values() for entry in group]
        found = [entry for entry in everything if normal_name(name) in (entry.name, *entry.aliases)]
        if not found:
            raise unknown_name("name", name, [*(entry.name for entry in everything), *KINDS])
        click.echo("\n\n".join("\n".join(_details(entry)) for entry in found))
    else:
        click.echo("\n".join(_markdown(listed) if markdown else _overview(listed)).rstrip())
    return 0


def _default(param: Param) -> str:
    return "-" if param.default is None else str(param.default)


def _overview(listed: dict[str, list[Entry]]) -> Iterator[str]:
    for kind, group in listed.items():
        yield kind.capitalize()
        width = max(len(entry.name) for entry in group) + 4
        for entry in group:
            alias = "".join(f" Also called {alias}." for alias in entry.aliases)
            params = ", ".join(p.name if p.default is None else f"{p.name}={p.default}" for p in entry.params)
            for first, text in ((f"  {entry.name}", entry.summary + alias), ("", params)):
                yield from textwrap.wrap(
                    text, 100, initial_indent=first.ljust(width), subsequent_indent=" " * width
                )
        yield ""


def _details(entry: Entry) -> Iterator[str]:
    yield f"{', '.join((entry.name, *entry.aliases))}: {entry.summary}"
    if entry.citation:
        yield f"From {entry.citation}."
    for param in entry.params:
        yield f"  {param.name}{'' if param.default is None else f'={param.default}'}: {param.help}"
        yield f"      {param.allowed}"


def _markdown(listed: dict[str, list[Entry]]) -> Iterator[str]:
    yield "# Reference\n\nThis page is the output of `denoisecli list --markdown`.\n"
    for kind, group in listed.items():
        yield f"## {kind.capitalize()}\n"
        for entry in group:
            source = f" From {entry.citation}." if entry.citation else ""
            names = ", ".join(f"`{name}`" for name in (entry.name, *entry.aliases))
            yield f"### {names}\n\n{entry.summary}{source}\n"
            if entry.params:
                yield "| Parameter | Default | Meaning | Allowed |\n|---|---|---|---|"
                yield from (f"| `{p.name}` | {_default(p)} | {p.help} | {p.allowed} |" for p in entry.params)
                yield ""

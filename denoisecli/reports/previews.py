"""The page of `preview`."""

import os
import shlex
from collections.abc import Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

from denoisecli.reports.viewer import Comparison, within_budget, write_page

LONGEST_COMMAND = 20_000


class FilePreview(NamedTuple):
    name: str
    description: str = ""
    specs: Sequence[str] = ()  # what each choice came to
    seconds: Sequence[float] = ()  # that each would take for this file, on one core
    crops: Sequence[Comparison] = ()
    failure: str = ""


class Choice(NamedTuple):
    spec: str
    command: str
    duration: str


def quoted(word: str) -> str:
    """For a POSIX shell. A name with control characters, or that is no UTF-8, is spelt out byte by byte."""
    if word.isprintable():
        return shlex.quote(word)
    return (
        "$'"
        + "".join(chr(b) if chr(b).isalnum() and b < 128 else f"\\x{b:02x}" for b in os.fsencode(word))
        + "'"
    )


def command_for(inputs: Sequence[str], spec: str, options: Sequence[str]) -> str:
    names = " ".join(quoted(f"./{name}" if name.startswith("-") and name != "-" else name) for name in inputs)
    rest = [
        "-o",
        "-" if list(inputs) == ["-"] else "denoised",
        *(["-f", spec] if spec != "auto" else []),
        *options,
    ]
    return " ".join(
        ["denoisecli filter", names if len(names) <= LONGEST_COMMAND else "INPUT...", *map(quoted, rest)]
    )


def duration(seconds: float) -> str:
    for unit, size in (("hours", 3600), ("minutes", 60), ("seconds", 1)):
        if seconds >= 1.5 * size:
            return f"about {float(f'{seconds / size:.2g}'):,.0f} {unit}"
    return "about a second"


def write_preview(
    path: str, files: Sequence[FilePreview], choices: Sequence[Choice], count: int, notes: Sequence[str]
) -> None:
    """Every file gets its first crop before any gets its second."""
    turns = zip_longest(*([(number, crop) for crop in file.crops] for number, file in enumerate(files)))
    shown = within_budget(filter(None, chain.from_iterable(turns)))
    write_page(
        path,
        "preview",
        title="Preview",
        files=[
            (file, [crop for owner, crop in shown if owner == number]) for number, file in enumerate(files)
        ],
        choices=choices,
        count=count,
        left_out=sum(len(file.crops) for file in files) - len(shown),
        notes=[note for note in notes if note],
    )

"""Names each input's output, and refuses a plan that could lose a file, before any work starts."""

import os
import sys
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from denoisecli.batch.discover import Source, is_one_file
from denoisecli.batch.guard import Guard, identity
from denoisecli.core.errors import DenoiseError, DenoiseWarning
from denoisecli.io.formats import FORMATS, format_of_name
from denoisecli.io.reading import STREAM

UNSUPPORTED = (
    ".heic",
    ".heif",
    ".avif",
    ".jxl",
    ".jp2",
    ".exr",
    ".hdr",
    ".tga",
    ".psd",
    ".pdf",
    ".dng",
    ".fits",
)


class Target(NamedTuple):
    source: Source
    path: str
    format: str | None  # None: that of the input's content
    stamp: int | None = None  # set if this replaces its own input: that file as it was when planned

    def paths(self, copies: int | None) -> list[str]:
        if copies is None:
            return [self.path]
        stem, extension = os.path.splitext(self.path)
        digits = max(3, len(str(copies)))
        return [f"{stem}-{number:0{digits}}{extension}" for number in range(1, copies + 1)]


class Destination(NamedTuple):
    output: str | None
    format: str | None = None
    in_place: bool = False
    exact: bool = False  # a lossy or palette format gives way to PNG
    copies: int | None = None


def stamp(path: str) -> int:
    status = os.stat(path)
    return hash((status.st_ino, status.st_size, status.st_mtime_ns))


def plan(
    sources: Sequence[Source],
    arguments: Sequence[str],
    destination: Destination,
    guard: Guard,
    stack: bool = False,
) -> list[Target]:
    """A target for each source, or one for a whole stack."""
    output = destination.output
    single = stack or (len(arguments) == 1 and is_one_file(arguments[0]))
    if output == STREAM:
        if not single or destination.copies:
            raise DenoiseError("standard output takes one image; give a folder to -o")
        if sys.stdout.isatty():
            raise DenoiseError("standard output is a terminal; redirect it, or give a file to -o")
    if output is not None and single and _names_a_file(output):
        targets = [Target(sources[0], output, _format_for_file(output, destination.format))]
    else:
        if output is not None and os.path.exists(output) and not os.path.isdir(output):
            raise DenoiseError(f"{output}: is a file, and the output must be a folder")
        if output is not None and not os.path.isdir(output):
            _check_folder_name(output, single)
        targets = [_in_folder(source, destination) for source in sources[: 1 if stack else None]]
    return [claimed for target in targets if (claimed := _claim(target, destination, guard))]


def _check_folder_name(output: str, single: bool) -> None:
    if single and output.lower().endswith(UNSUPPORTED):
        raise DenoiseError(f"{output}: cannot write this format; choose from {', '.join(FORMATS)}")
    if format_of_name(output):
        warnings.warn(f"{output} becomes a folder, since the input is not one file", DenoiseWarning, 2)


def _names_a_file(output: str) -> bool:
    if os.path.isdir(output):
        return False
    is_device = os.path.exists(output) and not os.path.isfile(output)
    return output == STREAM or is_device or format_of_name(output) is not None


def _format_for_file(output: str, asked: str | None) -> str | None:
    named = format_of_name(output)
    if named and asked and asked != named.name:
        raise DenoiseError(f"{output}: its extension does not fit --format {asked}")
    return named.name if named else asked


def _in_folder(source: Source, destination: Destination) -> Target:
    if source.path == STREAM:
        raise DenoiseError("standard input has no name to use in a folder; give -o a file name or -")
    path = source.path if destination.output is None else os.path.join(destination.output, source.relative)
    named, wanted = format_of_name(path), destination.format
    if destination.exact and destination.output and not wanted and named and not named.exact:
        wanted = "png"
    if wanted and named is not FORMATS[wanted]:
        path = (os.path.splitext(path)[0] if named else path) + FORMATS[wanted].extensions[0]
    return Target(source, path, wanted)


def _claim(target: Target, destination: Destination, guard: Guard) -> Target | None:
    """None if this very file is already planned under another name."""
    source = target.source
    if source.problem or not (source.path == STREAM or os.path.exists(source.path)):
        return target  # fails in its turn, and writes nothing
    for path in target.paths(destination.copies):
        owner = guard.owner(path)
        if owner and identity(owner) == identity(source.path):
            return None
        own_input = guard.is_input(path) and identity(path) == identity(source.path)
        if own_input and not destination.in_place:
            raise DenoiseError(f"{path}: is the input itself; use --in-place to replace it")
        guard.claim(path, source.path, may_be_input=own_input)
        if own_input:
            target = target._replace(stamp=stamp(path))
    return target

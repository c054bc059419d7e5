"""Names each input's output, and refuses a plan that could lose a file, before any work starts."""

import os
import re
import sys
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from denoisecli.batch.discover import Found, SetAside, Source, is_one_file
from denoisecli.batch.guard import Guard, identity
from denoisecli.core.errors import DenoiseError, warn_user
from denoisecli.io.formats import FORMATS, WRITTEN, Format, format_of_name, format_to_write, split_extension
from denoisecli.io.reading import STREAM, open_image

UNSUPPORTED = (".hdr", ".pdf", ".svg")


class Target(NamedTuple):
    source: Source
    path: str
    format: str | None  # None: that of the input's content
    stamp: int | None = None  # set if this replaces its own input: that file as it was when planned

    def paths(self, copies: int | None) -> list[str]:
        if copies is None:
            return [self.path]
        stem, extension = split_extension(self.path)
        digits = max(3, len(str(copies)))
        return [f"{stem}-{number:0{digits}}{extension}" for number in range(1, copies + 1)]


class OutputRequest(NamedTuple):
    """Where the user wants the results, and in what format."""

    output: str | None
    format: str | None = None
    in_place: bool = False
    exact: bool = False  # a lossy or palette format gives way to PNG
    copies: int | None = None


def stamp(path: str) -> int:
    status = os.stat(path)
    return hash((status.st_ino, status.st_size, status.st_mtime_ns))


def plan(
    found: Found,
    arguments: Sequence[str],
    request: OutputRequest,
    guard: Guard,
    stack: bool = False,
) -> list[Target]:
    """A target for each source, or one for a whole stack."""
    output, sources = request.output, found.sources
    single = stack or (len(arguments) == 1 and is_one_file(arguments[0]))
    if output == STREAM:
        if not single or request.copies:
            raise DenoiseError("standard output takes one image; give a folder to -o")
        if sys.stdout.isatty():
            raise DenoiseError("standard output is a terminal; redirect it, or give a file to -o")
    if output is not None and single and _names_a_file(output):
        targets = [Target(sources[0], output, _format_for_file(output, request.format))]
    else:
        if output is not None and os.path.exists(output) and not os.path.isdir(output):
            raise DenoiseError(f"{output}: is a file, and the output must be a folder")
        if output is not None and not os.path.isdir(output):
            _check_folder_name(output, single)
        targets = _told_apart([_in_folder(source, request) for source in sources[: 1 if stack else None]])
    claimed = {}
    # Files of the optional formats yield to the others, which a run has always had to itself.
    for index, target in sorted(enumerate(targets), key=lambda item: item[1].source.optional):
        try:
            claimed[index] = _claim(target, request, guard)
        except DenoiseError:
            if not target.source.optional or stack:
                raise
            found.set_aside.append(SetAside(target.source.path, "whose output would replace another file"))
    return [target for _, target in sorted(claimed.items()) if target]


def _told_apart(targets: list[Target]) -> list[Target]:
    """Where a new extension would clash (IMG_1.HEIC beside IMG_1.JPG), the old one stays in the name."""

    def is_renamed(target: Target) -> bool:
        kind = format_of_name(target.source.path)
        was, now = (format_to_write(path) for path in (target.source.path, target.path))
        return bool(kind and kind.optional and now is not was)

    if not any(map(is_renamed, targets)):
        return targets
    planned = Counter(target.path.casefold() for target in targets)

    @cache
    def neighbours(folder: str) -> set[str]:
        with suppress(OSError):
            return {name.casefold() for name in os.listdir(folder or ".")}
        return set()

    def apart(target: Target) -> Target:
        folder, name = os.path.split(target.source.path)
        # A neighbour counts even if it is not in this run, so that an earlier or later run cannot clash.
        if planned[target.path.casefold()] > 1 or os.path.basename(target.path).casefold() in neighbours(
            folder
        ):
            return target._replace(
                path=os.path.join(os.path.dirname(target.path), name + split_extension(target.path)[1])
            )
        return target

    return [apart(target) if is_renamed(target) else target for target in targets]


def _check_folder_name(output: str, single: bool) -> None:
    if single and output.lower().endswith(UNSUPPORTED):
        raise DenoiseError(f"{output}: cannot write this format; choose from {', '.join(WRITTEN)}")
    if format_of_name(output):
        warn_user(f"{output} becomes a folder, since the input is not one file")
    elif single and re.search(r"[^./\\]\.[A-Za-z]{3,4}$", output):
        warn_user(f"{output} becomes a folder, since its extension is not an image's")


def _names_a_file(output: str) -> bool:
    if os.path.isdir(output):
        return False
    is_device = os.path.exists(output) and not os.path.isfile(output)
    return output == STREAM or is_device or format_of_name(output) is not None


def _format_for_file(output: str, asked: str | None) -> str | None:
    named = format_to_write(output)
    if named and named.stand_ins:
        raise DenoiseError(f"{output}: cannot write this format; choose from {', '.join(WRITTEN)}")
    if named and asked and asked != named.name:
        raise DenoiseError(f"{output}: its extension does not fit --format {asked}")
    return named.name if named else asked


def _in_folder(source: Source, request: OutputRequest) -> Target:
    if source.path == STREAM:
        raise DenoiseError("standard input has no name to use in a folder; give -o a file name or -")
    path = source.path if request.output is None else os.path.join(request.output, source.relative)
    named, wanted = format_of_name(path), request.format
    usual = wanted or (_stand_in(source.path, named) if named and named.stand_ins else None)
    kind = FORMATS[usual] if usual else named
    inexact = request.exact and request.output and not wanted and kind and not kind.exact
    wanted = "png" if inexact else usual
    if wanted and named is not FORMATS[wanted]:
        path = (split_extension(path)[0] if named else path) + FORMATS[wanted].extensions[0]
    return Target(source, path, wanted)


def _stand_in(path: str, kind: Format) -> str:
    """The format in which to write a file whose own is only read. Its header may have a say."""
    if len(kind.stand_ins) > 1:
        with suppress(DenoiseError), open_image(path) as image:  # or else it fails in its turn
            return image.default_output.name
    return kind.stand_ins[0]


def _is_ours(dng: str) -> bool:
    """Did an earlier run write it? Then it is a result, and no original."""
    with suppress(DenoiseError), open_image(dng) as image:
        return image.document.is_our_result
    return False


def _claim(target: Target, request: OutputRequest, guard: Guard) -> Target | None:
    """None if this very file is already planned under another name."""
    source = target.source
    if source.problem or not (source.path == STREAM or os.path.exists(source.path)):
        return target  # fails in its turn, and writes nothing
    for path in target.paths(request.copies):
        owner = guard.owner(path)
        if owner and identity(owner) == identity(source.path):
            return None
        own_input = guard.is_input(path) and identity(path) == identity(source.path)
        if (
            os.path.isfile(path)
            and format_of_name(path) is FORMATS["raw"]
            and (own_input or not _is_ours(path))
        ):
            raise DenoiseError(
                f"{path}: is a raw file, and those are never replaced; write to another folder"
            )
        if own_input and not request.in_place:
            raise DenoiseError(f"{path}: is the input itself; use --in-place to replace it")
        guard.claim(path, source.path, may_be_input=own_input)
        if own_input:
            target = target._replace(stamp=stamp(path))
    return target

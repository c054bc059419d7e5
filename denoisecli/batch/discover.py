"""From the arguments that users type to the image files that they mean."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from denoisecli.core.errors import DenoiseError, explain
from denoisecli.io.formats import (
    AMBIGUOUS,
    MAGIC_LENGTH,
    Format,
    format_of_content,
    format_of_name,
    split_extension,
)
from denoisecli.io.reading import STREAM

_WILDCARD = re.compile(r"[*?[]")
NAMED_IN_A_WARNING = 3


class Source(NamedTuple):
    path: str
    relative: str  # to the argument that named it; a file argument's own name
    problem: str = ""  # already known, and reported in its turn like any other failure
    optional: bool = False  # found, not named, and of a format that must not fail a run


class SetAside(NamedTuple):
    """An image of an optional format that a run passes over."""

    path: str
    reason: str  # shared by all files of its kind
    cause: str = ""  # of this file alone


@dataclass
class Found:
    sources: list[Source] = field(default_factory=list)
    passed_over: int = 0  # hidden, or not images
    set_aside: list[SetAside] = field(default_factory=list)

    def without_optional(self, reason: str) -> None:
        self.set_aside += [SetAside(source.path, reason) for source in self.sources if source.optional]
        self.sources = [source for source in self.sources if not source.optional]

    def prefer_usual_formats(self, reason: str) -> None:
        if not all(source.optional for source in self.sources):
            self.without_optional(reason)

    def check_any(self, arguments: Sequence[str]) -> None:
        if not self.sources:
            others = self.warning or f"{self.passed_over} other files passed over" * bool(self.passed_over)
            raise DenoiseError(f"no image found in {', '.join(arguments)}" + f" ({others})" * bool(others))

    @property
    def warning(self) -> str:
        by_reason: dict[str, list[SetAside]] = {}
        for file in self.set_aside:
            by_reason.setdefault(file.reason, []).append(file)
        reasons = "; ".join(map(_told, by_reason.values()))
        return reasons and f"passed over {reasons}"


def _told(files: Sequence[SetAside]) -> str:
    first, more = files[0], len(files) > NAMED_IN_A_WARNING
    names = [f"{first.path} ({first.cause})" if first.cause else first.path]
    names += [file.path for file in files[1:NAMED_IN_A_WARNING]]
    count = f"{len(files)} file{'s' * (len(files) > 1)}"
    return f"{count} {first.reason}: {', '.join(names)}" + " and others that -v lists" * more


def is_pattern(argument: str) -> bool:
    return not os.path.lexists(argument) and bool(_WILDCARD.search(argument))


def is_one_file(argument: str) -> bool:
    return argument == STREAM or not (os.path.isdir(argument) or is_pattern(argument))


def discover(arguments: Sequence[str], avoid: Iterable[str | None] = ()) -> Found:
    """Folders in `avoid`, such as the output, are not entered unless an argument starts inside them."""
    found = Found()
    avoided = {os.path.realpath(folder) for folder in avoid if folder}
    for argument in dict.fromkeys(arguments):
        if is_one_file(argument):
            found.sources.append(Source(argument, os.path.basename(argument)))
        elif os.path.isdir(argument):
            found.sources += _walk(argument, "", avoided, found)
        else:
            lacking = len(found.set_aside)
            found.sources += (matches := list(_expand(argument, avoided, found)))
            if not matches and len(found.set_aside) == lacking:
                found.sources.append(Source(argument, argument, "no such file, and no image matches it"))
    found.check_any(arguments)
    return found


def _as_image(path: str, relative: str, found: Found) -> Iterator[Source]:
    kind = _format_of(path)
    if kind is None:
        found.passed_over += 1
    elif kind.is_missing:
        found.set_aside.append(SetAside(path, f"for which you must {kind.remedy}"))
    else:
        yield Source(path, relative, optional=kind.optional)


def _format_of(path: str) -> Format | None:
    """By extension: many other files look like TIFF inside. Without one that tells, by content."""
    if os.path.exists(path) and not os.path.isfile(path):
        return None
    extension = split_extension(path)[1].lower()
    if extension and extension.removesuffix(".gz") not in AMBIGUOUS:
        return format_of_name(path)
    try:
        with open(path, "rb") as file:
            return format_of_content(file.read(MAGIC_LENGTH), path)
    except OSError:
        return None


def _walk(folder: str, prefix: str, avoided: set[str], found: Found) -> Iterator[Source]:
    try:
        names = sorted(os.listdir(folder))
    except OSError as error:
        yield Source(folder, prefix, explain(error))
        return
    for name in names:
        path, relative = os.path.join(folder, name), os.path.join(prefix, name)
        if name.startswith("."):
            found.passed_over += 1
        elif os.path.isdir(path):
            # Like cp -r, this follows no link to a folder: it may loop, or lead --in-place out of the tree.
            if os.path.islink(path):
                found.passed_over += 1
            elif os.path.realpath(path) not in avoided:
                yield from _walk(path, relative, avoided, found)
        else:
            yield from _as_image(path, relative, found)


def _expand(pattern: str, avoided: set[str], found: Found) -> Iterator[Source]:
    from pathlib import Path

    parts = Path(pattern).parts
    fixed = next(
        (i for i, part in enumerate(parts) if _WILDCARD.search(part) and not Path(*parts[: i + 1]).exists()),
        len(parts) - 1,
    )
    root, rest = Path(*parts[:fixed]), "/".join(parts[fixed:])
    try:
        matches = sorted(root.glob(rest))
    except ValueError as error:
        raise DenoiseError(f"{pattern}: {error}") from None
    seen: set[str] = set()
    for match in matches:
        relative = match.relative_to(root)
        hidden = any(part.startswith(".") for part in relative.parts)
        if any(os.path.realpath(root / folder) in avoided for folder in (relative, *relative.parents[:-1])):
            continue
        if match.is_dir() and not hidden:
            sources = list(_walk(str(match), str(relative), avoided, found))
        elif not hidden:
            sources = list(_as_image(str(match), str(relative), found))
        else:
            found.passed_over += 1
            continue
        yield from (source for source in sources if source.path not in seen)
        seen.update(source.path for source in sources)

"""From the arguments that users type to the image files that they mean."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from denoisecli.core.errors import DenoiseError, explain
from denoisecli.io.formats import MAGIC_LENGTH, format_of_content, format_of_name
from denoisecli.io.reading import STREAM

_WILDCARD = re.compile(r"[*?[]")


class Source(NamedTuple):
    path: str
    relative: str  # to the argument that named it; a file argument's own name
    problem: str = ""  # already known, and reported in its turn like any other failure


@dataclass
class Found:
    sources: list[Source] = field(default_factory=list)
    passed_over: int = 0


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
            matches = list(_expand(argument, avoided, found))
            found.sources += matches or [Source(argument, argument, "no such file, and no image matches it")]
    if not found.sources:
        others = f" ({found.passed_over} other files passed over)" if found.passed_over else ""
        raise DenoiseError(f"no image found in {', '.join(arguments)}{others}")
    return found


def _looks_like_image(path: str) -> bool:
    """By extension: camera raw files and others look like TIFF inside. Without one, by content."""
    if os.path.exists(path) and not os.path.isfile(path):
        return False
    if os.path.splitext(path)[1]:
        return format_of_name(path) is not None
    try:
        with open(path, "rb") as file:
            return format_of_content(file.read(MAGIC_LENGTH)) is not None
    except OSError:
        return False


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
        elif _looks_like_image(path):
            yield Source(path, relative)
        else:
            found.passed_over += 1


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
        elif not hidden and _looks_like_image(str(match)):
            sources = [Source(str(match), str(relative))]
        else:
            found.passed_over += 1
            continue
        yield from (source for source in sources if source.path not in seen)
        seen.update(source.path for source in sources)

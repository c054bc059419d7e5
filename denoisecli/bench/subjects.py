"""The images of a bench: clean ones, or real noisy and clean pairs."""

import os
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from denoisecli.batch.discover import discover
from denoisecli.batch.pairing import pair_up, stem
from denoisecli.bench.shipped import sample_images
from denoisecli.core.errors import DenoiseError, warn_user
from denoisecli.io.reading import STREAM


class Subject(NamedTuple):
    name: str
    stem: str  # for its outputs
    path: str
    noisy_path: str | None = None
    problem: str = ""


def holds_pairs(folder: str) -> bool:
    return all(os.path.isdir(os.path.join(folder, part)) for part in ("noisy", "clean"))


def are_pairs(arguments: Sequence[str]) -> bool:
    paired = set(map(holds_pairs, arguments))
    if len(paired) > 1:
        raise DenoiseError("folders of noisy and clean pairs cannot be mixed with other images in one bench")
    return paired == {True}


def find_subjects(arguments: Sequence[str], outputs: Sequence[str]) -> list[Subject]:
    """Sorted by name, so that the order of the arguments changes nothing."""
    if STREAM in arguments:
        raise DenoiseError("bench reads its images many times, and cannot use standard input")
    if are_pairs(arguments):
        subjects = [
            Subject(test.relative, "", reference or test.path, test.path, test.problem)
            for folder in arguments
            for reference, test, *_ in pair_up(os.path.join(folder, "clean"), [os.path.join(folder, "noisy")])
        ]
    else:
        found = discover(arguments or [sample_images()], avoid=outputs)
        found.prefer_usual_formats("in another format than the rest, and not named")
        if found.warning:
            warn_user(found.warning)
        sources = found.sources
        subjects = [Subject(source.relative, "", source.path, None, source.problem) for source in sources]
    names = Counter(subject.name for subject in subjects)
    if repeated := [name for name, count in names.items() if count > 1]:
        raise DenoiseError(f"two images are named {repeated[0]}; bench their parent folder, or each alone")
    stems = Counter(stem(name) for name in names)
    return sorted(
        subject._replace(
            name=subject.name.replace(os.sep, "/"),
            stem=stem(subject.name) if stems[stem(subject.name)] == 1 else subject.name,
        )
        for subject in subjects
    )

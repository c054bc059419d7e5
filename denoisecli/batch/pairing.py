"""Finds each test image's reference: by relative path, whatever the extension."""

import os
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from denoisecli.batch.discover import Source, discover, is_one_file
from denoisecli.core.errors import DenoiseError
from denoisecli.io.formats import format_of_name
from denoisecli.io.reading import STREAM


class Pairing(NamedTuple):
    reference: str
    test: Source
    noisy: str | None = None


def stem(relative: str) -> str:
    return os.path.splitext(relative)[0] if format_of_name(relative) else relative


class _Partners:
    def __init__(self, argument: str, avoid: Sequence[str | None]) -> None:
        self.argument = argument
        self.sources = discover([argument], avoid).sources
        if argument != STREAM and is_one_file(argument) and not os.path.exists(argument):
            raise DenoiseError(f"{argument}: no such file or directory")
        self._by_stem: dict[str, list[Source]] = defaultdict(list)
        for source in self.sources:
            if source.problem:
                raise DenoiseError(f"{source.path}: {source.problem}")
            self._by_stem[stem(source.relative)].append(source)

    def find(self, test: Source) -> str:
        if is_one_file(self.argument):
            return self.argument
        candidates = self._by_stem.get(stem(test.relative), [])
        candidates = [source for source in candidates if source.relative == test.relative] or candidates
        if not candidates:
            raise DenoiseError(f"has no partner in {self.argument}")
        if len(candidates) > 1:
            raise DenoiseError(f"could belong to {candidates[0].path} or to {candidates[1].path}")
        return candidates[0].path


def pair_up(
    reference: str, tests: Sequence[str], noisy: str | None = None, avoid: Sequence[str | None] = ()
) -> list[Pairing]:
    """A pairing for each test image, and for each reference that a test folder lacks."""
    avoid = [*avoid, reference, *tests, noisy]
    references = _Partners(reference, avoid)
    noisy_images = None if noisy is None else _Partners(noisy, avoid)
    pairings = []
    for argument in tests:
        used = set()
        for test in discover([argument], avoid).sources:
            try:
                if test.problem:
                    raise DenoiseError(test.problem)
                used.add(partner := references.find(test))
                pairings.append(Pairing(partner, test, noisy_images.find(test) if noisy_images else None))
            except DenoiseError as error:
                pairings.append(Pairing("", test._replace(problem=str(error))))
        if os.path.isdir(argument):
            pairings += [
                Pairing(source.path, source._replace(problem=f"has no partner in {argument}"))
                for source in references.sources
                if source.path not in used
            ]
    return pairings

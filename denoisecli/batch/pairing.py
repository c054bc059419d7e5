"""Finds each test image's reference: by relative path, whatever the extension."""

import os
from collections import defaultdict
from collections.abc import Container, Sequence
from typing import NamedTuple

from denoisecli.batch.discover import Found, SetAside, Source, discover, is_one_file
from denoisecli.core.errors import DenoiseError
from denoisecli.io.formats import format_of_name, split_extension
from denoisecli.io.reading import STREAM

UNPAIRED = "with no partner"


class Pairing(NamedTuple):
    reference: str
    test: Source
    noisy: str | None = None
    shared_reference: bool = False  # one file serves every test image


def stem(relative: str) -> str:
    return split_extension(relative)[0] if format_of_name(relative) else relative


def _stands_in(test: Source, source: Source) -> bool:
    result, original = format_of_name(test.relative), format_of_name(source.relative)
    return bool(result and original and result.name in original.stand_ins)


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
            if source.optional:  # IMG_1.HEIC may have been written as IMG_1.HEIC.jpg
                self._by_stem[source.relative].append(source)

    def find(self, test: Source, names: Container[str] = ()) -> Source:
        """`names` are those of all the test images."""
        if is_one_file(self.argument):
            return self.sources[0]
        candidates = self._by_stem.get(stem(test.relative), [])
        candidates = [source for source in candidates if source.relative == test.relative] or candidates
        if all(source.optional or source.relative in names for source in candidates):
            # IMG_1.tif is what became of IMG_1.DNG, if IMG_1.JPG has a result of its own name.
            candidates = [source for source in candidates if _stands_in(test, source)] or candidates
        candidates = [source for source in candidates if not source.optional] or candidates
        if not candidates:
            raise DenoiseError(f"has no partner in {self.argument}")
        if len(candidates) > 1:
            raise DenoiseError(f"could belong to {candidates[0].path} or to {candidates[1].path}")
        return candidates[0]


def pair_up(
    reference: str,
    tests: Sequence[str],
    noisy: str | None = None,
    avoid: Sequence[str | None] = (),
    others: Found | None = None,
) -> list[Pairing]:
    """A pairing for each test image, and for each reference that a test folder lacks.

    Files of the optional formats need no partner. `others` hears of those that are passed over.
    """
    avoid, others = [*avoid, reference, *tests, noisy], others or Found()
    references = _Partners(reference, avoid)
    noisy_images = None if noisy is None else _Partners(noisy, avoid)
    pairings = []
    for argument in tests:
        found, used = discover([argument], avoid), set[Source]()
        usual = {stem(test.relative) for test in found.sources if not test.optional}
        names = {test.relative for test in found.sources}
        for test in found.sources:
            try:
                if test.problem:
                    raise DenoiseError(test.problem)
                partner = references.find(test, names)
                if test.optional and not partner.optional and stem(test.relative) in usual:
                    raise DenoiseError("is a second version of one picture")
                used.add(partner)
                pairings.append(
                    Pairing(
                        partner.path,
                        test,
                        noisy_images.find(test, names).path if noisy_images else None,
                        is_one_file(reference),
                    )
                )
            except DenoiseError as error:
                if test.optional:
                    found.set_aside.append(SetAside(test.path, UNPAIRED))
                else:
                    pairings.append(Pairing("", test._replace(problem=str(error))))
        others.set_aside += found.set_aside
        lacking = [source for source in references.sources if source not in used and os.path.isdir(argument)]
        # A folder that has only such references would otherwise pass with its results missing.
        excused = not all(source.optional for source in references.sources)
        for source in lacking:
            if source.optional and excused:
                others.set_aside.append(SetAside(source.path, UNPAIRED))
            else:
                unpaired = source._replace(problem=f"has no partner in {argument}", optional=False)
                pairings.append(Pairing(source.path, unpaired))
    return pairings

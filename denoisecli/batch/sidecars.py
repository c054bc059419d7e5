"""Files that belong to a picture by their name: an editor's settings, and a map's place in the world."""

import os
from collections.abc import Iterator
from functools import lru_cache

from denoisecli.io.formats import split_extension


def _endings(extension: str) -> list[str]:
    """What follows the stem in each sidecar's name. A world file has two spellings beside `.wld`."""
    worlds = f"{extension[:2]}{extension[-1:]}w", f"{extension}w"
    return [".xmp", f"{extension}.xmp", ".aae", ".prj", ".wld", f"{extension}.aux.xml", *worlds]


@lru_cache
def _spellings(extension: str, new_extension: str) -> list[dict[str, str]]:
    """For each kind of sidecar, its endings in lower and upper case, each with its ending at the output."""

    def in_both_cases(ending: str, own: str) -> list[str]:
        # The picture's own extension keeps its case within a name.
        kept = len(own) if ending.startswith(f"{own}.") else 0
        return [ending[:kept] + case(ending[kept:]) for case in (str.lower, str.upper)]

    return [
        dict(zip(in_both_cases(old, extension), in_both_cases(new, new_extension), strict=True))
        for old, new in zip(_endings(extension), _endings(new_extension), strict=True)
    ]


def sidecars_of(source: str, output: str) -> Iterator[tuple[str, str]]:
    """Each sidecar that the source has, with the path that it would have beside the output."""
    (stem, extension), (new_stem, new_extension) = map(split_extension, (source, output))
    for spellings in _spellings(extension, new_extension) if extension else ():
        for old, new in spellings.items():
            # Nearly all are missing, and `access` says so in half the time that `isfile` takes.
            if os.access(stem + old, os.F_OK) and os.path.isfile(stem + old):
                yield stem + old, new_stem + new
                break

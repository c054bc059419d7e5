"""Files that belong to a picture by their name: an editor's settings, and a map's place in the world."""

import os
from collections.abc import Iterator

from denoisecli.io.formats import split_extension


def _endings(extension: str) -> list[str]:
    """What follows the stem in each sidecar's name. A world file has two spellings beside `.wld`."""
    worlds = f"{extension[:2]}{extension[-1:]}w", f"{extension}w"
    return [".xmp", f"{extension}.xmp", ".aae", ".prj", ".wld", f"{extension}.aux.xml", *worlds]


def sidecars_of(source: str, output: str) -> Iterator[tuple[str, str]]:
    """Each sidecar that the source has, with the path that it would have beside the output."""
    (stem, extension), (new_stem, new_extension) = map(split_extension, (source, output))
    for ending, new_ending in (
        zip(_endings(extension), _endings(new_extension), strict=True) if extension else ()
    ):
        # The picture's own extension keeps its case within a name, and the rest may be in either.
        kept = (extension, new_extension) if ending.startswith(f"{extension}.") else ("", "")
        for case in (str.lower, str.upper):
            old, new = (
                fixed + case(each[len(fixed) :])
                for fixed, each in zip(kept, (ending, new_ending), strict=True)
            )
            if os.path.isfile(stem + old):
                yield stem + old, new_stem + new
                break

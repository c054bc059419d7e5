"""Files that an image cannot be opened without, such as the description of a multi-file OME set."""

import os
from collections.abc import Iterator

from denoisecli.core.errors import explain
from denoisecli.io.atomic import atomic_write
from denoisecli.io.reading import STREAM, Image


def copy_companions(image: Image, source: str, output: str) -> Iterator[str]:
    """Puts them beside the output, but never in the place of another file. Yields warnings."""
    for name in image.document.companions:
        from pathlib import Path  # slow to load, and few images have companions

        if STREAM in (source, output) or os.path.basename(source) != os.path.basename(output):
            yield f"{name} knows it only by its old name; write to another folder to keep the set whole"
            continue
        original, copy = (Path(path).with_name(name) for path in (source, output))
        try:
            text = original.read_bytes()
            if not copy.exists():
                with atomic_write(str(copy), original.stat().st_mode & 0o777) as file:
                    file.write(text)
            elif copy.read_bytes() != text:
                yield f"{copy} differs from its companion {original}, and is left as it is"
        except OSError as error:
            yield f"its companion {name} cannot be copied ({explain(error)})"

"""Files that an image cannot be opened without, such as the description of a multi-file OME set."""

import os
from collections.abc import Iterator

from denoisecli.core.errors import explain
from denoisecli.io.atomic import atomic_write
from denoisecli.io.reading import STREAM, ImageFile


def copy_companions(image: ImageFile, source: str, output: str) -> Iterator[str]:
    """Puts them beside the output, but never in the place of another file. Yields warnings."""
    for name in image.document.companions:
        if STREAM in (source, output) or os.path.basename(source) != os.path.basename(output):
            yield f"{name} knows it only by its old name; write to another folder to keep the set whole"
        else:
            original, copy = (os.path.join(os.path.dirname(path), name) for path in (source, output))
            yield from copy_beside(original, copy)


def copy_beside(original: str, copy: str, keep_dates: bool = False) -> Iterator[str]:
    """Copies a small file, but never over one with other content. Yields warnings."""
    from pathlib import Path  # It is slow to load, and few images have companions.

    try:
        text, status = Path(original).read_bytes(), os.stat(original)
        if not os.path.lexists(copy):
            times = (status.st_atime_ns, status.st_mtime_ns) if keep_dates else None
            with atomic_write(copy, status.st_mode & 0o777, times=times) as file:
                file.write(text)
        elif Path(copy).read_bytes() != text:
            yield f"{copy} differs from its companion {original}, and is left as it is"
    except OSError as error:
        yield f"its companion {os.path.basename(original)} cannot be copied ({explain(error)})"

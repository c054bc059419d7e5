"""What a task may use wherever it runs, and how its failure is reported."""

import os
from collections.abc import Callable
from typing import NamedTuple

from denoisecli.core.errors import explain, warn_user
from denoisecli.core.image import Array
from denoisecli.core.runner import Runner
from denoisecli.core.tiles import Tiler
from denoisecli.filters import FILTERS
from denoisecli.io.reading import STREAM, ImageFile, ReadOptions, Unreadable, open_image, read_sample


class Worker(NamedTuple):
    tiler: Tiler
    reserve: Callable[[int], None] | None = None
    directory: str = ""  # the user's working directory, for a process that has another

    def locate(self, path: str) -> str:
        return path if path == STREAM else os.path.join(self.directory, path)

    def open(self, path: str, options: ReadOptions) -> ImageFile:
        return open_image(self.locate(path), options, self.reserve, path)

    def runner(self, data_range: float | None = None, warn: Callable[[str], None] = warn_user) -> Runner:
        def load(path: str) -> Array:
            return read_sample(self.locate(path))

        return Runner(FILTERS, self.tiler, load, data_range, warn)


def failure_line(path: str, error: Exception) -> str:
    """The file and the cause. Of a task's several files, one that cannot be read is named itself."""
    return f"{error.path if isinstance(error, Unreadable) else path}: {explain(error)}"

"""What a task may use wherever it runs, and how its failure is reported."""

import os
from collections.abc import Callable
from typing import NamedTuple

from denoisecli.core.errors import DenoiseError, explain
from denoisecli.core.image import Array
from denoisecli.core.runner import Runner
from denoisecli.core.tiles import Tiler
from denoisecli.filters import FILTERS
from denoisecli.io.document import Document
from denoisecli.io.reading import STREAM, read_image, read_sample


class Worker(NamedTuple):
    tiler: Tiler
    reserve: Callable[[int], None] | None = None
    directory: str = ""  # the user's working directory, for a process that has another

    def locate(self, path: str) -> str:
        return path if path == STREAM else os.path.join(self.directory, path)

    def read(self, path: str, max_pixels: int) -> Document:
        return read_image(self.locate(path), max_pixels, self.reserve)

    def read_named(self, path: str, max_pixels: int) -> Document:
        """For a task with several files: the error says which."""
        try:
            return self.read(path, max_pixels)
        except DenoiseError as error:
            raise FileProblem(path, str(error)) from error

    def runner(self, data_range: float | None = None) -> Runner:
        def load(path: str) -> Array:
            return read_sample(self.locate(path))

        return Runner(FILTERS, self.tiler, load, data_range)


class FileProblem(DenoiseError):
    def __init__(self, path: str, cause: str) -> None:
        super().__init__(f"{path}: {cause}")


def failure_line(path: str, error: Exception) -> str:
    """The file and the cause."""
    return str(error) if isinstance(error, FileProblem) else f"{path}: {explain(error)}"

"""Keeps outputs off the inputs and off each other, by whatever names they go."""

import os
import stat
import sys
from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.io.formats import format_of_name
from denoisecli.io.reading import STREAM


def identity(path: str) -> int | None:
    """The same number for every name of a regular file."""
    try:
        status = os.fstat(0) if path == STREAM else os.stat(path)
    except (OSError, ValueError):
        return None
    return hash((status.st_dev, status.st_ino)) if stat.S_ISREG(status.st_mode) else None


class Guard:
    def __init__(self, inputs: Iterable[str]) -> None:
        self._inputs = np.sort(np.fromiter((i for i in map(identity, inputs) if i is not None), np.int64))
        self._claimed: dict[int, str] = {}
        self._real_folder = lru_cache(maxsize=64)(os.path.realpath)

    def is_input(self, path: str) -> bool:
        if path == STREAM or (wanted := identity(path)) is None:
            return False
        place = np.searchsorted(self._inputs, wanted)
        return wanted in self._inputs[place : place + 1]

    def owner(self, path: str) -> str | None:
        return self._claimed.get(self._place(path))

    def claim(self, path: str, owner: str, may_be_input: bool = False) -> None:
        """`owner` says what will be written there: an input's name, or a flag."""
        if path == os.devnull:
            return
        if not may_be_input and self.is_input(path):
            raise DenoiseError(f"{path}: is an input, and would be overwritten by the output of {owner}")
        place = self._place(path)
        if place in self._claimed:
            where = "standard output" if path == STREAM else path
            raise DenoiseError(f"{self._claimed[place]} and {owner} would both be written to {where}")
        self._claimed[place] = owner

    def claim_table(self, path: str | None, flag: str) -> None:
        """A table never replaces an image: `--csv *.png` has the shell put one in the table's place."""
        if path is None:
            return
        self.claim(path, flag)
        if format_of_name(path) or os.path.isdir(path) or path.endswith(("/", os.sep)):
            raise DenoiseError(f"{path}: is an image's or a folder's name; {flag} needs a file of its own")

    def _place(self, path: str) -> int:
        """A hash, to keep a long batch small. A collision could only refuse a good plan."""
        if path == STREAM:
            return 0
        folder, name = os.path.split(os.path.realpath(path) if os.path.islink(path) else path)
        place = os.path.join(self._real_folder(folder), name)
        return hash(place.casefold() if sys.platform in ("darwin", "win32") else place)

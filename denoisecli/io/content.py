"""A file's bytes, without holding them all when they are many."""

import io
import threading
from collections.abc import Iterator
from typing import BinaryIO

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array

HELD = 1 << 24
PIECE = 1 << 22


class Content:
    """Sliced like `bytes`. Unless the file is borrowed, a small one is read and closed at once."""

    def __init__(self, file: BinaryIO, name: str = "", borrowed: bool = False) -> None:
        self.name, self._lock = name, threading.Lock()
        self._size = file.seek(0, io.SEEK_END)
        file.seek(0)
        self._whole = None
        if self._size <= HELD and not borrowed:
            with file:
                self._whole = file.read()
            file, self._size = io.BytesIO(self._whole), len(self._whole)
        self.file = file  # for libraries, which must seek before they read

    def __len__(self) -> int:
        return self._size

    def __getitem__(self, span: slice) -> bytes:
        if self._whole is not None:
            return self._whole[span]
        start, stop, _ = span.indices(self._size)
        with self._lock:
            self.file.seek(start)
            return self.file.read(max(stop - start, 0))

    def fill(self, array: Array, start: int) -> None:
        """Reads straight into a contiguous array."""
        with self._lock:
            self.file.seek(start)
            if self.file.readinto(array.reshape(-1).view("u1").data) != array.nbytes:  # type: ignore[attr-defined]
                raise DenoiseError("the file is truncated")

    def pieces(self, start: int = 0, stop: int | None = None) -> Iterator[bytes]:
        stop = self._size if stop is None else min(stop, self._size)
        return (self[place : min(place + PIECE, stop)] for place in range(start, stop, PIECE))

    def close(self) -> None:
        if self._whole is None:
            self.file.close()

"""Silences a C library that prints its complaints about a damaged file, which gets a line of ours."""

import os
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import Any, TextIO, cast

STANDARD_ERROR = 2
_lock = threading.Lock()


class _Muted:
    """Standard output for every thread but one. The others may be writing a table."""

    def __init__(self) -> None:
        self._stream, self._thread = sys.stdout, threading.get_ident()

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() == self._thread else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def hushed() -> Iterator[None]:
    """Standard error is shut only if Python writes to a copy of it, as the command line arranges."""
    with _lock, redirect_stdout(cast(TextIO, _Muted())), ExitStack() as stack:
        with suppress(OSError, ValueError):
            if sys.stderr.fileno() != STANDARD_ERROR:
                stack.callback(os.close, saved := os.dup(STANDARD_ERROR))
                stack.callback(os.dup2, saved, STANDARD_ERROR)
                with open(os.devnull, "wb") as nowhere:
                    os.dup2(nowhere.fileno(), STANDARD_ERROR)
        yield

"""What the user sees on standard error, and streams that outlive a closed pipe."""

import errno
import io
import os
import sys
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from denoisecli.batch.discover import Found, SetAside
from denoisecli.batch.executors.progress import print_above_bar
from denoisecli.core.errors import DenoiseWarning
from denoisecli.io.text import printable

OK, GATE_FAILED, FAILED = 0, 1, 2
UNDONE = "that could not be done, which is an error only for a file that you name"


@dataclass
class Console:
    quiet: bool = False
    verbose: bool = False

    def error(self, message: str) -> None:
        self._say(f"error: {message}")

    def failed(self, message: str) -> None:
        self._say(f"failed: {message}")

    def warn(self, message: str) -> None:
        if not self.quiet:
            self._say(f"warning: {message}")

    def detail(self, message: str) -> None:
        if self.verbose:
            self._say(message)

    def passed_over(self, found: Found, failures: Sequence[tuple[str, str]], anything_else: bool) -> int:
        """One warning for the files of optional formats. If they are all there was, their failures count.

        A failure is a path and its line of error.
        """
        for path, line in failures:
            if anything_else:
                found.set_aside.append(SetAside(path, UNDONE, line.removeprefix(f"{path}: ")))
            else:
                self.error(line)
        for file in found.set_aside:
            self.detail(f"{file.path}: passed over, {file.cause or file.reason}")
        if found.warning:
            self.warn(found.warning)
        return 0 if anything_else else len(failures)

    def hint(self, message: str) -> None:
        if not self.quiet:
            self._say(message)

    def summary(self, seconds: float, *parts: tuple[int, str]) -> None:
        """The first count always; the others unless they are zero."""
        if not self.quiet:
            shown = [f"{count} {what}" for index, (count, what) in enumerate(parts) if count or not index]
            self._say(f"{', '.join(shown)} ({seconds:.1f} s)")

    def _say(self, line: str) -> None:
        print_above_bar(printable(line))


console = Console()


class _ForgivingStream(io.FileIO):
    """After `| head` has had enough, output goes nowhere, and the run ends with its proper exit code."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno != errno.EPIPE and not (os.name == "nt" and error.errno == errno.EINVAL):
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), self.fileno())
            return super().write(data)


def set_up_streams() -> None:
    for name, descriptor in (("stdout", 1), ("stderr", 2)):
        stream = getattr(sys, name)
        if stream is None:  # closed by the caller
            setattr(sys, name, open(os.devnull, "w"))  # noqa: SIM115
        elif stream.isatty() and (name == "stdout" or os.name != "posix"):
            stream.reconfigure(errors="backslashreplace")
        elif stream is getattr(sys, f"__{name}__"):
            # Messages go to a copy, so that a codec can shut the original on its library.
            duplicate = os.dup(descriptor) if name == "stderr" else descriptor
            raw = io.BufferedWriter(_ForgivingStream(duplicate, "w", closefd=False))
            encoding = stream.encoding if stream.isatty() else "utf-8"
            # Lines end alike on every system, so that a table is the same in a pipe as in a file.
            text = io.TextIOWrapper(raw, encoding, "backslashreplace", "\n", line_buffering=name == "stderr")
            setattr(sys, name, text)


def route_warnings() -> None:
    """Ours are shown. Libraries' are about what we check and report ourselves, so they need --verbose."""
    import logging

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, DenoiseWarning):
            console.warn(str(message))
        else:
            console.detail(f"{category.__name__}: {message}")

    class Details(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            console.detail(f"{record.name}: {record.getMessage()}")

    warnings.showwarning = show
    logging.lastResort = Details(logging.WARNING)

"""One budget of cores, shared between the files of a batch and the tiles of an image."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Cores:
    """A caller of `map` is taken to hold one core, and borrows whichever others are idle.

    So a folder runs a file per core, and its last or only file spreads over all of them.
    """

    def __init__(self, count: int | None = None, *, held: int = 1) -> None:
        self.count = count or usable_cores()
        self._idle = threading.Semaphore(self.count - held)

    @contextmanager
    def hold(self) -> Iterator[None]:
        with self._idle:
            yield

    @contextmanager
    def lend(self) -> Iterator[None]:
        """Give up the held core while waiting for something else."""
        self._idle.release()
        try:
            yield
        finally:
            self._idle.acquire()

    def map(self, work: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """Results in the order of the items."""
        pending = list(enumerate(items))[::-1]
        results: dict[int, R] = {}
        failures: list[BaseException] = []
        helpers: list[threading.Thread] = []

        def work_on_next() -> bool:
            try:
                index, item = pending.pop()
            except IndexError:
                return False
            results[index] = work(item)
            return True

        def help_out() -> None:
            try:
                while work_on_next():
                    pass
            except BaseException as error:
                failures.append(error)
                pending.clear()
            finally:
                self._idle.release()

        try:
            while pending:
                for _ in range(len(pending) - 1):
                    if not self._idle.acquire(blocking=False):
                        break
                    helpers.append(threading.Thread(target=help_out, daemon=True))
                    helpers[-1].start()
                work_on_next()
        finally:
            pending.clear()
        for helper in helpers:
            helper.join()
        if failures:
            raise failures[0]
        return [results[index] for index in range(len(items))]

"""One budget of cores, shared between the files of a batch and the tiles of an image."""

import os
import threading
from collections import deque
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

    def map(
        self, work: Callable[[T], R], items: Sequence[T], after_each: Callable[[int], None] | None = None
    ) -> list[R]:
        """Results in the order of the items. `after_each` is told how many are done."""
        pending = deque(enumerate(items))
        results: dict[int, R] = {}
        failures: list[BaseException] = []
        helpers: list[threading.Thread] = []

        def taken() -> Iterator[tuple[int, T]]:
            while True:
                # A core may have become idle since the last item.
                while len(pending) > 1 and self._idle.acquire(blocking=False):
                    (helper := threading.Thread(target=help_out, daemon=True)).start()
                    helpers.append(helper)
                try:
                    yield pending.popleft()
                except IndexError:
                    return
                if after_each:
                    after_each(len(results))

        def help_out() -> None:
            try:
                for index, item in taken():
                    results[index] = work(item)
            except BaseException as error:
                failures.append(error)
                pending.clear()
            finally:
                self._idle.release()

        try:
            for index, item in taken():
                results[index] = work(item)
        finally:
            pending.clear()
        for helper in helpers:
            helper.join()
        if failures:
            raise failures[0]
        return [results[index] for index in range(len(items))]

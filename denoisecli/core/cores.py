"""One budget of cores, shared between the files of a batch and the tiles of an image."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Generic, TypeVar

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
        job = _Job(work, items, self._idle, after_each)
        try:
            for index, item in job.taken():
                job.results[index] = work(item)
        finally:
            job.pending.clear()
        for helper in job.helpers:
            helper.join()
        if job.failures:
            raise job.failures[0]
        return [job.results[index] for index in range(len(items))]


class _Job(Generic[T, R]):
    """The items of one `map`, and the threads that help with them."""

    def __init__(
        self,
        work: Callable[[T], R],
        items: Sequence[T],
        idle: threading.Semaphore,
        after_each: Callable[[int], None] | None,
    ) -> None:
        self._work, self._idle, self._after_each = work, idle, after_each
        self.pending, self.results = deque(enumerate(items)), dict[int, R]()
        self.helpers, self.failures = list[threading.Thread](), list[BaseException]()

    def taken(self) -> Iterator[tuple[int, T]]:
        while True:
            # A core may have become idle since the last item.
            while len(self.pending) > 1 and self._idle.acquire(blocking=False):
                (helper := threading.Thread(target=self._help, daemon=True)).start()
                self.helpers.append(helper)
            try:
                yield self.pending.popleft()
            except IndexError:
                return
            if self._after_each:
                self._after_each(len(self.results))

    def _help(self) -> None:
        try:
            for index, item in self.taken():
                self.results[index] = self._work(item)
        except BaseException as error:
            self.failures.append(error)
            self.pending.clear()
        finally:
            self._idle.release()

"""Runs tasks on threads, with few images in memory at once."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from queue import Empty, SimpleQueue
from typing import TypeVar

from denoisecli.batch.worker import Worker
from denoisecli.core.cores import Cores
from denoisecli.core.tiles import Tiler

T = TypeVar("T")
R = TypeVar("R")
TaskProgress = Callable[[int, float, int, str], None]  # the task's index; done, of how many, of what

# Room for a 12-megapixel colour photo on each core. Larger images run fewer at a time, on more cores each.
SAMPLES_PER_CORE = 40_000_000
# Four times what the hungriest filter needs for a sample, so that a batch leaves the machine usable.
BYTES_PER_SAMPLE = 64


def sample_budget(jobs: int) -> int:
    """How many samples may be in memory together."""
    with suppress(AttributeError, ValueError, OSError):
        memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        return min(SAMPLES_PER_CORE * jobs, memory // BYTES_PER_SAMPLE)
    return SAMPLES_PER_CORE * jobs


class _Room:
    """Admits images while their samples fit a budget. One alone always fits."""

    def __init__(self, cores: Cores) -> None:
        self._cores = cores
        self._budget = sample_budget(cores.count)
        self._used = 0
        self._changed = threading.Condition()

    @contextmanager
    def visit(self) -> Iterator[Callable[[int], None]]:
        held = 0

        def fits(samples: int) -> bool:
            # A task that holds room never waits for more, or two could wait for each other.
            return bool(held) or not self._used or self._used + samples <= self._budget

        def reserve(samples: int) -> None:
            nonlocal held
            with self._changed:
                admitted = fits(samples)
                self._used += samples * admitted
            if not admitted:
                with self._cores.lend(), self._changed:
                    self._changed.wait_for(lambda: fits(samples))
                    self._used += samples
            held += samples

        try:
            yield reserve
        finally:
            with self._changed:
                self._used -= held
                self._changed.notify_all()


def run_on_threads(
    work: Callable[[T, Worker], R],
    tasks: Sequence[T],
    indices: Sequence[int],
    jobs: int,
    progress: TaskProgress | None = None,
) -> Iterator[tuple[int, R]]:
    """The calling thread only waits, so it hears Ctrl-C at once, however deep in C the others are."""
    cores = Cores(jobs, held=0)
    room = _Room(cores)
    waiting = deque(indices)
    finished: SimpleQueue[tuple[int, R] | BaseException] = SimpleQueue()

    def take_tasks() -> None:
        with cores.hold():
            while True:
                try:
                    index = waiting.popleft()
                except IndexError:
                    return
                tiler = Tiler(cores, progress and partial(progress, index))
                try:
                    with room.visit() as reserve:
                        finished.put((index, work(tasks[index], Worker(tiler, reserve))))
                except BaseException as error:
                    finished.put(error)

    threads = [threading.Thread(target=take_tasks, daemon=True) for _ in range(min(jobs, len(indices)))]
    try:
        for thread in threads:
            thread.start()
        due = len(indices)
        while due:
            try:
                outcome = finished.get(timeout=0.2)  # a signal may go to another thread, and not end the wait
            except Empty:
                continue
            if isinstance(outcome, BaseException):
                raise outcome
            due -= 1
            yield outcome
    finally:
        waiting.clear()
    for thread in threads:
        thread.join()

"""Runs tasks on threads, with few images in memory at once."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NamedTuple, TypeVar

from denoisecli.batch.progress import progress_bar
from denoisecli.batch.worker import Worker
from denoisecli.core.cores import Cores
from denoisecli.core.tiles import Progress, Tiler

T = TypeVar("T")
R = TypeVar("R")

# Room for a 12-megapixel colour photo on each core. Larger images run fewer at a time, on more cores each.
SAMPLES_PER_CORE = 40_000_000
# Four times what the hungriest filter needs for a sample, so that a batch leaves the machine usable.
BYTES_PER_SAMPLE = 64


class Executor(NamedTuple):
    jobs: int | None = None
    scheduler: str | None = None
    show_progress: bool = False

    def run(
        self,
        work: Callable[[T, Worker], R],
        tasks: Sequence[T],
        paths: Sequence[str] = (),
        alone: bool = False,
    ) -> Iterator[R]:
        """Results in the order of the tasks. `work` reports a bad file in its result; an error ends the run.

        `paths` are those that a cluster must be able to see. `alone` runs one task at a time, here.
        """
        on_cluster = self.scheduler and not alone
        by_tiles = len(tasks) == 1 and not on_cluster
        with progress_bar(self.show_progress, len(tasks), by_tiles) as report:
            if self.scheduler and on_cluster:
                from denoisecli.batch.cluster import run_on_cluster

                results = run_on_cluster(self.scheduler, work, tasks, paths)
            else:
                results = _run_on_threads(
                    work, tasks, Cores(self.jobs, held=0), alone, report if by_tiles else None
                )
            for done, result in enumerate(results, start=1):
                if report and not by_tiles:
                    report(done, len(tasks))
                yield result


class _Room:
    """Admits images while their samples fit a budget. One alone always fits."""

    def __init__(self, cores: Cores) -> None:
        self._cores = cores
        self._budget = SAMPLES_PER_CORE * cores.count
        with suppress(AttributeError, ValueError, OSError):
            memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
            self._budget = min(self._budget, memory // BYTES_PER_SAMPLE)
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


def _run_on_threads(
    work: Callable[[T, Worker], R], tasks: Sequence[T], cores: Cores, alone: bool, progress: Progress | None
) -> Iterator[R]:
    """The calling thread only waits, so it hears Ctrl-C at once, however deep in C the others are."""
    room, tiler = _Room(cores), Tiler(cores, progress)
    waiting = list(range(len(tasks)))[::-1]
    results: dict[int, R] = {}
    failures: list[BaseException] = []
    arrived = threading.Condition()

    def take_tasks() -> None:
        with cores.hold():
            while True:
                with arrived:
                    if not waiting:
                        return
                    index = waiting.pop()
                try:
                    with room.visit() as reserve:
                        results[index] = work(tasks[index], Worker(tiler, reserve))
                except BaseException as error:
                    failures.append(error)
                with arrived:
                    arrived.notify()

    for _ in range(1 if alone else min(cores.count, len(tasks))):
        threading.Thread(target=take_tasks, daemon=True).start()
    try:
        for index in range(len(tasks)):
            with arrived:
                while index not in results and not failures:
                    arrived.wait(0.2)
            if failures:
                raise failures[0]
            yield results.pop(index)
    finally:
        with arrived:
            waiting.clear()

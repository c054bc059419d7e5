"""Runs tasks where they run best, and gives their results in order."""

import sys
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from denoisecli.batch.executors.progress import progress_bar
from denoisecli.batch.executors.threads import run_on_threads
from denoisecli.batch.worker import Worker
from denoisecli.core.cores import usable_cores
from denoisecli.core.tiles import Progress
from denoisecli.io.reading import STREAM

T = TypeVar("T")
R = TypeVar("R")

# With fewer tasks than this for each core, it is better that idle cores can help with the last images.
TASKS_PER_PROCESS = 8


class Executor(NamedTuple):
    jobs: int | None = None
    scheduler: str | None = None
    show_progress: bool = False

    def run(
        self, work: Callable[[T, Worker], R], tasks: Sequence[T], paths: Sequence[str] = ()
    ) -> Iterator[R]:
        """`work` reports a bad file in its result; an error that it raises ends the run.

        `paths` are a few that the tasks use, which a cluster must be able to see.
        """
        by_tiles = len(tasks) == 1 and not self.scheduler
        early: dict[int, R] = {}
        due = 0
        with progress_bar(self.show_progress, len(tasks), by_tiles) as report:
            finished = self._start(work, tasks, paths, report if by_tiles else None)
            for done, (index, result) in enumerate(finished, start=1):
                if report and not by_tiles:
                    report(done, len(tasks), "image")
                early[index] = result
                while due in early:
                    yield early.pop(due)
                    due += 1

    def _start(
        self,
        work: Callable[[T, Worker], R],
        tasks: Sequence[T],
        paths: Sequence[str],
        progress: Progress | None,
    ) -> Iterator[tuple[int, R]]:
        if self.scheduler:
            from denoisecli.batch.executors.cluster import run_on_cluster

            return enumerate(run_on_cluster(self.scheduler, work, tasks, paths))
        jobs = self.jobs or usable_cores()
        if sys.platform == "linux" and 1 < jobs <= len(tasks) // TASKS_PER_PROCESS and STREAM not in paths:
            from denoisecli.batch.executors.processes import run_on_processes

            return run_on_processes(work, tasks, jobs)
        return run_on_threads(work, tasks, range(len(tasks)), jobs, progress)

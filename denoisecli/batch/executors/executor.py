"""Runs tasks where they run best, and gives their results in order."""

import sys
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

from denoisecli.batch.executors.progress import progress_bar
from denoisecli.batch.executors.threads import TaskProgress, run_on_threads
from denoisecli.batch.worker import Worker
from denoisecli.core.cores import usable_cores
from denoisecli.io.reading import STREAM

T = TypeVar("T")
R = TypeVar("R")

# With fewer tasks than this for each core, it is better that idle cores can help with the last images.
TASKS_PER_PROCESS = 8
MOST_OF_A_TASK = 0.9  # Its tiles count for this much on the bar, since the file has yet to be written.


class Executor(NamedTuple):
    jobs: int | None = None
    scheduler: str | None = None
    show_progress: bool = False
    device: str = "cpu"

    def check_device(self) -> str:
        """Raises DenoiseError if the device fails where the tasks will run. Returns its provider's name."""
        [provider] = self._replace(show_progress=False).run(_provider, [self.device])
        return provider

    def run(
        self, work: Callable[[T, Worker], R], tasks: Sequence[T], paths: Sequence[str] = ()
    ) -> Iterator[R]:
        """`work` reports a bad file in its result; an error that it raises ends the run.

        `paths` are a few that the tasks use, which a cluster must be able to see.
        """
        by_tiles = len(tasks) == 1 and not self.scheduler
        early: dict[int, R] = {}
        shares: dict[int, float] = {}  # of each task that is under way
        due = done = 0
        with progress_bar(self.show_progress, len(tasks), by_tiles) as report:

            def within_task(index: int, steps: float, total: int, unit: str) -> None:
                shares[index] = max(shares.get(index, 0), MOST_OF_A_TASK * steps / total)
                if report and by_tiles:
                    report(steps, total, unit)
                elif report:
                    report(done + sum(shares.copy().values()), len(tasks), "image")

            work = work if self.device == "cpu" else partial(_on_device, work, self.device)
            for index, result in self._start(work, tasks, paths, report and within_task):
                done, early[index] = done + 1, result
                shares.pop(index, None)
                if report and not by_tiles:
                    report(done, len(tasks), "image")
                while due in early:
                    yield early.pop(due)
                    due += 1

    def _start(
        self,
        work: Callable[[T, Worker], R],
        tasks: Sequence[T],
        paths: Sequence[str],
        progress: TaskProgress | None,
    ) -> Iterator[tuple[int, R]]:
        if self.scheduler:
            from denoisecli.batch.executors.cluster import run_on_cluster

            return enumerate(run_on_cluster(self.scheduler, work, tasks, paths))
        jobs = self.jobs or usable_cores()
        may_fork = sys.platform == "linux" and self.device == "cpu"  # A GPU's driver does not survive a fork.
        if may_fork and 1 < jobs <= len(tasks) // TASKS_PER_PROCESS and STREAM not in paths:
            from denoisecli.batch.executors.processes import run_on_processes

            return run_on_processes(work, tasks, jobs, progress)
        return run_on_threads(work, tasks, range(len(tasks)), jobs, progress)


def _on_device(work: Callable[[T, Worker], R], device: str, task: T, worker: Worker) -> R:
    return work(task, worker._replace(tiler=worker.tiler._replace(device=device)))


def _provider(device: str, worker: Worker) -> str:
    from denoisecli.model.denoiser import check_device

    return check_device(device)

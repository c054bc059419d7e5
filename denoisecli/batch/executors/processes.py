"""Runs a long batch on forked processes. On small images, threads lose much to Python's lock."""

import ctypes
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe, wait
from typing import Any, NoReturn, TypeVar

from denoisecli.batch.executors.threads import TaskProgress, run_on_threads, sample_budget
from denoisecli.batch.worker import Worker
from denoisecli.core.cores import Cores
from denoisecli.core.errors import DenoiseError
from denoisecli.core.tiles import Tiler
from denoisecli.io.atomic import remove_temporary_files

T = TypeVar("T")
R = TypeVar("R")

PR_SET_PDEATHSIG = 1
# Tasks that a process holds at once, so that it never waits for its next.
AHEAD = 2


class _TooLarge(BaseException):
    """Not an Exception, which a task would report as a bad file."""


def run_on_processes(
    work: Callable[[T, Worker], R], tasks: Sequence[T], jobs: int, progress: TaskProgress | None = None
) -> Iterator[tuple[int, R]]:
    """Images too large for one process's share of memory come last, on threads, with all cores each."""
    # The children inherit whatever the first task imports and compiles.
    yield from run_on_threads(work, tasks, [0], jobs, progress)
    waiting, large = iter(range(1, len(tasks))), []
    children: dict[Connection, int] = {}

    def feed(child: Connection) -> None:
        if (index := next(waiting, None)) is not None:
            child.send(index)

    sys.stdout.flush()
    try:
        for _ in range(jobs):
            ours, theirs = Pipe()
            parent, process = os.getpid(), os.fork()
            if process == 0:
                _serve(work, tasks, theirs, parent, sample_budget(jobs) // jobs)
            theirs.close()
            children[ours] = process
        for child in [*children] * AHEAD:
            feed(child)
        due = len(tasks) - 1
        while due:
            ready = wait(children)
            for child in (child for child in children if child in ready):
                try:
                    index, outcome = child.recv()
                    feed(child)
                except (EOFError, ConnectionError):
                    raise DenoiseError("a worker was killed, perhaps for want of memory; try -j 1") from None
                due -= 1
                if isinstance(outcome, _TooLarge):
                    large.append(index)
                elif isinstance(outcome, BaseException):
                    raise outcome
                else:
                    yield index, outcome
    finally:
        for process in children.values():
            with suppress(ProcessLookupError):
                os.kill(process, signal.SIGINT)
    for process in children.values():
        with suppress(ChildProcessError):  # a caller that ignores SIGCHLD has had it reaped already
            os.waitpid(process, 0)
    yield from run_on_threads(work, tasks, sorted(large), jobs, progress)


def _serve(
    work: Callable[[T, Worker], R], tasks: Sequence[T], parent: Connection, parent_id: int, room: int
) -> NoReturn:
    def stop(*_: Any) -> NoReturn:
        remove_temporary_files()
        os._exit(0)

    used = 0

    def reserve(samples: int) -> None:
        nonlocal used
        if (used := used + samples) > room:
            raise _TooLarge

    try:
        signal.signal(signal.SIGINT, stop)
        # An orphan would go on writing files after the user has seen the run end.
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, ctypes.c_ulong(signal.SIGKILL))
        worker = Worker(Tiler(Cores(1)), reserve)
        while os.getppid() == parent_id:
            index, used = parent.recv(), 0
            try:
                parent.send((index, work(tasks[index], worker)))
            except (Exception, _TooLarge) as error:
                parent.send((index, error))
    finally:
        stop()

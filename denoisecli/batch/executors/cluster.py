"""Runs the same tasks on Dask workers that share the user's file system."""

import logging
import os
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any, TypeVar

import denoisecli
from denoisecli.batch.worker import Worker
from denoisecli.core.cores import Cores
from denoisecli.core.errors import DenoiseError
from denoisecli.core.tiles import Tiler
from denoisecli.io.reading import STREAM

T = TypeVar("T")
R = TypeVar("R")

CONNECT_SECONDS = 5
# How long a scheduler may be without workers, at the start or midway.
PATIENCE_SECONDS = 15
# Workers report every few seconds, unless a decoder holds Python's lock, which none does for this long.
SILENCE_SECONDS = 10
TASKS_PER_THREAD = 8


def run_on_cluster(
    address: str, work: Callable[[T, Worker], R], tasks: Sequence[T], paths: Sequence[str]
) -> Iterator[R]:
    try:
        import distributed
    except ImportError:
        raise DenoiseError(
            '--scheduler needs Dask; install the extra, as in pip install ".[cluster]"'
        ) from None
    if STREAM in paths:
        raise DenoiseError("workers cannot use standard input or output; name files with --scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise DenoiseError(f"cannot reach the scheduler at {address} ({error})") from error
    with client, ExitStack() as cleanup:
        try:
            threads = _wait_for_workers(client, address)
            needed = [os.path.abspath(_evidence(path, cleanup)) for path in paths]
            for name, problem in _ask_workers(client, needed).items():
                if problem:
                    raise DenoiseError(f"the worker at {name} {problem}")
            yield from _submit_all(client, address, work, tasks, needed, TASKS_PER_THREAD * threads)
        except distributed.KilledWorker as error:
            raise DenoiseError("workers keep dying on one task, perhaps for want of memory") from error
        except (OSError, distributed.CancelledError) as error:
            raise DenoiseError(f"lost the scheduler at {address} ({type(error).__name__})") from error


def _wait_for_workers(client: Any, address: str) -> int:
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        workers = client.run_on_scheduler(_threads_by_worker())
        if threads := sum(workers):
            return int(threads)
        if time.monotonic() > deadline and workers:
            raise DenoiseError(
                "the scheduler has no workers that run: all are paused or silent; give them more memory"
            )
        if time.monotonic() > deadline:
            raise DenoiseError(f"the scheduler has no workers; start one with: dask worker {address}")
        time.sleep(0.2)


def _threads_by_worker() -> Callable[[Any], list[int]]:
    """One that is paused for want of memory, or has stopped answering, is still listed. It counts as none."""
    silence = SILENCE_SECONDS

    def threads(dask_scheduler: Any) -> list[int]:
        from distributed.metrics import time

        return [
            # A paused worker finishes what it has begun, and that may well free its memory.
            worker.nthreads
            * (
                (worker.status.name == "running" or bool(worker.executing))
                and time() - worker.last_seen < silence
            )
            for worker in dask_scheduler.workers.values()
        ]

    return threads


def _ask_workers(client: Any, needed: list[str]) -> dict[str, str]:
    """What is wrong with each. A frozen one never answers; every task asks again in any case."""
    try:
        asked = partial(client.run, _checker(), denoisecli.__version__, needed)
        return dict(client.sync(asked, callback_timeout=CONNECT_SECONDS))
    except TimeoutError:
        return {}


def _evidence(path: str, cleanup: ExitStack) -> str:
    """A file that a worker sees only if it shares this path. A folder of the same name proves nothing."""
    if os.path.isfile(path):
        return path
    folder = os.path.abspath(path)
    while not os.path.isdir(folder):
        folder = os.path.dirname(folder)
    with suppress(OSError):
        return str(cleanup.enter_context(tempfile.NamedTemporaryFile(dir=folder, prefix=".denoisecli-")).name)
    return folder


def _checker() -> Callable[[str, Sequence[str]], str]:
    # A nested function is sent by value, so it runs where this package is missing or differs.
    def problem(version: str, paths: Sequence[str]) -> str:
        import os

        try:
            from denoisecli import __version__ as found
        except ImportError:
            return "does not have denoisecli installed"
        if found != version:
            return f"has denoisecli {found}, and this is {version}"
        for path in paths:
            if not os.path.exists(path):
                shown = os.path.dirname(path) if os.path.basename(path).startswith(".denoisecli-") else path
                return f"cannot see {shown}; workers need the same files at the same paths"
        return ""

    return problem


def _runner() -> Callable[..., Any]:
    check = _checker()

    def run(version: str, paths: Sequence[str], directory: str, payload: bytes) -> tuple[str, Any]:
        # Checked again with every task, since a worker may join midway.
        if problem := check(version, paths):
            return problem, None
        from denoisecli.batch.executors.cluster import run_payload

        return "", run_payload(payload, directory)

    return run


def run_payload(payload: bytes, directory: str) -> Any:
    import pickle

    work, task = pickle.loads(payload)
    return work(task, Worker(Tiler(Cores(1)), directory=directory))


def _submit_all(
    client: Any,
    address: str,
    work: Callable[[T, Worker], R],
    tasks: Sequence[T],
    needed: list[str],
    window: int,
) -> Iterator[R]:
    """Only a window of tasks is with the scheduler at a time, however long the batch."""
    import pickle

    run, pending = _runner(), deque[Any]()

    def collect() -> R:
        future = pending.popleft()
        while True:
            try:
                problem, result = future.result(timeout=1)
            except TimeoutError:
                _wait_for_workers(client, address)
                continue
            if problem:
                raise DenoiseError(f"a worker {problem}")
            return result  # type: ignore[no-any-return]

    for task in tasks:
        payload = pickle.dumps((work, task))
        pending.append(client.submit(run, denoisecli.__version__, needed, os.getcwd(), payload, pure=False))
        if len(pending) >= window:
            yield collect()
    while pending:
        yield collect()

"""Threads and processes."""

import os
import shutil
import signal
from functools import partial

import numpy as np
import pytest
from support import only_on_posix, rows

from denoisecli.batch.executors import processes, threads
from denoisecli.batch.executors.executor import Executor


def test_large_images_are_in_memory_one_at_a_time(monkeypatch):
    monkeypatch.setattr(threads, "SAMPLES_PER_CORE", 100)
    inside, seen = [], []

    def work(samples, worker):
        worker.reserve(samples)
        inside.append(samples)
        np.sort(np.random.default_rng(0).random(200_000))
        seen.append(list(inside))
        inside.remove(samples)
        return samples

    sizes = [500, 30, 250, 250, 40, 900, 20, 250]
    assert list(Executor(3).run(work, sizes)) == sizes
    assert all(len(together) == 1 or sum(together) <= 300 for together in seen)


@only_on_posix("fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_processes_hand_large_images_back(monkeypatch):
    monkeypatch.setattr(processes, "sample_budget", lambda jobs: 200)

    def work(samples, worker):
        worker.reserve(samples)
        return samples, os.getpid()

    sizes = [1, *[5, 101] * 10]
    assert [(size, pid == os.getpid()) for size, pid in Executor(2).run(work, sizes)] == [
        (s, s != 5) for s in sizes
    ]


@only_on_posix("SIGCHLD")
def test_a_caller_that_ignores_its_children(run, photos):
    for number in range(14):
        shutil.copy(photos / "a.png", photos / f"{number}.png")
    ignoring = partial(signal.signal, signal.SIGCHLD, signal.SIG_IGN)
    run("filter", photos, "-o", "out", "-f", "median", "-j", "2", "--csv", "log.csv", preexec_fn=ignoring)
    assert [row["status"] for row in rows("log.csv")] == ["ok"] * 17

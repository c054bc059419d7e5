"""A real scheduler and real workers, on the loopback address."""

import json
import os
import socket
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import pytest
from PIL import Image
from support import sample, tree

from denoisecli import DenoiseError
from denoisecli.batch.executors import cluster

distributed = pytest.importorskip("distributed")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


class Cluster:
    def __init__(self, stack):
        self.stack = stack
        self.start("scheduler", "--port", "0", "--scheduler-file", Path("scheduler.json").absolute())
        wait_until(
            lambda: Path("scheduler.json").exists() and Path("scheduler.json").read_text().endswith("}")
        )
        self.address = json.loads(Path("scheduler.json").read_text())["address"]

    def start(self, *arguments):
        Path("elsewhere").mkdir(exist_ok=True)  # relative paths must not depend on a worker's folder
        command = [sys.executable, "-m", "dask", *arguments, *LOCAL]
        process = self.stack.enter_context(
            subprocess.Popen(command, cwd="elsewhere", stderr=subprocess.DEVNULL)
        )
        self.stack.callback(process.kill)
        return process

    def add_workers(self, count, preload=""):
        Path("preload.py").write_text(preload)
        options = ["--no-nanny", "--nthreads", "1", "--preload", Path("preload.py").absolute()]
        workers = [self.start("worker", self.address, *options) for _ in range(count)]
        with distributed.Client(self.address, set_as_default=False) as client:
            client.wait_for_workers(count, timeout=60)
        return workers


@pytest.fixture
def dask():
    with ExitStack() as stack:
        yield Cluster(stack)


def test_the_same_bytes_as_a_local_run_also_when_a_worker_is_killed(run, photos, dask):
    workers = dask.add_workers(2)
    for place, options in (("here", []), ("there", ["--scheduler", dask.address])):
        run("add-noise", photos, "-o", f"{place}/noisy", "-n", "poisson", *options)
        run("evaluate", photos, "here/noisy", "--csv", f"{place}/scores.csv", *options)
        run("evaluate", photos, "here/noisy", "--report", f"{place}/scores.html", *options)
        run("filter", "here/noisy", "-o", f"{place}/clean", "--report", f"{place}.html", *options)
        assert Path(f"{place}.html").read_text().count('class="before"') == 3
        run("bench", "--images", photos, "-f", "lee", "-o", f"{place}/bench", *options)
        os.remove(f"{place}/bench/timings.csv"), os.remove(f"{place}/bench/report.html")
    assert tree("here") == tree("there")
    Path("many").mkdir()
    for number in range(60):
        Image.fromarray(sample("camera")[number:]).save(f"many/{number:02}.png", compress_level=1)
    run("filter", "many", "-o", "expected", "-f", "mnr")
    before = Path("many/05.png").read_bytes()
    command = [sys.executable, "-m", "denoisecli", "filter", "many", "--in-place", "-f", "mnr"]
    with subprocess.Popen([*command, "--scheduler", dask.address]) as process:
        wait_until(lambda: Path("many/05.png").read_bytes() != before)
        workers[0].kill()
        assert process.poll() is None
        assert process.wait(120) == 0
    assert {name: content for name, content in tree("many").items() if name[0] != "."} == tree("expected")


@pytest.mark.parametrize(
    "preload, cause",
    [
        ("import denoisecli\ndenoisecli.__version__ = '0.0.1'", "has denoisecli 0.0.1"),
        (
            "import os\nos.path.exists = lambda p, seen=os.path.exists: 'photos' not in str(p) and seen(p)",
            "cannot see",
        ),
    ],
)
def test_an_unfit_worker(run, photos, dask, preload, cause):
    dask.add_workers(1, preload)
    assert cause in run("filter", photos, "-o", "out", "--scheduler", dask.address, code=2).err
    assert not Path("out").exists()


def test_no_workers(dask, monkeypatch):
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.2)
    with pytest.raises(DenoiseError, match="has no workers"):
        list(cluster.run_on_cluster(dask.address, max, [1], []))


def test_workers_that_have_all_stalled_count_as_none(dask, monkeypatch):
    dask.start("worker", dask.address, "--no-nanny", "--nthreads", "1", "--memory-limit", "30MB")
    with distributed.Client(dask.address, set_as_default=False) as client:
        wait_until(lambda: [w["status"] for w in client.scheduler_info()["workers"].values()] == ["paused"])
    monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 0.2)
    with pytest.raises(DenoiseError, match="no workers"):
        list(cluster.run_on_cluster(dask.address, max, [1], []))


def test_an_unreachable_scheduler(run, photos):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        result = run(
            "filter", photos, "-o", "out", "--scheduler", f"127.0.0.1:{deaf.getsockname()[1]}", code=2
        )
    assert len(result.err.splitlines()) == 1 and "cannot reach the scheduler" in result.err


def test_the_extra_is_missing(run, photos):
    Path("distributed.py").write_text("raise ImportError")
    assert "[cluster]" in run("filter", photos, "-o", "out", "--scheduler", "127.0.0.1:1", code=2).err

"""Killing a run loses nothing."""

import os
import random
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from PIL import Image
from support import only_on_posix, pixels, rows, sample, tree

PROGRAM = [sys.executable, "-m", "denoisecli"]


KILLS = int(os.environ.get("DENOISECLI_KILLS", 3))


@pytest.fixture
def batch(run):
    """200 files, their bytes, and the bytes of an unbroken run."""
    Path("in").mkdir()
    for number in range(200):
        Image.fromarray(sample("camera")[number : number + 200, :200]).save(
            f"in/{number:03}.png", compress_level=1
        )
    run("filter", "in", "-o", "whole", "-f", "mean", "-j", "1")
    return tree("in"), tree("whole")


def kill_once(condition, *arguments):
    with subprocess.Popen(
        [*PROGRAM, "filter", "in", "-f", "mean", "-j", "2", *arguments], stderr=subprocess.PIPE
    ) as process:
        while process.poll() is None and not condition():
            time.sleep(0.001)
        process.kill()
        process.communicate(timeout=60)  # ends only when the workers have gone too


def test_killed_in_place(batch):
    before, done = batch
    partial = 0
    for moment in random.Random(0).sample(range(180), KILLS):
        for name, content in before.items():
            Path("in", name).write_bytes(content)
        watched = f"{moment:03}.png"
        kill_once(lambda name=watched: Path("in", name).read_bytes() != before[name], "--in-place")
        after = tree("in")
        assert all(after[name] in (before[name], done[name]) for name in before)
        partial += any(after[name] == before[name] for name in before)
    assert partial


def test_killed_and_resumed(run, batch):
    for moment in sorted(random.Random(1).sample(range(150), KILLS)):
        kill_once(Path(f"out/{moment:03}.png").exists, "-o", "out", "--skip-existing")
    assert "skipped" in run("filter", "in", "-o", "out", "-f", "mean", "--skip-existing").err
    # Only Linux can write a file that has no name yet. Elsewhere a kill leaves a hidden one.
    for litter in Path("out").glob(".denoisecli-*.tmp") if sys.platform != "linux" else ():
        litter.unlink()
    assert tree("out") == batch[1]


def hear_ctrl_c():
    """A shell starts a background job with SIGINT ignored, and the program would inherit that."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@only_on_posix("way to send SIGINT to one process")
@pytest.mark.parametrize("jobs", ["1", "2"])
def test_ctrl_c(jobs):
    Path("in").mkdir()
    for number in range(40):
        Image.fromarray(sample("camera")).save(f"in/{number}.png", compress_level=1)
    command = [*PROGRAM, "filter", "in", "-o", "out", "-f", "tv", "-v", "-j", jobs, "--csv", "log.csv"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, preexec_fn=hear_ctrl_c) as process:
        process.stderr.readline(), process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert 2 <= len(rows("log.csv")) <= len(tree("out")) < 40
    assert all(pixels(path).shape == (512, 512) for path in Path("out").iterdir())


def test_a_file_that_was_announced_before_ctrl_c_has_its_row(photos):
    interrupted_at_first_line = (
        "import signal; from denoisecli.__main__ import main; from denoisecli.cli.console import console;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"
        "console.detail = lambda line: signal.raise_signal(signal.SIGINT); main()"
    )
    arguments = ["filter", photos, "-o", "out", "-f", "mean", "-j", "1", "--csv", "log.csv"]
    result = subprocess.run([sys.executable, "-c", interrupted_at_first_line, *arguments], timeout=60)
    assert result.returncode == 130
    assert [Path(row["input"]).name for row in rows("log.csv")] == ["a.png"]

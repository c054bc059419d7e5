"""What the benchmark scripts share: inputs, timing in turns, and the table that they print."""

import argparse
import io
import os
import statistics
import subprocess
import sys
import time
import zipfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

import denoisecli
from denoisecli.batch.discover import discover
from denoisecli.bench.shipped import sample_images
from denoisecli.core.image import Array
from denoisecli.io.reading import read_pages

RELEASE = "1ff1140"
PROGRAM = [sys.executable, "-m", "denoisecli"]
Command = Sequence[str | Path]
# A process inherits its parent's peak memory, so the command is started from a small one.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss;"
    "print(peak * (1 if sys.platform == 'darwin' else 1024))"
)


@cache
def released_program() -> Command | None:
    """The last release's command, unpacked from the repository's history. None outside a clone."""
    root = Path(__file__).parent.parent
    folder = root / "results" / RELEASE
    if not folder.exists():
        archive = subprocess.run(["git", "archive", "--format=zip", RELEASE], cwd=root, capture_output=True)
        if archive.returncode:
            return None
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    return ["env", f"PYTHONPATH={folder}", sys.executable, "-P", "-m", "denoisecli"]


def load(folder: str) -> list[Array]:
    return [read_pages(source.path)[0].to_array() for source in discover([folder]).sources]


def photo(height: int, width: int, colour: bool = False, noise: str = "gaussian:sigma=20") -> Array:
    """A sample photograph, mirrored out to this size."""
    [image] = load(os.path.join(sample_images(), "chelsea.png" if colour else "camera.png"))
    image = image[:height, :width]
    growth = [(0, height - image.shape[0]), (0, width - image.shape[1]), (0, 0)]
    return denoisecli.add_noise(np.pad(image, growth[: image.ndim], "symmetric"), noise)


def in_turns(*contenders: Callable[[], object], rounds: int = 7, warm_up: bool = True) -> list[float]:
    """Median seconds of each. Taking turns gives them the same share of any disturbance."""
    laps: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds + warm_up):
        for contender, times in zip(contenders, laps, strict=True):
            started = time.perf_counter()
            contender()
            times.append(time.perf_counter() - started)
    return [statistics.median(times[warm_up:]) for times in laps]


def process(command: Command) -> Callable[[], object]:
    return lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def seconds_and_megabytes(command: Command) -> tuple[float, float]:
    started = time.perf_counter()
    peak = subprocess.run(
        [sys.executable, "-c", _MEASURE, *command], check=True, stdout=subprocess.PIPE
    ).stdout
    return time.perf_counter() - started, int(peak) / 1e6


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if seconds < 1 else f"{seconds:.3g} s"


def print_row(*cells: str, header: bool = False) -> None:
    print("| " + " | ".join(cells) + " |" + ("\n" + "|---" * len(cells) + "|") * header, flush=True)


class Report:
    """Prints a Markdown table row by row, and remembers whether a target was missed."""

    def __init__(self) -> None:
        self.missed = False
        print_row("Work", "Ours", "Peer", "Result", "Target", header=True)

    def row(self, work: str, ours: str, peer: str, result: str, target: str = "", met: bool = True) -> None:
        self.missed |= not met
        print_row(work, ours, peer, result, target if met else f"{target} (missed)")

    def faster(self, work: str, peer: str, times: Sequence[float], least: float = 0) -> None:
        ratio, target = times[1] / times[0], f"≥ {least:g}" if least else ""
        self.row(
            work,
            duration(times[0]),
            f"{peer} {duration(times[1])}",
            f"{ratio:.3g}× as fast",
            target,
            ratio >= least,
        )

    def slower(self, work: str, peer: str, times: Sequence[float], most: float) -> None:
        ratio = times[0] / times[1]
        peer = f"{peer} {duration(times[1])}"
        self.row(work, duration(times[0]), peer, f"{ratio:.3g}× the time", f"≤ {most:g}", ratio <= most)

    def memory(self, work: str, command: Command, megabytes: float, seconds: float | None = None) -> None:
        took, peak = seconds_and_megabytes(command)
        target = f"≤ {megabytes:g} MB" + (f", {seconds:g} s" if seconds else "")
        self.row(
            work,
            duration(took),
            "",
            f"{peak:.0f} MB",
            target,
            peak <= megabytes and took <= (seconds or took),
        )

    def absent(self, work: str, peer: str) -> None:
        self.row(work, "", f"{peer} is not installed", "")


def run_parts(description: str | None, parts: Sequence[Callable[[Report], None]]) -> None:
    """Runs the parts that the command line names, or all. Exits 1 if a target is missed."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(by_name)}")
    names = parser.parse_args().parts or list(by_name)
    if unknown := set(names) - set(by_name):
        parser.error(f"unknown part {unknown.pop()}")
    report = Report()
    for name in names:
        by_name[name](report)
    sys.exit(report.missed)

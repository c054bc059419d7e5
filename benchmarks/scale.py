"""Time and peak memory of whole processes, as images and batches grow.

Set NOISY to a real, noisy colour JPEG, to time `auto` on that.
"""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from efforts import huge_photo, large_photo, series, small_photos
from harness import (
    PROGRAM,
    Command,
    Report,
    in_turns,
    photo,
    process,
    run_parts,
    seconds_and_megabytes,
)
from PIL import Image

import denoisecli
from denoisecli.filters import FILTERS


def _filtering(source: Path, target: Path, spec: str) -> Command:
    return [*PROGRAM, "filter", source, "-o", target, "-f", spec, "-q"]


def large_scan(report: Report) -> None:
    with TemporaryDirectory() as temporary:
        clean, noisy, result, small = (
            Path(temporary, f"{name}.tif") for name in ("clean", "noisy", "result", "small")
        )
        Image.fromarray(photo(10_000, 10_000, noise="none")).save(clean)
        Image.fromarray(photo(3162, 3162)).save(small)
        work = "100 MP grey TIFF"
        report.memory(
            f"{work}, `add-noise`",
            [*PROGRAM, "add-noise", clean, "-o", noisy, "-n", "gaussian:sigma=20", "-q"],
            600,
        )
        report.memory(f"{work}, `chi-square`", _filtering(noisy, result, "chi-square"), 600)
        report.memory(f"{work}, `evaluate`", [*PROGRAM, "evaluate", clean, result, "-q"], 600)
        times = in_turns(
            *(process(_filtering(path, result, "chi-square")) for path in (noisy, small)), rounds=3
        )
        report.slower(f"{work}, `chi-square`", "10 MP", times, 11)


def long_report(report: Report) -> None:
    """FILES in the environment sets another number."""
    with TemporaryDirectory() as temporary:
        source = Path(temporary, "in")
        page = Path(temporary, "a.html")
        count = int(os.environ.get("FILES", 20_000))
        source.mkdir()
        image = photo(512, 512)
        for number in range(count):
            Image.fromarray(image[number % 400 :, number // 400 % 400 :][:96, :96]).save(
                source / f"{number:05}.png"
            )
        plain = seconds_and_megabytes(_filtering(source, Path(temporary, "plain"), "auto"))
        shown = seconds_and_megabytes(
            [*_filtering(source, Path(temporary, "shown"), "auto"), "--report", page]
        )
        work, size = f"{count:,} small files, `auto` with `--report`", page.stat().st_size / 1e6
        report.slower(work, "without", (shown[0], plain[0]), 1.1)
        memory, ratio = (f"{shown[1]:.0f} MB", f"without {plain[1]:.0f} MB"), shown[1] / plain[1]
        report.row("The same, memory", *memory, f"{ratio:.3g}× the memory", "≤ 1.1", ratio <= 1.1)
        report.row("The same, the page", "", "", f"{size:.2g} MB", "≤ 8 MB", size <= 8)


def many_files(report: Report) -> None:
    with TemporaryDirectory() as temporary:
        Image.fromarray(photo(96, 96)).save(one := Path(temporary, "one.png"))
        runs = []
        for count in (20_000, 2_000):
            source = Path(temporary, f"in{count}")
            source.mkdir()
            for number in range(count):
                (source / f"{number:05}.png").write_bytes(one.read_bytes())
            runs.append(seconds_and_megabytes(_filtering(source, Path(temporary, f"out{count}"), "median")))
        times, (many, few) = zip(*runs, strict=True)
        report.slower("20,000 small files, `median`", "2,000 files", times, 11)
        result = f"{(many - few) * 1e6 / 18_000:.0f} bytes a file"
        report.row(
            "The same, memory",
            f"{many:.0f} MB",
            f"2,000 files {few:.0f} MB",
            result,
            "≤ 1.3× the memory",
            many <= 1.3 * few,
        )


def stacks(report: Report) -> None:
    with TemporaryDirectory() as temporary:
        frames = Path(temporary, "frames")
        frames.mkdir()
        for number, frame in enumerate(
            denoisecli.add_noise(photo(2000, 2000, noise="none"), "gaussian", copies=10)
        ):
            Image.fromarray(frame).save(frames / f"{number}.tif")
        for method in (method for method in FILTERS.built_in if method.stack):
            command = [*_filtering(frames, Path(temporary, "out.tif"), method.name), "--stack"]
            report.memory(f"Ten 2000×2000 frames, `{method.name}`", command, 2000, 60)


if __name__ == "__main__":
    run_parts(
        __doc__, [large_photo, huge_photo, small_photos, series, large_scan, many_files, long_report, stacks]
    )

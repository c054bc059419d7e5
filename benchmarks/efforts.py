"""The speed and memory of `auto`, beside the last release. These are parts of scale.py.

Set NOISY to a real, noisy colour JPEG, to have that tiled in place of a sample picture with added noise.
"""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import tifffile
from harness import (
    PROGRAM,
    RELEASE,
    Command,
    Report,
    in_turns,
    load,
    photo,
    process,
    released_program,
    seconds_and_megabytes,
)
from PIL import Image

from denoisecli import add_noise
from denoisecli.core.image import Array

# For each effort: its least speed, as a multiple of the release's default, and its most megabytes.
TARGETS = {"low": (6, 500), "normal": (3, 500), "high": (0.6, 700)}
# The input and the output take three bytes a pixel each, and Pillow holds one of them at four.
BYTES_A_PIXEL = 10


def _noisy_photo(height: int, width: int) -> Array:
    if "NOISY" not in os.environ:
        return photo(height, width, colour=True, noise="gaussian:sigma=10")
    [image] = load(os.environ["NOISY"])
    return np.tile(image, (height // len(image) + 1, width // image.shape[1] + 1, 1))[:height, :width]


def _as_jpeg(path: Path, image: Array) -> Path:
    Image.fromarray(image).save(path, quality=95)
    return path


def _beside_the_release(report: Report, work: str, arguments: Command, least: float, rounds: int = 3) -> None:
    if (released := released_program()) is None:
        return report.absent(work, RELEASE)
    runs = (process([*program, *arguments, "-q"]) for program in (PROGRAM, released))
    return report.faster(work, RELEASE, in_turns(*runs, rounds=rounds, warm_up=rounds > 1), least)


def large_photo(report: Report) -> None:
    if (released := released_program()) is None:
        return report.absent("24 MP colour JPEG", RELEASE)
    with TemporaryDirectory() as temporary:
        output: Command = ["-o", Path(temporary, "out.jpg"), "-q"]
        source = _as_jpeg(Path(temporary, "in.jpg"), _noisy_photo(4000, 6000))
        small = _as_jpeg(Path(temporary, "small.jpg"), photo(128, 128, colour=True))
        process([*PROGRAM, "filter", small, *output, "-f", "auto:effort=high"])()  # This compiles.
        commands = {RELEASE: [*released, "filter", source, *output]} | {
            effort: [*PROGRAM, "filter", source, *output, "-f", f"auto:effort={effort}"] for effort in TARGETS
        }
        rounds = [list(map(seconds_and_megabytes, commands.values())) for _ in range(3)]
        medians = dict(zip(commands, np.median(rounds, axis=0), strict=True))
        for effort, (least, most) in TARGETS.items():
            (seconds, peak), work = medians[effort], f"24 MP colour JPEG, `auto:effort={effort}`"
            report.faster(work, RELEASE, (seconds, medians[RELEASE][0]), least)
            report.row("The same, memory", "", "", f"{peak:.0f} MB", f"≤ {most} MB", peak <= most)
        preview: Command = ["preview", source, "-o", Path(temporary, "a.html")]
        return _beside_the_release(report, "24 MP colour JPEG, `preview`", preview, 1)


def huge_photo(report: Report) -> None:
    with TemporaryDirectory() as temporary:
        runs = []
        for height, width in ((4000, 6250), (8000, 12_500)):
            source = _as_jpeg(Path(temporary, "in.jpg"), _noisy_photo(height, width))
            runs.append(
                seconds_and_megabytes([*PROGRAM, "filter", source, "-o", Path(temporary, "out.jpg"), "-q"])
            )
    (short, less), (long, more) = runs
    report.slower("100 MP colour JPEG, `auto`", "25 MP", (long, short), 4.2)
    growth, peaks = (more - less) / 75, (f"{more:.0f} MB", f"25 MP {less:.0f} MB")
    result, target = f"{growth:.1f} bytes a pixel", f"≤ {BYTES_A_PIXEL}"
    report.row("The same, memory", *peaks, result, target, growth <= BYTES_A_PIXEL)


def small_photos(report: Report) -> None:
    with TemporaryDirectory() as temporary:
        source, whole = Path(temporary, "in"), _noisy_photo(10 * 336, 20 * 496)
        source.mkdir()
        for row, column in np.ndindex(10, 20):
            _as_jpeg(source / f"{row}-{column}.jpg", whole[336 * row :, 496 * column :][:321, :481])
        arguments: Command = ["filter", source, "-o", Path(temporary, "out")]
        _beside_the_release(report, "200 colour JPEGs of 481×321, `auto`", arguments, 2, rounds=1)


def series(report: Report) -> None:
    with TemporaryDirectory() as temporary:
        source = Path(temporary, "in.tif")
        frames = add_noise(photo(1024, 1024, noise="none"), "gaussian", copies=12)
        tifffile.imwrite(source, frames)
        for option in ("--stack", "-f auto:along=z", "-f auto:along=t"):
            arguments: Command = ["filter", source, "-o", Path(temporary, "out.tif"), *option.split()]
            _beside_the_release(
                report, f"Twelve pages of 1 MP, `{option.removeprefix('-f ')}`", arguments, 1, 2
            )

"""Whole processes on two cores, against the tools that people use now.

Set PHOTOS to a folder of 8-bit colour photographs to use those in place of the sample images.
"""

import io
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

import numpy as np
from harness import PROGRAM, Command, Report, in_turns, load, photo, process, run_parts
from judging import drawings
from PIL import Image

import denoisecli
from denoisecli.bench.shipped import sample_images
from denoisecli.core.image import Array, Page
from denoisecli.core.pages import Pages
from denoisecli.io.codecs import png
from denoisecli.io.document import Metadata, Output
from denoisecli.io.ledger import Ledger

FILES = 200


def _photos() -> list[Array]:
    return [image for image in load(os.environ.get("PHOTOS", sample_images())) if image.ndim == 3]


@contextmanager
def _folder() -> Iterator[tuple[Path, Path]]:
    with TemporaryDirectory() as temporary:
        source = Path(temporary, "in")
        source.mkdir()
        photos = _photos()
        for number in range(FILES):
            image = photos[number % len(photos)]
            growth = [(0, max(321 - image.shape[0], 0)), (0, max(481 - image.shape[1], 0)), (0, 0)]
            Image.fromarray(
                image if image.size >= 321 * 481 * 3 else np.pad(image, growth, "symmetric")
            ).save(source / f"{number:03}.png")
        yield source, Path(temporary, "out")


def _into_empty(target: Path, command: Command) -> Callable[[], None]:
    def run() -> None:
        if target.exists():  # moved aside, since deleting would be timed too
            target.rename(mkdtemp(dir=target.parent))
        target.mkdir()
        process(command)()

    return run


def folder(report: Report) -> None:
    with _folder() as (source, target):

        def ours(spec: str, jobs: int = 2) -> Callable[[], None]:
            return _into_empty(
                target, [*PROGRAM, "filter", source, "-o", target, "-f", spec, "-q", f"-j{jobs}"]
            )

        work = f"{FILES} colour PNGs"
        if find_spec("cv2"):
            script = _into_empty(
                target, [sys.executable, Path(__file__).with_name("peer_batch.py"), "opencv", source, target]
            )
            median, chi_square, peer = in_turns(ours("median"), ours("chi-square"), script)
            report.slower(f"{work}, `median`", "OpenCV script", (median, peer), 1.15)
            report.slower(f"{work}, `chi-square`", "OpenCV script", (chi_square, peer), 1.5)
        else:
            report.absent(f"{work}, `median`", "OpenCV")
        report.faster(f"{work}, `median`, `-j 2`", "`-j 1`", in_turns(ours("median"), ours("median", 1)), 1.7)


def other_tools(report: Report) -> None:
    with _folder() as (source, target):
        each = f"cd '{source}' && ls | xargs -P 2 -I @"
        peers: dict[str, Command] = {
            "imageio and SciPy": [
                sys.executable,
                Path(__file__).with_name("peer_batch.py"),
                "scipy",
                source,
                target,
            ],
            "mogrify": ["mogrify", "-path", target, "-statistic", "Median", "3x3", source / "*.png"],
            "vips": ["sh", "-c", f"{each} vips rank @ '{target}'/@ 3 3 4"],
        }
        ours = _into_empty(target, [*PROGRAM, "filter", source, "-o", target, "-f", "median", "-q", "-j2"])
        for name, command in peers.items():
            if " " in name or shutil.which(name):
                times = in_turns(ours, _into_empty(target, command), rounds=1, warm_up=False)
                report.faster(f"{FILES} colour PNGs, `median`", name, times)
            else:
                report.absent(f"{FILES} colour PNGs, `median`", name)


def png_size(report: Report) -> None:
    photos = [denoisecli.denoise(image, spec) for image in _photos() for spec in ("none", "median")]
    for name, images in (("photos", photos), ("flat graphics", drawings())):
        sizes = []
        for image in images:
            ours, peer = io.BytesIO(), io.BytesIO()
            png.write(Output(Pages.of([Page.from_array(image)]), Metadata(), Ledger()), ours)
            Image.fromarray(image).save(peer, "PNG")
            sizes.append((ours.tell(), peer.tell()))
        total, peer_total = np.sum(sizes, axis=0)
        worst = max(a / b for a, b in sizes)
        result = f"{total / peer_total:.3f}× the size, {worst:.3f} at worst"
        report.row(
            f"PNGs of {name}",
            f"{total / 1e3:.0f} kB",
            f"Pillow {peer_total / 1e3:.0f} kB",
            result,
            "≤ 1.05",
            worst <= 1.05,
        )


def start_up(report: Report) -> None:
    with TemporaryDirectory() as temporary:
        source = Path(temporary, "a.png")
        Image.fromarray(photo(512, 512)).save(source)
        ours = process([*PROGRAM, "filter", source, "-o", Path(temporary, "b.png"), "-f", "chi-square", "-q"])
        times = in_turns(ours, process([sys.executable, "-c", "import numpy, click"]), rounds=21)
        report.slower("One 512×512 file, `chi-square`", "importing NumPy and click", times, 2.2)


def one_large_image(report: Report) -> None:
    with TemporaryDirectory() as temporary:
        source = Path(temporary, "a.tif")
        Image.fromarray(photo(3000, 4000)).save(source)
        command: Command = [
            *PROGRAM,
            "filter",
            source,
            "-o",
            Path(temporary, "b.tif"),
            "-f",
            "bm3d:sigma=20",
            "-q",
        ]
        times = in_turns(process([*command, "-j2"]), process([*command, "-j1"]), rounds=3, warm_up=False)
        report.faster("One 12 MP image, `bm3d`, `-j 2`", "`-j 1`", times, 1.7)


if __name__ == "__main__":
    run_parts(__doc__, [folder, other_tools, png_size, start_up, one_large_image])

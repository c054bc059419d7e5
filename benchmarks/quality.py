"""Mean PSNR of `auto` and of its peers, on any folders of images. It prints a Markdown table."""

import argparse
import shutil
import subprocess
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from harness import PROGRAM, load
from PIL import Image
from skimage import restoration

import denoisecli
from denoisecli.core.cores import usable_cores
from denoisecli.core.image import Array
from denoisecli.filters import FILTERS

Denoiser = Callable[[Array], Array]
UNCHANGED = 60.0  # dB, in place of infinity
ONE_AT_A_TIME = threading.Lock()  # PyPI's bm3d aborts if two threads call it


class Case(NamedTuple):
    name: str
    clean: Sequence[Array]
    noisy: Sequence[Array]
    specialist: tuple[str, Denoiser] | None = None  # a peer that is told what the noise is


def _bytes(values: Array) -> Array:
    rounded: Array = np.clip(np.rint(255 * np.nan_to_num(values)), 0, 255).astype(np.uint8)
    return rounded


def blind_nl_means(image: Array) -> Array:
    axis, values = -1 if image.ndim == 3 else None, image / 255
    sigma = restoration.estimate_sigma(values, average_sigmas=True, channel_axis=axis)
    return _bytes(restoration.denoise_nl_means(values, 5, 6, 0.8 * sigma, sigma=sigma, channel_axis=axis))


def pypi_bm3d(sigma: float, image: Array) -> Array:
    import bm3d

    with ONE_AT_A_TIME:
        return _bytes((bm3d.bm3d_rgb if image.ndim == 3 else bm3d.bm3d)(image / 255, sigma / 255))


def biharmonic(image: Array) -> Array:
    return _bytes(restoration.inpaint_biharmonic(image, np.isin(image, (0, 255))))


def external(command: str, image: Array) -> Array:
    with TemporaryDirectory() as folder:
        Image.fromarray(image).save(Path(folder, "in.png"))
        subprocess.run(command.split(), cwd=folder, check=True, capture_output=True)
        with Image.open(Path(folder, "out.png")) as result:
            return np.asarray(result.convert("RGB" if image.ndim == 3 else "L"))


def blind_peers() -> dict[str, dict[str, Denoiser]]:
    """For each tool, the commands that a user might try. The table shows the best for each row."""
    peers: dict[str, dict[str, Denoiser]] = {"scikit-image": {"non-local means": blind_nl_means}}
    for tool, program, template, operations in (
        (
            "ImageMagick",
            "convert",
            "convert in.png {} out.png",
            ("-despeckle", "-enhance", "-wavelet-denoise 5%", "-median 3"),
        ),
        (
            "G'MIC",
            "gmic",
            "gmic in.png {} cut 0,255 round output out.png",
            ("denoise 10,10", "denoise_haar ,", "median 3"),
        ),
    ):
        if shutil.which(program):
            peers[tool] = {f"`{name}`": partial(external, template.format(name)) for name in operations}
    return peers


def mean_psnr(case: Case, denoiser: Denoiser) -> float:
    def one(clean: Array, noisy: Array) -> float:
        return min(denoisecli.evaluate(clean, denoiser(noisy), "psnr", jobs=1)["psnr"] or 0, UNCHANGED)

    with ThreadPoolExecutor(usable_cores()) as pool:
        return float(np.mean(list(pool.map(one, case.clean, case.noisy))))


def best(case: Case, denoisers: dict[str, Denoiser]) -> str:
    score, name = max((mean_psnr(case, denoiser), name) for name, denoiser in denoisers.items())
    return f"{score:.2f} {name}" if len(denoisers) > 1 else f"{score:.2f}"


def synthetic(folder: str, noise: str, specialist: tuple[str, Denoiser] | None = None) -> Case:
    with TemporaryDirectory() as noisy:
        subprocess.run([*PROGRAM, "add-noise", folder, "-o", noisy, "-n", noise, "-q"], check=True)
        return Case(f"{Path(folder).name}, `{noise}`", load(folder), load(noisy), specialist)


def cases(grey: Sequence[str], colour: Sequence[str], pairs: Sequence[str], slow: bool) -> Iterator[Case]:
    def gaussian(folder: str, sigma: int) -> Case:
        peer = ("PyPI bm3d", partial(pypi_bm3d, sigma)) if slow and find_spec("bm3d") else None
        return synthetic(folder, f"gaussian:sigma={sigma}", peer)

    for folder in grey:
        yield gaussian(folder, 25)
        for amount in (0.1, 0.5, 0.9):
            yield synthetic(
                folder, f"salt-pepper:amount={amount}", ("biharmonic", biharmonic) if slow else None
            )
        for noise in ("random-impulse:amount=0.2", "random-impulse:amount=0.4"):
            yield synthetic(folder, noise)
        for noise in ("gaussian:sigma=10+salt-pepper:amount=0.1", "speckle", "poisson", "correlated"):
            yield synthetic(folder, noise)
    for folder in colour:
        yield from (gaussian(folder, sigma) for sigma in (15, 25, 50))
    for folder in pairs:
        yield Case(f"{Path(folder).name}, real noise", load(f"{folder}/clean"), load(f"{folder}/noisy"))
    for folder in (*grey, *colour):
        yield synthetic(folder, "none")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grey", nargs="+", default=[], metavar="DIR", help="clean 8-bit grey images")
    parser.add_argument("--colour", nargs="+", default=[], metavar="DIR", help="clean 8-bit RGB images")
    parser.add_argument("--pairs", nargs="+", default=[], metavar="DIR", help="with noisy/ and clean/ inside")
    parser.add_argument(
        "--quick", action="store_true", help="leave out the peers, which take most of the time"
    )
    given = parser.parse_args()
    if not (given.grey or given.colour or given.pairs):
        parser.error("name at least one folder")
    names = [
        method.name for method in FILTERS.built_in if not method.stack and method.name not in ("auto", "none")
    ]
    ours: dict[str, Denoiser] = {
        f"`{name}`": partial(denoisecli.denoise, spec=name, jobs=1) for name in names
    }
    peers = {} if given.quick else blind_peers()
    columns = ["Case", "Noisy", "`auto`", "Our best other", *peers, "Told the noise"]
    print("| " + " | ".join(columns) + " |\n" + "|---" * len(columns) + "|", flush=True)
    for case in cases(given.grey, given.colour, given.pairs, not given.quick):
        cells = [case.name, f"{mean_psnr(case, np.asarray):.2f}"]
        cells.append(f"**{mean_psnr(case, partial(denoisecli.denoise, jobs=1)):.2f}**")
        cells += [best(case, group) for group in (ours, *peers.values())]
        cells.append(
            f"{mean_psnr(case, case.specialist[1]):.2f} {case.specialist[0]}" if case.specialist else ""
        )
        print("| " + " | ".join(cells) + " |", flush=True)


if __name__ == "__main__":
    main()

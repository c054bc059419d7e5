"""Mean PSNR of `auto`, of the last release and of other tools, on any folders of images, as a table."""

import argparse
import io
import subprocess
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from harness import PROGRAM, RELEASE, load, released_program
from peers import Denoiser, as_program, biharmonic, blind_peers, on_all_cores, ours, pypi_bm3d
from PIL import Image

import denoisecli
from denoisecli.core.image import Array

UNCHANGED = 60.0  # dB, in place of infinity
SWEEP = 1, 2, 3, 4, 5, 7, 10, 40, 75


class Case(NamedTuple):
    name: str
    clean: Sequence[Array]
    noisy: Sequence[Array]
    specialist: tuple[str, Denoiser] | None = None  # a peer that is told what the noise is

    def scores(self, denoiser: Denoiser) -> Array:
        pairs = zip(self.clean, denoiser(self.noisy), strict=True)
        return np.minimum([denoisecli.evaluate(*pair, "psnr")["psnr"] or 0 for pair in pairs], UNCHANGED)

    def best(self, denoisers: dict[str, Denoiser]) -> str:
        score, name = max((self.scores(denoiser).mean(), name) for name, denoiser in denoisers.items())
        return f"{score:.2f} {name}" if len(denoisers) > 1 else f"{score:.2f}"


def synthetic(folder: str, noise: str, specialist: tuple[str, Denoiser] | None = None) -> Case:
    with TemporaryDirectory() as noisy:
        subprocess.run([*PROGRAM, "add-noise", folder, "-o", noisy, "-n", noise, "-q"], check=True)
        return Case(f"{Path(folder).name}, `{noise}`", load(folder), load(noisy), specialist)


def real(folder: str) -> Case:
    return Case(f"{Path(folder).name}, real noise", load(f"{folder}/clean"), load(f"{folder}/noisy"))


def _as_jpeg(image: Array) -> Array:
    Image.fromarray(image).save(buffer := io.BytesIO(), "JPEG", quality=75)
    return np.asarray(Image.open(buffer))


def _enlarged(image: Array) -> Array:
    size = image.shape[1] * 3 // 2, image.shape[0] * 3 // 2
    return np.asarray(Image.fromarray(image).resize(size, Image.Resampling.BICUBIC))


def cases(grey: Sequence[str], colour: Sequence[str], pairs: Sequence[str]) -> Iterator[Case]:
    def gaussian(folder: str, sigma: int) -> Case:
        peer = ("PyPI bm3d", on_all_cores(partial(pypi_bm3d, sigma))) if find_spec("bm3d") else None
        return synthetic(folder, f"gaussian:sigma={sigma}", peer)

    yield from map(real, pairs)
    for folder in colour:
        yield (faint := gaussian(folder, 15))
        yield from (gaussian(folder, sigma) for sigma in (25, 50))
        yield Case(f"{faint.name}, then JPEG 75", faint.clean, list(map(_as_jpeg, faint.noisy)))
        clean, noisy = (list(map(_enlarged, images)) for images in (faint.clean, faint.noisy))
        yield Case(f"{faint.name}, then enlarged by half", clean, noisy)
    for folder in grey:
        yield gaussian(folder, 25)
        for amount in (0.1, 0.5, 0.9):
            yield synthetic(folder, f"salt-pepper:amount={amount}", ("biharmonic", on_all_cores(biharmonic)))
        for noise in ("random-impulse:amount=0.2", "random-impulse:amount=0.4"):
            yield synthetic(folder, noise)
        for noise in ("gaussian:sigma=10+salt-pepper:amount=0.1", "speckle", "poisson", "correlated"):
            yield synthetic(folder, noise)
    for folder in (*grey, *colour):
        yield synthetic(folder, "none")


def _print_row(*cells: str, header: bool = False) -> None:
    print("| " + " | ".join(cells) + " |" + ("\n" + "|---" * len(cells) + "|") * header, flush=True)


def against_the_release(every: Iterator[Case]) -> None:
    program = released_program()
    _print_row("Case", "Noisy", RELEASE, "`auto`", "Its least gain", "`effort=high`", header=True)
    for case in every:
        before = case.scores(list)
        after, high = (case.scores(ours(spec)) for spec in ("auto", "auto:effort=high"))
        released = f"{case.scores(as_program(program)).mean():.2f}" if program else ""
        cells = f"**{after.mean():.2f}**", f"{(after - before).min():+.2f}", f"{high.mean():.2f}"
        _print_row(case.name, f"{before.mean():.2f}", released, *cells)


def against_others(every: Iterator[Case]) -> None:
    peers = blind_peers()
    _print_row("Case", *peers, "Told the noise", header=True)
    for case in every:
        told = f"{case.scores(case.specialist[1]).mean():.2f} {case.specialist[0]}" if case.specialist else ""
        _print_row(case.name, *map(case.best, peers.values()), told)


def sweep(folders: Sequence[str]) -> None:
    _print_row("Gain, mean and least, at σ", *map(str, SWEEP), header=True)
    for folder in folders:
        every = (synthetic(folder, f"gaussian:sigma={sigma}") for sigma in SWEEP)
        gains = [case.scores(ours("auto")) - case.scores(list) for case in every]
        _print_row(Path(folder).name, *(f"{own.mean():.1f}, {own.min():.2f}" for own in gains))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grey", nargs="+", default=[], metavar="DIR", help="clean 8-bit grey images")
    parser.add_argument("--colour", nargs="+", default=[], metavar="DIR", help="clean 8-bit RGB images")
    parser.add_argument("--pairs", nargs="+", default=[], metavar="DIR", help="with noisy/ and clean/ inside")
    parser.add_argument("--only", choices=("release", "sweep", "others"), help="print just this table")
    parser.add_argument("--quick", action="store_true", help="leave out the other tools, which are slow")
    given = parser.parse_args()
    if not (given.grey or given.colour or given.pairs):
        parser.error("name at least one folder")
    if given.only in (None, "release"):
        against_the_release(cases(given.grey, given.colour, given.pairs))
    if given.only in (None, "sweep"):
        print()
        sweep([*given.grey, *given.colour])
    if given.only in (None, "others") and not given.quick:
        print()
        against_others(cases(given.grey, given.colour, given.pairs))


if __name__ == "__main__":
    main()

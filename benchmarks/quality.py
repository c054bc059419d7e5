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

import judging
import numpy as np
from harness import PROGRAM, RELEASE, Report, load, print_row, released_program
from peers import Denoiser, as_program, biharmonic, blind_peers, on_all_cores, ours, pypi_bm3d
from PIL import Image

import denoisecli
from denoisecli.core.image import Array
from denoisecli.model.contract import EFFORTS

UNCHANGED = 60.0  # dB, in place of infinity
# By the name of its folder: the least mean PSNR, and the least gain. Others must not fall below the release.
REAL_TARGETS = {"whole": (36.0, 0.8), "jpeg": (38.1, 0.4)}
SWEEP = 1, 2, 3, 4, 5, 7, 10, 40, 75


class Case(NamedTuple):
    name: str
    clean: Sequence[Array]
    noisy: Sequence[Array]
    specialist: tuple[str, Denoiser] | None = None  # a peer that is told what the noise is

    @property
    def is_real(self) -> bool:
        return self.name.endswith("real noise")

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


def _misses(case: Case, before: Array, scores: dict[str, Array], released: float) -> str:
    """The targets that a case misses. `scores` has each picture's PSNR at each effort."""
    normal, name = scores["normal"], case.name.split(",")[0]
    if case.name.endswith("`none`"):
        targets = {"48": normal.mean() >= 48, "40 at least": normal.min() >= 40}
    elif case.is_real:
        least, least_gain = REAL_TARGETS.get(name, (released, 0))
        targets = {
            f"{least:.2f}": round(normal.mean(), 2) >= round(least, 2),
            f"a least gain of {least_gain}": (normal - before).min() >= least_gain,
            "`low` within 0.5": scores["low"].mean() >= normal.mean() - 0.5,
        }
    else:
        targets = {f"{released - 0.1:.2f}": normal.mean() >= released - 0.1}
    if case.name == "set12, `gaussian:sigma=25`":
        targets["30.2 at `high`"] = scores["high"].mean() >= 30.2
    return ", ".join(target for target, is_met in targets.items() if not is_met)


def against_the_release(every: Iterator[Case]) -> None:
    program, leads = released_program(), []
    print_row(
        "Case", "Noisy", RELEASE, "`low`", "`normal`", "Its least gain", "`high`", "Missed", header=True
    )
    for case in every:
        before = case.scores(list)
        scores = {effort: case.scores(ours(f"auto:effort={effort}")) for effort in EFFORTS}
        released = case.scores(as_program(program)).mean() if program else np.nan
        low, normal, high = (f"{each.mean():.2f}" for each in scores.values())
        cells = low, f"**{normal}**", f"{(scores['normal'] - before).min():+.2f}", high
        print_row(
            case.name,
            f"{before.mean():.2f}",
            f"{released:.2f}",
            *cells,
            _misses(case, before, scores, released),
        )
        leads += [(scores["high"] - scores["normal"]).mean()] * case.is_real
    if leads:
        print(f"\nOn real noise, `high` leads `normal` by {np.mean(leads):.2f} dB; the target is 0.15.")


def without_colour_error(folders: Sequence[str]) -> None:
    """Some references have a colour cast of their own, which no denoiser should copy."""
    print_row("Less each channel's mean error", "`auto`", header=True)
    for case in map(real, folders):
        pairs = zip(case.clean, ours("auto")(case.noisy), strict=True)
        errors = [np.var(result - clean.astype(np.float32), axis=(0, 1)).mean() for clean, result in pairs]
        print_row(case.name, f"{np.mean(10 * np.log10(255**2 / np.array(errors))):.2f}")


def against_others(every: Iterator[Case]) -> None:
    peers = blind_peers()
    print_row("Case", *peers, "Told the noise", header=True)
    for case in every:
        told = f"{case.scores(case.specialist[1]).mean():.2f} {case.specialist[0]}" if case.specialist else ""
        print_row(case.name, *map(case.best, peers.values()), told)


def sweep(folders: Sequence[str]) -> None:
    print_row("Gain, mean and least, at σ", *map(str, SWEEP), header=True)
    for folder in folders:
        every = (synthetic(folder, f"gaussian:sigma={sigma}") for sigma in SWEEP)
        gains = [case.scores(ours("auto")) - case.scores(list) for case in every]
        print_row(Path(folder).name, *(f"{gain.mean():.1f}, {gain.min():.2f}" for gain in gains))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--grey", nargs="+", default=[], metavar="DIR", help="clean 8-bit grey images")
    parser.add_argument("--colour", nargs="+", default=[], metavar="DIR", help="clean 8-bit RGB images")
    parser.add_argument("--pairs", nargs="+", default=[], metavar="DIR", help="with noisy/ and clean/ inside")
    parser.add_argument("--sky", metavar="DIR", help="FITS files of crowded stars")
    parser.add_argument("--cameras", metavar="DIR", help="whole JPEGs, which need no references")
    parser.add_argument(
        "--only", choices=("release", "colour", "judging", "sweep", "others"), help="print just this table"
    )
    parser.add_argument("--quick", action="store_true", help="leave out the other tools, which are slow")
    given = parser.parse_args()
    if not (given.grey or given.colour or given.pairs or given.sky or given.cameras):
        parser.error("name at least one folder")
    if given.only in (None, "release"):
        against_the_release(cases(given.grey, given.colour, given.pairs))
    if given.only in (None, "colour"):
        print()
        without_colour_error(given.pairs)
    if given.only in (None, "judging"):
        print()
        judging.graphics(report := Report(), [image for folder in given.grey for image in load(folder)])
        for part, folder in ((judging.stars, given.sky), (judging.crops, given.cameras)):
            if folder:
                part(report, folder)
    if given.only in (None, "sweep"):
        print()
        sweep([*given.grey, *given.colour])
    if given.only in (None, "others") and not given.quick:
        print()
        against_others(cases(given.grey, given.colour, given.pairs))


if __name__ == "__main__":
    main()

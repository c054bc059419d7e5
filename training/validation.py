"""Scores a folder of weights as users meet it: through `auto`, on pictures that were set aside."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

import denoisecli
from denoisecli.core.cores import Cores
from denoisecli.core.image import UNIT, Array
from denoisecli.core.tiles import Tile, Tiler
from denoisecli.model.contract import FAR, PATCH
from denoisecli.model.estimator import estimate_noise
from denoisecli.model.runtime import forget_networks
from training.simulation.draws import rms, to_bytes
from training.simulation.examples import FAMILIES, draw_example
from training.simulation.sources import Sources
from training.tasks.denoising import SHARES

SIDE = 5 * PATCH
UNCHANGED = 60.0  # dB, in place of infinity
# A clean picture that changes by less than this, in dB, looks the same. Each dB beyond lowers the score.
HARMLESS, COST_OF_HARM = 48.0, 0.25


class Pair(NamedTuple):
    """As a file would hold them: from 0 to 255, in bytes if the noisy one was stored so."""

    clean: Array
    noisy: Array


def validation_set(sources: Sources, count: int) -> dict[str, list[Pair]]:
    """So many pairs of each family of noise, always the same. The family `quiet` has the clean pictures."""
    pairs: dict[str, list[Pair]] = {family: [] for family in FAMILIES}
    for number, (family, drawn) in enumerate(pairs.items()):
        rng = np.random.default_rng([0, number])
        while len(drawn) < count * (3 if family == "quiet" else 1):
            clean, noisy, _, _, white = draw_example(rng, sources, SIDE, family)
            if family == "quiet" or rms(noisy - clean) > 1e-3:
                drawn.append(
                    Pair(255 * clean, 255 * noisy if white >= FAR or noisy.min() < 0 else to_bytes(noisy))
                )
    return pairs


def _psnr(reference: Array, test: Array) -> float:
    return min(20 * float(np.log10(255 / rms(reference - test.astype(np.float32)))), UNCHANGED)


class Scores(NamedTuple):
    noisy: Mapping[str, float]  # the mean PSNR of each family
    denoised: Mapping[str, Mapping[str, float]]  # the same for each effort
    sigma_errors: Mapping[str, float]  # the median factor between the estimated and the true σ, less 1
    clean: Mapping[str, Sequence[float]]  # for each effort, each clean picture's PSNR against itself

    def overall(self, effort: str) -> float:
        """The gain in dB, with each family weighted as in training, less the harm to clean pictures."""
        gains = [self.denoised[effort][family] - self.noisy[family] for family in SHARES]
        harm = np.mean(np.maximum(HARMLESS - np.array(self.clean[effort]), 0))
        return float(np.average(gains, weights=list(SHARES.values())) - COST_OF_HARM * harm)

    def table(self) -> str:
        efforts = list(self.denoised)
        rows = [["Noise", "Error of σ", "Noisy", *efforts], ["---"] * (3 + len(efforts))]
        for family, noisy in self.noisy.items():
            psnrs = [f"{self.denoised[effort][family]:.2f}" for effort in efforts]
            rows.append([family, f"{self.sigma_errors[family]:.0%}", f"{noisy:.2f}", *psnrs])
        harm = [f"{np.mean(self.clean[effort]):.1f}, {min(self.clean[effort]):.1f}" for effort in efforts]
        rows.append(["Clean pictures: mean, least", "", "", *harm])
        rows.append(["Overall gain", "", "", *(f"{self.overall(effort):.3f}" for effort in efforts)])
        return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def score(folder: Path, pairs: Mapping[str, Sequence[Pair]], efforts: Sequence[str], jobs: int) -> Scores:
    def results(effort: str, family: str) -> list[Array]:
        return Cores(jobs).map(
            lambda pair: denoisecli.denoise(pair.noisy, f"auto:effort={effort}", jobs=1), pairs[family]
        )

    def mean_psnr(family: str, pictures: Sequence[Array]) -> float:
        return float(
            np.mean([_psnr(pair.clean, each) for pair, each in zip(pairs[family], pictures, strict=True)])
        )

    with _weights_from(folder), warnings.catch_warnings(action="ignore", category=denoisecli.DenoiseWarning):
        return Scores(
            {family: mean_psnr(family, [pair.noisy for pair in pairs[family]]) for family in SHARES},
            {
                effort: {family: mean_psnr(family, results(effort, family)) for family in SHARES}
                for effort in efforts
            },
            {family: float(np.median(list(map(_sigma_error, pairs[family])))) for family in SHARES},
            {
                effort: list(map(_psnr, [p.noisy for p in pairs["quiet"]], results(effort, "quiet")))
                for effort in efforts
            },
        )


def _sigma_error(pair: Pair) -> float:
    [noise] = estimate_noise([Tile(pair.noisy, 0, UNIT, Tiler(Cores(1)))])[1]
    ratio = rms(noise.sigma) / rms((pair.noisy - pair.clean) / noise.normalisation.unit)
    return max(ratio, 1 / ratio) - 1


@contextmanager
def _weights_from(folder: Path) -> Iterator[None]:
    before = os.environ.get("DENOISECLI_WEIGHTS", "")
    os.environ["DENOISECLI_WEIGHTS"] = str(folder)
    forget_networks()  # The folder's files may have changed since they were last loaded.
    try:
        yield
    finally:
        os.environ["DENOISECLI_WEIGHTS"] = before

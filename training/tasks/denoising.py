"""The largest denoiser learns from the true noise, and the smaller ones are distilled from it as it learns.

Hinton, Vinyals and Dean, "Distilling the knowledge in a neural network", 2015.
"""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from denoisecli.core.image import Array
from denoisecli.model.contract import CELL, DENOISERS, HORIZONTAL, LINEAR, SPECTRUM_SIZE, VERTICAL
from training.labels import true_noise_map
from training.networks.denoiser import SHAPES, Denoiser
from training.networks.layers import enlarged
from training.simulation.draws import Rng, chance, log_uniform, normal, pick, rms
from training.simulation.examples import draw_example
from training.simulation.sources import Sources
from training.tasks.task import Batch, Task, as_batch

SHARES = {
    "white": 34,
    "edited": 10,
    "correlated": 9,
    "raw": 20,
    "camera": 17,
    "real": 5,
    "film": 2.5,
    "rendered": 2.5,
    "linear": 1.5,
    "mosaic": 7,
    "dazzled": 2,
    "crowded": 3,
    "stained": 8,
    "tomography": 1.2,
    "depth": 2,
    "photons": 13,
    "speckle": 4.5,
    "printed": 2.5,
    "shadowed": 3,
}
SIDE, EXAMPLES, BATCHES_IN_A_ROUND = 96, 8, 64
TEACHER = DENOISERS["high"]
# Drawing a batch and teaching from it costs more than a student's step, so each is shown several times.
SHOWINGS = {DENOISERS["normal"]: 4, DENOISERS["low"]: 2}
TRUTH_SHARE = 0.15  # of a student's target; the rest is the teacher's answer
# This keeps featureless examples, whose error can be made tiny, from taking over the loss.
LEAST_ERROR = 0.02


def _with_errors(rng: Rng, sigma: Array, spectrum: Array) -> tuple[Array, Array]:
    """The noise map with errors like the estimator's, so that the denoiser does not trust it too far."""
    doubt = pick(rng, {0.04: 0.55, 0.1: 0.35, 0.22: 0.1})
    floor = rms(sigma) * log_uniform(rng, 0.03, 0.2 if sigma.min() > 0.02 * rms(sigma) else 0.8)
    sigma = np.maximum(sigma, floor) * np.exp(doubt * (rng.normal() + 0.5 * normal(rng, sigma.shape)))
    spectrum = spectrum + (0.03 + doubt) * (normal(rng, (SPECTRUM_SIZE,)) + 0.3 * normal(rng, spectrum.shape))
    if chance(rng, 0.1):
        spectrum[..., LINEAR] = rng.random()
    return sigma, spectrum


def draw_batch(rng: Rng, sources: Sources) -> Batch:
    """The denoiser's five inputs, the true noise, and whether each example is grey."""
    examples: list[list[Array]] = []
    while len(examples) < EXAMPLES:
        example = draw_example(rng, sources, SIDE, pick(rng, SHARES))
        noise = example.noisy - example.clean
        if (unit := np.float32(rms(noise))) < 1e-4:  # It is all blown out.
            continue
        # The denoiser sees only differences in units of σ, so any centre and unit serve.
        centre, repeats = np.median(example.noisy[::3, ::3]), 3 // noise.shape[2]
        ends = [np.full((1, 1, 3), end, np.float32) for end in (example.black, example.white)]
        given = [(values - centre) / unit for values in (example.noisy.repeat(repeats, 2), *ends)]
        noise_map = _with_errors(rng, *true_noise_map(noise / unit, example.kind == "photons"))
        examples.append(
            [*given, *noise_map, noise.repeat(repeats, 2) / unit, np.full((1, 1, 1), repeats > 1)]
        )
    return as_batch(examples)


def _predicted(network: nn.Module, batch: Batch) -> Tensor:
    noise: Tensor = network(*batch[:5])
    return torch.lerp(noise, noise.mean(1, True), batch[6])


def _squared_error(found: Tensor, wanted: Tensor, sigma: Tensor) -> Tensor:
    """Of each example, halfway to units of the local σ: the eye sees noise in dark parts too."""
    return ((found - wanted).square() / enlarged(sigma, CELL).clamp(min=0.2)).mean((1, 2, 3))


def _flipped(batch: Batch, way: int) -> Batch:
    """One of the eight ways to turn and mirror a square."""
    batch = [tensor.flip([axis for axis in (2, 3) if way >> (axis - 2) & 1]) for tensor in batch]
    if way & 4:
        order = list(range(SPECTRUM_SIZE))
        order[HORIZONTAL], order[VERTICAL] = VERTICAL, HORIZONTAL
        batch = [tensor.transpose(2, 3) for tensor in batch]
        batch[4] = batch[4][:, order]
    return [tensor.contiguous(memory_format=torch.channels_last) for tensor in batch]


def losses(rng: Rng, networks: dict[str, nn.Module], batches: list[Batch]) -> Iterator[tuple[str, Tensor]]:
    """Logarithms of squared errors, as in PSNR, so that faint noise counts as much as heavy."""
    taught = []
    for batch in batches:
        found = _predicted(networks[TEACHER], batch)
        error = _squared_error(found, batch[5], batch[3])
        if networks[TEACHER].training:
            yield TEACHER, torch.log(error + LEAST_ERROR).mean()
        # What the student's error against the truth would be, if it met its target.
        unavoidable = (1 - TRUTH_SHARE**2) * error.detach()[:, None, None, None]
        taught.append([*batch[:5], torch.lerp(found.detach(), batch[5], TRUTH_SHARE), batch[6], unavoidable])
    for name, showings in SHOWINGS.items():
        for way in rng.permutation(8)[: showings if networks[name].training else 0]:
            for index in rng.permutation(len(taught)):
                batch = _flipped(taught[index], int(way))
                error = _squared_error(_predicted(networks[name], batch), batch[5], batch[3])
                yield name, torch.log(error + batch[7].flatten() + LEAST_ERROR).mean()


DENOISING = Task(
    lambda: {DENOISERS[effort]: Denoiser(shape) for effort, shape in SHAPES.items()},
    BATCHES_IN_A_ROUND,
    draw_batch,
    losses,
)

"""The estimator learns each cell's σ and spectrum, from crops and from patches of a whole scene."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from denoisecli.core.image import Array
from denoisecli.model.contract import CAMERA, CELL, FAR, LINEAR, LOG_SIGMA, PATCH, SIGMA_FLOOR, SPECTRUM
from training.labels import true_noise_map
from training.networks.estimator import Estimator
from training.simulation.draws import Rng, chance, log_uniform, pick, rms
from training.simulation.examples import draw_example
from training.simulation.sources import Sources
from training.tasks.consistency import draw_views, inconsistency
from training.tasks.inputs import normalisation_of, normalised
from training.tasks.task import Batch, Task, as_batch

# The estimator sees more of what is hard to tell from a clean picture than the denoiser does.
SHARES = {
    "quiet": 34,
    "white": 26,
    "edited": 14,
    "correlated": 5,
    "raw": 8,
    "camera": 26,
    "real": 10,
    "film": 5,
    "rendered": 4,
    "linear": 2,
    "mosaic": 7,
    "dazzled": 3,
    "crowded": 10,
    "stained": 2,
    "tomography": 2.5,
    "depth": 1,
    "photons": 10,
    "speckle": 3,
    "printed": 8,
    "shadowed": 10,
}
# How often a batch has each side, in patches, and how many examples it then holds.
SIDES = {(1, 16): 0.05, (2, 12): 0.25, (3, 6): 0.3, (4, 4): 0.2, (5, 2): 0.12, (7, 1): 0.08}
BATCHES_IN_A_STEP = 3
CONSISTENCY = 0.2  # the weight of that loss
FAINT = 0.15  # in units; differences below this σ hardly matter


def _example(rng: Rng, sources: Sources, side: int) -> list[Array]:
    if as_collage := side > PATCH and chance(rng, 0.5):
        sources = sources._replace(photos=sources.photos._replace(as_collage=True))
    example = draw_example(rng, sources, side, pick(rng, SHARES))
    noisy, noise = example.noisy, example.noisy - example.clean
    # Zero is taken for black, but data may lie on any offset. That must not tell clean from noisy.
    if chance(rng, 0.5 if example.black == -FAR else 0.12):
        noisy = noisy - noisy.min() + np.float32(max(rms(noise), 0.004) * log_uniform(rng, 3, 1000))
    elif example.kind == "none" and chance(rng, 0.2):
        noisy = noisy - np.float32(rng.random())
    normalisation = normalisation_of(rng, noisy)
    picture, black, white = normalised(noisy, normalisation)
    sigma, spectrum = true_noise_map(noise / normalisation.unit.astype(np.float32), example.kind == "photons")
    truth = np.dstack([sigma, spectrum, np.full_like(sigma, example.kind == "camera")])
    if as_collage:  # In use, patches are cut from the finished picture, so nothing runs across their borders.
        order = rng.permutation((side // PATCH) ** 2)
        picture, truth = _reordered(picture, PATCH, order), _reordered(truth, PATCH // CELL, order)
    return [picture, black, white, truth]


def _reordered(sheet: Array, side: int, order: Array) -> Array:
    count = len(sheet) // side
    squares = sheet.reshape(count, side, count, -1).swapaxes(1, 2).reshape(count * count, side, -1)
    return np.asarray(squares[order].reshape(count, count, side, -1).swapaxes(1, 2).reshape(sheet.shape))


def draw_batch(rng: Rng, sources: Sources) -> Batch:
    """The estimator's three inputs and the truth. In some batches, two views of a real picture follow."""
    patches, count = pick(rng, SIDES)
    batch = as_batch([_example(rng, sources, patches * PATCH) for _ in range(count)])
    with_views = sources.camera_pictures and chance(rng, 1 / BATCHES_IN_A_STEP)
    return batch + draw_views(rng, sources.camera_pictures) if with_views else batch


def _loss(network: nn.Module, batch: Batch) -> Tensor:
    """Of each example in the batch, summed."""
    found, truth = network(*batch[:3]).float(), batch[3].permute(0, 2, 3, 1)
    sigma = truth[..., LOG_SIGMA]
    bands, true_bands = (values[..., SPECTRUM][..., :LINEAR] for values in (found, truth))
    kinds, true_kinds = (values[..., [SPECTRUM.start + LINEAR, CAMERA]] for values in (found, truth))
    strength = functional.smooth_l1_loss(
        found[..., LOG_SIGMA], torch.log(sigma + SIGMA_FLOOR), reduction="none", beta=0.05
    )
    # The square makes it hedge where a picture could be read in two ways, and not jump between them.
    error = torch.logaddexp(found[..., LOG_SIGMA], torch.tensor(math.log(FAINT))) - torch.log(
        sigma + SIGMA_FLOOR + FAINT
    )
    strength = strength + 0.5 * error.clamp(-3, 3).square()
    shape = 2 * functional.smooth_l1_loss(bands, true_bands, reduction="none", beta=0.1).mean(3)
    shape = shape + 0.15 * functional.binary_cross_entropy_with_logits(
        kinds, true_kinds, reduction="none"
    ).mean(3)
    # The spectrum of noise that is too faint to see neither matters nor can be known.
    return (strength + shape * sigma / (sigma + FAINT)).mean((1, 2)).sum()


def losses(rng: Rng, networks: dict[str, nn.Module], batches: list[Batch]) -> Iterator[tuple[str, Tensor]]:
    for first in range(0, len(batches), BATCHES_IN_A_STEP):
        group = batches[first : first + BATCHES_IN_A_STEP]
        # A small example says less than a large one, so its weight follows its side.
        weighted = [_loss(networks["estimator"], batch) * batch[0].shape[2] for batch in group]
        loss = torch.stack(weighted).sum() / sum(len(batch[0]) * batch[0].shape[2] for batch in group)
        for views in (batch[4:] for batch in group if batch[4:]):
            loss = loss + CONSISTENCY * inconsistency(networks["estimator"], views)
        yield "estimator", loss


ESTIMATION = Task(lambda: {"estimator": Estimator()}, 16 * BATCHES_IN_A_STEP, draw_batch, losses)

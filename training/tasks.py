"""What each network is shown, and how its answer is marked."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from denoisecli.core.image import Array
from denoisecli.model.runtime import CELL, FAR
from training import labels
from training.networks.denoiser import Denoiser
from training.networks.estimator import Gauge
from training.networks.layers import enlarged
from training.simulation.draws import Rng, chance, log_uniform, normal, pick, rms
from training.simulation.examples import DOUBTFUL_KINDS, Example, clean_example, noisy_example
from training.simulation.photos import Photos


def typical_step(picture: Array) -> float:
    steps = np.abs(
        np.concatenate([np.diff(picture[::3], axis=1).ravel(), np.diff(picture[:, ::3], axis=0).ravel()])
    )
    steps = steps[steps > 0]
    return float(np.median(steps)) if steps.size else 1.0


def _tensors(rows: Sequence[Sequence[Array]]) -> list[Tensor]:
    """Columns of h × w × c arrays, as batches whose channels stay last in memory."""
    return [
        torch.from_numpy(np.stack(column, dtype=np.float32)).permute(0, 3, 1, 2)
        for column in zip(*rows, strict=True)
    ]


def _as_colour(picture: Array) -> Array:
    return np.repeat(picture, 3 // picture.shape[2], axis=2)


def _framed(example: Example, unit: float) -> list[Array]:
    """The noisy picture, its black and its white, around 0 and in this unit."""
    centre = np.float32(np.median(example.noisy[::3, ::3]))
    ends = (np.full((1, 1, 3), end, np.float32) for end in (example.black, example.white))
    return [(values - centre) / np.float32(unit) for values in (_as_colour(example.noisy), *ends)]


def _misjudged(rng: Rng, sigma: Array, traits: Array) -> tuple[Array, Array]:
    """The description with errors like the gauge's, so that the denoiser does not trust it too far."""
    doubt = pick(rng, {0.04: 0.55, 0.1: 0.33, 0.25: 0.12})
    floor = rms(sigma) * (
        log_uniform(rng, 0.03, 0.2) if sigma.min() > 0.02 * rms(sigma) else rng.uniform(0.05, 1)
    )
    sigma = np.maximum(sigma, floor) * np.exp(doubt * (rng.normal() + 0.5 * normal(rng, sigma.shape)))
    errors = (0.03 + doubt) * (normal(rng, (labels.TRAITS,)) + 0.3 * normal(rng, traits.shape))
    traits = traits + errors
    if chance(rng, 0.1):
        traits[..., -1] = rng.random()
    return sigma, traits


def denoising_batch(rng: Rng, photos: Photos, count: int, side: int) -> list[Tensor]:
    rows: list[list[Array]] = []
    while len(rows) < count:
        example = noisy_example(rng, photos, side)
        if (unit := rms(example.noisy - example.clean)) < 1e-4:  # all blown out
            continue
        sigma, traits = _misjudged(rng, *labels.describe(example))
        if chance(rng, 0.025):  # a false alarm
            example, unit = clean_example(rng, photos, side), log_uniform(rng, 1, 8) / 255
            sigma = sigma * (unit / rms(sigma))
        noise = _as_colour(example.noisy - example.clean)
        grey = np.full((1, 1, 1), example.noisy.shape[2] == 1)
        rows.append([*_framed(example, unit), sigma / unit, traits, noise / unit, grey])
    return _tensors(rows)


def denoising_loss(network: nn.Module, batch: list[Tensor]) -> Tensor:
    """The logarithm of each example's squared error, as in PSNR, so that faint noise counts like heavy."""
    *given, noise, grey = batch
    found = network(*given)
    error = torch.lerp(found, found.mean(1, True), grey) - noise
    # Halfway to units of the local σ: the eye sees noise in the dark parts of a linear picture too.
    weight = 1 / enlarged(given[3], CELL).clamp(min=0.2)
    # The constant keeps featureless examples, whose error can be made tiny, from taking over.
    return torch.log((error * error * weight).mean((1, 2, 3)) + 0.02).mean()


def _on_an_offset(rng: Rng, example: Example, unit: float) -> Example:
    """Zero is taken for black, but may lie anywhere. The gauge must not tell clean from noisy by that."""
    if np.any(example.noisy == example.black) or not chance(rng, 0.6 if example.black == -FAR else 0.3):
        return example
    if example.black > -FAR and chance(rng, 0.6):
        return example._replace(black=-FAR)
    return example._replace(black=float(example.noisy.min()) - unit * log_uniform(rng, 3, 1000))


def gauging_batch(rng: Rng, photos: Photos, count: int, side: int) -> list[Tensor]:
    """As many pixels as `count` pictures of this side have, in pictures of one random size."""
    pixels, side = (
        count * side * side,
        CELL * max(round(side * log_uniform(rng, 0.3, 1.6) / CELL), 2),
    )
    rows = []
    for _ in range(min(max(round(pixels / side**2), 1), 4 * count)):
        example = (
            clean_example(rng, photos, side)
            if chance(rng, 0.27)
            else noisy_example(rng, photos, side, DOUBTFUL_KINDS)
        )
        if chance(rng, 0.5) and not np.any(example.noisy == example.white):
            example = example._replace(white=FAR)  # a picture that never reaches white does not show it
        sigma, traits = labels.describe(example)
        unit = typical_step(example.noisy) * log_uniform(rng, 0.8, 1.25)
        example = _on_an_offset(rng, example, unit)
        touched = labels.pooled(
            (example.noisy != example.clean).any(2, keepdims=True).astype(np.float32), CELL
        )
        camera = np.full_like(sigma, example.kind == "camera")
        rows.append([*_framed(example, unit), touched > 0.1, np.log(sigma / unit + 1e-3), traits, camera])
    return _tensors(rows)


def gauging_loss(network: nn.Module, batch: list[Tensor]) -> Tensor:
    *given, noisy, log_sigma, traits, camera = batch
    told_noisy, told_sigma, told_spectrum, told_kind = network(*given).split([1, 1, labels.TRAITS - 1, 2], 1)
    kind = torch.cat([traits[:, -1:], camera], 1)
    description = (
        2 * functional.smooth_l1_loss(told_sigma, log_sigma, reduction="none", beta=0.05)
        + 4
        * functional.smooth_l1_loss(told_spectrum, traits[:, :-1], reduction="none", beta=0.1).mean(1, True)
        + 0.3 * functional.binary_cross_entropy_with_logits(told_kind, kind, reduction="none").mean(1, True)
    )
    presence = functional.binary_cross_entropy_with_logits(told_noisy, noisy)
    return 2 * presence + (noisy * description).mean()


class Lesson(NamedTuple):
    name: str
    network: Callable[[], nn.Module]
    batch: Callable[[Rng, Photos, int, int], list[Tensor]]
    loss: Callable[[nn.Module, list[Tensor]], Tensor]
    steps: int
    examples: int  # in each half of a step
    side: int
    rate: float


LESSONS = (
    Lesson("gauge", Gauge, gauging_batch, gauging_loss, 28_500, 6, 160, 0.008),
    Lesson("denoiser", Denoiser, denoising_batch, denoising_loss, 23_000, 5, 96, 0.006),
)

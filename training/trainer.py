"""Trains one network: seeded, on any number of cores with the same result, and resumable at any step."""

import copy
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import torch
from torch import Tensor, nn

from training.muon import Muon
from training.simulation.photos import Photos
from training.tasks import Lesson

HALVES = 2  # of a step, each drawn and differentiated on a thread of its own
WARM_UP = 150
COOLING = 0.5  # the last share of the steps, in which the rate falls to nothing
ADAM_RATE = 0.15  # as a share of Muon's
AVERAGING = 0.997
SECONDS_BETWEEN_SAVES = 180
EXAM_BATCHES = 24


def _optimizers(network: nn.Module, rate: float) -> list[torch.optim.Optimizer]:
    """Muon for the weights between hidden layers, and Adam for those at the ends."""
    hidden = {
        name: weight
        for name, weight in network.named_parameters()
        if weight.ndim > 1 and min(weight.shape[:2]) > 17 and "head" not in name
    }
    rest = [weight for name, weight in network.named_parameters() if name not in hidden]
    return [Muon(hidden.values(), rate, 0.02), torch.optim.Adam(rest, rate * ADAM_RATE, (0.9, 0.98))]


class Course:
    def __init__(self, lesson: Lesson, folder: Path, seed: int) -> None:
        torch.manual_seed(seed)
        self.lesson, self.seed, self.step = lesson, seed, 0
        self.checkpoint = folder / f"{lesson.name}.pt"
        self.network = lesson.network()
        self.average = copy.deepcopy(self.network).eval().requires_grad_(False)
        self.optimizers = _optimizers(self.network, lesson.rate)

    def resume(self) -> None:
        saved = torch.load(self.checkpoint)
        self.step = saved["step"]
        self.network.load_state_dict(saved["network"])
        self.average.load_state_dict(saved["average"])
        for optimizer, state in zip(self.optimizers, saved["optimizers"], strict=True):
            optimizer.load_state_dict(state)

    def save(self) -> None:
        state = {
            "step": self.step,
            "network": self.network.state_dict(),
            "average": self.average.state_dict(),
        }
        partial = self.checkpoint.with_suffix(".partial")
        torch.save(state | {"optimizers": [each.state_dict() for each in self.optimizers]}, partial)
        partial.replace(self.checkpoint)

    def run(self, photos: Photos, set_aside: Photos, jobs: int) -> None:
        lesson = self.lesson
        rng = np.random.default_rng(0)
        exam = [
            lesson.batch(rng, set_aside, lesson.examples, lesson.side)
            for _ in range(min(EXAM_BATCHES, lesson.steps))
        ]
        losses, saved = [], time.monotonic()
        with ThreadPoolExecutor(jobs, initializer=torch.set_flush_denormal, initargs=(True,)) as pool:
            while self.step < lesson.steps:
                halves = list(pool.map(lambda half: self._differentiate(photos, half), range(HALVES)))
                losses += [loss for loss, _ in halves]
                self._descend([gradients for _, gradients in halves])
                if time.monotonic() - saved > SECONDS_BETWEEN_SAVES or self.step == lesson.steps:
                    self.save()
                    marks = list(pool.map(lambda batch: float(lesson.loss(self.average, batch)), exam))
                    scores = f"loss {np.nanmean(losses):.4f}, on pictures set aside {np.mean(marks):.4f}"
                    print(f"{lesson.name}: step {self.step} of {lesson.steps}, {scores}", flush=True)
                    losses, saved = [], time.monotonic()

    def _differentiate(self, photos: Photos, half: int) -> tuple[float, tuple[Tensor, ...]]:
        rng = np.random.default_rng([self.seed, self.step, half])
        loss = self.lesson.loss(
            self.network, self.lesson.batch(rng, photos, self.lesson.examples, self.lesson.side)
        )
        return float(loss.detach()), torch.autograd.grad(loss, list(self.network.parameters()))

    def _descend(self, halves: list[tuple[Tensor, ...]]) -> None:
        weights = list(self.network.parameters())
        for weight, first, *others in zip(weights, *halves, strict=True):
            weight.grad = sum(others, first).contiguous()
        self.step += 1
        if not nn.utils.clip_grad_norm_(weights, 2.0).isfinite():
            return
        remaining = 1 - (self.step - 1) / self.lesson.steps
        rate = self.lesson.rate * min(self.step / WARM_UP, 1, remaining / COOLING)
        for optimizer, share in zip(self.optimizers, (1, ADAM_RATE), strict=True):
            optimizer.param_groups[0]["lr"] = rate * share
            optimizer.step()
        for average, weight in zip(self.average.parameters(), weights, strict=True):
            average.lerp_(weight.detach(), max(1 - AVERAGING, 5 / (self.step + 4)))

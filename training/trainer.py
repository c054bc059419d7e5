"""Runs one stage of a recipe. It is seeded, and can be resumed after any round with the same result."""

import copy
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from denoisecli.core.errors import DenoiseError
from training.muon import Muon
from training.recipe import Stage
from training.simulation.sources import Sources
from training.tasks.task import Batch, Task
from training.warm_start import warm_start

WARM_UP = 300  # steps
ADAM_RATE = 0.15  # as a share of Muon's
WEIGHT_DECAY = 0.01
AVERAGING = 0.998
SECONDS_BETWEEN_SAVES = 180


def best_device() -> torch.device:
    return torch.accelerator.current_accelerator(check_available=True) or torch.device("cpu")


def _has_bfloat16(device: torch.device) -> bool:
    """Where the hardware has it, it trains twice as fast. Emulated, it is slower than float32."""
    if device.type == "cuda":
        return bool(torch.cuda.is_bf16_supported(including_emulation=False))
    return device.type == "cpu" and bool(torch.cpu.get_capabilities().get("avx512_bf16"))


class Learner:
    """One network, its optimizers, and the running average of its weights, which is what gets exported."""

    def __init__(self, network: nn.Module, rate: float) -> None:
        self.network, self.rate, self.steps = network, rate, 0
        self.average = copy.deepcopy(network).eval().requires_grad_(False)
        # Muon takes the weights between hidden layers, and Adam those at the ends.
        hidden = {
            name: weight
            for name, weight in network.named_parameters()
            if weight.ndim > 1 and min(weight.shape[:2]) >= 16 and not name.endswith("head.weight")
        }
        rest = [weight for name, weight in network.named_parameters() if name not in hidden]
        self.optimizers: list[torch.optim.Optimizer] = [
            Muon(hidden.values(), rate, WEIGHT_DECAY),
            torch.optim.Adam(rest, rate * ADAM_RATE, (0.9, 0.98), fused=True),
        ]

    def descend(self, loss: Tensor, share_of_rate: float) -> None:
        weights = list(self.network.parameters())
        for weight, gradient in zip(weights, torch.autograd.grad(loss, weights), strict=True):
            weight.grad = gradient.contiguous()
        self.steps += 1
        if not nn.utils.clip_grad_norm_(weights, 2.0, foreach=True).isfinite():
            return
        rate = self.rate * min(self.steps / WARM_UP, share_of_rate)
        for optimizer, share in zip(self.optimizers, (1, ADAM_RATE), strict=True):
            optimizer.param_groups[0]["lr"] = rate * share
            optimizer.step()
        for average, weight in zip(self.average.parameters(), weights, strict=True):
            average.lerp_(weight.detach(), max(1 - AVERAGING, 5 / (self.steps + 4)))

    @property
    def parts(self) -> list[nn.Module | torch.optim.Optimizer]:
        return [self.network, self.average, *self.optimizers]

    def state(self) -> dict[str, Any]:
        return {"steps": self.steps, "parts": [part.state_dict() for part in self.parts]}

    def restore(self, state: dict[str, Any]) -> None:
        self.steps = state["steps"]
        for part, saved in zip(self.parts, state["parts"], strict=True):
            part.load_state_dict(saved)


class Trainer:
    def __init__(self, task: Task, stage: Stage, checkpoint: Path, start: Path) -> None:
        """It goes on from the checkpoint if there is one, and otherwise from the weights in `start`."""
        torch.manual_seed(stage.seed)
        self.task, self.stage, self.checkpoint, self.rounds = task, stage, checkpoint, 0
        self.device, self.networks = best_device(), task.networks()
        if not stage.rates or set(stage.rates) - set(self.networks):
            raise DenoiseError(f"the stage {stage.name} needs rates for some of {', '.join(self.networks)}")
        for name, network in self.networks.items():
            warm_start(name, network, start)
            network.to(self.device).train(name in stage.rates).requires_grad_(name in stage.rates)
        self.learners = {name: Learner(self.networks[name], rate) for name, rate in stage.rates.items()}
        if checkpoint.exists():
            self._resume()

    def _resume(self) -> None:
        saved = torch.load(self.checkpoint, map_location=self.device)
        if changed := [key for key, value in self.stage._asdict().items() if saved["stage"][key] != value]:
            raise DenoiseError(
                f"{self.checkpoint}: it was begun with other {' and '.join(changed)};"
                " add a stage to the recipe, or delete the checkpoint"
            )
        self.rounds = saved["rounds"]
        for name, learner in self.learners.items():
            learner.restore(saved["learners"][name])

    def save(self) -> None:
        learners = {name: learner.state() for name, learner in self.learners.items()}
        partial = self.checkpoint.with_suffix(".partial")
        torch.save({"stage": self.stage._asdict(), "rounds": self.rounds, "learners": learners}, partial)
        partial.replace(self.checkpoint)

    def run(self, sources: Sources, jobs: int) -> Iterator[int]:
        """Trains to the end of the stage, and yields the count of rounds after each."""
        losses, saved = defaultdict(list), time.monotonic()
        with ThreadPoolExecutor(jobs) as pool:
            while self.rounds < self.stage.rounds:
                seeds = np.random.default_rng([self.stage.seed, self.rounds])
                rngs = seeds.spawn(self.task.batches_in_a_round)
                batches = list(pool.map(lambda rng: self.task.draw_batch(rng, sources), rngs))
                for name, loss in self._round(seeds, batches):
                    losses[name].append(loss)
                self.rounds += 1
                yield self.rounds  # This comes first, so that an interrupted validation is done again.
                if time.monotonic() - saved > SECONDS_BETWEEN_SAVES or self.rounds == self.stage.rounds:
                    self.save()
                    means = ", ".join(f"{name} {np.nanmean(values):.4f}" for name, values in losses.items())
                    print(
                        f"{self.stage.name}: round {self.rounds} of {self.stage.rounds}; {means}", flush=True
                    )
                    losses, saved = defaultdict(list), time.monotonic()

    def _round(self, rng: np.random.Generator, batches: list[Batch]) -> Iterator[tuple[str, float]]:
        on_device = [[part.to(self.device) for part in batch] for batch in batches]
        steps = self.task.losses(rng, self.networks, on_device)
        share_of_rate = min((1 - self.rounds / self.stage.rounds) / self.stage.cooling, 1)
        while True:
            with torch.autocast(self.device.type, torch.bfloat16, _has_bfloat16(self.device)):
                step = next(steps, None)
            if step is None:
                return
            self.learners[step[0]].descend(step[1], share_of_rate)
            yield step[0], float(step[1].detach())

"""Muon (Jordan et al. 2024): momentum, orthogonalized, as the step for each weight matrix.

PyTorch's own takes no convolutions, and works in bfloat16, which most processors only emulate.
"""

from collections.abc import Iterable
from typing import Any

import torch
from torch import Tensor

MOMENTUM = 0.93
QUINTIC = 3.4445, -4.7750, 2.0315  # drives every singular value to about 1 in five rounds


def orthogonalized(matrix: Tensor) -> Tensor:
    tall = matrix.shape[0] > matrix.shape[1]
    wide = matrix.T if tall else matrix
    wide = wide / (wide.norm() + 1e-12)
    # The rounds are made on the small square matrix, and applied to the wide one once.
    gram, identity = wide @ wide.T, torch.eye(len(wide))
    product = identity
    for _ in range(5):
        factor = QUINTIC[0] * identity + QUINTIC[1] * gram + QUINTIC[2] * gram @ gram
        product, gram = factor @ product, factor @ gram @ factor
    wide = product @ wide
    return torch.as_tensor(wide.T if tall else wide)


class Muon(torch.optim.Optimizer):
    def __init__(self, parameters: Iterable[Tensor], rate: float, decay: float) -> None:
        super().__init__(parameters, {"lr": rate, "decay": decay})

    def step(self, closure: Any = None) -> Any:
        with torch.no_grad():
            for group in self.param_groups:
                for weight in group["params"]:
                    momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
                    momentum.lerp_(weight.grad, 1 - MOMENTUM)
                    ahead = weight.grad.lerp(momentum, MOMENTUM).reshape(len(weight), -1)
                    stride = group["lr"] * max(1, ahead.shape[0] / ahead.shape[1]) ** 0.5
                    weight.mul_(1 - group["lr"] * group["decay"])
                    weight.sub_(orthogonalized(ahead).reshape(weight.shape), alpha=stride)

"""What the trainer needs of a task."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from denoisecli.core.image import Array
from training.simulation.draws import Rng
from training.simulation.sources import Sources

Batch = list[Tensor]


class Task(NamedTuple):
    """Training goes in rounds: some batches are drawn, and then the networks learn from them."""

    networks: Callable[[], dict[str, nn.Module]]
    batches_in_a_round: int
    draw_batch: Callable[[Rng, Sources], Batch]
    # This yields a network's name and its loss, and that network is updated before it goes on.
    losses: Callable[[Rng, dict[str, nn.Module], list[Batch]], Iterator[tuple[str, Tensor]]]


def as_batch(examples: Sequence[Sequence[Array]]) -> Batch:
    """From height × width × channels arrays to batch × channels × height × width, channels last in memory."""
    return [
        torch.from_numpy(np.stack(column, dtype=np.float32)).permute(0, 3, 1, 2)
        for column in zip(*examples, strict=True)
    ]

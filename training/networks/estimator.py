"""The noise estimator: for each cell of a picture, how strong the noise is, and what its spectrum is.

A cell alone cannot tell grain from gravel. So an encoder describes each cell, and an attention head compares
it with a context of cells from all over the picture: noise is what the smoothest similar cells show too.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from denoisecli.model.contract import CELL, ESTIMATOR_OUTPUTS
from training.networks.layers import Differences, start_at_zero

WIDTH, HEADS = 96, 4
FAINTEST = 1e-5  # Below this energy, in the picture's typical steps, everything counts as equally flat.


def _log(energy: Tensor) -> Tensor:
    return torch.log(energy + FAINTEST) / 4


def _log_energy(responses: Tensor) -> Tensor:
    return _log(functional.avg_pool2d(responses * responses, 2))


def _signed_log(values: Tensor) -> Tensor:
    return torch.sign(values) * torch.log(1 + values.abs()) / 3


class Encoder(nn.Module):
    """From a normalised picture to batch × rows × columns × WIDTH, a vector for each cell."""

    def __init__(self) -> None:
        super().__init__()
        self.fine, self.middle = Differences(24, 6, 2), Differences(24, 3, 1, shrink=4)
        self.half_size, self.coarse = Differences(24, 4, 2, shrink=2), Differences(16, 3, 1, shrink=8)
        self.pattern = nn.Sequential(
            nn.Conv2d(24, 32, 4, 2, 1), nn.ReLU(), nn.Conv2d(32, 48, 2, 2), nn.ReLU()
        )
        self.quarter = nn.Sequential(nn.Conv2d(3 * 24 + 48, 64, 1), nn.ReLU())
        self.cell = nn.Conv2d(2 * 64 + 2 * 24 + 16 + 15, WIDTH, 1)
        self.around = nn.Sequential(
            nn.Conv2d(WIDTH, 64, 3, padding=1, padding_mode="replicate"), nn.ReLU(), nn.Conv2d(64, WIDTH, 1)
        )

    def forward(self, picture: Tensor, black: Tensor, white: Tensor) -> Tensor:
        fine = self.fine(picture)
        squares = fine * fine
        fine_energy = functional.avg_pool2d(squares, 4)
        # Without its strength, what is left is the pattern: edges and texture have one, and noise has none.
        mean_square = squares.permute(0, 2, 3, 1).mean(3)[:, None]
        strength = functional.avg_pool2d(mean_square, 5, 1, 2, count_include_pad=False)
        pattern = self.pattern(fine * (strength + FAINTEST).rsqrt())
        energies = _log(fine_energy), _log_energy(self.half_size(picture)), _log_energy(self.middle(picture))
        quarters = self.quarter(torch.cat([*energies, pattern], 1))
        level = functional.avg_pool2d(picture, CELL)
        cut_off = torch.cat([picture <= black, picture >= white], 1).to(picture.dtype)
        parts = [
            functional.avg_pool2d(quarters, 2),
            functional.max_pool2d(quarters, 2),
            _log(functional.avg_pool2d(fine_energy, 2)),
            -functional.max_pool2d(-energies[0], 2),
            _log_energy(self.coarse(picture)),
            _signed_log(level),
            _signed_log((level - black).clamp(max=1000)),
            _signed_log((white - level).clamp(max=1000)),
            3 * functional.avg_pool2d(cut_off, CELL),
        ]
        cells = self.cell(torch.cat(parts, 1))
        encoded: Tensor = (cells + self.around(cells)).permute(0, 2, 3, 1)
        return encoded


class CrossAttention(nn.Module):
    """A transformer's layer, in which each cell attends to the context."""

    def __init__(self) -> None:
        super().__init__()
        self.query, self.key_value = nn.Linear(WIDTH, WIDTH), nn.Linear(WIDTH, 2 * WIDTH)
        self.merge = nn.Linear(WIDTH, WIDTH)
        self.mlp = nn.Sequential(nn.Linear(WIDTH, 2 * WIDTH), nn.ReLU(), nn.Linear(2 * WIDTH, WIDTH))
        self.norm = nn.LayerNorm(WIDTH)
        start_at_zero(self.mlp[2])

    def forward(self, cells: Tensor, context: Tensor) -> Tensor:
        def by_head(vectors: Tensor) -> Tensor:
            return vectors.reshape(vectors.shape[0], -1, HEADS, WIDTH // HEADS).transpose(1, 2)

        keys, values = map(by_head, self.key_value(context).split(WIDTH, 2))
        seen = functional.scaled_dot_product_attention(by_head(self.query(self.norm(cells))), keys, values)
        cells = cells + self.merge(seen.transpose(1, 2).flatten(2))
        result: Tensor = cells + self.mlp(cells)
        return result


class AttentionHead(nn.Module):
    """From batch × cells × WIDTH, and the same for the context, to batch × cells × ESTIMATOR_OUTPUTS."""

    def __init__(self) -> None:
        super().__init__()
        self.context_mlp = nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH))
        self.layers = nn.ModuleList(CrossAttention() for _ in range(2))
        self.head = nn.Linear(WIDTH, ESTIMATOR_OUTPUTS)
        start_at_zero(self.head)

    def forward(self, cells: Tensor, context: Tensor) -> Tensor:
        context = context + self.context_mlp(context)
        for layer in self.layers:
            cells = layer(cells, context)
        outputs: Tensor = self.head(cells)
        return outputs


class Estimator(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.encoder, self.attention = Encoder(), AttentionHead()

    def forward(self, picture: Tensor, black: Tensor, white: Tensor) -> Tensor:
        """Batch × rows × columns × ESTIMATOR_OUTPUTS. In training, a picture is its own context."""
        encoded = self.encoder(picture, black, white)
        cells = encoded.flatten(1, 2)
        outputs: Tensor = self.attention(cells, cells).unflatten(1, encoded.shape[1:3])
        return outputs

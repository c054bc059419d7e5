"""The network that says, for each cell of a picture, whether there is noise and what it is like.

A cell alone cannot tell grain from gravel. So it is described first, and then compared with the
descriptions of cells from all over the picture: noise is what its smoothest relatives show too.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

from denoisecli.model.runtime import CELL
from training.labels import TRAITS
from training.networks.layers import Differences, start_at_zero

WIDTH, HEADS = 96, 4
FAINTEST = 1e-5  # energy, in the picture's typical steps, below which all is flat alike
# Is there noise; log σ; the traits; is it a camera's.
OUTPUTS = 2 + TRAITS + 1


def _log_energy(responses: Tensor, window: int) -> Tensor:
    return torch.log(functional.avg_pool2d(responses * responses, window) + FAINTEST) / 4


def _signed_log(values: Tensor) -> Tensor:
    return torch.sign(values) * torch.log(1 + values.abs()) / 3


class Describer(nn.Module):
    """From a picture, in units of its typical step between neighbours and around 0, to a vector a cell."""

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
        # Without its strength, what is left is the pattern: edges and texture have one, and noise has none.
        strength = functional.avg_pool2d((fine * fine).mean(1, True), 5, 1, 2, count_include_pad=False)
        pattern = self.pattern(fine * (strength + FAINTEST).rsqrt())
        energies = (
            _log_energy(fine, 4),
            _log_energy(self.half_size(picture), 2),
            _log_energy(self.middle(picture), 2),
        )
        quarters = self.quarter(torch.cat([*energies, pattern], 1))
        level = functional.avg_pool2d(picture, CELL)
        cut_off = torch.cat([picture <= black, picture >= white], 1).to(picture.dtype)
        parts = [
            functional.avg_pool2d(quarters, 2),
            functional.max_pool2d(quarters, 2),
            _log_energy(fine, 8),
            -functional.max_pool2d(-energies[0], 2),
            _log_energy(self.coarse(picture), 2),
            _signed_log(level),
            _signed_log((level - black).clamp(max=1000)),
            _signed_log((white - level).clamp(max=1000)),
            3 * functional.avg_pool2d(cut_off, CELL),
        ]
        cells = self.cell(torch.cat(parts, 1))
        described: Tensor = (cells + self.around(cells)).permute(0, 2, 3, 1)
        return described


class Comparison(nn.Module):
    """Each cell attends to the survey, and thinks over what it saw."""

    def __init__(self) -> None:
        super().__init__()
        self.ask, self.tell, self.merge = (
            nn.Linear(WIDTH, WIDTH),
            nn.Linear(WIDTH, 2 * WIDTH),
            nn.Linear(WIDTH, WIDTH),
        )
        self.think = nn.Sequential(nn.Linear(WIDTH, 2 * WIDTH), nn.ReLU(), nn.Linear(2 * WIDTH, WIDTH))
        self.norm = nn.LayerNorm(WIDTH)
        start_at_zero(self.think[2])

    def forward(self, cells: Tensor, survey: Tensor) -> Tensor:
        def by_head(vectors: Tensor) -> Tensor:
            return vectors.reshape(vectors.shape[0], -1, HEADS, WIDTH // HEADS).transpose(1, 2)

        keys, values = map(by_head, self.tell(survey).split(WIDTH, 2))
        seen = functional.scaled_dot_product_attention(by_head(self.ask(self.norm(cells))), keys, values)
        cells = cells + self.merge(seen.transpose(1, 2).flatten(2))
        result: Tensor = cells + self.think(cells)
        return result


class Judge(nn.Module):
    """From batch × cells × WIDTH, and the same for the survey, to batch × cells × OUTPUTS."""

    def __init__(self) -> None:
        super().__init__()
        self.digest = nn.Sequential(nn.Linear(WIDTH, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH))
        self.comparisons = nn.ModuleList(Comparison() for _ in range(2))
        self.head = nn.Linear(WIDTH, OUTPUTS)
        start_at_zero(self.head)

    def forward(self, cells: Tensor, survey: Tensor) -> Tensor:
        survey = survey + self.digest(survey)
        for comparison in self.comparisons:
            cells = comparison(cells, survey)
        verdict: Tensor = self.head(cells)
        return verdict


class Gauge(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.describer, self.judge = Describer(), Judge()

    def forward(self, picture: Tensor, black: Tensor, white: Tensor) -> Tensor:
        """In training, a picture is its own survey."""
        described = self.describer(picture, black, white)
        cells = described.flatten(1, 2)
        verdict: Tensor = self.judge(cells, cells).unflatten(1, described.shape[1:3])
        return verdict.permute(0, 3, 1, 2)

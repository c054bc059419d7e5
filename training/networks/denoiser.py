"""The network that finds the noise in a picture, given a description of it."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from denoisecli.model.runtime import CELL
from training.labels import TRAITS
from training.networks.layers import Block, Differences, enlarged, start_at_zero

WIDTHS = 48, 96, 160  # at a half, a quarter and an eighth of the picture's size


def _in_sigmas(responses: Tensor, sigma: Tensor) -> Tensor:
    """Level for faint detail, and bounded, so that a star of any height disturbs only its own pixels."""
    return 4 * torch.tanh(responses * (1 / (12 * sigma)))


class Denoiser(nn.Module):
    """A U-Net that sees the picture only as differences in units of σ, and answers in those units.

    So a picture's scale and offset cannot change the result, and the result fades out as σ does.
    """

    def __init__(self) -> None:
        super().__init__()
        fine, middle, coarse = WIDTHS
        self.fine_differences = Differences(fine, 6, 2)
        self.middle_differences = Differences(middle, 3, 1, shrink=4)
        self.coarse_differences = Differences(coarse, 5, 1, shrink=8)
        self.ends = nn.Conv2d(6, fine, 2, 2, bias=False)
        self.traits = nn.Sequential(nn.Conv2d(TRAITS, 96, 1), nn.ReLU(), nn.Conv2d(96, 16, 1))
        self.told = nn.ModuleList(nn.Conv2d(16, width, 1) for width in WIDTHS)
        self.fine_in, self.middle_in = Block(fine), Block(middle)
        self.to_middle, self.to_coarse = nn.Conv2d(fine, middle, 2, 2), nn.Conv2d(middle, coarse, 2, 2)
        self.bottom = nn.Sequential(Block(coarse), Block(coarse))
        self.from_coarse, self.from_middle = nn.Conv2d(coarse, 4 * middle, 1), nn.Conv2d(middle, 4 * fine, 1)
        self.middle_out, self.fine_out = Block(middle), nn.Sequential(Block(fine), Block(fine))
        self.head = nn.Conv2d(fine, 12, 3, padding=1)
        start_at_zero(self.head)

    def forward(self, picture: Tensor, black: Tensor, white: Tensor, sigma: Tensor, traits: Tensor) -> Tensor:
        """Values are cut off at `black` and `white`; `sigma` and `traits` have one value a cell."""
        at_pixels, told = enlarged(sigma, CELL), self.traits(traits)
        # 1 at a cut-off, and falling with the distance: clipping and a tone curve bias the noise there.
        distances = torch.cat([picture - black, white - picture], 1).clamp(min=0)
        nearness = at_pixels / (at_pixels + distances)

        def given(level: int, differences: nn.Module) -> Tensor:
            factor = CELL >> (level + 1)
            seen = _in_sigmas(differences(picture), enlarged(sigma, factor))
            result: Tensor = seen + self.told[level](enlarged(told, factor))
            return result

        fine = self.fine_in(given(0, self.fine_differences) + self.ends(nearness))
        middle = self.middle_in(given(1, self.middle_differences) + self.to_middle(fine))
        coarse = self.bottom(given(2, self.coarse_differences) + self.to_coarse(middle))
        middle = self.middle_out(middle + functional.pixel_shuffle(self.from_coarse(coarse), 2))
        fine = self.fine_out(fine + functional.pixel_shuffle(self.from_middle(middle), 2))
        return at_pixels * functional.pixel_shuffle(self.head(fine), 2)

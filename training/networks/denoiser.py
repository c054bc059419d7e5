"""The network that finds the noise in a picture, given its noise map."""

from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from denoisecli.model.contract import CELL, SPECTRUM_SIZE
from denoisecli.numerics.bases import opponent_basis
from training.networks.layers import Block, Differences, enlarged, pixel_shuffle, start_at_zero

CONDITIONING = 16  # channels in which the noise spectrum reaches each level
SATURATION = 12  # in σ: the largest response of a first filter


class Shape(NamedTuple):
    # At a half, a quarter and an eighth of the picture's size. ONNX Runtime is fast on multiples of 16.
    widths: tuple[int, int, int]
    blocks: tuple[int, int, int, int, int]  # at each level on the way down, and on the way up again
    # Learnt enlarging and each pixel's own clipping. They cost a fifth of a small network's time.
    is_detailed: bool = False


SHAPES = {
    "low": Shape((16, 32, 48), (1, 1, 1, 1, 1)),
    "normal": Shape((32, 48, 64), (1, 1, 2, 1, 2)),
    "high": Shape((48, 96, 160), (1, 1, 2, 1, 2), is_detailed=True),
}


def _haar_basis() -> Tensor:
    """12 × 12, orthonormal: the Haar coefficients of brightness and two colours, from 2×2 RGB pixels."""
    haar = torch.tensor([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]) / 2
    return torch.kron(torch.tensor(opponent_basis(np.ones(3)), dtype=torch.float32), haar)


def _repeated(features: Tensor, factor: int) -> Tensor:
    result: Tensor = functional.interpolate(features, scale_factor=factor)
    return result


class Denoiser(nn.Module):
    """A U-Net that sees the picture only as differences in units of σ, and answers in those units.

    So a picture's scale and offset cannot change the result, and the result fades out as σ does.

    Its answer has two parts. One is drawn freely. The other is its first filters' own responses, each scaled
    by a gate, as in wavelet shrinkage. That spares a narrow network from carrying the noise through itself.
    """

    def __init__(self, shape: Shape) -> None:
        super().__init__()
        fine, middle, coarse = shape.widths
        self.is_detailed, detail = shape.is_detailed, 2 if shape.is_detailed else 1
        self.differences = nn.ModuleList(
            [Differences(fine, 6, 2), Differences(middle, 3, 1), Differences(coarse, 2 * detail + 1, 1)]
        )
        self.mixes = nn.ModuleList(nn.Conv2d(width, width, 1, bias=False) for width in shape.widths)
        self.magnitudes = nn.ModuleList(nn.Conv2d(width, width, 1, bias=False) for width in shape.widths)
        self.clipping = nn.Conv2d(6, fine, detail, detail, bias=False)
        self.spectrum = nn.Sequential(
            nn.Conv2d(SPECTRUM_SIZE, 96, 1), nn.ReLU(), nn.Conv2d(96, CONDITIONING, 1)
        )
        self.conditioning = nn.ModuleList(nn.Conv2d(CONDITIONING, width, 1) for width in shape.widths)
        self.fine_in, self.middle_in, self.bottom, self.middle_out, self.fine_out = (
            nn.Sequential(*(Block(width) for _ in range(count)))
            for width, count in zip((fine, middle, coarse, middle, fine), shape.blocks, strict=True)
        )
        self.to_middle, self.to_coarse = nn.Conv2d(fine, middle, 2, 2), nn.Conv2d(middle, coarse, 2, 2)
        self.from_coarse = nn.Conv2d(coarse, detail**2 * middle, 1)
        self.from_middle = nn.Conv2d(middle, detail**2 * fine, 1)
        self.head = nn.Conv2d(fine, 12, 3, padding=1)
        self.head_gates, self.head_synthesis = nn.Conv2d(fine, fine, 1), nn.Conv2d(fine, 12, 1, bias=False)
        for layer in (self.head, self.head_gates, self.head_synthesis, self.magnitudes):
            start_at_zero(layer)
        for mix in self.mixes:
            nn.init.dirac_(mix.get_parameter("weight"))
        with torch.no_grad():  # It starts by taking half of each Haar coefficient for noise.
            kernels = self.differences[0].get_parameter("kernels")
            kernels[:12] = functional.pad(_haar_basis().view(12, 3, 2, 2), [2] * 4)
            self.head_synthesis.weight[:, :12, 0, 0] = _haar_basis().T

    def forward(
        self, picture: Tensor, black: Tensor, white: Tensor, sigma: Tensor, spectrum: Tensor
    ) -> Tensor:
        """Values are cut off at `black` and `white`. `sigma` and `spectrum` are given for each cell."""
        half = functional.avg_pool2d(picture, 2)
        quarter = functional.avg_pool2d(half, 2)
        pictures = picture, quarter, functional.avg_pool2d(quarter, 2)
        factors = CELL // 2, CELL // 4, CELL // 8
        sigmas, conditioning = [enlarged(sigma, factor) for factor in factors], self.spectrum(spectrum)

        # Faint detail passes unchanged, and a star of any height disturbs only its own pixels.
        responses = [
            torch.tanh((differences(values) * (1 / (SATURATION * scale))).to(conditioning.dtype))
            for differences, values, scale in zip(self.differences, pictures, sigmas, strict=True)
        ]

        def entering(level: int) -> Tensor:
            features: Tensor = self.conditioning[level](_repeated(conditioning, factors[level]))
            for layer, values in ((self.mixes, responses[level]), (self.magnitudes, responses[level].abs())):
                features = features + functional.conv2d(values, 4 * layer[level].get_parameter("weight"))
            return features

        def doubled(features: Tensor) -> Tensor:
            return pixel_shuffle(features) if self.is_detailed else _repeated(features, 2)

        # This is 1 at black and white, and falls with the distance. Clipping biases the noise there.
        values, scale = (picture, enlarged(sigma, CELL)) if self.is_detailed else (half, sigmas[0])
        nearness = scale / (scale + torch.cat([values - black, white - values], 1).clamp(min=0))

        fine = self.fine_in(entering(0) + self.clipping(nearness))
        middle = self.middle_in(entering(1) + self.to_middle(fine))
        coarse = self.bottom(entering(2) + self.to_coarse(middle))
        middle = self.middle_out(middle + doubled(self.from_coarse(coarse)))
        fine = self.fine_out(fine + doubled(self.from_middle(middle)))
        shrunk = responses[0] * torch.sigmoid(self.head_gates(fine))
        noise = self.head(fine) + functional.conv2d(shrunk, SATURATION * self.head_synthesis.weight)
        return pixel_shuffle(noise * sigmas[0])

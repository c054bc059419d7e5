"""Layers that both networks use. Tensors are batch × channels × height × width."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from training.networks.winograd import Convolution


class Differences(nn.Module):
    """Learnt filters that sum to zero in each channel, so that no offset of the picture reaches further."""

    def __init__(self, count: int, size: int, stride: int, shrink: int = 1) -> None:
        super().__init__()
        self.stride, self.shrink, self.reach = stride, shrink, (size - stride) // 2
        distance = (torch.arange(size) - (size - 1) / 2).square()
        widths = torch.linspace(0.12, 0.4, count)[:, None, None, None] * size
        taper = torch.exp(-(distance[:, None] + distance) / (2 * widths**2))
        # Half start as filters of brightness, which holds most of a picture.
        draws = torch.randn(count, 3, size, size)
        draws[::2] = draws[::2, :1] + 0.2 * draws[::2]
        kernels = (draws - (draws * taper).sum((2, 3), True) / taper.sum((2, 3), True)) * taper
        self.kernels = nn.Parameter(kernels / kernels.square().sum((1, 2, 3), True).sqrt())

    def forward(self, picture: Tensor) -> Tensor:
        if self.shrink > 1:
            picture = functional.avg_pool2d(picture, self.shrink)
        picture = functional.pad(picture, [self.reach] * 4, "replicate")
        # In 16 bits, faint noise would be lost in the rounding of the picture's own values.
        with torch.autocast(picture.device.type, enabled=False):
            kernels = self.kernels - self.kernels.mean((2, 3), True)
            return functional.conv2d(picture, kernels, stride=self.stride)


class Block(nn.Module):
    """A residual block that starts as the identity."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first, self.second = Convolution(width), Convolution(width)
        nn.init.kaiming_normal_(self.first.weight, nonlinearity="linear")
        start_at_zero(self.second)

    def forward(self, features: Tensor) -> Tensor:
        result: Tensor = features + self.second(functional.relu(self.first(features)))
        return result


def start_at_zero(layer: nn.Module) -> None:
    for parameter in layer.parameters():
        nn.init.zeros_(parameter)


def pixel_shuffle(features: Tensor) -> Tensor:
    """PyTorch's, by a factor of 2. ONNX Runtime does two transpositions four times as fast as that."""
    if not torch.onnx.is_in_onnx_export():
        return functional.pixel_shuffle(features, 2)
    count, _, height, width = features.shape
    rows = features.reshape(-1, 2, height * width).transpose(1, 2).reshape(-1, 2, height, 2 * width)
    return rows.transpose(1, 2).reshape(count, -1, 2 * height, 2 * width)


def enlarged(maps: Tensor, factor: int) -> Tensor:
    result: Tensor = functional.interpolate(maps, scale_factor=factor, mode="bilinear")
    return result

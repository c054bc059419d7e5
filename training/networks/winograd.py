"""3×3 convolution with a quarter of the multiplications: F(4×4, 3×3) of Lavin and Gray 2016.

PyTorch has no such path for processors with AVX2 alone, and these convolutions are most of a training step.
A picture goes into 6×6 tiles, where convolving is one matrix product for each of the 36 places, and back.
"""

from typing import Any

import numpy as np
import torch
from torch import Tensor

from denoisecli.core.image import Array
from denoisecli.numerics.jit import jit
from denoisecli.numerics.simd import add, fma, load, mul, store

LANES = 8
# Polynomials are evaluated at 0, ±1, ±2 and infinity.
INPUT = np.array(
    [
        [4, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ],
    np.float32,
)
OUTPUT = np.array(
    [[1, 0, 0, 0], [1, 1, 1, 1], [1, -1, 1, -1], [1, 2, 4, 8], [1, -2, 4, -8], [0, 0, 0, 1]], np.float32
)
_KERNEL = torch.tensor([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
KERNEL = torch.kron(_KERNEL, _KERNEL)


@jit
def _combine(weights: Array, source: Array, start: int, step: int, count: int) -> Any:
    total = mul(load(source, start, LANES), weights[0])
    for index in range(1, count):
        total = fma(load(source, start + index * step, LANES), weights[index], total)
    return total


def _transforms(matrix: Array) -> tuple[Any, Any]:
    """M·tile·Mᵀ for each tile of pictures × h × w × c, and its adjoint. The sizes are compiled in."""
    size, transposed = matrix.shape[1], np.ascontiguousarray(matrix.T)

    def to_tiles(planes: Array, tiles: Array) -> None:
        pictures, height, width, channels = planes.shape
        half, place = np.empty(36 * LANES, np.float32), 0
        for picture, down, across in np.ndindex(pictures, height // 4, width // 4):
            corner = ((picture * height + 4 * down) * width + 4 * across) * channels
            for lane in range(0, channels, LANES):
                for x in range(size):
                    for row in range(6):
                        start = corner + x * channels + lane
                        store(
                            half,
                            (row * 6 + x) * LANES,
                            _combine(matrix[row], planes, start, width * channels, size),
                        )
                for row in range(6):
                    for column in range(6):
                        value = _combine(matrix[column], half, row * 6 * LANES, LANES, size)
                        store(tiles, place + (row * 6 + column) * channels + lane, value)
            place += 36 * channels

    def add_from_tiles(tiles: Array, planes: Array) -> None:
        pictures, height, width, channels = planes.shape
        half, place = np.empty(36 * LANES, np.float32), 0
        for picture, down, across in np.ndindex(pictures, height // 4, width // 4):
            corner = ((picture * height + 4 * down) * width + 4 * across) * channels
            for lane in range(0, channels, LANES):
                for column in range(6):
                    for y in range(size):
                        start = place + column * channels + lane
                        store(
                            half,
                            (y * 6 + column) * LANES,
                            _combine(transposed[y], tiles, start, 6 * channels, 6),
                        )
                for y in range(size):
                    for x in range(size):
                        target = corner + (y * width + x) * channels + lane
                        value = _combine(transposed[x], half, y * 6 * LANES, LANES, 6)
                        store(planes, target, add(load(planes, target, LANES), value))
            place += 36 * channels

    return jit(to_tiles), jit(add_from_tiles)


_split_input, _join_input = _transforms(INPUT)
_split_output, _join_output = _transforms(OUTPUT)


def _tiles(split: Any, planes: Tensor) -> Tensor:
    pictures, height, width, channels = planes.shape
    tiles = torch.empty(pictures * (height // 4) * (width // 4), 36, channels)
    split(planes.detach().contiguous().numpy(), tiles.numpy())
    return tiles.transpose(0, 1)


def _joined(join: Any, left: Tensor, right: Tensor, planes: Tensor) -> Tensor:
    tiles = torch.empty(left.shape[1], 36, right.shape[2])
    np.matmul(left.numpy(), right.detach().numpy(), out=tiles.numpy().swapaxes(0, 1))
    join(tiles.numpy(), planes.numpy())
    return planes


class _Convolution(torch.autograd.Function):
    @staticmethod
    def forward(context: Any, padded: Tensor, kernels: Tensor, bias: Tensor) -> Tensor:
        pictures, height, width, _ = padded.shape
        context.shape, tiles = padded.shape, _tiles(_split_input, padded)
        context.save_for_backward(tiles, kernels)
        return _joined(_join_output, tiles, kernels, bias.detach().repeat(pictures, height - 2, width - 2, 1))

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        tiles, kernels = context.saved_tensors
        outer = _tiles(_split_output, gradients[0])
        by_input = _joined(_join_input, outer, kernels.transpose(1, 2), torch.zeros(context.shape))
        by_kernel = np.matmul(tiles.numpy().swapaxes(1, 2), outer.numpy())
        return by_input, torch.from_numpy(by_kernel), gradients[0].sum((0, 1, 2))


class Convolution(torch.nn.Conv2d):
    """A padded 3×3 convolution, which takes this path while it trains in float32, on sizes that fit."""

    def __init__(self, width: int) -> None:
        super().__init__(width, width, 3, padding=1)

    def forward(self, input: Tensor) -> Tensor:
        in_float32 = input.device.type == "cpu" and not torch.is_autocast_enabled("cpu")
        if (
            not (self.training and in_float32)
            or input.shape[1] % LANES
            or input.shape[2] % 4
            or input.shape[3] % 4
        ):
            return super().forward(input)
        kernels = KERNEL @ self.weight.permute(2, 3, 1, 0).reshape(9, -1)
        padded = torch.nn.functional.pad(input.permute(0, 2, 3, 1), [0, 0, 1, 1, 1, 1])
        apply: Any = _Convolution.apply
        result: Tensor = apply(padded, kernels.view(36, self.in_channels, -1), self.bias)
        return result.permute(0, 3, 1, 2)

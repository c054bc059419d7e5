"""A DNG's opcodes: the steps that it asks of whoever develops it (DNG 1.7, chapter 7)."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array, row_blocks
from denoisecli.io.codecs.common.boxes import Fields

VIGNETTE, BAD_CONSTANT, BAD_LIST, POLYNOMIAL, GAIN_MAP = 3, 4, 5, 8, 9
NAMES = dict.fromkeys((1, 2, 14), "distortion") | dict.fromkeys((BAD_CONSTANT, BAD_LIST), "bad pixels")


class Opcode(NamedTuple):
    number: int
    version: int
    flags: int
    parameters: bytes

    @property
    def is_required(self) -> bool:
        return not self.flags & 1


def read_opcodes(data: bytes) -> Iterator[Opcode]:
    fields = Fields(data)
    for _ in range(fields.number(4) if data else 0):
        yield Opcode(fields.number(4), fields.number(4), fields.number(4), fields.take(fields.number(4)))


def packed(opcodes: list[Opcode]) -> bytes:
    heads = (
        struct.pack(">4I", *opcode[:3], len(opcode.parameters)) + opcode.parameters for opcode in opcodes
    )
    return len(opcodes).to_bytes(4) + b"".join(heads)


def correct_shading(light: Array, opcode: Opcode, colours: Array | None) -> None:
    """Multiplies height × width × planes by the opcode's gains.

    `colours` is the pattern of a mosaic, if the opcode is meant for its demosaiced picture.
    """
    if opcode.number == VIGNETTE:
        _correct_vignette(light, struct.unpack(">7d", opcode.parameters))
        return
    top, left, bottom, right, plane, planes, down, across, *shape = struct.unpack_from(
        ">10I", opcode.parameters
    )
    *steps, row_origin, column_origin, count = struct.unpack_from(">4dI", opcode.parameters, 40)
    grids = np.frombuffer(opcode.parameters, ">f4", offset=76).reshape(*shape, count)
    region = slice(top, bottom, down), slice(left, right, across)
    # Each row and column is a linear blend of two of the grid's, by where its middle lies in the picture.
    places = [np.arange(side)[part] for side, part in zip(light.shape, region, strict=False)]
    rows, columns = (
        np.maximum(
            1 - np.abs(np.clip(((at + 0.5) / side - origin) / (step or 1), 0, n - 1)[:, None] - np.arange(n)),
            0,
        )
        for at, side, origin, step, n in zip(
            places, light.shape, (row_origin, column_origin), steps, shape, strict=False
        )
    )
    for number in range(plane, min(plane + planes, light.shape[2] if colours is None else 3)):
        gains = np.matmul(rows @ grids[..., min(number - plane, count - 1)], columns.T, dtype=np.float32)
        if colours is not None:
            gains = np.where(colours[np.ix_(*(at % len(colours) for at in places))] == number, gains, 1)
        light[region][..., number if colours is None else 0] *= gains


def _correct_vignette(light: Array, parameters: tuple[float, ...]) -> None:
    *terms, x, y = parameters
    down, across = (
        np.square(np.arange(side) - middle * (side - 1))
        for side, middle in zip(light.shape, (y, x), strict=False)
    )
    for rows in row_blocks(light):
        radius_squared = (down[rows, None] + across) / (down.max() + across.max())
        light[rows] *= np.polyval([*terms[::-1], 1], radius_squared)[..., None]

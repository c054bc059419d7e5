"""Develops a sensor's samples to sRGB, so that equal exposures are equally bright."""

from typing import Any

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Scale, row_blocks, store
from denoisecli.io.codecs.common.colour import light_to_srgb
from denoisecli.io.codecs.raw import structure as dng
from denoisecli.io.codecs.raw.opcodes import GAIN_MAP, VIGNETTE, Opcode, correct_shading, read_opcodes
from denoisecli.io.codecs.raw.structure import Structure

WHITE, DARK = 65535, 100
SHADING = GAIN_MAP, VIGNETTE
MOST_STOPS = 10


class Development:
    """The camera's white balance and colours, a DNG's lens shading and baseline exposure, and no more."""

    def __init__(self, raw: Any, structure: Structure, pattern: Array | None) -> None:
        """`raw` is unpacked. `pattern` has LibRaw's numbers of the colours, if it is a mosaic."""
        self._raw, self._pattern = raw, pattern
        # These are read now, because developing overwrites them.
        self.blacks, self.white = np.array(raw.black_level_per_channel), int(raw.white_level)
        self._opcodes = [
            list(read_opcodes(structure.data(structure.sensor, code))) for code in dng.OPCODE_LISTS
        ]
        stops = sum(
            structure.reals(structure.first, code).sum()
            for code in (dng.BASELINE_EXPOSURE, dng.EXPOSURE_OFFSET)
        )
        self._exposure = 2 ** float(np.clip(stops, -MOST_STOPS, MOST_STOPS))

    @property
    def not_applied(self) -> list[Opcode]:
        return [
            each
            for opcodes in self._opcodes
            for each in opcodes
            if each.number not in SHADING and each.is_required
        ]

    def of(self, samples: Array, quickly: bool = False) -> Array:
        """From height × width × planes in the sensor's units, which may have fractions, to 16-bit pixels.

        `quickly` is for a preview, which may have half the size, and is not turned.
        """
        light = self._above_black(samples)
        for number, opcodes in enumerate(self._opcodes[1:], start=2):
            colours = (
                np.where(self._pattern == 3, 1, self._pattern)
                if self._pattern is not None and number == 3
                else None
            )
            for opcode in (opcode for opcode in opcodes if opcode.number in SHADING):
                correct_shading(light, opcode, colours)
        darkest = (
            self.blacks[: light.shape[2]] if self._pattern is None else self.blacks[self._pattern]
        ).min()
        target = np.atleast_3d(self._raw.raw_image_visible)[..., : light.shape[2]]
        for rows in row_blocks(light):  # The whole range of 16 bits keeps the fractions.
            store(
                light[rows] * np.float32(WHITE / (self.white - darkest)),
                target[rows],
                Scale(0, WHITE),
            )
        dark_share = np.mean(target[::7, ::7] < DARK)
        del light
        picture = self.as_unpacked(
            user_black=0,
            user_cblack=[0] * 4,
            user_sat=WHITE,
            half_size=quickly,
            user_flip=0 if quickly else None,
        )
        # A faulty OpenMP, such as Wine's own, makes LibRaw skip most rows with no error.
        if np.mean(~picture[::7, ::7].any(axis=2)) > dark_share + 0.5:
            raise DenoiseError("LibRaw left most of the picture empty; reinstall the extra 'photo'")
        return picture

    def as_unpacked(self, **settings: Any) -> Array:
        # LibRaw would otherwise brighten each picture by its own brightest pixels.
        linear = self._raw.postprocess(
            use_camera_wb=True,
            no_auto_bright=True,
            adjust_maximum_thr=0,
            gamma=(1, 1),
            output_bps=16,
            **settings,
        )
        curve = light_to_srgb(np.minimum(np.arange(WHITE + 1) * self._exposure / WHITE, 1))
        table = np.rint(WHITE * curve).astype(np.uint16)
        for rows in row_blocks(linear):
            linear[rows] = table[linear[rows]]
        return np.asarray(linear)

    def _above_black(self, samples: Array) -> Array:
        light = samples.astype(np.float32)
        if self._pattern is None:
            light -= self.blacks[: light.shape[2]]
        else:
            for (y, x), colour in np.ndenumerate(self._pattern):
                light[y :: len(self._pattern), x :: len(self._pattern)] -= self.blacks[colour]
        return light

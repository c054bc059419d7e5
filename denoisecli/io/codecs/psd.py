"""Photoshop's files, which are only read: the composite picture that follows the layers."""

import struct

import imagecodecs
import numpy as np

from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, ColourModel, Page
from denoisecli.io.codecs.common.boxes import Fields
from denoisecli.io.codecs.common.palette import simplified
from denoisecli.io.content import Content
from denoisecli.io.document import Document
from denoisecli.io.exif import orientation_and_dpi

BITMAP, GREY, INDEXED, RGB, CMYK, MULTICHANNEL, DUOTONE, LAB = 0, 1, 2, 3, 4, 7, 8, 9
MODELS: dict[int, tuple[ColourModel, int]] = {RGB: ("rgb", 3), CMYK: ("cmyk", 4)}
RESOLUTION, ICC, TRANSPARENT_INDEX, VERSION, EXIF, XMP = 1005, 1039, 1047, 1057, 1058, 1060
# These blocks, which follow the layers, say that the composite has transparency.
TRANSPARENT = b"8BIMMtrn", b"8BIMMt16"
RAW, RUN_LENGTHS = 0, 1
SAMPLES_IN_A_BYTE = 512  # Run lengths pack no more than 64 bytes into one.


class PsdDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        fields = Fields(content[:])
        version, self._channels, height, width, self._bits, self._mode = struct.unpack(
            ">4xH6xHIIHH", fields.take(26)
        )
        if version != 1 or self._bits not in (1, 8, 16) or self._mode == LAB:
            kind = "Lab" if self._mode == LAB else "The large format PSB" if version != 1 else "32-bit PSD"
            raise DenoiseError(f"{kind} is not supported in this format; save it as TIFF")
        self._palette, resources, layers = (fields.take(fields.number(4)) for _ in range(3))
        self._composite, self._resources = fields.rest(), _resources(resources)
        if self._resources.get(VERSION, b"")[4:5] == b"\0":
            raise DenoiseError(
                "the PSD holds only its layers; save it with Maximize Compatibility, or as TIFF"
            )
        self._model, self._colours = MODELS.get(self._mode, ("grey", 1))
        has_alpha = (any(layers[:4]) and layers[4:5] >= b"\x80") or any(
            block in layers for block in TRANSPARENT
        )
        self._has_alpha = has_alpha and self._channels > self._colours
        self.outlines = [Outline(height, width, max(self._colours, 3))]
        metadata = self.metadata
        metadata.icc, metadata.exif, metadata.xmp = map(self._resources.get, (ICC, EXIF, XMP))
        metadata.orientation, metadata.dpi = orientation_and_dpi(metadata.exif)
        if len(resolution := self._resources.get(RESOLUTION, b"")) == 16 and all(
            dpi := struct.unpack(">I4xI4x", resolution)
        ):
            metadata.dpi = dpi[0] / 65536, dpi[1] / 65536
        self.ledger.kept("layers and resources", (0, len(content)))
        if self._channels > self._colours + self._has_alpha:
            self.ledger.kept("its further channels, such as saved selections")
        if self._mode == DUOTONE:
            self.ledger.kept("its inks")

    @property
    def needs_richer_stand_in(self) -> bool:
        return self._model == "cmyk"

    def _planes(self) -> Array:
        """Height × width × the colours and any alpha."""
        (height, width), count = self.outlines[0][:2], self._colours + self._has_alpha
        row, fields = (width * self._bits + 7) // 8, Fields(self._composite)
        if height * width * count > SAMPLES_IN_A_BYTE * len(self._composite):
            raise DenoiseError("the PSD is truncated")
        if (coding := fields.number(2)) == RUN_LENGTHS:
            lengths = np.frombuffer(fields.take(2 * height * self._channels), ">u2")
            data = bytes(imagecodecs.packbits_decode(fields.take(int(lengths[: height * count].sum()))))
        elif coding == RAW:
            data = fields.take(count * height * row)
        else:
            raise DenoiseError("a PSD with a zipped composite is not supported; save it as TIFF")
        planes = np.frombuffer(data, ">u2" if self._bits == 16 else np.uint8).reshape(count, height, -1)
        if self._bits == 1:
            planes = 255 * (1 - np.unpackbits(planes, axis=2, count=width))
        return np.moveaxis(planes, 0, 2).astype(planes.dtype.newbyteorder("="))

    def page(self, index: int) -> Page:
        planes = self._planes()
        if self._mode == INDEXED:
            table = np.vstack(
                [np.frombuffer(self._palette, np.uint8).reshape(3, 256), np.full(256, 255, np.uint8)]
            ).T
            if clear := self._resources.get(TRANSPARENT_INDEX):
                table[int.from_bytes(clear) : int.from_bytes(clear) + 1, 3] = 0
            return simplified(Page.from_array(table[planes[..., 0]]), True, True)
        colours, white = planes[..., : self._colours], np.iinfo(planes.dtype).max
        alpha = planes[..., self._colours :] if self._has_alpha else None
        if alpha is not None:  # The composite is stored as it looks on white.
            darkness = (white - colours.astype(np.float32)) * white / np.maximum(alpha, 1)
            colours = np.rint(np.maximum(white - darkness, 0)).astype(planes.dtype)
        return Page(white - colours if self._mode == CMYK else colours, self._model, alpha)


def _resources(section: bytes) -> dict[int, bytes]:
    fields, found = Fields(section), {}
    while len(fields.rest()) >= 12:
        _, number = fields.take(4), fields.number(2)
        fields.take(fields.number(1) | 1)
        found[number] = fields.take(length := fields.number(4))
        fields.take(min(length % 2, len(fields.rest())))
    return found


describe = PsdDocument

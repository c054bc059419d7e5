"""The headers of a JPEG XL codestream (ISO/IEC 18181-1, annexes D to F).

imagecodecs codes only the pixels. The frames that hold those start on a byte after the image's header, and do
not depend on its colour encoding or orientation. So those are read here, and written in front of its frames.
"""

import math
import struct
from typing import NamedTuple

from denoisecli.core.errors import DenoiseError
from denoisecli.io.codecs.jxl.colours import Colours, read_colours
from denoisecli.io.codecs.jxl.fields import ENUM, HALF_FLOAT, Bits, Codings, Fields, flag, u32
from denoisecli.io.codecs.jxl.profile import coded_profile, read_profile

SIGNATURE = b"\xff\x0a"
SIDE: Codings = (1, 9), (1, 13), (1, 18), (1, 30)
PREVIEW_SIDE: Codings = (1, 6), (65, 8), (321, 10), (1345, 12)
PREVIEW_EIGHTHS: Codings = (16, 0), (32, 0), (1, 5), (33, 9)
INTEGER_BITS: Codings = (8, 0), (10, 0), (12, 0), (1, 6)
FLOAT_BITS: Codings = (32, 0), (16, 0), (24, 0), (1, 6)
CHANNEL_COUNT: Codings = (0, 0), (1, 0), (2, 4), (1, 12)
CROP: Codings = (0, 8), (256, 11), (2304, 14), (18688, 30)
SECTION_LENGTH: Codings = (0, 10), (1024, 14), (17408, 22), (4211712, 30)
RATIOS = (1, 1), (12, 10), (4, 3), (3, 2), (16, 9), (5, 4), (2, 1)
ALPHA, SPOT_COLOUR, BLACK, MOSAIC = 0, 2, 4, 5  # kinds of extra channel
REGULAR, LOW_FREQUENCIES, REFERENCE = 0, 1, 2  # kinds of frame
USUAL_NITS = 255.0


class Depth(NamedTuple):
    bits: int = 8
    exponent_bits: int = 0  # 0 for integers

    @classmethod
    def read(cls, fields: Fields) -> "Depth":
        return (
            cls(fields.u32(FLOAT_BITS), fields.read(4) + 1)
            if fields.read(1)
            else cls(fields.u32(INTEGER_BITS))
        )

    def coded(self) -> Bits:
        if not self.exponent_bits:
            return flag(False).then(u32(self.bits, INTEGER_BITS))
        return flag(True).then(u32(self.bits, FLOAT_BITS), Bits(self.exponent_bits - 1, 4))

    @property
    def dtype(self) -> str:
        if self.exponent_bits:
            return "float16" if self == (16, 5) else "float32"
        return "uint8" if self.bits <= 8 else "uint16" if self.bits <= 16 else "float32"


class Extra(NamedTuple):
    """A channel beside the colours."""

    kind: int = ALPHA
    depth: Depth = Depth()
    shrink: int = 0
    name: bytes = b""
    details: Bits = Bits(0, 1)  # of alpha, whether the colours are multiplied by it

    @classmethod
    def read(cls, fields: Fields) -> "Extra":
        if fields.read(1):
            return cls()
        kind = fields.u32(ENUM)
        depth = Depth.read(fields)
        shrink = fields.u32(((0, 0), (3, 0), (4, 0), (1, 3)))
        name, start = fields.name(), fields.position
        fields.skip({ALPHA: 1, SPOT_COLOUR: 4 * HALF_FLOAT}.get(kind, 0))
        if kind == MOSAIC:
            fields.u32(((1, 0), (0, 2), (3, 4), (19, 8)))
        return cls(kind, depth, shrink, name, fields.since(start))

    def coded(self) -> Bits:
        """Without its name."""
        shrink = u32(self.shrink, ((0, 0), (3, 0), (4, 0), (1, 3)))
        return flag(False).then(u32(self.kind, ENUM), self.depth.coded(), shrink, Bits(0, 2), self.details)


class Header(NamedTuple):
    size: tuple[int, int]  # height and width, as stored
    orientation: int = 1
    shown_size: Bits = Bits(0, 1)  # the size at which to show it, if that is another
    preview: tuple[int, int] | None = None
    depth: Depth = Depth()
    fits_16_bits: bool = True
    extras: tuple[Extra, ...] = ()
    is_xyb: bool = True  # The frames hold absolute colours, as lossy ones do, whatever the colour encoding.
    colours: Colours = Colours()
    tone_mapping: Bits = Bits(1, 1)
    transforms: Bits = Bits(1, 1)
    icc: bytes | None = None

    @property
    def nits(self) -> float:
        """The brightness of white."""
        is_usual, value = self.tone_mapping.value & 1, self.tone_mapping.value >> 1 & 0xFFFF
        return USUAL_NITS if is_usual else float(struct.unpack("<e", value.to_bytes(2, "little"))[0])

    def coded(self) -> bytes:
        """With no preview."""
        size = flag(False).then(u32(self.size[0], SIDE), Bits(0, 3), u32(self.size[1], SIDE))
        bits = size.then(flag(False), flag(True), Bits(self.orientation - 1, 3), self.shown_size, Bits(0, 2))
        bits = bits.then(self.depth.coded(), flag(self.fits_16_bits), u32(len(self.extras), CHANNEL_COUNT))
        bits = bits.then(*map(Extra.coded, self.extras), flag(self.is_xyb), self.colours.coded)
        bits = bits.then(
            self.tone_mapping, Bits(0, 2), self.transforms, coded_profile(self.icc) if self.icc else Bits()
        )
        return SIGNATURE + bits.to_bytes()


def _size(fields: Fields, is_preview: bool = False) -> tuple[int, int]:
    in_eighths = fields.read(1)

    def side() -> int:
        if not in_eighths:
            return fields.u32(PREVIEW_SIDE if is_preview else SIDE)
        return 8 * (fields.u32(PREVIEW_EIGHTHS) if is_preview else fields.read(5) + 1)

    height, ratio = side(), fields.read(3)
    return height, height * RATIOS[ratio - 1][0] // RATIOS[ratio - 1][1] if ratio else side()


def read_header(codestream: bytes) -> tuple[Header, int]:
    """The image's header, and the offset of its first frame."""
    if not codestream.startswith(SIGNATURE):
        raise DenoiseError("the JPEG XL is damaged")
    fields = Fields(codestream, len(SIGNATURE))
    header = Header(_size(fields))
    if not fields.read(1):
        header = _with_metadata(header, fields)
    start = fields.position
    if not fields.read(1):
        fields.skip(16 * HALF_FLOAT if header.is_xyb and not fields.read(1) else 0)
        fields.skip(HALF_FLOAT * sum(count * fields.read(1) for count in (15, 55, 210)))
    header = header._replace(transforms=fields.since(start))
    return header._replace(
        icc=read_profile(fields) if header.colours.has_icc else None
    ), fields.to_whole_byte()


def _with_metadata(header: Header, fields: Fields) -> Header:
    if has_more := fields.read(1):
        orientation, start = fields.read(3) + 1, fields.position
        if fields.read(1):
            _size(fields)
        header = header._replace(orientation=orientation, shown_size=fields.since(start))
        header = header._replace(preview=_size(fields, is_preview=True) if fields.read(1) else None)
        if fields.read(1):
            raise DenoiseError("animations are not supported in this format")
    header = header._replace(depth=Depth.read(fields), fits_16_bits=bool(fields.read(1)))
    header = header._replace(extras=tuple(Extra.read(fields) for _ in range(fields.u32(CHANNEL_COUNT))))
    header = header._replace(is_xyb=bool(fields.read(1)), colours=read_colours(fields))
    if has_more:
        start = fields.position
        fields.skip(0 if fields.read(1) else 3 * HALF_FLOAT + 1)
        header = header._replace(tone_mapping=fields.since(start))
    fields.skip_extensions()
    return header


class FrameHeader(NamedTuple):
    is_layer: bool  # It is part of the picture, and no mere aid to coding.
    is_last: bool
    is_lossy: bool
    name: bytes
    stop: int | None  # None if its sections are in an order that is not read here


def read_frame(codestream: bytes, offset: int, header: Header, size: tuple[int, int]) -> FrameHeader:
    fields, extras = Fields(codestream, offset), len(header.extras)
    if fields.read(1):
        return FrameHeader(True, True, True, b"", _end_of_frame(fields, size, 256, 1))
    kind, is_modular, borrows_low_frequencies = fields.read(2), fields.read(1), fields.u64() & 32
    is_ycbcr, shrink = not header.is_xyb and fields.read(1), 1
    if not borrows_low_frequencies:
        fields.skip(6 * is_ycbcr)
        shrink = 1 << fields.read(2)
        fields.skip(2 * extras)
    group = 128 << fields.read(2) if is_modular else 256
    fields.skip(6 * (header.is_xyb and not is_modular))
    passes = 1 if kind == REFERENCE else fields.u32(((1, 0), (2, 0), (3, 0), (4, 3)))
    if passes > 1:
        count = fields.u32(((0, 0), (1, 0), (2, 0), (3, 1)))
        fields.skip(2 * (passes - 1 + count))
        for _ in range(count):
            fields.u32(((0, 0), (1, 0), (2, 0), (0, 3)))
    covers_all, is_layer = True, kind not in (LOW_FREQUENCIES, REFERENCE)
    if kind == LOW_FREQUENCIES:
        shrink *= 8 << 3 * fields.read(2)
    elif fields.read(1):
        left, top = (fields.signed(CROP), fields.signed(CROP)) if is_layer else (0, 0)
        width, height = fields.u32(CROP), fields.u32(CROP)
        covers_all = max(left, top) <= 0 and top + height >= size[0] and left + width >= size[1]
        size = height, width
    blendings = [_blending(fields, extras, covers_all) for _ in range((1 + extras) * is_layer)]
    is_last = is_layer and bool(fields.read(1))
    if kind != LOW_FREQUENCIES and not is_last:  # It says where it is saved, and may say in which colours.
        fields.skip(2 + (kind == REFERENCE or (covers_all and not blendings[0])))
    name = fields.name()
    _skip_smoothing(fields, bool(is_modular))
    fields.skip_extensions()
    stop = _end_of_frame(fields, (math.ceil(size[0] / shrink), math.ceil(size[1] / shrink)), group, passes)
    return FrameHeader(is_layer, is_last, header.is_xyb or not is_modular, name, stop)


def _blending(fields: Fields, extras: int, covers_all: bool) -> int:
    """Returns the mode, of which 0 replaces what is there."""
    mode = fields.u32(((0, 0), (1, 0), (2, 0), (3, 2)))
    if by_alpha := extras and mode in (2, 3):
        fields.u32(((0, 0), (1, 0), (2, 0), (3, 3)))
    fields.skip(bool(by_alpha or mode == 4) + 2 * bool(mode or not covers_all))
    return mode


def _skip_smoothing(fields: Fields, is_modular: bool) -> None:
    if fields.read(1):
        return
    fields.skip(6 * HALF_FLOAT if fields.read(1) and fields.read(1) else 0)
    if fields.read(2):
        for count in (5, 3) if is_modular else (8, 5, 4):
            fields.skip(count * HALF_FLOAT * fields.read(1))
        fields.skip(HALF_FLOAT * is_modular)
    fields.skip_extensions()


def _end_of_frame(fields: Fields, size: tuple[int, int], group: int, passes: int) -> int | None:
    if fields.read(1):
        return None
    fine, coarse = (math.ceil(size[0] / side) * math.ceil(size[1] / side) for side in (group, 8 * group))
    fields.to_whole_byte()
    length = sum(
        fields.u32(SECTION_LENGTH) for _ in range(1 if fine * passes == 1 else 2 + coarse + fine * passes)
    )
    return fields.to_whole_byte() + length

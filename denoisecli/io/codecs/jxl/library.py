"""The libjxl that imagecodecs brings, called directly: imagecodecs' own functions drop the colour profile."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import byref, c_float, c_size_t, c_uint32, c_void_p
from functools import cache
from typing import NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array

SUCCESS, NEED_MORE, NEED_BUFFER, BASIC_INFO, COLOUR_ENCODING, FULL_IMAGE = 0, 2, 5, 0x40, 0x100, 0x1000
SAMPLE_TYPES = {"float32": 0, "uint8": 2, "uint16": 3, "float16": 5}
ORIGINAL_PROFILE, FROM_CODESTREAM = 0, 1
ENCODING_BYTES, WHITE_POINT, PRIMARIES, CURVE = 128, 1, 6, 20  # the struct's size, and fields as 32-bit words


class Info(ctypes.Structure):
    """JxlBasicInfo."""

    _fields_ = (
        *((name, c_uint32) for name in ("container", "width", "height", "bits", "exponent_bits")),
        ("tone_mapping", c_uint32 * 4),
        *(
            (name, c_uint32)
            for name in ("original_profile", "preview", "animation", "orientation", "colours")
        ),
        *((name, c_uint32) for name in ("extras", "alpha_bits", "alpha_exponent_bits", "premultiplied")),
        ("rest", c_uint32 * 64),
    )

    @property
    def dtype(self) -> str:
        if self.exponent_bits:
            return "float16" if self.bits == 16 else "float32"
        return "uint8" if self.bits <= 8 else "uint16" if self.bits <= 16 else "float32"


class _PixelFormat(ctypes.Structure):
    _fields_ = (("channels", c_uint32), ("type", c_uint32), ("endianness", c_uint32), ("align", c_size_t))


class Colour(NamedTuple):
    icc: bytes | None
    encoding: bytes | None  # a JxlColorEncoding, if numbers describe it

    @property
    def is_srgb(self) -> bool:
        words = np.frombuffer(self.encoding or bytes(ENCODING_BYTES), np.uint32)
        is_grey = words[0] == 1
        return bool(words[WHITE_POINT] == 1 and (is_grey or words[PRIMARIES] == 1) and words[CURVE] == 13)


@cache
def _library() -> ctypes.CDLL:
    from imagecodecs import _jpegxl

    library = ctypes.CDLL(_jpegxl.__file__)  # looking up a name searches the libraries that it loaded too
    try:
        for name in (
            "JxlDecoderCreate",
            "JxlEncoderCreate",
            "JxlEncoderFrameSettingsCreate",
            "JxlGetDefaultCms",
        ):
            getattr(library, name).restype = c_void_p
    except AttributeError:
        raise DenoiseError("JPEG XL is not supported with this build of imagecodecs") from None
    library.JxlEncoderDistanceFromQuality.restype = c_float
    return library


class _Cms(ctypes.Structure):
    _fields_ = (("functions", c_void_p * 8),)


def _must(status: int, expected: int = SUCCESS) -> None:
    if status != expected:
        raise DenoiseError("the JPEG XL is truncated" if status == NEED_MORE else "the JPEG XL is damaged")


@contextmanager
def _decoder(data: bytes, events: int) -> Iterator[c_void_p]:
    jxl = _library()
    decoder = c_void_p(jxl.JxlDecoderCreate(None))
    try:
        jxl.JxlDecoderSubscribeEvents(decoder, events)
        jxl.JxlDecoderSetKeepOrientation(decoder, 1)
        jxl.JxlDecoderSetInput(decoder, data, c_size_t(len(data)))
        yield decoder
    finally:
        jxl.JxlDecoderDestroy(decoder)


def describe(data: bytes) -> tuple[Info, Colour]:
    jxl, info, size = _library(), Info(), c_size_t()
    with _decoder(data, BASIC_INFO | COLOUR_ENCODING) as decoder:
        _must(jxl.JxlDecoderProcessInput(decoder), BASIC_INFO)
        _must(jxl.JxlDecoderGetBasicInfo(decoder, byref(info)))
        _must(jxl.JxlDecoderProcessInput(decoder), COLOUR_ENCODING)
        encoding = ctypes.create_string_buffer(ENCODING_BYTES)
        described = jxl.JxlDecoderGetColorAsEncodedProfile(decoder, ORIGINAL_PROFILE, encoding) == SUCCESS
        jxl.JxlDecoderGetICCProfileSize(decoder, ORIGINAL_PROFILE, byref(size))
        profile = ctypes.create_string_buffer(size.value)
        jxl.JxlDecoderGetColorAsICCProfile(decoder, ORIGINAL_PROFILE, profile, size)
    return info, Colour(profile.raw or None, encoding.raw if described else None)


def _layout(array: Array) -> tuple[object, c_void_p, c_size_t]:
    pixel_format = _PixelFormat(array.shape[2], SAMPLE_TYPES[array.dtype.name], 0, 0)
    return byref(pixel_format), c_void_p(array.ctypes.data), c_size_t(array.nbytes)


def decode(data: bytes, info: Info, colour: Colour) -> Array:
    """As stored, in the file's own colours and with its own white."""
    jxl = _library()
    array = np.empty((info.height, info.width, info.colours + bool(info.alpha_bits)), info.dtype)
    with _decoder(data, COLOUR_ENCODING | FULL_IMAGE) as decoder:
        _must(jxl.JxlDecoderProcessInput(decoder), COLOUR_ENCODING)
        if (
            colour.icc and not colour.encoding and not info.original_profile
        ):  # or it would come as linear sRGB
            _must(jxl.JxlDecoderSetCms(decoder, _Cms.from_address(jxl.JxlGetDefaultCms())))
            _must(jxl.JxlDecoderSetOutputColorProfile(decoder, None, colour.icc, c_size_t(len(colour.icc))))
        _must(jxl.JxlDecoderProcessInput(decoder), NEED_BUFFER)
        _must(jxl.JxlDecoderSetImageOutBuffer(decoder, *_layout(array)))
        if array.dtype.kind == "u":
            _must(jxl.JxlDecoderSetImageOutBitDepth(decoder, (c_uint32 * 3)(FROM_CODESTREAM)))
        _must(jxl.JxlDecoderProcessInput(decoder), FULL_IMAGE)
    return array


def new_info() -> Info:
    info = Info()
    _library().JxlEncoderInitBasicInfo(byref(info))
    return info


def encode(array: Array, info: Info, colour: Colour, quality: int | None) -> bytes:
    """Lossless without a quality. The result may be a bare codestream, or boxes."""
    jxl, array = _library(), np.ascontiguousarray(array)
    encoder, pieces = c_void_p(jxl.JxlEncoderCreate(None)), []

    def must(status: int, what: str = "this picture") -> None:
        if status != SUCCESS:
            raise DenoiseError(f"JPEG XL cannot hold {what}; use --format tiff")

    try:
        must(jxl.JxlEncoderSetBasicInfo(encoder, byref(info)))
        encoding = ctypes.create_string_buffer(colour.encoding or b"", ENCODING_BYTES)
        if colour.icc and not colour.encoding:
            must(
                jxl.JxlEncoderSetICCProfile(encoder, colour.icc, c_size_t(len(colour.icc))),
                "its colour profile",
            )
        else:
            if not colour.encoding:
                jxl.JxlColorEncodingSetToSRGB(encoding, info.colours == 1)
            must(jxl.JxlEncoderSetColorEncoding(encoder, encoding))
        settings = c_void_p(jxl.JxlEncoderFrameSettingsCreate(encoder, None))
        if quality is None:
            must(jxl.JxlEncoderSetFrameLossless(settings, 1))
        else:
            must(
                jxl.JxlEncoderSetFrameDistance(
                    settings, c_float(max(jxl.JxlEncoderDistanceFromQuality(c_float(quality)), 0.05))
                )
            )
        if array.dtype.kind == "u":
            must(jxl.JxlEncoderSetFrameBitDepth(settings, (c_uint32 * 3)(FROM_CODESTREAM)))
        must(jxl.JxlEncoderAddImageFrame(settings, *_layout(array)))
        jxl.JxlEncoderCloseInput(encoder)
        buffer, status = ctypes.create_string_buffer(1 << 20), NEED_MORE
        while status == NEED_MORE:
            place, room = c_void_p(ctypes.addressof(buffer)), c_size_t(len(buffer))
            status = jxl.JxlEncoderProcessOutput(encoder, byref(place), byref(room))
            pieces.append(buffer.raw[: len(buffer) - room.value])
        must(status)
    finally:
        jxl.JxlEncoderDestroy(encoder)
    return b"".join(pieces)

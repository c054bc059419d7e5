"""BMP."""

import struct
from typing import BinaryIO

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.codecs.palette import grey_if_possible, opaque_if_possible
from denoisecli.io.codecs.pillow import encode, open_image
from denoisecli.io.document import Admit, Document

EMBEDDED_PROFILE = b"DEBM"
BIT_FIELDS_32 = struct.pack("<HI", 32, 3)


def read(file: BinaryIO, admit: Admit) -> Document:
    head = file.read(138)
    document = _read_pixels(head[:70], file, admit)
    if head[14] == 124 and head[70:74] == EMBEDDED_PROFILE:
        start, length = struct.unpack_from("<II", head, 126)
        file.seek(14 + start)
        document.icc = file.read()[:length]
    return document


def _read_pixels(head: bytes, file: BinaryIO, admit: Admit) -> Document:
    if head[14] >= 40 and head[28:34] == BIT_FIELDS_32:
        return _read_bit_fields(head, file, admit)
    length = file.seek(0, 2)
    file.seek(0)
    with open_image(file, "BMP") as image:
        pixels = image.width * image.height
        admit(pixels, 3 * pixels)
        if not image.info.get("compression") and pixels > 8 * length:
            raise DenoiseError("the BMP is truncated")
        pages = [Page.from_array(np.asarray(image.convert("RGBA" if image.mode == "RGBA" else "RGB")))]
        pages = opaque_if_possible(pages if image.mode.startswith("RGB") else grey_if_possible(pages))
        dpi = image.info.get("dpi")
        return Document("bmp", pages, dpi=dpi if dpi and all(0 < value < 1e7 for value in dpi) else None)


def _read_bit_fields(head: bytes, file: BinaryIO, admit: Admit) -> Document:
    """32-bit pixels whose channels lie wherever four masks say. Pillow knows only a few arrangements."""
    start, header_size, width, height, x, y, *masks = struct.unpack(
        "<10xIIii12xii8x4I", head.ljust(70, b"\0")
    )
    admit(width * abs(height), 4 * width * abs(height))
    file.seek(start)
    words = np.frombuffer(file.read(), "<u4", max(width * abs(height), 0)).reshape(abs(height), width)
    words = words[::-1] if height > 0 else words
    masks = masks if header_size >= 56 and masks[3] else masks[:3]
    if not all(0 < mask.bit_count() <= 8 for mask in masks):
        raise DenoiseError("BMP channels of more than 8 bits are not supported")
    channels = [np.rint((words & mask) * (255 / mask)).astype(np.uint8) for mask in masks]
    pages = opaque_if_possible([Page.from_array(np.stack(channels, axis=2))])
    return Document("bmp", pages, dpi=(x * 0.0254, y * 0.0254) if min(x, y) > 0 else None)


def write(document: Document, file: BinaryIO, quality: int | None) -> None:
    data = encode(document.pages[0].to_array(), "BMP", dpi=document.dpi or (0, 0))
    if document.icc and document.format == "bmp":
        # The header grows from 40 bytes to version 5's 124, and the profile follows the pixels.
        extension = (
            bytes(16)
            + EMBEDDED_PROFILE
            + bytes(48)
            + struct.pack("<4I", 4, len(data) + 70, len(document.icc), 0)
        )
        sizes = len(data) + 84 + len(document.icc), int.from_bytes(data[10:14], "little") + 84, 124
        data = b"BM" + struct.pack("<I4xII", *sizes) + data[18:54] + extension + data[54:] + document.icc
    file.write(data)

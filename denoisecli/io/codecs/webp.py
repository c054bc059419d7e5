"""WebP. A lossy file stays lossy; anything else is written losslessly unless a quality is asked for."""

import io
import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.codecs.pillow import as_rgb, encode, open_image
from denoisecli.io.document import Admit, Document
from denoisecli.io.exif import orientation_and_dpi
from denoisecli.io.writing import DEFAULT_QUALITY

LOSSY = b"VP8 "


def read(file: BinaryIO, admit: Admit) -> Document:
    data = file.read()
    if _number(data[4:8]) + 8 > len(data):
        raise DenoiseError("the WebP is truncated")
    found = list(_chunks(data))
    boxes = [struct.unpack("<3s3s3s3s", body) for name, body in found if name == b"ANMF"]
    count = max(len(boxes), 1)
    if data[12:16] == b"VP8X":  # libwebp allocates this canvas on opening
        canvas = (_number(data[24:27]) + 1) * (_number(data[27:30]) + 1)
        admit(count * canvas, 4 * count * canvas)
        drawn = sum((_number(across) + 1) * (_number(down) + 1) for _, _, across, down in boxes)
        if boxes and canvas > 100 * drawn + 100_000:
            raise DenoiseError("the WebP's header is damaged: its canvas is far larger than its frames")
    with open_image(io.BytesIO(data), "WEBP") as image:
        admit(count * image.width * image.height, 4 * count * image.width * image.height)
        exif = image.info.get("exif", b"").removeprefix(b"Exif\0\0") or None
        orientation, dpi = orientation_and_dpi(exif)
        document = Document(
            "webp", [], orientation, image.info.get("icc_profile"), exif, image.info.get("xmp"), dpi
        )
        document.native, document.plays = any(name == LOSSY for name, _ in found), image.info.get("loop", 0)
        durations = []
        for frame in range(count):
            image.seek(frame)
            document.pages.append(Page.from_array(np.asarray(image)))
            durations.append(image.info.get("duration", 0))  # known only once the frame is decoded
        document.durations = durations if count > 1 else None
    return document


def _number(field: bytes) -> int:
    return int.from_bytes(field, "little")


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Each chunk's name and first twelve bytes."""
    place = 12
    while place + 8 <= len(data):
        name, size = data[place : place + 4], _number(data[place + 4 : place + 8])
        yield name, data[place + 8 : place + 20]
        place += 24 if name == b"ANMF" else 8 + size + size % 2  # a frame's chunks follow its header


def write(document: Document, file: BinaryIO, quality: int | None) -> None:
    lossy = quality is not None or bool(document.native)
    icc = document.icc
    if icc and document.pages[0].model == "grey":
        document.notes.append("WebP has no grey, so the grey ICC profile is left out")
        icc = None
    encoded = encode(
        np.stack([as_rgb(page) for page in document.pages]),
        "WEBP",
        is_batch=True,
        lossless=not lossy,
        quality=(quality or DEFAULT_QUALITY) if lossy else None,
        exact=True,  # keeps the colours under transparent pixels
        icc_profile=icc,
        exif=document.exif,
        xmp=document.xmp,
        duration=document.durations and [round(duration) for duration in document.durations],
        loop=min(document.plays, 65535),
    )
    file.write(encoded)

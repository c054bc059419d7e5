"""PNG and animated PNG. Pixels go through libpng, which keeps 16-bit colour; Pillow cuts it to 8."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import BinaryIO, NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.io.codecs.palette import grey_if_possible, opaque_if_possible
from denoisecli.io.codecs.png.chunks import assemble, body, chunks, is_intact, pack
from denoisecli.io.codecs.png.stream import compress, decode
from denoisecli.io.document import Admit, Document
from denoisecli.io.exif import orientation_and_dpi

PIXELS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT")
ANIMATION = (b"acTL", b"fcTL", b"fdAT")
# Chunks that PNG marks unsafe to copy after an edit, but that a denoiser leaves true.
STILL_TRUE = (
    b"gAMA",
    b"cHRM",
    b"sRGB",
    b"iCCP",
    b"cICP",
    b"mDCV",
    b"cLLI",
    b"tIME",
    b"sCAL",
    b"pCAL",
    b"sTER",
    b"bKGD",
)
XMP_KEYWORD = b"XML:com.adobe.xmp\0"
PALETTE, ALPHA = 3, 4  # in the colour type
USUAL_GAMMA = 45455
INCHES_PER_METRE = 1 / 0.0254
LARGEST_METADATA = 1 << 26


class Native(NamedTuple):
    depth_and_type: bytes
    chunks: list[bytes]


def read(file: BinaryIO, admit: Admit) -> Document:
    head = file.read(33)
    if len(head) < 33 or head[12:16] != b"IHDR":
        raise DenoiseError("the PNG is truncated" if len(head) < 33 else "the PNG has no header")
    width, height, depth, colour_type = struct.unpack_from(">IIBB", head, 16)
    admit(width * height, width * height * (3 if colour_type & 2 else 1))
    data = head + file.read()
    found = list(chunks(data))
    if unknown := [name for name, _ in found if name[:1].isupper() and name not in (*PIXELS, b"IEND")]:
        raise DenoiseError(f"the PNG has an unknown critical chunk, {unknown[0].decode('latin-1')!r}")
    if any(name == b"tRNS" and not is_intact(chunk) for name, chunk in found):
        raise DenoiseError("the PNG's transparency is damaged")
    # Deflate packs at most 1032 to 1.
    if width * height * depth > 8 * 1032 * len(data):
        raise DenoiseError(f"the PNG is too short for {width}×{height} pixels")
    kept = [
        chunk for name, chunk in found if name in STILL_TRUE or (name[3:].islower() and name not in PIXELS)
    ]
    kept = [chunk for chunk in kept if chunk[4:8].tobytes().isalpha() and is_intact(chunk)]
    document = Document("png", [], native=Native(head[24:26], [bytes(chunk) for chunk in kept]))
    for chunk in kept:
        with suppress(zlib.error, ValueError, struct.error, IndexError):  # damaged metadata is only copied
            _read_metadata(document, bytes(chunk[4:8]), body(chunk))
    document.orientation, exif_dpi = orientation_and_dpi(document.exif)
    document.dpi = document.dpi or exif_dpi
    if any(name == b"acTL" for name, _ in found):
        arrays = _read_animation(document, found, admit)
    else:
        arrays = [decode([(name, chunk) for name, chunk in found if name in PIXELS])]
    document.pages = [Page.from_array(array) for array in arrays]
    if document.durations and not colour_type & ALPHA:
        document.pages = opaque_if_possible(document.pages)
    # A palette's ICC profile is for RGB, and would be invalid on a grey image.
    if colour_type == PALETTE and not document.icc:
        document.pages = grey_if_possible(document.pages)
    return document


def _inflate(data: bytes) -> bytes:
    return zlib.decompressobj().decompress(data, LARGEST_METADATA)


def _read_metadata(document: Document, name: bytes, content: bytes) -> None:
    if name == b"iCCP":
        document.icc = _inflate(content.partition(b"\0")[2][1:])
    elif name == b"eXIf":
        document.exif = content.removeprefix(b"Exif\0\0")
    elif name == b"pHYs" and content[8] == 1:
        x, y = struct.unpack_from(">II", content)
        # Whole dots per inch cannot be written per metre, so take the nearest if it gives this figure.
        whole = [round(value / INCHES_PER_METRE) for value in (x, y)]
        exact = [round(value * INCHES_PER_METRE) for value in whole] == [x, y]
        document.dpi = (whole[0], whole[1]) if exact else (x / INCHES_PER_METRE, y / INCHES_PER_METRE)
    elif name == b"iTXt" and content.startswith(XMP_KEYWORD):
        text = content[len(XMP_KEYWORD) + 2 :].split(b"\0", 2)[2]
        document.xmp = _inflate(text) if content[len(XMP_KEYWORD)] else text
    elif name in (b"zTXt", b"tEXt") and content.startswith(b"Raw profile type "):  # ImageMagick's way
        keyword, _, text = content.partition(b"\0")
        digits = (_inflate(text[1:]) if name == b"zTXt" else text).split(None, 2)[2]
        profile = bytes.fromhex(digits.decode("ascii"))
        if keyword.endswith((b"exif", b"APP1")):
            document.exif = document.exif or profile.removeprefix(b"Exif\0\0")
        elif keyword.endswith(b"xmp"):
            document.xmp = document.xmp or profile
    elif name in (b"tEXt", b"zTXt", b"iTXt") and not content.startswith((b"Software\0", b"date:")):
        document.native_only.append("text")
    elif name == b"gAMA" and abs(int.from_bytes(content) - USUAL_GAMMA) > 1000:
        document.native_only.append("gamma")


def _read_animation(document: Document, found: list[tuple[bytes, memoryview]], admit: Admit) -> list[Array]:
    from denoisecli.io.codecs.animation import Disposal, Frame, composite

    header = body(found[0][1])
    width, height = struct.unpack_from(">II", header)
    shared = [(name, chunk) for name, chunk in found if name in (b"PLTE", b"tRNS")]
    parts: list[tuple[bytes, list[bytes]]] = []
    for name, chunk in found:
        if name in ANIMATION and not is_intact(chunk):
            raise DenoiseError("the PNG's animation is damaged")
        if name == b"acTL":
            count, document.plays = struct.unpack(">II", body(chunk))
        elif name == b"fcTL":
            parts.append((body(chunk), []))
        elif name in (b"IDAT", b"fdAT"):
            if not parts:
                raise DenoiseError("an animated PNG with a separate still picture is not supported")
            parts[-1][1].append(body(chunk)[0 if name == b"IDAT" else 4 :])
    if count != len(parts):
        raise DenoiseError(f"the PNG announces {count} frames and holds {len(parts)}")
    admit(count * width * height, 4 * count * width * height)
    disposals: tuple[Disposal, ...] = ("keep", "clear", "restore")
    frames, document.durations = [], []
    for control, data in parts:
        across, down, left, top, delay, per_second, disposal, blend = struct.unpack(">4xIIIIHHBB", control)
        if left + across > width or top + down > height:
            raise DenoiseError("a frame of the animation lies outside its canvas")
        own = pack(b"IHDR", control[4:12] + header[8:]), pack(b"IDAT", b"".join(data))
        array = np.atleast_3d(decode([(b"IHDR", memoryview(own[0])), *shared, (b"IDAT", memoryview(own[1]))]))
        if array.shape[2] % 2:
            array = np.dstack([array, np.full(array.shape[:2], np.iinfo(array.dtype).max, array.dtype)])
        frames.append(Frame(array, left, top, bool(blend), disposals[disposal]))
        document.durations.append(1000 * delay / (per_second or 100))
    return list(composite(frames, np.zeros((height, width, array.shape[2]), array.dtype)))


def write(document: Document, file: BinaryIO, quality: int | None) -> None:
    first = document.pages[0]
    colour_type = 2 * (first.model == "rgb") + 4 * (first.alpha is not None)
    depth_and_type = bytes([8 * first.pixels.itemsize, colour_type])
    parts = [pack(b"IHDR", struct.pack(">II", first.width, first.height) + depth_and_type + bytes(3))]
    if isinstance(document.native, Native):
        same = document.native.depth_and_type == depth_and_type  # the background colour is in those terms
        parts += [chunk for chunk in document.native.chunks if same or chunk[4:8] != b"bKGD"]
    else:
        parts += _metadata_chunks(document)
    if document.durations:
        parts.append(pack(b"acTL", struct.pack(">II", len(document.pages), document.plays)))
    sequence = iter(range(2**31))
    for number, page in enumerate(document.pages):
        if document.durations:
            delay = Fraction(document.durations[number] / 1000)
            delay = delay.limit_denominator(max(1, 65535 // (int(delay) + 1)))
            fields = (
                next(sequence),
                page.width,
                page.height,
                0,
                0,
                min(delay.numerator, 65535),
                delay.denominator,
            )
            parts.append(pack(b"fcTL", struct.pack(">IIIIIHH", *fields) + bytes(2)))
        stream = compress(page.to_array())
        for start in range(0, len(stream), 1 << 22):
            piece = stream[start : start + (1 << 22)]
            parts.append(
                pack(b"fdAT", next(sequence).to_bytes(4) + piece) if number else pack(b"IDAT", piece)
            )
    file.write(assemble(parts))


def _metadata_chunks(document: Document) -> Iterator[bytes]:
    if document.icc:
        yield pack(b"iCCP", b"ICC profile\0\0" + zlib.compress(document.icc))
    if document.dpi and all(0 < value < 1e7 for value in document.dpi):
        yield pack(
            b"pHYs", struct.pack(">IIB", *(round(value * INCHES_PER_METRE) for value in document.dpi), 1)
        )
    if document.exif:
        yield pack(b"eXIf", document.exif)
    if document.xmp:
        yield pack(b"iTXt", XMP_KEYWORD + bytes(4) + document.xmp)

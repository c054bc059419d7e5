"""PNG's container, and its compression."""

import struct
import zlib
from collections.abc import Iterable, Iterator

import imagecodecs
import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array

SIGNATURE = b"\x89PNG\r\n\x1a\n"
Chunk = tuple[bytes, bytes | memoryview]
# The slower compression must promise to save this share.
WORTHWHILE = 0.03


def chunks(data: bytes) -> Iterator[tuple[bytes, memoryview]]:
    """Each chunk's name and its whole self: length, name, body and checksum."""
    view, place = memoryview(data), len(SIGNATURE)
    while True:
        end = place + 12 + int.from_bytes(view[place : place + 4])
        if end > len(data):
            raise DenoiseError("the PNG is truncated")
        name = bytes(view[place + 4 : place + 8])
        yield name, view[place:end]
        if name == b"IEND":
            return
        place = end


def body(chunk: bytes | memoryview) -> bytes:
    return bytes(chunk[8:-4])


def is_intact(chunk: memoryview) -> bool:
    return zlib.crc32(chunk[4:-4]) == int.from_bytes(chunk[-4:])


def pack(name: bytes, content: bytes) -> bytes:
    return (
        struct.pack(">I4s", len(content), name)
        + content
        + struct.pack(">I", zlib.crc32(content, zlib.crc32(name)))
    )


def assemble(parts: Iterable[bytes | memoryview]) -> bytes:
    return b"".join([SIGNATURE, *parts, pack(b"IEND", b"")])


def compress(array: Array) -> bytes:
    """The zlib stream of an image.

    Paeth prediction with run lengths is as small as zlib's default on photographs, in a tenth of the time.
    Drawings and repeated patterns need string matching; a few rows tried both ways tell which this is.
    """
    array = np.ascontiguousarray(array)
    if array.size > 1 << 15:
        rows = np.arange(len(array))
        sample = array[(rows - len(array) // 9) % max(96, len(array) // 8) < 6]
        quick = len(_run_lengths(sample))
        # Nearly flat pictures are cheap to match, and may hold their detail between the sampled rows.
        if quick > 0.12 * sample.nbytes and len(_matched(sample, 4)) > (1 - WORTHWHILE) * quick:
            return _run_lengths(array)
    return min(_run_lengths(array), _matched(array, 7), key=len)


def _stream(array: Array, **settings: int) -> bytes:
    encoded = imagecodecs.png_encode(array, **settings)  # type: ignore[arg-type]
    return b"".join(chunk[8:-4] for name, chunk in chunks(bytes(encoded)) if name == b"IDAT")


def _run_lengths(array: Array) -> bytes:
    return _stream(array, level=1, strategy=imagecodecs.PNG.STRATEGY.RLE, filter=imagecodecs.PNG.FILTER.PAETH)


def _matched(array: Array, level: int) -> bytes:
    """libpng picks each row's predictor, and libdeflate, thrice as fast as zlib, compresses."""
    choices = imagecodecs.PNG.FILTER.FAST | imagecodecs.PNG.FILTER.PAETH
    predicted = zlib.decompress(_stream(array, level=0, filter=choices))
    return bytes(imagecodecs.deflate_encode(predicted, level=level))

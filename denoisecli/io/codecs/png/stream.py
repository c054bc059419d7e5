"""PNG's pixel stream: prediction and deflate. Most of a batch's time is spent here."""

import struct
import zlib
from collections.abc import Sequence
from contextlib import suppress

import imagecodecs
import numpy as np
from zlib_ng import zlib_ng

from denoisecli.core.image import Array, row_blocks
from denoisecli.io.codecs.png.chunks import assemble, chunks, pack

PAETH = 4
CHANNELS = {0: 1, 2: 3, 3: 1, 4: 2, 6: 4}  # by colour type
# Above this, the copies that the quick way to decode makes would cost too much memory.
LARGEST_INFLATED = 1 << 26
PIECE = 1 << 22


def decode(header: bytes, tables: Sequence[bytes], stream: bytes) -> Array:
    """The pixels of a zlib stream, given the header's body and any palette and transparency chunks.

    libdeflate inflates thrice as fast as libpng, which is then handed the stream uncompressed.
    """
    width, height, depth, colour_type = struct.unpack_from(">IIBB", header)
    most = height * (width * depth * CHANNELS.get(colour_type, 4) // 8 + 8) + 64  # with room for interlacing
    if most <= LARGEST_INFLATED:
        with suppress(imagecodecs.DeflateError):  # libpng then says what is wrong
            stream = bytes(imagecodecs.deflate_encode(imagecodecs.deflate_decode(stream, out=most), level=0))
    pieces = (pack(b"IDAT", stream[start : start + PIECE]) for start in range(0, len(stream), PIECE))
    return imagecodecs.png_decode(assemble([pack(b"IHDR", header), *tables, *pieces]))


def compress(array: Array) -> bytes:
    """The zlib stream of an image.

    After Paeth prediction, Huffman codes alone pack a photograph as well as zlib's default does, twenty
    times as fast. Flat areas need run lengths, and drawings string matching. A few rows tell which this is.
    """
    if array.size > 1 << 13:
        rows = np.arange(len(array))
        sample = array[(rows - len(array) // 9) % max(min(96, len(array) // 2), len(array) // 8, 8) < 6]
        plain, runs = (
            len(_entropy_coded(sample, strategy)) for strategy in (zlib.Z_HUFFMAN_ONLY, zlib.Z_RLE)
        )
        # Nearly flat pictures are cheap to match, and may hold their detail between the sampled rows.
        if runs > 0.12 * sample.nbytes and len(_matched(sample, 5)) > 0.97 * runs:
            # Huffman codes spend a bit on every byte, which tells once the picture is smooth.
            detailed = plain < 1.005 * runs and runs > 0.4 * sample.nbytes
            stream = _entropy_coded(array, zlib.Z_HUFFMAN_ONLY if detailed else zlib.Z_RLE)
            if len(stream) > 0.85 * runs * len(array) / len(sample) or not detailed:
                return stream
    return min(_entropy_coded(array, zlib.Z_RLE), _matched(array, 7), key=len)


def _entropy_coded(array: Array, strategy: int) -> bytes:
    packer = zlib_ng.compressobj(1, zlib.DEFLATED, 15, 9, strategy)
    pieces = [packer.compress(_predicted(array, rows).data) for rows in row_blocks(array, 1 << 19)]
    return b"".join([*pieces, packer.flush()])


def _predicted(array: Array, rows: slice) -> Array:
    """These rows less Paeth's prediction, each after the byte that says so."""
    block = np.ascontiguousarray(array[max(rows.start - 1, 0) : rows.stop], array.dtype.newbyteorder(">"))
    step = block[0, 0].nbytes
    data = np.zeros((len(block) + (rows.start == 0), block[0].nbytes + step), np.uint8)
    data[-len(block) :, step:] = block.view(np.uint8).reshape(len(block), -1)
    left, up, corner = data[1:, :-step], data[:-1, step:], data[:-1, :-step]
    # Paeth's three distances come down to where 3 × corner − left − up lies between left and up.
    low, high = np.minimum(left, up), np.maximum(left, up)
    pivot = np.multiply(corner, 3, dtype=np.int16)
    pivot -= left
    pivot -= up
    prediction = corner + (low - corner) * (pivot >= high).view(np.uint8)
    prediction += (high - prediction) * (pivot <= low).view(np.uint8)
    result = np.empty((len(prediction), prediction.shape[1] + 1), np.uint8)
    result[:, 0] = PAETH
    np.subtract(data[1:, step:], prediction, out=result[:, 1:])
    return result.reshape(-1)


def _matched(array: Array, level: int) -> bytes:
    """libpng picks each row's predictor, and libdeflate compresses."""
    choices = imagecodecs.PNG.FILTER.FAST | imagecodecs.PNG.FILTER.PAETH
    encoded = bytes(imagecodecs.png_encode(np.ascontiguousarray(array), level=0, filter=choices))
    predicted = zlib_ng.decompress(
        b"".join(chunk.body(encoded) for chunk in chunks(encoded) if chunk.name == b"IDAT")
    )
    return bytes(imagecodecs.deflate_encode(predicted, level=level))

"""Writes the scan lines of an EXR that has subsampled channels, which the library's binding refuses."""

import struct
import zlib

import numpy as np

from denoisecli.core.image import Array
from denoisecli.io.codecs.exr.structure import Header, channels_of, packed, value_of

ONE_ZIPPED_LINE = 2


def _zipped(line: bytes) -> bytes:
    """The even bytes and then the odd, as differences. A line that this does not shrink stays as it is."""
    split = np.frombuffer(line[::2] + line[1::2], np.uint8)
    zipped = zlib.compress((np.diff(split, prepend=np.uint8(128)) + np.uint8(128)).tobytes())
    return zipped if len(zipped) < len(line) else line


def encode(opening: bytes, header: Header, planes: dict[str, Array], like: Header) -> bytes:
    """A file of one part. `header` is for planes of the full size, and `like` has their true sampling."""
    sampling, listing = channels_of(like), value_of(header, "channels")
    place = 0
    for name in channels_of(header):
        place += len(name.encode()) + 17
        listing = listing[: place - 8] + struct.pack("<ii", *sampling[name][1:]) + listing[place:]
    header = header | {
        "channels": b"chlist\0" + listing,
        "compression": b"compression\0" + bytes([ONE_ZIPPED_LINE]),
        "lineOrder": b"lineOrder\0\0",
    }
    head = opening + packed(header)
    _, top, _, bottom = struct.unpack("<4i", value_of(header, "dataWindow"))
    chunks = []
    for y in range(top, bottom + 1):
        rows = (
            planes[n][(y - top) // sampling[n][2]] for n in channels_of(header) if y % sampling[n][2] == 0
        )
        data = _zipped(b"".join(row.astype(row.dtype.newbyteorder("<")).tobytes() for row in rows))
        chunks.append(struct.pack("<ii", y, len(data)) + data)
    offsets = np.cumsum([len(head) + 8 * len(chunks), *map(len, chunks[:-1])])
    return b"".join([head, offsets.astype("<u8").tobytes(), *chunks])

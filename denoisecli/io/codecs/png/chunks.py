"""PNG's container."""

import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from zlib_ng.zlib_ng import crc32

from denoisecli.core.errors import DenoiseError
from denoisecli.io.content import Content

SIGNATURE = b"\x89PNG\r\n\x1a\n"
XMP_KEYWORD = b"XML:com.adobe.xmp\0"
INCHES_PER_METRE = 1 / 0.0254
COLOUR, PALETTE, ALPHA = 2, 3, 4  # in the colour type


class Chunk(NamedTuple):
    name: bytes
    start: int  # of its length
    stop: int  # after its checksum

    def body(self, data: Content | bytes) -> bytes:
        return data[self.start + 8 : self.stop - 4]

    def is_intact(self, data: Content) -> bool:
        return crc32(data[self.start + 4 : self.stop - 4]) == int.from_bytes(data[self.stop - 4 : self.stop])


def chunks(data: Content | bytes) -> Iterator[Chunk]:
    place, name = len(SIGNATURE), b""
    while name != b"IEND":
        head = data[place : place + 8]
        name, end = head[4:], place + 12 + int.from_bytes(head[:4])
        if end > len(data):
            raise DenoiseError("the PNG is truncated")
        yield Chunk(name, place, end)
        place = end


def pack(name: bytes, content: bytes) -> bytes:
    return struct.pack(">I4s", len(content), name) + content + struct.pack(">I", crc32(content, crc32(name)))


def assemble(parts: Iterable[bytes]) -> bytes:
    return b"".join([SIGNATURE, *parts, pack(b"IEND", b"")])

"""PNG's container."""

import struct
from collections.abc import Iterable, Iterator

from zlib_ng.zlib_ng import crc32

from denoisecli.core.errors import DenoiseError

SIGNATURE = b"\x89PNG\r\n\x1a\n"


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
    return crc32(chunk[4:-4]) == int.from_bytes(chunk[-4:])


def pack(name: bytes, content: bytes) -> bytes:
    return struct.pack(">I4s", len(content), name) + content + struct.pack(">I", crc32(content, crc32(name)))


def assemble(parts: Iterable[bytes | memoryview]) -> bytes:
    return b"".join([SIGNATURE, *parts, pack(b"IEND", b"")])

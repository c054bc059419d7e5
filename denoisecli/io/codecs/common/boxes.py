"""The boxes of ISO's base media format, which HEIF, AVIF, JPEG XL and JPEG 2000 share."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from denoisecli.core.errors import DenoiseError
from denoisecli.io.content import Content

NEEDED = b"meta", b"mdat", b"jxlc", b"jxlp", b"jp2h", b"jp2c", b"Exif", b"xml ", b"brob"
C2PA_UUID = bytes.fromhex("d8fec3d61b0e483c92975828877ec481")


class Box(NamedTuple):
    name: bytes
    start: int
    body: int  # where that starts
    stop: int

    @property
    def span(self) -> tuple[int, int]:
        return self.start, self.stop

    def read(self, data: Content | bytes) -> bytes:
        return data[self.body : self.stop]


def boxes(data: Content | bytes, place: int = 0, end: int | None = None) -> Iterator[Box]:
    """Up to the end, or to what is no box. A needed box that runs past the end means a truncated file."""
    end = len(data) if end is None else end
    while place + 8 <= end:
        (size, name), body = struct.unpack(">I4s", data[place : place + 8]), place + 8
        if size == 1:
            size, body = int.from_bytes(data[body : body + 8]), body + 8
        stop = place + size if size else end
        if not all(32 <= byte < 127 for byte in name) or stop < body:
            return
        if stop > end:
            if name not in NEEDED:  # bytes that only look like a box
                return
            raise DenoiseError("the file is truncated")
        yield Box(name, place, body, stop)
        place = stop


def pack(name: bytes, body: bytes, version: int | None = None) -> bytes:
    """With a version, a full box."""
    body = body if version is None else bytes([version, 0, 0, 0]) + body
    return struct.pack(">I4s", 8 + len(body), name) + body


class Fields:
    """Reads numbers and names one after another."""

    def __init__(self, data: bytes) -> None:
        self._data, self._place = data, 0

    def take(self, length: int) -> bytes:
        if self._place + length > len(self._data):
            raise DenoiseError("a box of the file is damaged")
        self._place += length
        return self._data[self._place - length : self._place]

    def number(self, length: int) -> int:
        return int.from_bytes(self.take(length))

    def rest(self) -> bytes:
        return self._data[self._place :]

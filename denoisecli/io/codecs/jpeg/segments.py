"""JPEG's container."""

import re
import struct
from collections.abc import Iterator
from typing import NamedTuple

APP0, APP1, APP2, APP11, APP13, APP14, APP15 = 0xE0, 0xE1, 0xE2, 0xEB, 0xED, 0xEE, 0xEF
SCAN, COMMENT, END = 0xDA, 0xFE, 0xD9
FRAME_MARKERS = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
XMP_PREFIX, ICC_PREFIX = b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0"


class Segment(NamedTuple):
    marker: int
    start: int
    stop: int  # of a scan, after its coded data
    body: bytes  # of a scan, none

    def packed(self) -> bytes:
        return struct.pack(">BBH", 0xFF, self.marker, len(self.body) + 2) + self.body


def segments(data: bytes, start: int = 0) -> Iterator[Segment]:
    """Of the picture that starts there, up to and including its end."""
    match = MARKER.search(data, start + 2)
    while match:
        marker, start = data[match.end() - 1], match.start()
        if marker == END:
            yield Segment(END, start, start + 2, b"")
            return
        stop = start + 2 + int.from_bytes(data[start + 2 : start + 4])
        match = MARKER.search(data, stop)
        if marker == SCAN:
            yield Segment(SCAN, start, match.start() if match else len(data), b"")
        else:
            yield Segment(marker, start, stop, data[start + 4 : stop])


def frame(data: bytes, start: int = 0) -> tuple[int, int, int, int]:
    """Bits, height, width and channels."""
    for segment in segments(data, start):
        if segment.marker in FRAME_MARKERS and len(segment.body) >= 6:
            return struct.unpack_from(">BHHB", segment.body)
    return 0, 0, 0, 0

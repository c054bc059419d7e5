"""BMP."""

import struct
from typing import BinaryIO

import numpy as np

from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.codecs.common.palette import simplified
from denoisecli.io.codecs.common.pillow import decode, encode
from denoisecli.io.content import Content
from denoisecli.io.document import Document, Output

FILE_HEADER = 14
OLDEST, USUAL, VERSION_4, VERSION_5 = 12, 40, 108, 124  # sizes of the header after that
RUN_LENGTHS, BIT_FIELDS = (1, 2), 3
COLOUR_SPACE, PROFILE = slice(70, 126), 126  # places in the file
EMBEDDED, LINKED = b"DEBM", b"KNIL"
METRES_PER_INCH = 0.0254


class BmpDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        self.head = head = content[: FILE_HEADER + VERSION_5].ljust(FILE_HEADER + VERSION_5, b"\0")
        self._start, self.header_size = struct.unpack_from("<II", head, 10)
        if self.header_size == OLDEST:
            fields = (*struct.unpack_from("<HHxxH", head, 18), 0, 0, 0, 0, 0)
        else:
            fields = struct.unpack_from("<iixxHIIiiI", head, 18)
        width, self._height, self._bits, self._compression, length, x, y, colours = fields
        self.outlines = [Outline(abs(self._height), max(width, 0), 3)]
        if min(x, y) > 0:
            self.metadata.dpi = x * METRES_PER_INCH, y * METRES_PER_INCH
        if self._compression not in RUN_LENGTHS:
            length = (width * self._bits + 31) // 32 * 4 * abs(self._height)
        tables = 4 * (colours or (1 << self._bits if self._bits <= 8 else 0)) + 16 * (
            self._compression >= BIT_FIELDS
        )
        tables_end = FILE_HEADER + self.header_size + tables
        self._start = self._start or tables_end
        end = self._start + length if length else len(content)
        self.ledger.rebuilt((0, tables_end))
        self.ledger.rebuilt((self._start, end))
        self.profile = b""
        self.trailer = self.ledger.trailer(content, max(end, self._read_colour_space()))
        if any(head[6:10]):
            self.ledger.kept("the header's reserved bytes")

    def _read_colour_space(self) -> int:
        """Returns where its profile ends."""
        kind = self.head[COLOUR_SPACE][:4]
        if self.header_size == VERSION_5 and kind in (EMBEDDED, LINKED):
            offset, length = struct.unpack_from("<II", self.head, PROFILE)
            span = FILE_HEADER + offset, FILE_HEADER + offset + length
            self.profile = self.content[slice(*span)]
            self.metadata.icc = self.profile if kind == EMBEDDED else None
            self.ledger.rebuilt(span)
            if kind == LINKED:
                self.ledger.kept("the link to its colour profile")
            return int(span[1])
        if self.header_size >= VERSION_4 and not any(kind) and any(self.head[COLOUR_SPACE][:52]):
            self.ledger.kept("primaries and gamma")
        return 0

    def page(self, index: int) -> Page:
        if self._compression not in RUN_LENGTHS and self.outlines[0].pixels > 8 * len(self.content):
            raise DenoiseError("the BMP is truncated")
        if self._compression in RUN_LENGTHS and self.outlines[0].pixels > 1000 * len(self.content) + 10**6:
            raise DenoiseError("the BMP is too short for the size that it claims")
        if self.header_size >= USUAL and (self._bits, self._compression) == (32, BIT_FIELDS):
            return self._bit_fields()
        page = Page.from_array(decode(self.content[:], "BMP", "RGB" if self._bits <= 8 else None))
        return simplified(page, opaque=True, grey=self._bits <= 8)

    def _bit_fields(self) -> Page:
        """32-bit pixels whose channels lie wherever four masks say. Pillow knows only a few arrangements."""
        masks = struct.unpack_from("<4I", self.head, FILE_HEADER + USUAL)
        masks = masks if self.header_size >= USUAL + 16 and masks[3] else masks[:3]
        if not all(0 < mask.bit_count() <= 8 for mask in masks):
            raise DenoiseError("BMP channels of more than 8 bits are not supported")
        words = np.empty(self.outlines[0][:2], "<u4")
        self.content.fill(words, self._start)
        words = words[::-1] if self._height > 0 else words
        channels = [np.rint((words & mask) * (255 / mask)).astype(np.uint8) for mask in masks]
        return simplified(Page.from_array(np.stack(channels, axis=2)), opaque=True)


describe = BmpDocument


def write(output: Output, file: BinaryIO) -> None:
    [page], source = output.pages, output.source
    dpi = output.metadata.dpi or (0, 0)
    if max(dpi) / METRES_PER_INCH >= 2**31:
        output.ledger.lost("resolution")
        dpi = 0, 0
    data = bytearray(encode(page.to_array(), "BMP", dpi=dpi))
    if isinstance(source, BmpDocument):
        if source.header_size in (VERSION_4, VERSION_5):
            # The header grows to its old size, and the profile follows the pixels.
            growth = source.header_size - USUAL
            place = struct.pack(
                "<III", (len(data) + growth - FILE_HEADER) * bool(source.profile), len(source.profile), 0
            )
            data[FILE_HEADER + USUAL : FILE_HEADER + USUAL] = (bytes(16) + source.head[COLOUR_SPACE] + place)[
                :growth
            ]
            data += source.profile
            struct.pack_into(
                "<II", data, 10, int.from_bytes(data[10:14], "little") + growth, source.header_size
            )
        if source.header_size >= USUAL:
            data[38:46] = source.head[38:46]  # the resolution, which inches would round
        data[2:10] = struct.pack("<I", len(data)) + source.head[6:10]
        data += source.content[slice(*source.trailer)]
    file.write(data)

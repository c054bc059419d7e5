"""PBM, PGM and PPM. Pillow rescales their values and cuts 16-bit colour, so they are parsed here."""

import re
from typing import BinaryIO

import numpy as np

from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.io.content import Content
from denoisecli.io.document import Document, Output

_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,12})"
_COMMENT = re.compile(rb"#[^\r\n]*")
LAST_PLAIN = 3  # P1 to P3 are text
MORE_PICTURES = "the PNM has data after its first picture"
KINDS = {".pbm": (1, 4), ".pgm": (2, 5), ".ppm": (3, 6)}


def _extension(name: str) -> str:
    return name[-4:].lower()


class PnmDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        self.kind = int(content[1:2])
        self.is_bilevel = self.kind in KINDS[".pbm"]
        pattern = rb"P\d" + _NUMBER * (2 if self.is_bilevel else 3) + rb"(?:#[^\r\n]*)?\s"
        header = re.match(pattern, content[: 1 << 16])
        if header is None:
            raise DenoiseError("the PNM header is damaged")
        width, height, self._peak = (*map(int, header.groups()), 1)[:3]
        if not 0 < self._peak < 65536:
            raise DenoiseError(f"the PNM header gives a maximum of {self._peak}")
        self.outlines = [Outline(height, width, 3 if self.kind in KINDS[".ppm"] else 1)]
        self._start = header.end()
        self.comments = _COMMENT.findall(content[:] if self.kind <= LAST_PLAIN else header[0])
        if self.comments:
            self.ledger.kept("comments")
        row = (
            -(-width // 8)
            if self.is_bilevel
            else width * self.outlines[0].channels * (1 + (self._peak > 255))
        )
        self._end = len(content) if self.kind <= LAST_PLAIN else self._start + height * row
        rest = content[self._end : self._end + 64]
        if re.match(rb"\s*P[1-7]\s", rest):
            raise DenoiseError(MORE_PICTURES)
        self.ledger.rebuilt((0, self._end))
        self.trailer = self.ledger.trailer(content, self._end + len(rest) - len(rest.lstrip()))
        self.ledger.rebuilt((self._end, self.trailer[0]))

    def is_true_as(self, name: str) -> bool:
        return self.kind in KINDS.get(_extension(name), [self.kind]) or _extension(name) == _extension(
            self.content.name
        )

    def _values(self, dtype: np.dtype[np.generic]) -> Array:
        outline, data = self.outlines[0], self.content[self._start : self._end]
        if self.kind <= LAST_PLAIN:
            text = _COMMENT.sub(b"", data)
            words = re.findall(rb"\S", text) if self.is_bilevel else text.split()
            surplus = len(words) - outline.samples
            values = np.array([int(word) for word in words[: outline.samples]])
        else:
            surplus = len(data) - (self._end - self._start)
            values = np.frombuffer(data, dtype, 0 if surplus else -1)
        if surplus:
            raise DenoiseError("the PNM is truncated" if surplus < 0 else MORE_PICTURES)
        if self.is_bilevel and self.kind > LAST_PLAIN:
            return np.unpackbits(values.reshape(outline.height, -1), axis=1)[:, : outline.width]
        return values

    def page(self, index: int) -> Page:
        values = self._values(dtype := np.dtype(np.uint8 if self._peak < 256 else ">u2"))
        if not 0 <= values.min() <= values.max() <= self._peak:
            raise DenoiseError(f"the PNM has values outside its range of 0 to {self._peak}")
        pixels = values.astype(dtype, copy=False).reshape(self.outlines[0][:3])
        if self.is_bilevel:
            return Page.from_array((1 - pixels) * 255)
        return Page.from_array(pixels, peak=None if self._peak in (255, 65535) else self._peak)


describe = PnmDocument


def write(output: Output, file: BinaryIO) -> None:
    source = output.source if isinstance(output.source, PnmDocument) else None
    _write_picture(output, source, file)
    if source:
        file.writelines(source.content.pieces(*source.trailer))


def _write_picture(output: Output, source: PnmDocument | None, file: BinaryIO) -> None:
    [page] = output.pages
    extension, peak, pixels = _extension(output.name), int(page.limits.high), page.pixels
    head = b"".join(comment + b"\n" for comment in (source.comments if source else ()))
    head += b"%d %d\n" % (page.width, page.height)
    if extension == ".pbm" or (source and source.is_bilevel and extension not in KINDS):
        if np.isin(pixels, (0, peak)).all():
            file.write(b"P4\n" + head + np.packbits(pixels[..., 0] == 0, axis=1).tobytes())
            return
        output.ledger.note("PBM holds only black and white, so the file's content is a PGM")
    if extension == ".ppm" and not (source and _extension(source.content.name) == extension):
        pixels = np.broadcast_to(pixels, (page.height, page.width, 3))
    file.write((b"P6\n" if pixels.shape[2] == 3 else b"P5\n") + head + b"%d\n" % peak)
    file.write(pixels.astype(np.uint8 if peak < 256 else ">u2").tobytes())

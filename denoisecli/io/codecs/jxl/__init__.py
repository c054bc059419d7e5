"""JPEG XL. A lossy file stays lossy; anything else is written losslessly unless a quality is asked for."""

import io
from dataclasses import replace
from typing import BinaryIO

import imagecodecs
import numpy as np

from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.codecs.common.boxes import Box, boxes, pack
from denoisecli.io.codecs.jxl import library
from denoisecli.io.content import Content
from denoisecli.io.document import DEFAULT_QUALITY, Document, Output
from denoisecli.io.exif import orientation_and_dpi
from denoisecli.io.ledger import legible

BARE = b"\xff\x0a"
OPENING = pack(b"JXL ", b"\r\n\x87\n") + pack(b"ftyp", b"jxl " + bytes(4) + b"jxl ")
# The codestream, its level and index, and what would rebuild the JPEG that it was made from.
CODING = (b"JXL ", b"ftyp", b"jxlc", b"jxlp", b"jxll", b"jxli", b"jbrd", b"free")
LARGEST_METADATA = 1 << 26


class JxlDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        top = [] if content[:2] == BARE else list(boxes(content))
        self._end = top[-1].stop if top else len(content)
        self.ledger.rebuilt((0, self._end))
        self.trailer = self.ledger.trailer(content, self._end)
        self.info, self.colour = info, colour = library.describe(content[: self._end])
        if info.animation:
            raise DenoiseError("animations are not supported in this format")
        self.outlines = [Outline(info.height, info.width, info.colours)]
        self.metadata.orientation, self.metadata.icc = (
            info.orientation,
            None if colour.is_srgb else colour.icc,
        )
        if colour.icc and colour.icc[16:20] == b"CMYK":
            raise DenoiseError("CMYK is not supported in this format")
        self._was_jpeg = any(box.name == b"jbrd" for box in top)
        self.is_lossy = not info.original_profile or self._was_jpeg
        self.others = [box for box in top if box.name not in CODING and self._account(box)]
        self.metadata.dpi = orientation_and_dpi(self.metadata.exif)[1]
        if info.extras > bool(info.alpha_bits):
            self.ledger.lost("channels other than colour and alpha")
        if info.preview:
            self.ledger.stale("preview")

    def _account(self, box: Box) -> bool:
        """True if it is to be copied."""
        name, body = box.name, box.read(self.content)
        if name == b"brob" and body[:4] in (b"Exif", b"xml ", b"jumb"):  # another box, compressed
            name, body = body[:4], bytes(imagecodecs.brotli_decode(body[4:], out=LARGEST_METADATA))
        if name == b"Exif" and not self.metadata.exif:
            self.metadata.exif = body[4 + int.from_bytes(body[:4]) :]
        elif name == b"xml " and not self.metadata.xmp:
            self.metadata.xmp = body
        elif name == b"jumb" and b"c2pa" in body[:64]:
            self.ledger.stale("C2PA signature")
        else:
            self.ledger.kept("HDR gain map" if name == b"jhgm" else f"box {legible(name)}")
            return True
        return False

    def _account_jpeg(self) -> None:
        """The JPEG's other segments, such as IPTC, lie packed among what would rebuild it."""
        from denoisecli.io.codecs import jpeg

        try:
            original = imagecodecs.jpegxl_decode_jpeg(self.content[: self._end], numthreads=1)
            names = list(jpeg.describe(Content(io.BytesIO(original))).ledger.own)
        except (RuntimeError, ValueError):
            names = ["unreadable segments"]
        for name in names:
            self.ledger.lost(f"{name} of the JPEG that it was made from")

    def page(self, index: int) -> Page:
        if self._was_jpeg:
            self._account_jpeg()
        array = library.decode(self.content[: self._end], self.info, self.colour)
        narrow = array.dtype.kind == "u" and self.info.bits < 8 * array.itemsize
        page = Page.from_array(array, peak=2**self.info.bits - 1 if narrow else None)
        return replace(page, premultiplied=bool(self.info.premultiplied))


describe = JxlDocument


def write(output: Output, file: BinaryIO) -> None:
    [page], metadata = output.pages, output.metadata
    source = output.source if isinstance(output.source, JxlDocument) else None
    quality = output.quality or (DEFAULT_QUALITY if source and source.is_lossy else None)
    colour = source.colour if source else library.Colour(metadata.icc, None)
    info, dtype = library.new_info(), page.pixels.dtype
    info.height, info.width, info.colours = page.pixels.shape
    info.bits = page.peak.bit_length() if page.peak else 8 * dtype.itemsize
    info.exponent_bits = np.finfo(dtype).nexp if page.is_float else 0
    info.orientation, info.original_profile = metadata.orientation, quality is None
    if page.alpha is not None:
        info.extras, info.alpha_bits, info.alpha_exponent_bits = 1, info.bits, info.exponent_bits
        info.premultiplied = page.premultiplied
    if source:
        info.tone_mapping = source.info.tone_mapping
    data = library.encode(np.atleast_3d(page.to_array()), info, colour, quality)
    described = [pack(b"Exif", bytes(4) + metadata.exif)] if metadata.exif else []
    described += [pack(b"xml ", metadata.xmp)] if metadata.xmp else []
    described += [pack(box.name, box.read(source.content)) for box in source.others] if source else []
    trailer = source.content[slice(*source.trailer)] if source else b""
    if data.startswith(BARE) and not (described or trailer):
        file.write(data)
        return
    coded = (
        [(b"jxlc", data)]
        if data.startswith(BARE)
        else [(box.name, box.read(data)) for box in boxes(data)][2:]
    )
    level = [pack(*box) for box in coded if box[0] == b"jxll"]  # it must come first
    file.writelines(
        [OPENING, *level, *described, *(pack(*box) for box in coded if box[0] != b"jxll"), trailer]
    )

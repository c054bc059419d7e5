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
from denoisecli.io.codecs.common.colour import PRIMARIES, UNSPECIFIED
from denoisecli.io.codecs.jxl import pixels
from denoisecli.io.codecs.jxl.colours import Colours
from denoisecli.io.codecs.jxl.headers import ALPHA, BLACK, SIGNATURE, Header, read_frame, read_header
from denoisecli.io.content import Content
from denoisecli.io.document import DEFAULT_QUALITY, Document, Output
from denoisecli.io.exif import orientation_and_dpi
from denoisecli.io.ledger import legible

OPENING = pack(b"JXL ", b"\r\n\x87\n") + pack(b"ftyp", b"jxl " + bytes(4) + b"jxl ")
# The codestream, its level and index, and what would rebuild the JPEG that it was made from.
CODING = (b"JXL ", b"ftyp", b"jxlc", b"jxlp", b"jxll", b"jxli", b"jbrd", b"free")
LARGEST_METADATA = 1 << 26
# A file beyond these limits of the usual level, 5, must say that it is of level 10.
LONGEST_SIDE, MOST_PIXELS, LARGEST_PROFILE = 1 << 18, 1 << 28, 1 << 22


class JxlDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        top = [] if content[:2] == SIGNATURE else list(boxes(content))
        self._end = top[-1].stop if top else len(content)
        self.ledger.rebuilt((0, self._end))
        self.trailer = self.ledger.trailer(content, self._end)
        codestream = pixels.codestream_of(content)
        self.header, self._first_frame = header, _ = read_header(codestream)
        if any(extra.kind == BLACK for extra in header.extras):
            raise DenoiseError("CMYK is not supported in this format")
        self.outlines = [Outline(*header.size, 1 if header.colours.is_grey else 3)]
        self.metadata.orientation = header.orientation
        self._describe_colours(header.colours)
        self._was_jpeg = any(box.name == b"jbrd" for box in top)
        self.is_lossy = self._account_frames(codestream)
        self.others = [box for box in top if box.name not in CODING and self._account(box)]
        self.metadata.dpi = orientation_and_dpi(self.metadata.exif)[1]
        if [extra.kind for extra in header.extras] not in ([], [ALPHA]):
            self.ledger.lost("channels other than colour and alpha")
        elif any(extra.name for extra in header.extras):
            self.ledger.lost("the name of its alpha channel")

    def _describe_colours(self, colours: Colours) -> None:
        if not colours.is_srgb:
            self.metadata.icc = self.header.icc or colours.profile()
        if not (colours.is_srgb or self.metadata.icc):
            known = (number for number, points in PRIMARIES.items() if points == colours.primaries)
            self.metadata.colour = next(known, UNSPECIFIED), int(colours.curve)

    def _account_frames(self, codestream: bytes) -> bool:
        """True if the picture is coded with loss."""
        header, offset = self.header, self._first_frame
        if header.preview:
            self.ledger.stale("preview")
            if not (stop := read_frame(codestream, offset, header, header.preview).stop):
                raise DenoiseError("a preview of this kind is not supported")
            self._first_frame = offset = stop
        while not (frame := read_frame(codestream, offset, header, header.size)).is_layer and frame.stop:
            offset = frame.stop
        if not frame.is_last:
            self.ledger.lost("its layers, which become one")
        elif frame.name:
            self.ledger.lost("the name of its layer")
        if frame.is_last and frame.stop and (rest := codestream[frame.stop :].strip(b"\0")):
            self.ledger.lost(f"{len(rest):,} bytes after the picture")
        return frame.is_lossy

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
            names = list(jpeg.describe(Content(io.BytesIO(original))).ledger.native)
        except (RuntimeError, ValueError):
            names = ["unreadable segments"]
        for name in names:
            self.ledger.lost(f"{name} of the JPEG that it was made from")

    def page(self, index: int) -> Page:
        if self._was_jpeg:
            self._account_jpeg()
        header = self.header
        array = pixels.decode(header, pixels.codestream_of(self.content)[self._first_frame :])
        narrow = array.dtype.kind == "u" and header.depth.bits < 8 * array.itemsize
        page = Page.from_array(array, peak=2**header.depth.bits - 1 if narrow else None)
        return replace(page, premultiplied=any(e.details.value for e in header.extras if e.kind == ALPHA))


describe = JxlDocument


def write(output: Output, file: BinaryIO) -> None:
    [page], metadata = output.pages, output.metadata
    source = output.source if isinstance(output.source, JxlDocument) else None
    quality = output.quality or (DEFAULT_QUALITY if source and source.is_lossy else None)
    colours = (Colours.by_icc if metadata.icc else Colours.like_srgb)(page.model == "grey")
    wanted = (
        source.header if source else Header((0, 0), metadata.orientation, colours=colours, icc=metadata.icc)
    )
    if page.pixels.dtype == np.float16 and not quality and not pixels.holds_as_halves(page):
        output.ledger.note("written as 32-bit floats, since libjxl would change some of its 16-bit ones")
        page = replace(page.rearranged(lambda array: array.astype(np.float32)), valid=page.valid)
    codestream, output.ledger.is_lossy = pixels.encode(page, wanted, quality)
    if quality and not output.ledger.is_lossy:
        output.ledger.note("written without loss, since its colours or values cannot be coded with it here")
    described = [pack(b"Exif", bytes(4) + metadata.exif)] if metadata.exif else []
    described += [pack(b"xml ", metadata.xmp)] if metadata.xmp else []
    described += [pack(box.name, box.read(source.content)) for box in source.others] if source else []
    trailer = source.content[slice(*source.trailer)] if source else b""
    header = read_header(codestream)[0]
    is_large = max(header.size) > LONGEST_SIDE or page.height * page.width > MOST_PIXELS
    if is_large or len(header.icc or b"") > LARGEST_PROFILE or not header.fits_16_bits:
        described.insert(0, pack(b"jxll", bytes([10])))
    file.writelines(
        [OPENING, *described, pack(b"jxlc", codestream), trailer] if described or trailer else [codestream]
    )

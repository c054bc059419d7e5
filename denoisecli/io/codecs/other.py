"""Still pictures that are only read, through imageio's Pillow plugin: TGA, JPEG 2000, PCX and the like."""

import io
import re
import struct
from dataclasses import replace

import numpy as np
from PIL import Image, UnidentifiedImageError

from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, ColourModel, Page
from denoisecli.io.codecs.common.boxes import boxes
from denoisecli.io.codecs.common.palette import simplified
from denoisecli.io.codecs.common.pillow import decode, unlimited
from denoisecli.io.content import Content
from denoisecli.io.document import Document
from denoisecli.io.exif import PREFIX, orientation_and_dpi
from denoisecli.io.ledger import legible

PILLOW_NAMES = "JPEG2000", "QOI", "DDS", "SGI", "SUN", "XPM", "XBM", "ICNS", "MSP", "BLP", "DCX"
# These have little or no signature, and may begin like any of the others.
BY_EXTENSION = "TGA", "ICO", "CUR", "PCX", "DIB", "IM"
# Of what Pillow reports, these say only how the pixels are coded.
CODING = {
    "compression",
    "orientation",
    "transparency",
    "scale",
    "icc_profile",
    "exif",
    "xmp",
    "dpi",
    "sizes",
    "gamma",
}
JP2_BOXES = (b"jP  ", b"ftyp", b"jp2h", b"jp2c", b"rreq", b"free")
TGA_FOOTER = b"TRUEVISION-XFILE.\0"
QOI_END = bytes(7) + b"\1"
DEEP_PNG = rb"(?s)IHDR.{8}\x10"
JP2_EXIF, JP2_XMP = b"JpgTiffExif->JP2", bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
CODESTREAM = b"\xff\x4f\xff\x51"
JP2_SPACES = 0, 12, 15, 16, 17, 18  # two-level in two ways, CMYK, sRGB, grey and sYCC
PREMULTIPLIED, UNSPECIFIED = 2, 65535  # kinds of channel in a JPEG 2000
PIXELS_IN_A_BYTE = 20_000


class OtherDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        names = [name for name in BY_EXTENSION if content.name.upper().endswith(f".{name}")]
        try:
            with unlimited():
                image = Image.open(io.BytesIO(content[:]), formats=[*names, *PILLOW_NAMES])
        except UnidentifiedImageError:
            raise DenoiseError("its header is damaged, or of a kind that is not supported") from None
        self._name = str(image.format)
        info, self._mode, self._is_keyed = image.info, image.mode, "transparency" in image.info
        self.outlines = [Outline(image.height, image.width, len(image.getbands()))]
        metadata = self.metadata
        metadata.icc, metadata.xmp = info.get("icc_profile"), info.get("xmp")
        metadata.exif = info.get("exif", b"").removeprefix(PREFIX) or None
        metadata.orientation, metadata.dpi = orientation_and_dpi(metadata.exif)
        if min(info.get("dpi", (0, 0))) > 0:
            metadata.dpi = float(info["dpi"][0]), float(info["dpi"][1])
        self.ledger.rebuilt((0, len(content)))
        for key in info.keys() - CODING:
            self.ledger.kept(str(key).replace("_", " "))
        if len(info.get("sizes", ())) > 1:
            self.ledger.kept("its smaller sizes")
        if content[-len(TGA_FOOTER) :] == TGA_FOOTER and any(content[-26:-18]):
            self.ledger.kept("extension area")
        self._is_premultiplied = self._has_other_channels = False
        self._bits, self._is_signed = self._read_jp2() if self._name == "JPEG2000" else (8, False)
        if getattr(image, "n_frames", 1) > 1:
            self.ledger.kept("its other pictures")
        if self._name == "QOI" and content[-len(QOI_END) :] != QOI_END:
            self.ledger.kept("data after the picture")
        is_deep = self._name in ("ICO", "CUR", "ICNS") and re.search(DEEP_PNG, content[:])
        if is_deep or (self._name == "DDS" and self._read_dds(str(getattr(image, "pixel_format", "")))):
            raise DenoiseError(f"{self._name} of over 8 bits is not supported: Pillow would cut it to 8")

    def _read_dds(self, coding: str) -> bool:
        """Is it deeper than 8 bits?"""
        levels, *masks, more_surfaces = struct.unpack_from("<I60x4I4xI", self.content[:128], 28)
        in_array = self.content[84:88] == b"DX10" and int.from_bytes(self.content[140:144], "little") > 1
        if more_surfaces or in_array:
            self.ledger.kept("its other faces or layers")
        if levels > 1:
            self.ledger.kept("its smaller levels (mipmaps)")
        return coding.startswith("BC6") or (not coding and max(mask.bit_count() for mask in masks) > 8)

    def _read_jp2(self) -> tuple[int, bool]:
        content, start = self.content, 0
        for box in () if content[:4] == CODESTREAM else boxes(content):
            start = box.body if box.name == b"jp2c" else start
            body = box.read(content) if box.name == b"uuid" else b""
            if body.startswith(JP2_EXIF):
                self.metadata.exif = body[16:].removeprefix(PREFIX)
                self.metadata.orientation = orientation_and_dpi(self.metadata.exif)[0]
            elif body.startswith(JP2_XMP):
                self.metadata.xmp = body[16:]
            elif box.name not in JP2_BOXES:
                self.ledger.kept(f"box {legible(box.name)}")
            for inner in boxes(content, box.body, box.stop) if box.name == b"jp2h" else ():
                self._read_jp2_header(inner.name, inner.read(content))
        count = int.from_bytes(content[start + 40 : start + 42])
        depths = set(content[start + 42 : start + 42 + 3 * count][::3])
        if len(depths) > 1 and max(depths) > 7:
            raise DenoiseError("a deep JPEG 2000 whose channels differ in depth is not supported")
        return (max(depths) & 0x7F) + 1, max(depths) > 0x7F

    def _read_jp2_header(self, name: bytes, body: bytes) -> None:
        if name == b"colr" and body[0] > 1:
            self.metadata.icc = body[3:]
            self._mode = "CMYK" if body[19:23] == b"CMYK" else self._mode
        elif name == b"colr" and (space := int.from_bytes(body[3:7])) not in JP2_SPACES:
            raise DenoiseError(f"JPEG 2000's colour space {space} is not supported; save it as TIFF")
        elif name == b"cdef":
            kinds = {kind for _, kind, _ in struct.iter_unpack(">3H", body[2:])}
            self._is_premultiplied, self._has_other_channels = PREMULTIPLIED in kinds, UNSPECIFIED in kinds

    @property
    def needs_richer_stand_in(self) -> bool:
        return (
            self._mode in ("F", "I", "CMYK", "LAB")
            or self._bits > 16
            or self._is_signed
            or self._has_other_channels
        )

    def page(self, index: int) -> Page:
        if self.outlines[0].pixels > PIXELS_IN_A_BYTE * len(self.content) + 10**7:
            raise DenoiseError(f"the {self._name} is too short for the size that it claims")
        shallow = self._bits < 8 and not self._mode.startswith("P")
        is_special = self._mode == "CMYK" or self._is_premultiplied or self._has_other_channels
        # Pillow would shift these to 8 bits, or take a last channel for plain alpha.
        if self._bits > 8 or shallow or self._is_signed or (is_special and self._name == "JPEG2000"):
            import imagecodecs

            array = imagecodecs.jpeg2k_decode(self.content[:], numthreads=1)
            narrow = not self._is_signed and self._bits < 8 * array.itemsize
            model: ColourModel | None = (
                "cmyk" if self._mode == "CMYK" else "channels" if self._has_other_channels else None
            )
            page = Page.from_array(array, model, 2**self._bits - 1 if narrow else None)
            return replace(page, premultiplied=self._is_premultiplied and page.alpha is not None)
        if self._name == "SGI" and self.content[3:4] == b"\2":
            return Page.from_array(self._deep_sgi())
        if self._mode == "LAB":
            raise DenoiseError("Lab is not supported in this format; save it as TIFF")
        indexed = self._mode in ("1", "P", "PA")
        array = decode(self.content[:], self._name, "RGBA" if indexed or self._is_keyed else None)
        return simplified(Page.from_array(array, "cmyk" if self._mode == "CMYK" else None), indexed, indexed)

    def _deep_sgi(self) -> Array:
        """Pillow cuts these to 8 bits too. They are planes of rows from the bottom up."""
        outline = self.outlines[0]
        if self.content[2:3] != b"\0":
            raise DenoiseError("16-bit SGI with run lengths is not supported")
        planes = np.empty((outline.channels, outline.height, outline.width), ">u2")
        self.content.fill(planes, 512)
        return np.moveaxis(planes, 0, 2)[::-1]


describe = OtherDocument

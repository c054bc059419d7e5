"""What a HEIF or AVIF file says of its main picture, and an account of everything else in it."""

import struct
from fractions import Fraction

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.tiles import Region
from denoisecli.io.codecs.common.boxes import C2PA_UUID, Box, boxes
from denoisecli.io.codecs.common.colour import describe_colour
from denoisecli.io.codecs.heif.bitstream import Colours, av1_colours, hevc_colours
from denoisecli.io.codecs.heif.items import Item, Property, read_meta
from denoisecli.io.content import Content
from denoisecli.io.document import Document
from denoisecli.io.exif import orientation_and_dpi
from denoisecli.io.ledger import legible
from denoisecli.io.orientation import turn

ALPHA_TYPES = (b"urn:mpeg:hevc:2015:auxid:1", b"urn:mpeg:mpegB:cicp:systems:auxiliary:alpha")
XMP_TYPE = b"application/rdf+xml"
CODING = (b"ispe", b"pixi", b"hvcC", b"av1C", b"a1op", b"a1lx", b"lsel", b"auxC", b"colr")
TURNS = (b"irot", b"imir")
NAMES = {
    b"moov": "its sequence of pictures",
    b"mpvd": "its video",
    b"clli": "light level",
    b"mdcv": "mastering display",
    b"pasp": "pixel aspect ratio",
}


def orientation_of(properties: list[Property]) -> int:
    """EXIF's number for a quarter turn anticlockwise so many times, and a mirroring, in their order."""
    stored = shown = np.arange(6).reshape(2, 3)
    for name, body, _ in properties:
        if name in TURNS:
            shown = np.rot90(shown, body[0] & 3) if name == b"irot" else np.flip(shown, body[0] & 1)
    return next(number for number in range(1, 9) if np.array_equal(turn(stored, number), shown))


class PictureFile(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        top = list(boxes(content))
        meta = next((box for box in top if box.name == b"meta"), None)
        if meta is None:
            raise DenoiseError("the file has no still picture")
        self.has_track = any(box.name == b"moov" for box in top)
        self.primary, self.items, self.meta_boxes = read_meta(content, meta)
        self.other_boxes = [box for box in top if self._account_box(box)]
        self.trailer = self.ledger.trailer(content, top[-1].stop)
        width, height = struct.unpack(">4xII", self.primary.property(b"ispe") or b"")
        self.metadata.orientation = orientation_of(self.primary.properties)
        self.size = height, width
        alphas = [
            i
            for i in self.items
            if self.primary in i.targets(b"auxl") and i.property(b"auxC", _ALPHA_PROPERTIES)
        ]
        self.has_alpha = bool(alphas)
        # The items that hold the main picture: itself, its alpha, and the tiles of either.
        self.coded = [
            item for picture in (self.primary, *alphas) for item in (picture, *picture.targets(b"dimg"))
        ]
        self.bits = (
            max((item.property(b"pixi") or bytes(6))[5] for item in self.coded) or self._configured_bits()
        )
        self.exif_item: Item | None = None
        self.xmp_item: Item | None = None
        for item in self.items:
            self._account_item(item)
        self._read_properties()
        self.metadata.dpi = orientation_and_dpi(self.metadata.exif)[1]
        for box in self.meta_boxes:
            self.ledger.kept(
                "grouping of its pictures" if box.name == b"grpl" else f"box {legible(box.name)}"
            )

    def _configured_bits(self) -> int:
        configuration = next((found for item in self.coded if (found := item.property(b"hvcC"))), bytes(18))
        return 8 + (configuration[17] & 7)

    def _account_box(self, box: Box) -> bool:
        """True if it is to be written back."""
        if box.name == b"mdat":  # Its items account for the rest, unless a track has some of it.
            self.ledger.rebuilt(box.span if self.has_track else (box.start, box.body))
        elif box.name in (b"ftyp", b"meta", b"free", b"skip"):
            self.ledger.rebuilt(box.span)
        elif box.name == b"uuid" and self.content[box.body : box.body + 16] == C2PA_UUID:
            self.ledger.stale("C2PA signature", box.span)
        else:
            self.ledger.kept(NAMES.get(box.name) or f"box {legible(box.name)}", box.span)
            return True
        return False

    def _account_item(self, item: Item) -> None:
        for span in item.spans:
            self.ledger.rebuilt(span)
        about_it = self.primary in item.targets(b"cdsc") or not item.references
        if item.kind == b"Exif" and about_it and not self.exif_item:
            data = item.read(self.content)
            self.exif_item, self.metadata.exif = item, data[4 + int.from_bytes(data[:4]) :]
        elif item.kind == b"mime" and XMP_TYPE in item.details and about_it and not self.xmp_item:
            self.xmp_item, self.metadata.xmp = item, item.read(self.content)
        elif item not in self.coded and not any(
            item in other.targets(b"dimg") and other.kind == b"grid" for other in self.items
        ):
            self.ledger.kept(_name(item))

    def _read_properties(self) -> None:
        pictures = [self.primary, *self.primary.targets(b"dimg")[:1]]  # A grid may leave it to its tiles.
        profile = next(
            (found for item in pictures if (found := item.property(b"colr", (b"prof", b"rICC")))), b""
        )
        self.metadata.icc, self.described_colours = profile[4:] or None, self._colours(pictures)
        if self.described_colours and not self.metadata.icc:
            describe_colour(self.metadata, *self.described_colours[:2], _is_grey(pictures[-1]))
        for name, body, _ in self.primary.properties:
            if name not in (*CODING, *TURNS, b"clap") and not (name == b"pasp" and body[:4] == body[4:]):
                self.ledger.kept(NAMES.get(name) or f"property {legible(name)}")

    def _colours(self, pictures: list[Item]) -> Colours | None:
        for item in pictures:
            if described := item.property(b"colr", b"nclx"):
                return struct.unpack_from(">HHH", described, 4)
        if configuration := pictures[-1].property(b"hvcC"):
            return hevc_colours(configuration)
        return av1_colours(pictures[-1].read(self.content)) if pictures[-1].property(b"av1C") else None

    def crop(self) -> Region | None:
        """The clean aperture: a size, and an offset from the middle (ISO/IEC 14496-12, 12.1.4)."""
        if not (aperture := self.primary.property(b"clap")):
            return None
        width, height, across, down = (Fraction(*pair) for pair in struct.iter_unpack(">iI", aperture))
        rows, columns = (
            slice(max(start := int(offset + (whole - side) / 2), 0), min(start + round(side), whole))
            for side, offset, whole in zip((height, width), (down, across), self.size, strict=True)
        )
        if rows.start >= rows.stop or columns.start >= columns.stop:
            raise DenoiseError("the picture's crop lies outside it")
        return rows, columns


def _is_grey(item: Item) -> bool:
    if configuration := item.property(b"av1C"):
        return bool(configuration[2] & 0x10)
    return not (item.property(b"hvcC") or b"\1" * 17)[16] & 3


_ALPHA_PROPERTIES = tuple(bytes(4) + kind for kind in ALPHA_TYPES)


def _name(item: Item) -> str:
    purpose = (item.property(b"auxC") or b"").lower()
    if item.targets(b"thmb"):
        return "thumbnail"
    if b"gainmap" in purpose or item.kind == b"tmap":
        return "HDR gain map"
    if purpose:
        return "depth map or matte"
    return "further pictures" if item.property(b"ispe") else f"further metadata ({legible(item.kind)})"

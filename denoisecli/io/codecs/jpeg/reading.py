"""Reading JPEG, and accounting for its segments."""

import re
import struct

from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.codecs.common.pillow import decode
from denoisecli.io.codecs.jpeg import attachments
from denoisecli.io.codecs.jpeg import segments as jpeg
from denoisecli.io.content import Content
from denoisecli.io.document import Document
from denoisecli.io.exif import PREFIX, orientation_and_dpi
from denoisecli.io.ledger import legible

GAIN_MAP = re.compile(rb"(?i)gain-?map|iso:ts:21496")
NAMES = {
    b"http://ns.adobe.com/xmp/extension/": "extended XMP",
    attachments.MULTI_PICTURE: "multi-picture index",
}
PIXELS_IN_A_BYTE = 8 * 64  # at most: a block takes a bit


class JpegDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        data = content[:]
        bits, height, width, channels = jpeg.frame(data)
        found = list(jpeg.segments(data))
        if not found or found[-1].marker != jpeg.END:
            raise DenoiseError("the JPEG is truncated")
        if bits > 8:
            raise DenoiseError(f"{bits}-bit JPEG is not supported")
        self.outlines, self.end = [Outline(height, width, channels)], found[-1].stop
        self.ledger.rebuilt((0, 2))
        self._signed = {s.body[2:4] for s in found if _is_boxed(s) and b"c2pa" in s.body[:64]}
        self._profile: list[bytes] = []
        self.kept = [segment for segment in found if self._account(segment)]
        self.metadata.icc = b"".join(piece[2:] for piece in sorted(self._profile)) or None
        self.metadata.orientation, exif_dpi = orientation_and_dpi(self.metadata.exif)
        self.metadata.dpi = self.metadata.dpi or exif_dpi
        self.ledger.trailer(content, self.end, "attached pictures or video")
        for index in filter(attachments.is_index, self.kept):
            for picture in attachments.attached_pictures(index):
                # Any full-size view but a preview or a gain map would stay noisy.
                full_size = jpeg.frame(data, picture.start)[1:] == (height, width, channels)
                is_view = picture.kind != attachments.PREVIEW and not GAIN_MAP.search(
                    data, picture.start, picture.start + 4096
                )
                if picture.kind == attachments.FRAME or (full_size and is_view):
                    raise DenoiseError(
                        "the JPEG holds several pictures (MPO), and only one could be filtered"
                    )

    def _account(self, segment: jpeg.Segment) -> bool:
        """True if it is to be written back."""
        marker, body, span = segment.marker, segment.body, (segment.start, segment.stop)
        is_metadata = marker == jpeg.COMMENT or jpeg.APP0 <= marker <= jpeg.APP15
        if not is_metadata or not body or (marker == jpeg.APP14 and body.startswith(b"Adobe")):
            self.ledger.rebuilt(span)
            return False
        if _is_boxed(segment) and body[2:4] in self._signed:
            self.ledger.stale("C2PA signature", span)
            return False
        if self._take(segment):
            self.ledger.rebuilt(span)
        else:
            self.ledger.kept(_name(segment), span)
        return True

    def _take(self, segment: jpeg.Segment) -> bool:
        """True if all that it says has gone into the metadata."""
        marker, body, metadata = segment.marker, segment.body, self.metadata
        if marker == jpeg.APP0 and body.startswith(b"JFIF\0") and len(body) >= 12:
            unit, x, y = struct.unpack_from(">BHH", body, 7)
            if (per_inch := {1: 1.0, 2: 2.54}.get(unit)) and x and y:
                metadata.dpi = x * per_inch, y * per_inch
            return len(body) <= 16 and bool(per_inch or x == y)  # no thumbnail, and no mere aspect ratio
        if marker == jpeg.APP1 and body.startswith(PREFIX) and not metadata.exif:
            metadata.exif = body.removeprefix(PREFIX)
        elif marker == jpeg.APP1 and body.startswith(jpeg.XMP_PREFIX) and not metadata.xmp:
            metadata.xmp = body.removeprefix(jpeg.XMP_PREFIX)
        elif marker == jpeg.APP2 and body.startswith(jpeg.ICC_PREFIX):
            self._profile.append(body.removeprefix(jpeg.ICC_PREFIX))  # after its number and their count
        else:
            return False
        return True

    @property
    def has_previews(self) -> bool:
        return bool(self.metadata.exif or self.ledger.native)

    def page(self, index: int) -> Page:
        if self.outlines[0].pixels > PIXELS_IN_A_BYTE * self.end:  # libjpeg would fill the rest with grey
            raise DenoiseError("the JPEG is truncated")
        array = decode(self.content[: self.end], "JPEG")
        return Page.from_array(array, "cmyk" if array.shape[2:] == (4,) else None)


def _is_boxed(segment: jpeg.Segment) -> bool:
    """A JUMBF box, or a later part of one: the parts share the two bytes after this mark."""
    return segment.marker == jpeg.APP11 and segment.body.startswith(b"JP")


def _name(segment: jpeg.Segment) -> str:
    if segment.marker == jpeg.COMMENT:
        return "comment"
    if segment.marker == jpeg.APP13 and segment.body.startswith(b"Photoshop"):
        return "IPTC and Photoshop resources" if b"8BIM\x04\x04" in segment.body else "Photoshop resources"
    owner = re.match(rb"[ -~]{0,32}", segment.body)
    known = next((name for start, name in NAMES.items() if segment.body.startswith(start)), None)
    return known or f"segment APP{segment.marker - jpeg.APP0} {legible(owner[0] if owner else b'')}".strip()

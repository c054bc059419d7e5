"""JPEG. Its metadata segments, and whatever a phone has appended, are carried over byte for byte."""

import io
import re
import struct
from typing import BinaryIO, NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.codecs.pillow import encode, open_image
from denoisecli.io.document import Admit, Document
from denoisecli.io.exif import orientation_and_dpi, parse_exif
from denoisecli.io.writing import DEFAULT_QUALITY

APP0, APP2, ADOBE, APP15, COMMENT, END = 0xE0, 0xE2, 0xEE, 0xEF, 0xFE, 0xD9
FRAME_MARKERS = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd8\xff]")
GAIN_MAP = re.compile(rb"(?i)gain-?map|iso:ts:21496")
MULTI_PICTURE, PICTURE_LIST = b"MPF\0", 0xB002
NATIVE_ONLY = {
    "IPTC": re.compile(rb"(?s)\xff\xed..Photoshop.*8BIM\x04\x04"),
    "comment": re.compile(rb"\xff\xfe"),
    "extended XMP": re.compile(rb"(?s)\xff\xe1..http://ns.adobe.com/xmp/extension/"),
}
LARGEST_SEGMENT = 65500


class Native(NamedTuple):
    segments: list[bytes]
    trailer: bytes  # gain maps, depth maps, previews, the video of a motion photo
    index_to_end: int  # from the multi-picture index to the end of the main picture


def _segments(data: bytes) -> list[tuple[int, int, int]]:
    """Marker, start and end of each segment, up to and including the end of the image."""
    found, place = [], 2
    while match := MARKER.search(data, place):
        marker, start = data[match.end() - 1], match.start()
        place = start + 2 + (0 if marker == END else int.from_bytes(data[start + 2 : start + 4]))
        found.append((marker, start, place))
        if marker == END:
            break
    return found


def _is_metadata(marker: int) -> bool:
    return marker == COMMENT or (
        APP0 <= marker <= APP15 and marker != ADOBE
    )  # Adobe's describes the encoding


def _frame(data: bytes) -> tuple[int, int, int, int]:
    """Bits, height, width and channels."""
    for marker, start, _ in _segments(data):
        if marker in FRAME_MARKERS and start + 10 <= len(data):
            return struct.unpack_from(">BHHB", data, start + 4)
    return 0, 0, 0, 0


def read(file: BinaryIO, admit: Admit) -> Document:
    data = file.read()
    bits, height, width, channels = _frame(data)
    admit(width * height, width * height * channels)
    found = _segments(data)
    # libjpeg fills missing blocks with grey. Each takes at least a bit.
    if not found or found[-1][0] != END or width * height > 8 * 64 * len(data):
        raise DenoiseError("the JPEG is truncated")
    if bits > 8:
        raise DenoiseError(f"{bits}-bit JPEG is not supported")
    end = found[-1][2]
    kept = [
        (start, data[start:stop])
        for marker, start, stop in found
        if _is_metadata(marker) and stop >= start + 4
    ]
    index = next((start for start, segment in kept if _is_index(segment)), None)
    document = Document(
        "jpeg", [], native=Native([segment for _, segment in kept], data[end:], end - (index or 0))
    )
    for segment in filter(_is_index, document.native.segments):
        for _, kind, offset in _attached_pictures(segment):
            attached = data[(index or 0) + 8 + offset :]
            # Class 1 is a preview and 2 a frame. Any other full-size view would stay noisy too.
            full_size = _frame(attached)[1:] == (height, width, channels)
            if kind == 2 or (kind != 1 and full_size and not GAIN_MAP.search(attached[:4096])):
                raise DenoiseError("the JPEG holds several pictures (MPO), and only one could be filtered")
    document.native_only = [name for name, sign in NATIVE_ONLY.items() if any(sign.match(s) for _, s in kept)]
    document.native_only += ["attached pictures or video"] * bool(data[end:].strip(b"\0\xff"))
    with open_image(io.BytesIO(data), "JPEG") as image:
        document.pages = [Page.from_array(np.asarray(image), "cmyk" if image.mode == "CMYK" else None)]
        info = image.info
    document.icc, document.xmp = info.get("icc_profile"), info.get("xmp")
    document.exif = info.get("exif", b"").removeprefix(b"Exif\0\0") or None
    document.orientation, exif_dpi = orientation_and_dpi(document.exif)
    per_inch = {1: 1.0, 2: 2.54}.get(info.get("jfif_unit", 0))  # Pillow's own "dpi" invents 72
    x, y = info.get("jfif_density", (0, 0))
    document.dpi = (x * per_inch, y * per_inch) if per_inch and x and y else exif_dpi
    return document


def _is_index(segment: bytes) -> bool:
    return segment[1] == APP2 and segment[4:8] == MULTI_PICTURE


def _attached_pictures(segment: bytes) -> list[tuple[int, int, int]]:
    """For each picture after the first: its record's place in the segment, its class, and its offset."""
    dialect, entries = parse_exif(segment[8:])
    records = next((entry.data for entry in entries if entry.code == PICTURE_LIST), b"")
    pictures = []
    for start in range(16, len(records) - 15, 16):
        attributes, _, offset = struct.unpack_from(dialect.order + "III", records, start)
        pictures.append((segment.index(records) + start, attributes >> 16 & 0xFF, offset))
    return pictures


def write(document: Document, file: BinaryIO, quality: int | None) -> None:
    page, native = document.pages[0], document.native
    settings = {} if native else _metadata_settings(document)
    mode = "CMYK" if page.model == "cmyk" else None
    data = encode(
        page.to_array(), "JPEG", mode=mode, quality=quality or DEFAULT_QUALITY, subsampling=0, **settings
    )
    if not native:
        file.write(data)
        return
    marker, _, after_jfif = _segments(data[:64])[0]
    picture = memoryview(data)[after_jfif if marker == APP0 else 2 :]
    length = 2 + sum(map(len, native.segments)) + len(picture)
    file.write(data[:2])
    written = 2
    for segment in native.segments:
        file.write(
            _reindexed(segment, length, length - written - native.index_to_end)
            if _is_index(segment)
            else segment
        )
        written += len(segment)
    file.write(picture)
    file.write(native.trailer)


def _reindexed(segment: bytes, main_length: int, growth: int) -> bytes:
    """The multi-picture index, pointing at where the attached pictures now are."""
    patched, number = bytearray(segment), parse_exif(segment[8:])[0].pointer
    for position, (place, _, offset) in enumerate(_attached_pictures(segment)):
        if position == 0:
            number.pack_into(patched, place - 12, main_length)
        number.pack_into(patched, place + 8, (offset + growth) % 2**32)
    return bytes(patched)


def _metadata_settings(document: Document) -> dict[str, object]:
    settings: dict[str, object] = {"icc_profile": document.icc}
    if document.dpi and max(document.dpi) < 65535:
        settings["dpi"] = document.dpi
    for name, value in (("exif", document.exif and b"Exif\0\0" + document.exif), ("xmp", document.xmp)):
        if value and len(value) > LARGEST_SEGMENT:
            if name == "exif" and document.orientation != 1:
                raise DenoiseError("its EXIF, which holds the orientation, is too large for JPEG; use PNG")
            document.notes.append(f"its {name.upper()} is too large for JPEG, and is left out")
        else:
            settings[name] = value
    return settings

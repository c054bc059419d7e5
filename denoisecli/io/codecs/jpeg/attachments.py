"""What follows a JPEG's end, and the offsets that point there, which move with the picture's length."""

import re
import struct
from typing import NamedTuple

from denoisecli.io.codecs.jpeg.segments import APP2, Segment
from denoisecli.io.directories import EXIF, IFD, LONG, MAKER_NOTE, UNDEFINED
from denoisecli.io.exif import PREFIX, parse_exif

MULTI_PICTURE, PICTURE_LIST = b"MPF\0", 0xB002
PREVIEW, FRAME = 1, 2  # classes of attached pictures
NIKON_HEADER = 10


class Attached(NamedTuple):
    record: int  # its place in the index's body
    kind: int
    start: int  # in the file


def is_index(segment: Segment) -> bool:
    return segment.marker == APP2 and segment.body.startswith(MULTI_PICTURE)


def attached_pictures(index: Segment) -> list[Attached]:
    """Those after the first, in a multi-picture index."""
    dialect, entries = parse_exif(index.body[4:])
    listing = next((entry for entry in entries if entry.code == PICTURE_LIST), None)
    pictures = []
    for place in range(16, len(listing.data) - 15, 16) if listing else ():
        assert listing
        attributes, _, offset = struct.unpack_from(dialect.order + "III", listing.data, place)
        pictures.append(
            Attached(4 + listing.origin + place, attributes >> 16 & 0xFF, index.start + 8 + offset)
        )
    return pictures


def reindexed(index: Segment, new_length: int, growth: int) -> bytes:
    """The index's body, for attached pictures that now lie so much further from it."""
    body, number = bytearray(index.body), parse_exif(index.body[4:])[0].pointer
    for position, picture in enumerate(attached_pictures(index)):
        if position == 0:
            number.pack_into(body, picture.record - 12, new_length)
        number.pack_into(body, picture.record + 8, (picture.start - index.start - 8 + growth) % 2**32)
    return bytes(body)


def repointed(exif: Segment, trailer: bytes, end: int, growth: int, shift: int) -> bytes:
    """The EXIF segment's body, with its offsets into the trailer made true.

    Makers' notes have no common layout. But an offset is a directory entry, it counts from the file, the
    EXIF or the note, and it lands on an attached picture. `growth` is how much further the trailer lies
    from this segment, and `shift` how much further from the start of the file.
    """
    block = exif.start + 4 + len(PREFIX)
    entries = parse_exif(exif.body[len(PREFIX) :])[1]
    inner = next((entry.children or () for entry in entries if entry.code == EXIF), ())
    notes = [block + entry.origin for entry in inner if entry.code == MAKER_NOTE]
    bases = {0: shift} | dict.fromkeys([block, *notes, *(note + NIKON_HEADER for note in notes)], growth)
    pictures = {end + found.start() for found in re.finditer(rb"\xff\xd8\xff", trailer)}
    body = bytearray(exif.body)
    for order in "<>":
        kinds = b"|".join(re.escape(struct.pack(order + "H", kind)) for kind in (LONG, IFD, UNDEFINED))
        for found in re.finditer(rb"(?s)(?=(?:%s).{8})" % kinds, exif.body):
            kind, count, offset = struct.unpack_from(order + "HII", exif.body, found.start())
            for base, moved in bases.items():
                start = base + offset
                if kind == UNDEFINED:  # the value itself lies there, perhaps with a header of its own
                    points = end <= start and any(0 <= at - start < min(count, 64) for at in pictures)
                else:
                    points = count == 1 and start in pictures
                if points:
                    struct.pack_into(order + "I", body, found.start() + 6, (offset + moved) % 2**32)
                    break
    return bytes(body)


def moved_trailer(trailer: bytes, end: int, shift: int) -> bytes:
    """AXS's AFCP trailer, which holds IPTC, has offsets from the start of the file."""
    order = {b"AXS!": ">", b"AXS*": "<"}.get(trailer[-12:-8])
    start = struct.unpack_from(order + "I", trailer, len(trailer) - 8)[0] - end if order else -1
    if order is None or not 0 <= start <= len(trailer) - 24:
        return trailer
    (count,) = struct.unpack_from(order + "H", trailer, start + 6)
    moved = bytearray(trailer)
    for place in (*range(start + 20, min(start + 12 + 12 * count, len(trailer) - 12), 12), len(trailer) - 8):
        struct.pack_into(
            order + "I", moved, place, (struct.unpack_from(order + "I", trailer, place)[0] + shift) % 2**32
        )
    return bytes(moved)

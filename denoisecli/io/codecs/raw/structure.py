"""The directories of a raw file, which is mostly a TIFF, and the tags of DNG 1.7 that are acted on."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array
from denoisecli.io import directories
from denoisecli.io.codecs.tiff import tags
from denoisecli.io.content import Content
from denoisecli.io.directories import Dialect, Entry, link_of, read_directory
from denoisecli.io.exif import PREFIX, parse_exif
from denoisecli.io.ledger import Ledger

HEAD = 1 << 20  # A file that is no TIFF keeps its EXIF within so many bytes.
CANON_BLOCKS = {b"CMT2": directories.EXIF, b"CMT4": directories.GPS}
PIXEL_POINTERS = (
    (tags.STRIP_OFFSETS, tags.STRIP_LENGTHS),
    (tags.TILE_OFFSETS, tags.TILE_LENGTHS),
    (tags.OLD_JPEG, tags.OLD_JPEG_LENGTH),
)
MOST_DIRECTORIES = 16
RGB, CFA, LINEAR_RAW = 2, 32803, 34892  # values of the tag PHOTOMETRIC
PROCESSING_SOFTWARE, PANASONIC_ISO, MAKE, MODEL, ISO, DNG_VERSION = 11, 23, 271, 272, 34855, 50706
BASELINE_EXPOSURE, EXPOSURE_OFFSET, OPCODE_LISTS = 50730, 51109, (51008, 51009, 51022)
SIGNED_RATIONAL = 10
_REAL_TYPES = {1: "B", 3: "H", 4: "I", 5: "I", 8: "h", 9: "i", SIGNED_RATIONAL: "i", 11: "f", 12: "d"}


class Structure(NamedTuple):
    dialect: Dialect
    first: list[Entry]
    others: list[list[Entry]]
    damage: Sequence[str] = ()  # the tags of a DNG that cannot be read

    @classmethod
    def of(cls, content: Content) -> "Structure":
        """Also finds a truncated file, whose missing rows LibRaw would make up."""
        head = content[:HEAD]
        if head[:2] not in (b"II", b"MM"):
            return cls(*_embedded_exif(head), [])
        dialect = Dialect("<" if head[:2] == b"II" else ">")
        offset = dialect.pointer.unpack_from(head, 4)[0]
        first = read_directory(content, offset, dialect, ledger := Ledger())
        places = list(dialect.numbers(first, directories.SUB_DIRECTORIES)[:MOST_DIRECTORIES])
        is_dng = bool(dialect.numbers(first, DNG_VERSION))
        while (
            is_dng
            and len(places) < MOST_DIRECTORIES
            and (offset := link_of(content, offset, dialect)[1] or 0)
        ):
            places.append(offset)
        others = [read_directory(content, place, dialect, ledger) for place in dict.fromkeys(places)]
        found = cls(dialect, first, others, list(ledger.losses) if is_dng else ())
        for entries in found.all if head[2:4] in (b"*\0", b"\0*") else ():
            for codes in PIXEL_POINTERS[:2]:
                spans = zip(*(dialect.numbers(entries, code) for code in codes), strict=False)
                if any(offset + length > len(content) for offset, length in spans):
                    raise DenoiseError("the raw file is truncated")
        return found

    @property
    def all(self) -> list[list[Entry]]:
        return [self.first, *self.others]

    @property
    def is_dng(self) -> bool:
        return bool(self.number(self.first, DNG_VERSION))

    @property
    def sensor(self) -> list[Entry]:
        """The directory of the sensor's samples, or else the largest."""

        def rank(entries: list[Entry]) -> tuple[bool, int]:
            is_raw = self.number(entries, tags.PHOTOMETRIC) in (CFA, LINEAR_RAW)
            return is_raw and not self.number(entries, tags.SUBFILE_TYPE), self.outline(entries).pixels

        return max(self.all, key=rank)

    def outline(self, entries: Sequence[Entry]) -> Outline:
        return Outline(self.number(entries, tags.HEIGHT), self.number(entries, tags.WIDTH), 1)

    def number(self, entries: Sequence[Entry], code: int) -> int:
        return (*self.dialect.numbers(entries, code), 0)[0]

    def data(self, entries: Sequence[Entry], code: int) -> bytes:
        return next((entry.data for entry in entries if entry.code == code), b"")

    def reals(self, entries: Sequence[Entry], code: int) -> Array:
        """A tag's values, of any numeric type. A fraction over 0 counts as 0."""
        entry = next((entry for entry in entries if entry.code == code and entry.type in _REAL_TYPES), None)
        if entry is None:
            return np.empty(0)
        values = np.frombuffer(entry.data, self.dialect.order + _REAL_TYPES[entry.type]).astype(np.float64)
        if entry.type in (directories.RATIONAL, SIGNED_RATIONAL):
            return np.divide(values[::2], values[1::2], out=np.zeros(entry.length), where=values[1::2] != 0)
        return values

    def fractions(
        self, code: int, values: Sequence[float] | Array, kind: int = directories.RATIONAL
    ) -> Entry:
        denominator = 10 ** min(6, 9 - len(str(int(np.abs(values).max()))))
        numbers = [number for value in values for number in (round(value * denominator), denominator)]
        return Entry(code, kind, len(values), struct.pack(f"{self.dialect.order}{len(numbers)}i", *numbers))

    def camera_tags(self) -> list[Entry]:
        """Those that make up EXIF. Resolution and orientation are those of a thumbnail, or of the sensor."""
        wanted = tags.CAMERA - {*tags.RESOLUTION, directories.ORIENTATION}
        found = {entry.code: entry for entry in self.first if entry.code in wanted}
        exif = found.get(directories.EXIF) or Entry(directories.EXIF, directories.LONG, 1, b"", [])
        # Panasonic gives the ISO in a tag of its own, in the first directory.
        if (iso := self.number(self.first, PANASONIC_ISO)) and not self.number(exif.children or (), ISO):
            inner = [entry for entry in exif.children or () if entry.code != ISO]
            inner.append(self.dialect.make(ISO, directories.SHORT, [min(iso, 65535)]))
            found[directories.EXIF] = exif._replace(children=inner)
        return list(found.values())


def _embedded_exif(head: bytes) -> tuple[Dialect, list[Entry]]:
    if b"CMT1" not in head:  # Fujifilm and others have it in their preview.
        return parse_exif(head.partition(PREFIX)[2])
    dialect, entries = parse_exif(head.partition(b"CMT1")[2])
    for name, code in CANON_BLOCKS.items():
        entries = [entry for entry in entries if entry.code != code]
        entries.append(Entry(code, directories.LONG, 1, b"", parse_exif(head.partition(name)[2])[1]))
    return dialect, entries

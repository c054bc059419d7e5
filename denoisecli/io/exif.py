"""TIFF directories as raw entries, which is also what EXIF is.

Pillow and tifffile decode the values and guess their types when writing; tifffile writes no EXIF at all.
Moving the bytes keeps every tag as the camera wrote it.
"""

import io
import struct
from collections.abc import Sequence
from typing import BinaryIO, Literal, NamedTuple

ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 274, 282, 283, 296
EXIF, GPS, MAKER_NOTE, INTEROPERABILITY = 34665, 34853, 37500, 40965
BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, LONG8 = 1, 2, 3, 4, 5, 7, 16
_SIZES = {
    1: 1,
    2: 1,
    3: 2,
    4: 4,
    5: 8,
    6: 1,
    7: 1,
    8: 2,
    9: 4,
    10: 8,
    11: 4,
    12: 8,
    13: 4,
    16: 8,
    17: 8,
    18: 8,
}


class Entry(NamedTuple):
    code: int
    type: int
    length: int  # in values
    data: bytes
    children: "Sequence[Entry] | None" = None  # the directory that this entry points to
    origin: int = 0  # where its data lay


class Dialect(NamedTuple):
    order: Literal["<", ">"] = "<"
    big: bool = False  # BigTIFF

    @property
    def pointer(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def counter(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def entry(self) -> struct.Struct:
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))

    def numbers(self, entries: Sequence[Entry], code: int) -> tuple[int, ...]:
        for entry in entries:
            if entry.code == code and (letter := {SHORT: "H", LONG: "I", RATIONAL: "I"}.get(entry.type)):
                return struct.unpack(
                    f"{self.order}{len(entry.data) // struct.calcsize(letter)}{letter}", entry.data
                )
        return ()

    def orientation(self, entries: Sequence[Entry]) -> int:
        value = (*self.numbers(entries, ORIENTATION), 1)[0]
        return value if 1 <= value <= 8 else 1

    def dpi(self, entries: Sequence[Entry]) -> tuple[float, float] | None:
        x, y = self.numbers(entries, X_RESOLUTION), self.numbers(entries, Y_RESOLUTION)
        per_inch = {2: 1.0, 3: 2.54}.get((*self.numbers(entries, RESOLUTION_UNIT), 2)[0])
        if per_inch is None or len(x + y) != 4 or not all(x + y):
            return None
        return per_inch * x[0] / x[1], per_inch * y[0] / y[1]


def read_directory(
    file: BinaryIO, offset: int, dialect: Dialect, skip: frozenset[int] = frozenset(), depth: int = 0
) -> list[Entry]:
    """Entries that cannot be read are left out: damaged metadata must not cost the picture."""
    end = file.seek(0, io.SEEK_END)
    if offset + dialect.counter.size > end:
        return []
    file.seek(offset)
    size = dialect.entry.size
    table = file.read(min(dialect.counter.unpack(file.read(dialect.counter.size))[0], 4096) * size)
    entries, budget = [], end
    for code, kind, length, field in dialect.entry.iter_unpack(table[: len(table) // size * size]):
        if code in skip or kind not in _SIZES:
            continue
        wanted, (place,) = length * _SIZES[kind], dialect.pointer.unpack(field)
        if code in (EXIF, GPS, INTEROPERABILITY):
            if wanted == 4:
                (place,) = struct.unpack_from(dialect.order + "I", field)
            if depth < 2 and (children := read_directory(file, place, dialect, depth=depth + 1)):
                entries.append(Entry(code, LONG, 1, b"", children))
        elif wanted <= len(field):
            entries.append(Entry(code, kind, length, field[:wanted]))
        elif place + wanted <= end and (budget := budget - wanted) >= 0:
            file.seek(place)
            entries.append(Entry(code, kind, length, file.read(wanted), origin=place))
    return entries


def serialise(entries: Sequence[Entry], offset: int, dialect: Dialect) -> bytes:
    """A directory and its values, to be placed at this even offset."""
    table, heap = dialect.counter.pack(len(entries)), b""
    start = offset + dialect.counter.size + len(entries) * dialect.entry.size + dialect.pointer.size
    for entry in sorted(entries, key=lambda entry: entry.code):
        place, kind, field = start + len(heap), entry.type, entry.data
        if entry.children is not None:
            heap += serialise(entry.children, place, dialect)
            kind, field = LONG8 if dialect.big else LONG, dialect.pointer.pack(place)
        elif len(field) > dialect.pointer.size:
            field = _moved_maker_note(entry, place, dialect) if entry.code == MAKER_NOTE else field
            heap += field + bytes(len(field) % 2)
            field = dialect.pointer.pack(place)
        table += dialect.entry.pack(entry.code, kind, entry.length, field)
    return table + dialect.pointer.pack(0) + heap


def _moved_maker_note(note: Entry, place: int, dialect: Dialect) -> bytes:
    """Some makers' notes are directories whose offsets count from the start of the file."""
    classic = Dialect(dialect.order)
    for start in (0, 8, 12):  # Canon's has no header; Olympus's and Sony's have
        table = note.data[start + 2 :][
            : 12 * int.from_bytes(note.data[start : start + 2], "little" if dialect.order == "<" else "big")
        ]
        rows = list(classic.entry.iter_unpack(table[: len(table) // 12 * 12]))
        offsets = {
            start + 10 + 12 * number: classic.pointer.unpack(field)[0]
            for number, (_, kind, length, field) in enumerate(rows)
            if length * _SIZES.get(kind, 0) > 4
        }
        inside = range(note.origin + start + len(table), note.origin + len(note.data))
        if offsets and place < 2**31 and all(offset in inside for offset in offsets.values()):
            moved = bytearray(note.data)
            for position, offset in offsets.items():
                classic.pointer.pack_into(moved, position, offset - note.origin + place)
            return bytes(moved)
    return note.data


def parse_exif(blob: bytes | None) -> tuple[Dialect, list[Entry]]:
    if not blob or len(blob) < 8 or blob[:2] not in (b"II", b"MM"):
        return Dialect(), []
    dialect = Dialect("<" if blob[:2] == b"II" else ">")
    return dialect, read_directory(io.BytesIO(blob), dialect.pointer.unpack_from(blob, 4)[0], dialect)


def build_exif(entries: Sequence[Entry], order: Literal["<", ">"]) -> bytes:
    header = (b"II" if order == "<" else b"MM") + struct.pack(order + "HI", 42, 8)
    return header + serialise(entries, 8, Dialect(order))


def orientation_and_dpi(blob: bytes | None) -> tuple[int, tuple[float, float] | None]:
    dialect, entries = parse_exif(blob)
    return dialect.orientation(entries), dialect.dpi(entries)

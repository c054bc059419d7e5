"""TIFF directories as raw entries, which is also what EXIF is made of.

Pillow and tifffile decode the values and guess their types when writing; tifffile writes no EXIF at all.
Moving the bytes keeps every tag as the camera wrote it.
"""

import struct
from collections.abc import Sequence
from typing import Literal, NamedTuple

from denoisecli.io.content import Content
from denoisecli.io.ledger import Ledger

ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT, SUB_DIRECTORIES = 274, 282, 283, 296, 330
EXIF, GPS, MAKER_NOTE, INTEROPERABILITY, GLOBAL_PARAMETERS = 34665, 34853, 37500, 40965, 400
BYTE, ASCII, SHORT, LONG, RATIONAL, UNDEFINED, IFD, LONG8, IFD8, UTF8 = 1, 2, 3, 4, 5, 7, 13, 16, 18, 129
SIZES = dict(zip(range(1, 14), (1, 1, 2, 4, 8, 1, 1, 2, 4, 8, 4, 8, 4), strict=True))
SIZES |= {LONG8: 8, 17: 8, IFD8: 8, UTF8: 1}
_LETTERS = {BYTE: "B", SHORT: "H", LONG: "I", RATIONAL: "I", IFD: "I", LONG8: "Q", IFD8: "Q"}
MOST_ENTRIES, DEEPEST = 4096, 2
Order = Literal["<", ">"]


class Entry(NamedTuple):
    code: int
    type: int
    length: int  # in values
    data: bytes
    children: "Sequence[Entry] | None" = None  # the directory that this entry points to
    origin: int = 0  # where its data lay, if not within the entry
    place: int = 0  # where the entry itself lay


class Dialect(NamedTuple):
    order: Order = "<"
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

    def header(self, first: int) -> bytes:
        version = struct.pack(self.order + "HHH", 43, 8, 0) if self.big else struct.pack(self.order + "H", 42)
        return (b"II" if self.order == "<" else b"MM") + version + self.pointer.pack(first)

    def numbers(self, entries: Sequence[Entry], code: int) -> tuple[int, ...]:
        for entry in entries:
            if entry.code == code and (letter := _LETTERS.get(entry.type)):
                return struct.unpack(
                    f"{self.order}{len(entry.data) // struct.calcsize(letter)}{letter}", entry.data
                )
        return ()

    def make(self, code: int, kind: int, numbers: Sequence[int]) -> Entry:
        data = struct.pack(f"{self.order}{len(numbers)}{_LETTERS[kind]}", *numbers)
        return Entry(code, kind, len(data) // SIZES[kind], data)

    def orientation(self, entries: Sequence[Entry]) -> int:
        value = (*self.numbers(entries, ORIENTATION), 1)[0]
        return value if 1 <= value <= 8 else 1

    def dpi(self, entries: Sequence[Entry]) -> tuple[float, float] | None:
        x, y = self.numbers(entries, X_RESOLUTION), self.numbers(entries, Y_RESOLUTION)
        per_inch = {2: 1.0, 3: 2.54}.get((*self.numbers(entries, RESOLUTION_UNIT), 2)[0])
        if per_inch is None or len(x) != 2 or len(y) != 2 or not all(x + y):
            return None
        return per_inch * x[0] / x[1], per_inch * y[0] / y[1]


def link_of(content: Content, offset: int, dialect: Dialect) -> tuple[int, int | None]:
    """Where a directory's pointer to the next one lies, and what it says. None if the file ends first."""
    field = content[offset : offset + dialect.counter.size].ljust(dialect.counter.size, b"\0")
    place = offset + len(field) + dialect.counter.unpack(field)[0] * dialect.entry.size
    field = content[place : place + dialect.pointer.size]
    return place, dialect.pointer.unpack(field)[0] if len(field) == dialect.pointer.size else None


def read_directory(
    content: Content, offset: int, dialect: Dialect, ledger: Ledger | None = None
) -> list[Entry]:
    """An entry that cannot be read is entered as lost: damaged metadata must not cost the picture."""
    book, seen, layout, pointer = ledger or Ledger(), {offset}, dialect.entry, dialect.pointer
    budget = 2 * len(content)  # entries may share their data, but not without end

    def directory(offset: int, depth: int) -> list[Entry]:
        nonlocal budget
        start = offset + dialect.counter.size
        stop = min(link_of(content, offset, dialect)[0], start + MOST_ENTRIES * layout.size)
        if start > len(content):
            return []
        table = content[start:stop]
        book.rebuilt((offset, start + len(table) + pointer.size))
        entries = []
        for row, (code, kind, length, field) in enumerate(
            layout.iter_unpack(table[: len(table) // layout.size * layout.size])
        ):
            wanted, (place,) = length * SIZES.get(kind, 0), pointer.unpack(field)
            entry = Entry(code, kind, length, field[:wanted], place=start + row * layout.size)
            points = code in (EXIF, GPS, INTEROPERABILITY, GLOBAL_PARAMETERS) or kind in (IFD, IFD8)
            if kind not in SIZES:
                book.lost(f"tag {code} of unknown type {kind}")
            elif points and code != SUB_DIRECTORIES:
                place = struct.unpack_from(dialect.order + "I", field)[0] if wanted == 4 else place
                if (
                    0 < place < len(content)
                    and wanted <= len(field)
                    and depth < DEEPEST
                    and place not in seen
                ):
                    seen.add(place)
                    entries.append(entry._replace(length=1, children=directory(place, depth + 1)))
                elif place:
                    book.lost(f"the damaged tag {code}")
            elif wanted <= len(field):
                entries.append(entry)
            elif place + wanted <= len(content) and (budget := budget - wanted) >= 0:
                book.rebuilt((place, place + wanted))
                entries.append(entry._replace(data=content[place : place + wanted], origin=place))
            else:
                book.lost(f"the damaged tag {code}")
        return entries

    return directory(offset, 0)


def serialise(entries: Sequence[Entry], offset: int, dialect: Dialect, following: int = 0) -> bytes:
    """A directory and its values, to be placed at this even offset. Its length is even too."""
    layout, pointer = dialect.entry, dialect.pointer
    table, heap = bytearray(dialect.counter.pack(len(entries))), bytearray()
    start = offset + dialect.counter.size + len(entries) * layout.size + pointer.size
    for entry in sorted(entries, key=lambda entry: entry.code):
        place, kind, field = start + len(heap), entry.type, entry.data
        if entry.children is not None:
            heap += serialise(entry.children, place, dialect)
            kinds = (IFD, IFD8) if kind in (IFD, IFD8) else (LONG, LONG8)
            kind, field = kinds[dialect.big], pointer.pack(place)
        elif len(field) > pointer.size:
            field = _moved_maker_note(entry, place, dialect.order) if entry.code == MAKER_NOTE else field
            heap += field + bytes(len(field) % 2)
            field = pointer.pack(place)
        table += layout.pack(entry.code, kind, entry.length, field)
    return bytes(table + pointer.pack(following) + heap)


def _moved_maker_note(note: Entry, place: int, order: Order) -> bytes:
    """Some makers' notes are directories whose offsets count from the start of the file."""
    classic = Dialect(order)
    # The directory follows no header (Canon), or one of 6 (Pentax), 8 (Olympus), 10 (Sigma) or 12 (Sony).
    for start in (0, 6, 8, 10, 12) if place < 2**31 else ():
        (count,) = classic.counter.unpack(note.data[start : start + 2].ljust(2, b"\0"))
        table = note.data[start + 2 :][: 12 * count]
        offsets = {
            start + 10 + 12 * row: classic.pointer.unpack(field)[0]
            for row, (_, kind, length, field) in enumerate(
                classic.entry.iter_unpack(table[: len(table) // 12 * 12])
            )
            if length * SIZES.get(kind, 0) > 4
        }
        # Canon's footer says where the note first lay. Readers shift its offsets by how far it has moved.
        has_footer = note.data[-8:-4] == classic.header(0)[:4]
        origin = classic.pointer.unpack(note.data[-4:])[0] if has_footer else note.origin
        inside = {
            at: offset for at, offset in offsets.items() if len(table) <= offset - origin < len(note.data)
        }
        if 2 * len(inside) > len(offsets):
            moved = bytearray(note.data)
            for position, offset in (inside | {len(moved) - 4: origin} if has_footer else inside).items():
                classic.pointer.pack_into(moved, position, offset - origin + place)
            return bytes(moved)
    return note.data

"""HEIF's container, which AVIF shares: items, their properties, and the references between them."""

import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from denoisecli.core.errors import DenoiseError
from denoisecli.io.codecs.common.boxes import Box, Fields, boxes, pack
from denoisecli.io.content import Content

IN_FILE, IN_META = 0, 1  # where an item's data lies
KNOWN_BOXES = (b"hdlr", b"dinf", b"pitm", b"iinf", b"iloc", b"iref", b"iprp", b"idat")


class Property(NamedTuple):
    name: bytes
    body: bytes
    essential: bool = False


@dataclass(eq=False)
class Item:
    kind: bytes
    details: bytes = b"\0"  # its name, and for a MIME item its type
    hidden: bool = False
    spans: list[tuple[int, int]] = field(default_factory=list)
    data: bytes = b""  # of one that is to be written
    properties: list[Property] = field(default_factory=list)
    references: list[tuple[bytes, list["Item"]]] = field(default_factory=list)

    def read(self, content: Content | bytes) -> bytes:
        return b"".join(content[start:stop] for start, stop in self.spans)

    def property(self, name: bytes, start: bytes | tuple[bytes, ...] = b"") -> bytes | None:
        return next(
            (
                item_property.body
                for item_property in self.properties
                if item_property.name == name and item_property.body.startswith(start)
            ),
            None,
        )

    def targets(self, kind: bytes) -> list["Item"]:
        return [item for name, items in self.references if name == kind for item in items]


class Meta(NamedTuple):
    primary: Item
    items: list[Item]
    other_boxes: list[Box]


def read_meta(content: Content | bytes, meta: Box) -> Meta:
    inner = list(boxes(content, meta.body + 4, meta.stop))
    found = {box.name: box for box in inner}
    if not {b"pitm", b"iinf", b"iloc", b"iprp"} <= set(found):
        raise DenoiseError("the file has no still picture")
    items = _items(found[b"iinf"].read(content))
    _locate(items, Fields(found[b"iloc"].read(content)), found.get(b"idat"), len(content))
    _associate(items, found[b"iprp"].read(content))
    references = found[b"iref"].read(content) if b"iref" in found else bytes(4)
    for box in boxes(references, 4):
        fields, size = Fields(box.read(references)), 4 if references[0] else 2
        item = items[fields.number(size)]
        item.references.append((box.name, [items[fields.number(size)] for _ in range(fields.number(2))]))
    primary = items[int.from_bytes(found[b"pitm"].read(content)[4:])]
    return Meta(primary, list(items.values()), [box for box in inner if box.name not in KNOWN_BOXES])


def _items(information: bytes) -> dict[int, Item]:
    items = {}
    for box in boxes(information, 8 if information[0] else 6):
        fields = Fields(box.read(information))
        version, flags = fields.number(1), fields.number(3)
        number, _, kind = fields.number(4 if version > 2 else 2), fields.take(2), fields.take(4)
        items[number] = Item(kind, fields.rest(), bool(flags & 1))
    return items


def _locate(items: dict[int, Item], fields: Fields, inline: Box | None, length: int) -> None:
    version, _, sizes = fields.number(1), fields.take(3), fields.number(2)
    offset_size, length_size, base_size, index_size = (
        sizes >> 12,
        sizes >> 8 & 15,
        sizes >> 4 & 15,
        sizes & 15,
    )
    for _ in range(fields.number(4 if version > 1 else 2)):
        item = items[fields.number(4 if version > 1 else 2)]
        method = fields.number(2) & 15 if version else IN_FILE
        fields.take(2)
        base = fields.number(base_size) + (inline.body if method == IN_META and inline else 0)
        for _ in range(min(fields.number(2), 1 if not offset_size + length_size else 65535)):
            fields.take(index_size if version else 0)
            start = base + fields.number(offset_size)
            item.spans.append((start, start + (fields.number(length_size) or length - start)))
            if item.spans[-1][1] > length:
                raise DenoiseError("the file is truncated")


def _associate(items: dict[int, Item], body: bytes) -> None:
    inner = list(boxes(body))
    listed = [
        item_property
        for box in inner
        if box.name == b"ipco"
        for item_property in boxes(body, box.body, box.stop)
    ]
    for fields in (Fields(box.read(body)) for box in inner if box.name == b"ipma"):
        version, wide = fields.number(1), fields.number(3) & 1
        for _ in range(fields.number(4)):
            item = items[fields.number(4 if version else 2)]
            for _ in range(fields.number(1)):
                essential, index = divmod(fields.number(1 + wide), 1 << 7 + 8 * wide)
                if index:
                    item.properties.append(
                        Property(listed[index - 1].name, listed[index - 1].read(body), bool(essential))
                    )


def container(brands: bytes, items: Sequence[Item], extra: bytes = b"") -> bytes:
    """A whole file. The first item is the primary one; `extra` is further boxes for the meta box."""
    numbers = {item: number for number, item in enumerate(items, start=1)}
    properties = list(dict.fromkeys(item_property[:2] for item in items for item_property in item.properties))
    information = b"".join(
        pack(b"infe", struct.pack(">B2xBH2x4s", 2, item.hidden, numbers[item], item.kind) + item.details)
        for item in items
    )
    references = b"".join(
        pack(
            name,
            struct.pack(
                f">HH{len(targets)}H", numbers[item], len(targets), *map(numbers.__getitem__, targets)
            ),
        )
        for item in items
        for name, targets in item.references
    )
    associations = b"".join(
        struct.pack(">HB", numbers[item], len(item.properties))
        + b"".join(
            (item_property.essential << 15 | properties.index(item_property[:2]) + 1).to_bytes(2)
            for item_property in item.properties
        )
        for item in items
    )

    def head(start: int) -> bytes:
        places = b""
        for item in items:
            places += struct.pack(">H2xHII", numbers[item], 1, start, len(item.data))
            start += len(item.data)
        described = pack(b"ipco", b"".join(pack(*item_property) for item_property in properties))
        meta = [
            pack(b"hdlr", bytes(4) + b"pict" + bytes(13), 0),
            pack(b"pitm", struct.pack(">H", 1), 0),
            pack(b"iloc", struct.pack(">BxH", 0x44, len(items)) + places, 0),
            pack(b"iinf", struct.pack(">H", len(items)) + information, 0),
            pack(b"iref", references, 0) if references else b"",
            pack(b"iprp", described + pack(b"ipma", struct.pack(">II", 1, len(items)) + associations)),
        ]
        return pack(b"ftyp", brands) + pack(b"meta", b"".join(meta) + extra, 0)

    return head(len(head(0)) + 8) + pack(b"mdat", b"".join(item.data for item in items))

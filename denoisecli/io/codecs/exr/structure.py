"""OpenEXR's headers and chunk table. The library would skip what is cut off, so that is found here."""

import re
import struct
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.io.content import Content
from denoisecli.io.ledger import Ledger

LONG_NAMES, DEEP, MULTIPART = 0x400, 0x800, 0x1000
INTEGERS = 0  # a channel's type
LONGEST_NAME = 256
# Words in the names of layers that have channels called R, G and B, and are no colour.
NOT_COLOUR = re.compile(
    r"(world|object|obj|material|mat|instance|surface|shading|motion|cam|camera|z)?"
    r"(normal|nrm|depth|position|pos|velocity|motion|vector|disparity|matte|mask|index|variance|sample|id|n|p)s?"
    r"|[np](w|world|ref|cam)|ng|z|uv|st|mv"
)
VIEWS = "left", "right"
SPELLINGS = ("R", "G", "B"), ("r", "g", "b"), ("red", "green", "blue"), ("Y", "RY", "BY"), ("Y",)
Header = dict[str, bytes]  # each attribute's type and value


class Layer(NamedTuple):
    part: int
    colours: tuple[str, ...]
    alpha: str | None
    height: int
    width: int

    @property
    def is_luminance_chroma(self) -> bool:
        return len(self.colours) == 3 and self.colours[-1].endswith("BY")


def _name(content: Content | bytes, place: int) -> tuple[str, int]:
    name, found, _ = content[place : place + LONGEST_NAME].partition(b"\0")
    if not found:
        raise DenoiseError("the EXR is truncated")
    return name.decode(errors="surrogateescape"), place + len(name) + 1


def read_headers(content: Content | bytes) -> tuple[list[Header], int]:
    """Of every part, and where they end."""
    flags, place, headers = int.from_bytes(content[4:8], "little"), 8, list[Header]()
    while not headers or flags & MULTIPART:
        header: Header = {}
        while (entry := _name(content, place))[0]:
            kind, place = _name(content, entry[1])
            length = int.from_bytes(content[place : place + 4], "little")
            header[entry[0]] = (
                kind.encode(errors="surrogateescape") + b"\0" + content[place + 4 : place + 4 + length]
            )
            place += 4 + length
        place += 1
        if not header:
            break
        headers.append(header)
    if flags & DEEP:
        raise DenoiseError("deep EXR files are not supported")
    return headers, place


def packed(header: Header) -> bytes:
    def attribute(name: str, kind: bytes, _: bytes, value: bytes) -> bytes:
        return b"%s\0%s\0%s%s" % (
            name.encode(errors="surrogateescape"),
            kind,
            struct.pack("<i", len(value)),
            value,
        )

    return b"".join(attribute(name, *value.partition(b"\0")) for name, value in header.items()) + b"\0"


def with_headers(file: bytes, headers: list[Header]) -> bytes:
    """The same pixels under other headers. The table of chunks holds offsets, which move."""
    flags, table = int.from_bytes(file[4:8], "little"), read_headers(file)[1]
    names = (
        name
        for header in headers
        for key, value in header.items()
        for name in (key, value.partition(b"\0")[0])
    )
    flags |= LONG_NAMES * any(len(name) > 31 for name in names)
    head = (
        file[:4]
        + flags.to_bytes(4, "little")
        + b"".join(map(packed, headers))
        + b"\0" * bool(flags & MULTIPART)
    )
    offsets, first = list[int](), len(file)
    while (place := table + 8 * len(offsets)) < first:
        offsets.append(int.from_bytes(file[place : place + 8], "little"))
        first = min(first, offsets[-1])
    return b"".join([head, (np.array(offsets) + len(head) - table).astype("<u8").tobytes(), file[place:]])


def value_of(header: Header, name: str) -> bytes:
    return header.get(name, b"").partition(b"\0")[2]


def channels_of(header: Header) -> dict[str, tuple[int, int, int]]:
    """Each one's type, and its sampling across and down."""
    listing, place, found = value_of(header, "channels"), 0, {}
    while (entry := _name(listing, place))[0]:
        found[entry[0]], place = struct.unpack_from("<i4xii", listing, entry[1]), entry[1] + 16
    return found


def _names_data(layer: str) -> bool:
    """Only the last part says what it holds. Those before it are the artist's names, such as a scene's."""
    last = next((part for part in layer.split(".")[::-1] if part and part not in VIEWS), "")
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+", last)
    return "crypto" in layer.lower() or any(NOT_COLOUR.fullmatch(word.lower()) for word in words)


def cryptomatte_names(headers: list[Header]) -> set[str]:
    keys = (
        (header, key) for header in headers for key in header if re.fullmatch(r"cryptomatte/[^/]+/name", key)
    )
    return {value_of(header, key).decode(errors="replace") for header, key in keys}


def colour_layers(part: int, header: Header, is_only: bool, mattes: Collection[str]) -> list[Layer]:
    """The main one first. `mattes` are the names of Cryptomatte's layers, which hold IDs."""
    name_of_part = "" if is_only else value_of(header, "name").decode(errors="replace")
    left, top, right, bottom = struct.unpack("<4i", value_of(header, "dataWindow"))
    channels, layers = channels_of(header), []
    if (
        is_only
        and len(channels) == 1
        and min(channels.values())[0] != INTEGERS
        and min(channels.values())[1:] == (1, 1)
    ):
        return [Layer(part, tuple(channels), None, bottom - top + 1, right - left + 1)]
    for prefix in sorted({name[: name.rfind(".") + 1] for name in channels}):
        whole_name = f"{name_of_part}.{prefix}".strip(".").rstrip("0123456789")
        is_matte = any(f".{whole_name}".endswith(f".{matte.rstrip('0123456789')}") for matte in mattes)
        if is_matte or _names_data(f"{name_of_part}.{prefix}") or f"{prefix}X" in channels:
            continue
        spelt = (tuple(prefix + letter for letter in letters) for letters in SPELLINGS)
        colours = next((names for names in spelt if all(name in channels for name in names)), ())
        alpha = next(
            (
                prefix + name
                for name in ("A", "a", "alpha")
                if channels.get(prefix + name, (0,))[1:] == (1, 1)
            ),
            None,
        )
        layer = Layer(part, colours, alpha, bottom - top + 1, right - left + 1)
        full_size = colours[:1] if colours and layer.is_luminance_chroma else colours
        if colours and all(
            channels[name][0] != INTEGERS and channels[name][1:] == (1, 1) for name in full_size
        ):
            layers.append(layer)
    return layers


def account_chunks(content: Content, headers: list[Header], table: int, ledger: Ledger) -> int:
    """Returns where the last one ends."""
    multipart, place, first, end = (
        len(headers) > 1 or int.from_bytes(content[4:8], "little") & MULTIPART,
        table,
        len(content),
        0,
    )
    while place < first:
        (offset,) = struct.unpack("<Q", content[place : place + 8].ljust(8, b"\xff"))
        part = int.from_bytes(content[offset : offset + 4], "little") if multipart else 0
        if offset < place + 8 or offset >= len(content) or part >= len(headers):
            raise DenoiseError("the EXR is truncated")
        start = offset + 4 * bool(multipart) + (16 if "tiles" in headers[part] else 4)
        stop = start + 4 + int(np.frombuffer(content[start : start + 4].ljust(4, b"\0"), "<u4")[0])
        if stop > len(content):
            raise DenoiseError("the EXR is truncated")
        ledger.rebuilt((offset, stop))
        place, first, end = place + 8, min(first, offset), max(end, stop)
    ledger.rebuilt((0, place))
    if not end:
        raise DenoiseError("the EXR is truncated")
    return end

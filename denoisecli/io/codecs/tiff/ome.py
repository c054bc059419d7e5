"""OME-XML: which plane each directory holds, and edits that keep it true. Its other text stays as it is."""

import re
from collections.abc import Sequence
from html import escape, unescape
from typing import NamedTuple

from denoisecli.core.axes import Place
from denoisecli.io.ledger import Ledger

TYPES = {"uint8": b"uint8", "uint16": b"uint16", "float32": b"float"}
_PIXELS = re.compile(rb"(?s)(<(\w+:)?Pixels\s[^>]*?)(?:/>|>(.*?)</(?:\w+:)?Pixels>)")
_TIFF_DATA = re.compile(rb"(?s)<(?:\w+:)?TiffData\b([^>]*?)(?:/>|>(.*?)</(?:\w+:)?TiffData>)")
_PLANE = re.compile(rb"(?s)<(?:\w+:)?Plane\s([^>]*?)(?:/>|>.*?</(?:\w+:)?Plane>)")
_UUID = re.compile(rb"(?s)<(?:\w+:)?UUID\b([^>]*?)(?:/>|>([^<]*)</(?:\w+:)?UUID>)")
_FILE_NAME = re.compile(rb"""(FileName\s*=\s*)("[^"]*"|'[^']*')""")


def _attribute(element: bytes, name: str) -> str:
    found = re.search(rb"""\s%s\s*=\s*("[^"]*"|'[^']*')""" % name.encode(), b" " + element)
    return unescape(found[1][1:-1].decode(errors="surrogateescape")) if found else ""


def _number(element: bytes, name: str, default: int = 0) -> int:
    text = _attribute(element, name)
    return int(text) if text.isascii() and text.isdigit() and len(text) < 12 else default


class Files(NamedTuple):
    here: frozenset[str]  # the names by which the description knows this file
    others: frozenset[str]  # those that hold the set's other planes
    companion: str  # where the description is, if not here


def files(text: bytes, name: str) -> Files:
    root = re.search(rb"<(?:\w+:)?OME\s[^>]*>", text)
    identity = _attribute(root[0], "UUID").encode(errors="surrogateescape") if root else b""
    named = {_attribute(found[1], "FileName"): (found[2] or b"").strip() for found in _UUID.finditer(text)}
    here = {key for key, uuid in named.items() if identity and uuid == identity} or set(named) & {name}
    here = here or (set(named) if len(named) == 1 else set())  # it was renamed since
    binary = re.search(rb"<(?:\w+:)?BinaryOnly\s[^>]*>", text)
    return Files(
        frozenset(here), frozenset(named) - here, _attribute(binary[0], "MetadataFile") if binary else ""
    )


def places(text: bytes, here: frozenset[str], count: int) -> dict[int, Place]:
    """By the number of the directory, for so many."""
    found: dict[int, Place] = {}
    for position, pixels in enumerate(_PIXELS.finditer(text)):
        head, inside = pixels[1], pixels[3] or b""
        sizes = {axis: max(_number(head, f"Size{axis}"), 1) for axis in "ZCT"}
        sizes["C"] = max(sizes["C"] // max(_number(inside, "SamplesPerPixel"), 1), 1)
        order = _attribute(head, "DimensionOrder")[2:]
        a, b, c = list(order if sorted(order) == sorted("ZCT") else "ZCT")
        for data in _TIFF_DATA.finditer(inside):
            uuid = _UUID.search(data[2] or b"")
            if uuid and _attribute(uuid[1], "FileName") not in here:
                continue
            first = {axis: _number(data[1], f"First{axis}") for axis in "ZCT"}
            start, directory = first[a] + sizes[a] * (first[b] + sizes[b] * first[c]), _number(data[1], "IFD")
            planes = _number(data[1], "PlaneCount", 1 if _attribute(data[1], "IFD") else count)
            for step in range(min(planes, count - directory, sizes[a] * sizes[b] * sizes[c] - start)):
                rest, at_a = divmod(start + step, sizes[a])
                at = dict(zip((a, c, b), (at_a, *divmod(rest, sizes[b])), strict=True))
                channel, depth, time = (at[axis] if sizes[axis] > 1 else None for axis in "CZT")
                found.setdefault(directory + step, Place(channel, depth, time, position))
    return found


def renamed(text: bytes, known: Files, name: str, ledger: Ledger) -> bytes:
    """Readers open the file that the description names, even if that is not the one they were given."""
    if known.here == {name}:
        return text
    if known.others:
        ledger.note(
            f"its other OME planes are in {min(known.others)} and the like; filter their whole folder"
        )
    quoted = b'"%s"' % escape(name).encode(errors="surrogateescape")

    def rename(uuid: re.Match[bytes]) -> bytes:
        if _attribute(uuid[1], "FileName") not in known.here or not _FILE_NAME.search(uuid[1]):
            return uuid[0]
        # A stream has no name. Planes without a UUID are in the file itself.
        return _FILE_NAME.sub(lambda found: found[1] + quoted, uuid[0]) if name else b""

    return _UUID.sub(rename, text)


def retyped(text: bytes, dtype: str) -> bytes:
    def retype(head: re.Match[bytes]) -> bytes:
        bare = re.sub(rb"""\sSignificantBits=["']\d+["']""", b"", head[0])
        return re.sub(rb"""\sType=["'][\w-]+["']""", b' Type="%s"' % TYPES[dtype], bare)

    return re.sub(rb"<(?:\w+:)?Pixels\s[^>]*>", retype, text)


def merged(text: bytes, remaining: Sequence[Place], axes: str) -> bytes:
    """For a file that holds only these planes, in this order, since those axes were merged."""
    positions = iter(range(len(text)))

    def merge(pixels: re.Match[bytes]) -> bytes:
        head, prefix, position = pixels[1], pixels[2] or b"", next(positions)
        head = re.sub(rb"""(\sSize[%s]=)["']\d+["']""" % axes.encode(), rb'\1"1"', head)
        planes = [
            p[0] for p in _PLANE.finditer(pixels[3] or b"") if not any(_number(p[1], f"The{a}") for a in axes)
        ]
        data = [
            b'<%sTiffData IFD="%d" FirstC="%d" FirstZ="%d" PlaneCount="1"/>'
            % (prefix, index, place.channel or 0, 0 if "Z" in axes else place.depth or 0)
            for index, place in enumerate(remaining)
            if (place.position or 0) == position
        ]
        rest = _PLANE.sub(b"", _TIFF_DATA.sub(b"", pixels[3] or b""))
        return b"".join([head, b">", rest, *data, *planes, b"</%sPixels>" % prefix])

    return _PIXELS.sub(merge, text)

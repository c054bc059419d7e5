"""Writing PNG, as full colour or grey of 8 or 16 bits."""

import struct
from collections.abc import Iterator
from fractions import Fraction
from itertools import count
from typing import BinaryIO

from denoisecli.core.image import Page
from denoisecli.io.codecs.png.chunks import ALPHA, COLOUR, PALETTE, SIGNATURE, Chunk, pack
from denoisecli.io.codecs.png.metadata import chunks_of
from denoisecli.io.codecs.png.reading import PngDocument
from denoisecli.io.codecs.png.stream import compress
from denoisecli.io.document import Output

LONGEST_CHUNK = 1 << 22


def write(output: Output, file: BinaryIO) -> None:
    source = output.source if isinstance(output.source, PngDocument) else None
    durations, sequence = output.metadata.durations, count()
    for number, page in enumerate(output.pages):
        if not number:
            colour_type = COLOUR * (page.model == "rgb") + ALPHA * (page.alpha is not None)
            header = struct.pack(">IIBB3x", page.width, page.height, 8 * page.pixels.itemsize, colour_type)
            file.write(SIGNATURE + pack(b"IHDR", header))
            file.writelines(
                _kept(source, source.before, page, output) if source else chunks_of(output.metadata)
            )
            if durations:
                file.write(pack(b"acTL", struct.pack(">II", len(output.pages), output.metadata.plays)))
        if durations:
            delay = Fraction(durations[number] / 1000)
            delay = delay.limit_denominator(max(1, 65535 // (int(delay) + 1)))
            fields = next(sequence), page.width, page.height, min(delay.numerator, 65535), delay.denominator
            file.write(pack(b"fcTL", struct.pack(">III8xHHxx", *fields)))
        stream = compress(page.to_array())
        for start in range(0, len(stream), LONGEST_CHUNK):
            piece = stream[start : start + LONGEST_CHUNK]
            file.write(pack(b"fdAT", next(sequence).to_bytes(4) + piece) if number else pack(b"IDAT", piece))
    file.writelines(_kept(source, source.after, page, output) if source else ())
    file.write(pack(b"IEND", b""))
    file.writelines(source.content.pieces(*source.trailer) if source else ())


def _kept(source: PngDocument, kept: list[Chunk], page: Page, output: Output) -> Iterator[bytes]:
    """The source's chunks. Those in terms of its samples are put in terms of the page's."""
    old_exif = source.metadata.exif
    for chunk in kept:
        body: bytes | None = chunk.body(source.content)
        assert body is not None
        if chunk.name == b"bKGD":
            body = _background(source, body, page)
        elif chunk.name == b"sBIT":
            body = _significant_bits(source, body, page)
        elif chunk.name == b"eXIf" and old_exif:
            body = body.replace(old_exif, output.metadata.exif or old_exif)
        elif chunk.name == b"pCAL" and output.converted:
            output.ledger.note("its calibration (pCAL) is that of the old depth")
        if body is None:
            output.ledger.lost(f"chunk {chunk.name.decode()}, which does not fit the new samples")
        else:
            yield pack(chunk.name, body)


def _background(source: PngDocument, body: bytes, page: Page) -> bytes | None:
    white = 2**source.depth - 1
    if source.colour_type == PALETTE:
        table, index = source.first(b"PLTE"), int.from_bytes(body)
        values, white = list(table.body(source.content)[3 * index :][:3] if table else b""), 255
    else:
        values = [int.from_bytes(body[start : start + 2]) for start in range(0, len(body), 2)]
    values = values[:1] if page.model == "grey" and len(set(values)) == 1 else values
    if len(values) != page.pixels.shape[2] or max(values) > white:
        return None
    return b"".join(round(value * page.opaque / white).to_bytes(2) for value in values)


def _significant_bits(source: PngDocument, body: bytes, page: Page) -> bytes | None:
    depth, colours = 8 * page.pixels.itemsize, 3 if source.colour_type & COLOUR else 1
    if len(body) != colours + bool(source.colour_type & ALPHA):
        return None
    bits = list(body[:colours]) if page.model == "rgb" else [max(body[:colours])]
    bits += [] if page.alpha is None else [(*body[colours:], depth)[0]]
    return bytes(min(value, depth) for value in bits)

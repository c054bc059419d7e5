"""WebP. A lossy file stays lossy; anything else is written losslessly unless a quality is asked for."""

import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.codecs.common.animation import Player, frame_outlines
from denoisecli.io.codecs.common.palette import Simplest
from denoisecli.io.codecs.common.pillow import as_rgb, decode_frames, encode
from denoisecli.io.content import Content
from denoisecli.io.document import DEFAULT_QUALITY, Document, Output
from denoisecli.io.exif import PREFIX, orientation_and_dpi
from denoisecli.io.ledger import legible

LOSSY, LOSSLESS = b"VP8 ", b"VP8L"
PIXELS = (LOSSY, LOSSLESS, b"ALPH")
PROFILES = {b"ICCP": "icc", b"EXIF": "exif", b"XMP ": "xmp"}
HAS_ICC, HAS_ALPHA, HAS_EXIF, HAS_XMP, IS_ANIMATED = 32, 16, 8, 4, 2
FRAME_HEADER, NO_BLENDING = 16, 2


class _Chunk(NamedTuple):
    name: bytes
    start: int  # of its body
    stop: int

    @property
    def span(self) -> tuple[int, int]:
        return self.start - 8, self.stop + (self.stop - self.start) % 2


def _number(field: bytes) -> int:
    return int.from_bytes(field, "little")


def _chunks(data: Content | bytes, place: int, end: int) -> Iterator[_Chunk]:
    while place + 8 <= end:
        chunk = _Chunk(data[place : place + 4], place + 8, place + 8 + _number(data[place + 4 : place + 8]))
        if chunk.stop > end:
            raise DenoiseError("the WebP is truncated")
        yield chunk
        place = chunk.span[1]


def _pack(name: bytes, body: bytes) -> bytes:
    return name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)


def _size(field: bytes) -> tuple[int, int]:
    return _number(field[:3]) + 1, _number(field[3:6]) + 1


def _size_field(page: Page) -> bytes:
    return (page.width - 1).to_bytes(3, "little") + (page.height - 1).to_bytes(3, "little")


class WebpDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        self._end = _number(content[4:8]) + 8
        if self._end > len(content):
            raise DenoiseError("the WebP is truncated")
        self.is_lossy, self.background, self.others = False, bytes(4), list[_Chunk]()
        self.ledger.rebuilt((0, 12))
        frames = [header for chunk in _chunks(content, 12, self._end) if (header := self._account(chunk))]
        self.trailer = self.ledger.trailer(content, self._end)
        width, height = self._canvas()
        self._drawn = sum(across * down for across, down in (_size(header[6:]) for header in frames))
        self.outlines = frame_outlines(len(frames) or 1, height, width, 4)
        self.metadata.durations = [_number(header[12:15]) for header in frames] if len(frames) > 1 else None
        self.metadata.exif = self.metadata.exif and self.metadata.exif.removeprefix(PREFIX)
        self.metadata.orientation, self.metadata.dpi = orientation_and_dpi(self.metadata.exif)
        self._player = Player(self._play, self.outlines, Simplest())

    def _account(self, chunk: _Chunk) -> bytes | None:
        """Returns the header of a frame."""
        name, content = chunk.name, self.content
        if name == b"ANMF":
            self.ledger.rebuilt((chunk.span[0], chunk.start + FRAME_HEADER))
            for inner in _chunks(content, chunk.start + FRAME_HEADER, chunk.stop):
                if inner.name in PIXELS:
                    self._account(inner)
                else:
                    self.ledger.lost(f"chunk {legible(inner.name)} of a frame", inner.span)
            return content[chunk.start : chunk.start + FRAME_HEADER]
        self.is_lossy |= name == LOSSY
        if name == b"ANIM":
            self.background, self.metadata.plays = struct.unpack_from(
                "<4sH", content[chunk.start : chunk.stop]
            )
        elif name in PROFILES and not getattr(self.metadata, PROFILES[name]):
            setattr(self.metadata, PROFILES[name], content[chunk.start : chunk.stop])
        elif name == b"C2PA":
            self.ledger.stale("C2PA signature")
        elif name not in (*PIXELS, b"VP8X"):
            self.others.append(chunk)
            self.ledger.kept(f"chunk {legible(name)}")
        self.ledger.rebuilt(chunk.span)
        return None

    def _canvas(self) -> tuple[int, int]:
        name, body = self.content[12:16], self.content[20:30]
        if name == LOSSLESS:
            return (_number(body[1:5]) & 0x3FFF) + 1, (_number(body[1:5]) >> 14 & 0x3FFF) + 1
        return (
            (_number(body[6:8]) & 0x3FFF, _number(body[8:10]) & 0x3FFF) if name == LOSSY else _size(body[4:])
        )

    def _play(self) -> Iterator[Page]:
        return map(Page.from_array, decode_frames(self.content[: self._end], "WebP"))

    def page(self, index: int) -> Page:
        if self._drawn and self.outlines[0].pixels > 100 * self._drawn + 100_000:  # libwebp would allocate it
            raise DenoiseError("the WebP's header is damaged: its canvas is far larger than its frames")
        return self._player.frame(index)


describe = WebpDocument


def _coded(page: Page, output: Output) -> bytes:
    """The chunks of one picture."""
    lossy = output.quality is not None or (isinstance(output.source, WebpDocument) and output.source.is_lossy)
    quality = (output.quality or DEFAULT_QUALITY) if lossy else None
    output.ledger.is_lossy = lossy
    # `exact` keeps the colours under transparent pixels.
    data = encode(as_rgb(page), "WEBP", lossless=not lossy, quality=quality, exact=True)
    return b"".join(
        data[slice(*chunk.span)] for chunk in _chunks(data, 12, len(data)) if chunk.name in PIXELS
    )


def write(output: Output, file: BinaryIO) -> None:
    source = output.source if isinstance(output.source, WebpDocument) else None
    metadata, durations = output.metadata, output.metadata.durations
    others = [source.content[slice(*chunk.span)] for chunk in source.others] if source else []
    flags = IS_ANIMATED * bool(durations) | HAS_EXIF * bool(metadata.exif) | HAS_XMP * bool(metadata.xmp)
    file.write(b"RIFF" + bytes(4) + b"WEBP")
    for number, page in enumerate(output.pages):
        if not number:
            icc = metadata.icc if page.model == "rgb" else None
            if metadata.icc and not icc:
                output.ledger.lost("the grey ICC profile, as WebP has no grey")
            flags |= HAS_ICC * bool(icc) | HAS_ALPHA * (page.alpha is not None)
            if flags or others:
                file.write(_pack(b"VP8X", struct.pack("<I", flags) + _size_field(page)))
            file.write(_pack(b"ICCP", icc) if icc else b"")
            if durations:
                plays = struct.pack("<H", min(metadata.plays, 65535))
                file.write(_pack(b"ANIM", (source.background if source else bytes(4)) + plays))
        if durations:
            timing = min(round(durations[number]), 2**24 - 1).to_bytes(3, "little") + bytes([NO_BLENDING])
            file.write(_pack(b"ANMF", bytes(6) + _size_field(page) + timing + _coded(page, output)))
        else:
            file.write(_coded(page, output))
    file.writelines(
        _pack(name, body) for name, body in ((b"EXIF", metadata.exif), (b"XMP ", metadata.xmp)) if body
    )
    file.writelines(others)
    length = file.tell()
    if length >= 2**32:
        raise DenoiseError("WebP cannot hold 4 GB; use --format png")
    file.writelines(source.content.pieces(*source.trailer) if source else ())
    file.seek(4)
    file.write(struct.pack("<I", length - 8))

"""Reading PNG: its structure first, and then a picture or a frame at a time."""

import struct
from collections.abc import Iterator

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.codecs.common.animation import AnimationFrame, Disposal, Player, composite, frame_outlines
from denoisecli.io.codecs.common.palette import Simplest, simplified
from denoisecli.io.codecs.png.chunks import ALPHA, COLOUR, PALETTE, SIGNATURE, Chunk, chunks
from denoisecli.io.codecs.png.metadata import account
from denoisecli.io.codecs.png.stream import decode
from denoisecli.io.content import Content
from denoisecli.io.document import Document
from denoisecli.io.exif import orientation_and_dpi
from denoisecli.io.ledger import legible

PIXELS = (b"IHDR", b"PLTE", b"tRNS", b"IDAT", b"IEND")
ANIMATION = (b"acTL", b"fcTL", b"fdAT")
DISPOSALS: tuple[Disposal, ...] = ("keep", "clear", "restore")
BITS_IN_A_DEFLATED_BYTE = 8 * 1032  # at most


class PngDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        head = content[:33]
        if len(head) < 33 or head[12:16] != b"IHDR":
            raise DenoiseError("the PNG is truncated" if len(head) < 33 else "the PNG has no header")
        self.header = head[16:29]
        width, height, self.depth, self.colour_type = struct.unpack_from(">IIBB", self.header)
        self._chunks = list(chunks(content))
        self.before: list[Chunk] = []  # the chunks to write back, on each side of the pixels
        self.after: list[Chunk] = []
        self._sort_chunks()
        self.trailer = self.ledger.trailer(content, self._chunks[-1].stop)
        self.metadata.orientation, exif_dpi = orientation_and_dpi(self.metadata.exif)
        self.metadata.dpi = self.metadata.dpi or exif_dpi
        self._frames = self._find_frames(width, height) if self.first(b"acTL") else []
        channels = 4 if self._frames else 3 if self.colour_type & COLOUR else 1
        self.outlines = frame_outlines(len(self._frames) or 1, height, width, channels)
        # A palette's ICC profile is for RGB, and would be invalid on a grey image.
        self._may_be_grey = self.colour_type == PALETTE and not self.metadata.icc
        self._player = Player(
            self._play, self.outlines, Simplest(not self.colour_type & ALPHA, self._may_be_grey)
        )

    def first(self, name: bytes) -> Chunk | None:
        return next((chunk for chunk in self._chunks if chunk.name == name), None)

    def _sort_chunks(self) -> None:
        self.ledger.rebuilt((0, len(SIGNATURE)))
        side = self.before
        for chunk in self._chunks:
            if chunk.name in (*PIXELS, *ANIMATION):
                if chunk.name in (b"tRNS", *ANIMATION) and not chunk.is_intact(self.content):
                    raise DenoiseError(
                        f"the PNG's {'transparency' if chunk.name == b'tRNS' else 'animation'} is damaged"
                    )
                side = self.after if chunk.name == b"IDAT" else side
                self.ledger.rebuilt(chunk[1:])
            elif chunk.name[:1].isupper():
                raise DenoiseError(f"the PNG has an unknown critical chunk, '{legible(chunk.name)}'")
            elif account(chunk, self):
                side.append(chunk)

    def _find_frames(self, width: int, height: int) -> list[tuple[bytes, list[Chunk]]]:
        frames: list[tuple[bytes, list[Chunk]]] = []
        durations = []
        for chunk in self._chunks:
            if chunk.name == b"acTL":
                count, self.metadata.plays = struct.unpack(">II", chunk.body(self.content))
            elif chunk.name == b"fcTL":
                frames.append((control := chunk.body(self.content), []))
                across, down, left, top, delay, per_second = struct.unpack(">4xIIIIHHxx", control)
                if left + across > width or top + down > height:
                    raise DenoiseError("a frame of the animation lies outside its canvas")
                durations.append(1000 * delay / (per_second or 100))
            elif chunk.name in (b"IDAT", b"fdAT"):
                if not frames:
                    raise DenoiseError("an animated PNG with a separate still picture is not supported")
                frames[-1][1].append(chunk)
        if count != len(frames):
            raise DenoiseError(f"the PNG announces {count} frames and holds {len(frames)}")
        self.metadata.durations = durations
        return frames

    def page(self, index: int) -> Page:
        height, width = self.outlines[0][:2]
        if width * height * self.depth > BITS_IN_A_DEFLATED_BYTE * len(self.content):
            raise DenoiseError(f"the PNG is too short for {width}×{height} pixels")
        if self._frames:
            return self._player.frame(index)
        data = [chunk for chunk in self._chunks if chunk.name == b"IDAT"]
        return simplified(self._decode(self.header, data), grey=self._may_be_grey)

    def _decode(self, header: bytes, data: list[Chunk]) -> Page:
        if not self._chunks[0].is_intact(self.content):
            raise DenoiseError("the PNG's header is damaged")
        tables = [
            self.content[found.start : found.stop]
            for name in (b"PLTE", b"tRNS")
            if (found := self.first(name))
        ]
        stream = b"".join(chunk.body(self.content)[4 * (chunk.name == b"fdAT") :] for chunk in data)
        return Page.from_array(decode(header, tables, stream))

    def _play(self) -> Iterator[Page]:
        def frames() -> Iterator[AnimationFrame]:
            for control, data in self._frames:
                page = self._decode(control[4:12] + self.header[8:], data)
                alpha = np.full_like(page.pixels[..., :1], page.opaque) if page.alpha is None else page.alpha
                left, top, disposal, blend = struct.unpack(">12xII4xBB", control)
                yield AnimationFrame(
                    np.dstack([page.pixels, alpha]), left, top, bool(blend), DISPOSALS[disposal]
                )

        shape = *self.outlines[0][:2], 4 if self.colour_type & COLOUR else 2
        return map(Page.from_array, composite(frames(), np.zeros(shape, "u2" if self.depth == 16 else "u1")))

"""GIF. Frames are read as they display, and written each with a palette of its own."""

import struct
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import BinaryIO, NamedTuple

import numpy as np
from PIL import GifImagePlugin, Image

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.io.codecs.common.animation import AnimationFrame, Disposal, Player, composite, frame_outlines
from denoisecli.io.codecs.common.palette import Simplest
from denoisecli.io.codecs.common.pillow import as_rgb, decode
from denoisecli.io.content import Content
from denoisecli.io.document import Document, Output
from denoisecli.io.ledger import legible

KEEP, CLEAR = 1, 2  # what becomes of a frame when its time is over
DISPOSALS: dict[int, Disposal] = {CLEAR: "clear", 3: "restore"}
NO_CONTROL = b"!\xf9\x04" + bytes(5)
APPLICATION, COMMENT, PLAIN_TEXT = b"!\xff\x0b", b"!\xfe", b"!\x01"
LOOP = APPLICATION + b"NETSCAPE2.0\x03\x01"
PACKING = np.array([1 << 16, 1 << 8, 1])  # a colour as one number
PIXELS_IN_A_BYTE = 4096  # more than LZW can pack


class _Stored(NamedTuple):
    control: bytes  # the block that gives the frame's delay, disposal and transparent colour
    box: tuple[int, int, int, int]  # left, top, width, height
    start: int
    stop: int

    @property
    def milliseconds(self) -> int:
        return 10 * int.from_bytes(self.control[4:6], "little")


class GifDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        self.frames: list[_Stored] = []
        self.extensions: list[bytes] = []
        self.metadata.plays = 1
        try:
            self.header = content[: 13 + self._palette_length(10)]
            self.trailer = self.ledger.trailer(content, self._read_blocks())
        except (IndexError, struct.error):
            raise DenoiseError("the GIF is truncated") from None
        width, height = struct.unpack_from("<HH", self.header, 6)
        for left, top, across, down in (frame.box for frame in self.frames):
            width, height = max(width, left + across), max(height, top + down)
        if self.header[12] not in (0, 49):
            self.ledger.kept("pixel aspect ratio")
        self.outlines = frame_outlines(len(self.frames), height, width, 4)
        if len(self.frames) > 1:
            self.metadata.durations = [frame.milliseconds for frame in self.frames]
        self._player = Player(self._play, self.outlines, Simplest(opaque=True, grey=True))

    def _byte(self, place: int) -> int:
        return self.content[place : place + 1][0]

    def _palette_length(self, flags: int) -> int:
        return 3 << (self._byte(flags) & 7) + 1 if self._byte(flags) & 0x80 else 0

    def _read_blocks(self) -> int:
        """Returns where the file ends."""
        place, control = len(self.header), NO_CONTROL
        while (kind := self._byte(place)) != ord(";"):
            start = place
            if kind == 0:  # padding that some encoders leave
                place += 1
                continue
            if kind not in b",!":
                raise DenoiseError("the GIF is damaged between frames")
            place += 11 + self._palette_length(place + 9) if kind == ord(",") else 2
            while length := self._byte(place):
                place += length + 1
            place += 1
            if kind == ord(","):
                box = struct.unpack("<HHHH", self.content[start + 1 : start + 9])
                self.frames.append(_Stored(control, box, start, place))
                control = NO_CONTROL
            elif (block := self.content[start:place]).startswith(NO_CONTROL[:3]):
                control = block
            else:
                self._account(block)
                control = NO_CONTROL if block.startswith(PLAIN_TEXT) else control
        self.ledger.rebuilt((0, place + 1))
        return place + 1

    def _account(self, block: bytes) -> None:
        if block.startswith(PLAIN_TEXT):
            self.ledger.lost("text to be drawn on a frame")
        elif block.startswith(APPLICATION + b"C2PA_GIF"):
            self.ledger.stale("C2PA signature")
        else:
            self.extensions.append(block)
            if block.startswith(LOOP):
                repeats = int.from_bytes(block[16:18], "little")
                self.metadata.plays = repeats and repeats + 1
            elif block.startswith(COMMENT):
                self.ledger.kept("comment")
            else:
                self.ledger.kept(
                    f"extension {legible(block[3:14]) if block.startswith(APPLICATION) else block[1]}"
                )

    def _decode(self, frame: _Stored) -> AnimationFrame:
        """Each frame is decoded as a file of its own."""
        picture = self.content[frame.start : frame.stop]
        alone = (
            b"GIF89a" + picture[5:9] + self.header[10:] + frame.control + b"," + bytes(4) + picture[5:] + b";"
        )
        disposal = DISPOSALS.get(frame.control[3] >> 2 & 7, "keep")
        return AnimationFrame(decode(alone, "GIF", "RGBA"), *frame.box[:2], True, disposal)

    def _play(self) -> Iterator[Page]:
        blank = np.zeros((*self.outlines[0][:2], 4), np.uint8)  # browsers ignore the background colour
        return map(Page.from_array, composite(map(self._decode, self.frames), blank))

    def page(self, index: int) -> Page:
        height, width = self.outlines[0][:2]
        if width * height > PIXELS_IN_A_BYTE * len(self.content) + 10**7:
            raise DenoiseError(f"the GIF is too short for {width}×{height} pixels")
        return self._player.frame(index)


describe = GifDocument


def _shown(page: Page) -> Array:
    return np.ones((page.height, page.width), bool) if page.alpha is None else page.alpha[..., 0] > 0


def write(output: Output, file: BinaryIO) -> None:
    source = output.source if isinstance(output.source, GifDocument) else None
    metadata, pages = output.metadata, iter(output.pages)
    first = next(pages)
    file.write(
        b"GIF89a"
        + struct.pack("<HH", first.width, first.height)
        + (source.header[10:] if source else b"p\0\0")
    )
    if source:
        file.writelines(source.extensions)
    elif metadata.durations and metadata.plays != 1:
        file.write(LOOP + struct.pack("<HB", min(max(metadata.plays - 1, 0), 65535), 0))
    durations = metadata.durations or [source.frames[0].milliseconds if source else 0] * len(output.pages)
    canvas, exact = np.full((first.height, first.width), -1), True
    for (page, following), duration in zip(pairwise(chain([first], pages, [first])), durations, strict=True):
        colours, shown = as_rgb(page)[..., :3] @ PACKING, _shown(page)
        # Only what changes is drawn, so an animation can show more colours than one palette has.
        drawn = shown & (colours != canvas)
        if len(np.unique(colours[drawn])) > 255 and shown.all():
            drawn = shown
        codes, palette = _indexed(colours[drawn], 256 if drawn.all() else 255)
        canvas[drawn] = palette[codes]
        exact &= np.array_equal(canvas[drawn], colours[drawn])
        indices = np.full(drawn.shape, min(len(palette), 255), np.uint8)
        indices[drawn] = codes
        frame = Image.frombytes("P", (page.width, page.height), indices.tobytes())
        frame.putpalette((palette[:, None] // PACKING).astype(np.uint8).tobytes().ljust(768, b"\0"))
        settings = {"duration": min(round(duration, -1), 655350), "disposal": KEEP}
        if not drawn.all() or (page.alpha is not None and len(palette) < 256):
            settings["transparency"] = len(palette)
        if (shown & ~_shown(following)).any():
            settings["disposal"] = CLEAR
            canvas[:] = -1
        file.writelines(GifImagePlugin.getdata(frame, (0, 0), include_color_table=True, **settings))
    file.write(b";")
    file.writelines(source.content.pieces(*source.trailer) if source else ())
    if not exact:
        output.ledger.is_lossy = True
        output.ledger.note("reduced to the 256 colours that GIF holds; --format png keeps them all")


def _indexed(colours: Array, room: int) -> tuple[Array, Array]:
    """Indices and a palette for packed colours: exact if there is room for them all."""
    palette, codes = np.unique(colours, return_inverse=True)
    if len(palette) <= room:
        return codes, palette
    quantized = Image.fromarray((colours[None, :, None] // PACKING).astype(np.uint8)).quantize(room)
    return np.asarray(quantized)[0], np.array(quantized.getpalette()).reshape(-1, 3)[:room] @ PACKING

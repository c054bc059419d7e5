"""GIF. Frames are read as they display, and written each with a palette of its own."""

import io
import struct
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from PIL import GifImagePlugin, Image

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.io.codecs.animation import Disposal, Frame, composite
from denoisecli.io.codecs.palette import grey_if_possible, opaque_if_possible
from denoisecli.io.codecs.pillow import as_rgb, open_image
from denoisecli.io.document import Admit, Document

KEEP, CLEAR = 1, 2  # what becomes of a frame when its time is over
DISPOSALS: dict[int, Disposal] = {CLEAR: "clear", 3: "restore"}
NO_CONTROL = b"!\xf9\x04" + bytes(5)
LOOP = b"!\xff\x0bNETSCAPE2.0\x03\x01"
METADATA = (b"!\xfe", b"!\xff\x0bXMP Data", b"!\xff\x0bICCRGBG1")
PACKING = np.array([1 << 16, 1 << 8, 1])  # a colour as one number


class _Stored(NamedTuple):
    control: bytes  # the block that gives the frame's delay, disposal and transparent colour
    picture: bytes

    @property
    def box(self) -> tuple[int, int, int, int]:
        return struct.unpack_from("<HHHH", self.picture, 1)


def read(file: BinaryIO, admit: Admit) -> Document:
    data = file.read()
    try:
        header, stored, extensions = _blocks(data)
    except (IndexError, struct.error):
        raise DenoiseError("the GIF is truncated") from None
    width, height = struct.unpack_from("<HH", header, 6)
    for left, top, across, down in (frame.box for frame in stored):
        width, height = max(width, left + across), max(height, top + down)
    admit(len(stored) * width * height, 4 * len(stored) * width * height)
    if not stored or width * height > 4096 * len(data) + 10**7:  # more than LZW can pack
        raise DenoiseError(f"the GIF is too short for {width}×{height} pixels")
    blank = np.zeros((height, width, 4), np.uint8)  # browsers ignore the background colour
    pages = [
        Page.from_array(array) for array in composite((_decode(header, frame) for frame in stored), blank)
    ]
    loops = [int.from_bytes(block[16:18], "little") for block in extensions if block.startswith(LOOP)]
    kept = [block for block in extensions if block.startswith(METADATA)]
    return Document(
        "gif",
        grey_if_possible(opaque_if_possible(pages)),
        durations=[10 * int.from_bytes(f.control[4:6], "little") for f in stored]
        if len(stored) > 1
        else None,
        plays=loops[0] and loops[0] + 1 if loops else 1,
        native=b"".join(kept),
        native_only=["comments and profiles"] * bool(kept),
    )


def _decode(header: bytes, frame: _Stored) -> Frame:
    """Pillow is given each frame as a file of its own."""
    size = frame.picture[5:9]
    alone = b"GIF89a" + size + header[10:] + frame.control + b"," + bytes(4) + frame.picture[5:] + b";"
    with open_image(io.BytesIO(alone), "GIF") as image:
        pixels = np.asarray(image.convert("RGBA"))
    return Frame(pixels, *frame.box[:2], True, DISPOSALS.get(frame.control[3] >> 2 & 7, "keep"))


def _blocks(data: bytes) -> tuple[bytes, list[_Stored], list[bytes]]:
    """The header with its palette, the frames, and the other extensions."""

    def after_palette(place: int) -> int:
        return 3 << (data[place] & 7) + 1 if data[place] & 0x80 else 0

    place = 13 + after_palette(10)
    header, control = data[:place], NO_CONTROL
    frames, extensions = [], []
    while (kind := data[place]) != ord(";"):
        start = place
        if kind == 0:  # padding that some encoders leave
            place += 1
            continue
        if kind not in b",!":
            raise DenoiseError("the GIF is damaged between frames")
        place += 11 + after_palette(place + 9) if kind == ord(",") else 2
        while data[place]:
            place += data[place] + 1
        place += 1
        block = data[start:place]
        if kind == ord(","):
            frames.append(_Stored(control, block))
            control = NO_CONTROL
        elif block.startswith(NO_CONTROL[:3]):
            control = block
        else:
            extensions.append(block)
    return header, frames, extensions


def write(document: Document, file: BinaryIO, quality: int | None) -> None:
    first = document.pages[0]
    file.write(b"GIF89a" + struct.pack("<HHBBB", first.width, first.height, 0x70, 0, 0))
    if document.durations and document.plays != 1:
        file.write(LOOP + struct.pack("<HB", min(max(document.plays - 1, 0), 65535), 0))
    file.write(document.native or b"")
    exact = True
    shown = [
        np.ones((page.height, page.width), bool) if page.alpha is None else page.alpha[..., 0] > 0
        for page in document.pages
    ]
    canvas = np.full(shown[0].shape, -1)
    for number, page in enumerate(document.pages):
        colours = as_rgb(page)[..., :3] @ PACKING
        # Only what changes is drawn, so an animation can show more colours than one palette has.
        drawn = shown[number] & (colours != canvas)
        if len(np.unique(colours[drawn])) > 255 and shown[number].all():
            drawn = shown[number]
        codes, palette = _indexed(colours[drawn], 256 if drawn.all() else 255)
        canvas[drawn] = palette[codes]
        exact &= np.array_equal(canvas[drawn], colours[drawn])
        indices = np.full(drawn.shape, min(len(palette), 255), np.uint8)
        indices[drawn] = codes
        frame = Image.frombytes("P", (page.width, page.height), indices.tobytes())
        frame.putpalette((palette[:, None] // PACKING).astype(np.uint8).tobytes().ljust(768, b"\0"))
        duration = document.durations[number] if document.durations else 0
        settings: dict[str, Any] = {"duration": min(round(duration, -1), 655350), "disposal": KEEP}
        if not drawn.all() or (page.alpha is not None and len(palette) < 256):
            settings["transparency"] = len(palette)
        if (shown[number] & ~shown[(number + 1) % len(shown)]).any():
            settings["disposal"] = CLEAR
            canvas[:] = -1
        file.writelines(GifImagePlugin.getdata(frame, include_color_table=True, **settings))
    file.write(b";")
    if not exact:
        document.notes.append("reduced to the 256 colours that GIF holds; --format png keeps them all")


def _indexed(colours: Array, room: int) -> tuple[Array, Array]:
    """Indices and a palette for packed colours: exact if there is room for them all."""
    palette, codes = np.unique(colours, return_inverse=True)
    if len(palette) <= room:
        return codes, palette
    quantized = Image.fromarray((colours[None, :, None] // PACKING).astype(np.uint8)).quantize(room)
    return np.asarray(quantized)[0], np.array(quantized.getpalette()).reshape(-1, 3)[:room] @ PACKING

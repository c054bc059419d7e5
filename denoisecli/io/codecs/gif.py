"""GIF. Frames are read as they display, and written each with a palette of its own."""

import io
import struct
from typing import Any, BinaryIO

import numpy as np
from PIL import GifImagePlugin, Image

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.io.codecs.palette import grey_if_possible, opaque_if_possible
from denoisecli.io.codecs.pillow import as_rgb, open_image
from denoisecli.io.document import Admit, Document

KEEP, CLEAR = 1, 2  # what becomes of a frame when its time is over
PACKING = np.array([1 << 16, 1 << 8, 1])  # a colour as one number


def read(file: BinaryIO, admit: Admit) -> Document:
    data = file.read()
    try:
        count, width, height, comments = _survey(data)
    except (IndexError, struct.error):
        raise DenoiseError("the GIF is truncated") from None
    admit(count * width * height, 4 * count * width * height)
    pages, durations = [], []
    with open_image(io.BytesIO(data), "GIF") as image:
        repeats = image.info.get("loop")
        for frame in range(count):
            image.seek(frame)
            pages.append(Page.from_array(np.asarray(image.convert("RGBA"))))
            durations.append(image.info.get("duration", 0))
    if len({page.pixels.shape for page in pages}) != 1:
        raise DenoiseError("the GIF has frames outside its canvas")
    return Document(
        "gif",
        grey_if_possible(opaque_if_possible(pages)),
        durations=durations if count > 1 else None,
        plays=1 if repeats is None else repeats and repeats + 1,
        native=comments,
    )


def _survey(data: bytes) -> tuple[int, int, int, bytes]:
    """Frames, canvas, and the comment, XMP and ICC blocks. Pillow takes a cut between frames for the end."""

    def after_palette(place: int, flags: int) -> int:
        return place + (3 << (flags & 7) + 1 if flags & 0x80 else 0)

    width, height, flags = struct.unpack_from("<HHB", data, 6)
    place, count, kept = after_palette(13, flags), 0, b""
    while (kind := data[place : place + 1]) != b";":
        start = place
        if kind == b",":
            left, top, across, down, flags = struct.unpack_from("<HHHHB", data, place + 1)
            width, height, count = max(width, left + across), max(height, top + down), count + 1
            place = after_palette(place + 10, flags) + 1
        elif kind == b"!":
            place += 2
        elif data[place] == 0:  # padding that some encoders leave
            place += 1
            continue
        else:
            raise DenoiseError("the GIF is damaged between frames")
        while data[place]:
            place += data[place] + 1
        place += 1
        if data.startswith((b"!\xfe", b"!\xff\x0bXMP Data", b"!\xff\x0bICCRGBG1"), start):
            kept += data[start:place]
    if width * height > 4096 * len(data) + 10**7:  # more than LZW can pack, and no plausible canvas
        raise DenoiseError(f"the GIF is too short for {width}×{height} pixels")
    return count, width, height, kept


def write(document: Document, file: BinaryIO, quality: int | None) -> None:
    first = document.pages[0]
    file.write(b"GIF89a" + struct.pack("<HHBBB", first.width, first.height, 0x70, 0, 0))
    if document.durations and document.plays != 1:
        file.write(
            b"!\xff\x0bNETSCAPE2.0\x03\x01" + struct.pack("<HB", min(max(document.plays - 1, 0), 65535), 0)
        )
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

"""PBM, PGM and PPM. Pillow rescales their values and cuts 16-bit colour, so they are parsed here."""

import re
from typing import BinaryIO

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.document import Admit, Document

_NUMBER = rb"(?:\s|#[^\r\n]*+)++(\d{1,12})"
_COMMENT = re.compile(rb"#[^\r\n]*")


def read(file: BinaryIO, admit: Admit) -> Document:
    head = file.read(1 << 16)
    kind = int(head[1:2])
    bilevel, channels = kind in (1, 4), 3 if kind in (3, 6) else 1
    header = re.match(rb"P\d" + _NUMBER * (2 if bilevel else 3) + rb"(?:#[^\r\n]*)?\s", head)
    if header is None:
        raise DenoiseError("the PNM header is damaged")
    width, height, peak = (*map(int, header.groups()), 1)[:3]
    if not 0 < peak < 65536:
        raise DenoiseError(f"the PNM header gives a maximum of {peak}")
    count = width * height * channels
    admit(width * height, count)
    data = head[header.end() :] + file.read()
    dtype = np.dtype(np.uint8 if peak < 256 else ">u2")
    if kind <= 3:
        text = _COMMENT.sub(b"", data)
        words = re.findall(rb"\S", text) if bilevel else text.split()
        surplus, values = len(words) - count, np.array([int(word) for word in words[:count]])
    else:
        length = height * -(-width // 8) if bilevel else count * dtype.itemsize
        surplus = len(data) - length if len(data) < length else len(data[length:].strip())
        values = np.frombuffer(data[:length] if surplus == 0 else b"", dtype)
    if surplus:
        raise DenoiseError(
            "the PNM is truncated" if surplus < 0 else "the PNM has data after its first picture"
        )
    if kind == 4:
        values = np.unpackbits(values.reshape(height, -1), axis=1)[:, :width]
    if values.size and not 0 <= values.min() <= values.max() <= peak:
        raise DenoiseError(f"the PNM has values outside its range of 0 to {peak}")
    pixels = values.astype(dtype, copy=False).reshape(height, width, channels)
    page = Page.from_array(
        (1 - pixels) * 255 if bilevel else pixels, peak=None if bilevel or peak in (255, 65535) else peak
    )
    comments = b"".join(comment + b"\n" for comment in _COMMENT.findall(header[0]))
    return Document("ppm" if channels == 3 else "pgm", [page], native=(bilevel, comments))


def write(document: Document, file: BinaryIO, quality: int | None) -> None:
    page = document.pages[0]
    was_bilevel, comments = document.native or (False, b"")
    size = comments + b"%d %d\n" % (page.width, page.height)
    if was_bilevel and page.pixels.dtype == np.uint8 and np.isin(page.pixels, (0, 255)).all():
        file.write(b"P4\n" + size + np.packbits(page.pixels[..., 0] == 0, axis=1).tobytes())
        return
    peak = int(page.limits.high)
    file.write((b"P6\n" if page.model == "rgb" else b"P5\n") + size + b"%d\n" % peak)
    file.write(page.pixels.astype(np.uint8 if peak < 256 else ">u2").tobytes())

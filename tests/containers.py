"""Builds the parts of image files by hand, from their specifications."""

import io
import struct
import sys
import zlib

import numpy as np
import pytest
import tifffile
from files import RGB
from PIL import Image


def encoded(name, frames=1, mode="RGB", size=(48, 32), **options):
    buffer = io.BytesIO()
    images = [Image.fromarray(np.roll(RGB, n, 0)).crop((0, 0, *size)).convert(mode) for n in range(frames)]
    images[0].save(buffer, name, save_all=frames > 1, append_images=images[1:], **options)
    return buffer.getvalue()


def written(write, *arguments, **options):
    buffer = io.BytesIO()
    write(buffer, *arguments, **options)
    return buffer.getvalue()


def png_chunk(name, body):
    return struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))


def with_chunk(png, name, body, late=False):
    at = len(png) - 12 if late else 33
    return png[:at] + png_chunk(name, body) + png[at:]


def with_segment(jpeg, marker, body):
    return jpeg[:20] + struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body + jpeg[20:]


def with_riff_chunk(webp, name, body):
    rest = webp[8:] + name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2)
    return b"RIFF" + struct.pack("<I", len(rest)) + rest


def box(name, body):
    return struct.pack(">I", len(body) + 8) + name + body


def directory(entries, at):
    """A little-endian TIFF directory that will lie at this offset. An entry is a tag, a type and bytes."""
    table, values, end = b"", b"", at + 6 + 12 * len(entries)
    for tag, kind, data in entries:
        table += struct.pack("<HHI", tag, kind, len(data) // {3: 2, 4: 4, 13: 4}.get(kind, 1))
        table += data.ljust(4, b"\0") if len(data) <= 4 else struct.pack("<I", end + len(values))
        values += data + bytes(len(data) % 2) if len(data) > 4 else b""
    return struct.pack("<H", len(entries)) + table + bytes(4) + values


def exif_with_note(make, note_at):
    """`note_at` makes the maker note, given its offset."""

    def first(pointer):
        return b"II*\0\x08\0\0\0" + directory(
            [(271, 2, make + b"\0"), (34665, 4, struct.pack("<I", pointer))], 8
        )

    start = len(first(0))
    return b"Exif\0\0" + first(start) + directory([(37500, 7, note_at(start + 18))], start)


# From XYZ to the colours of a sensor, in ten-thousandths, and its response to grey. As of a Canon EOS 5D.
SENSOR = np.array([[6347, -479, -972], [-8297, 15954, 2480], [-1968, 2131, 7649]])
FROM_SRGB = SENSOR / 1e4 @ [[0.4124, 0.3576, 0.1805], [0.2126, 0.7152, 0.0722], [0.0193, 0.1192, 0.9505]]
FROM_SRGB /= FROM_SRGB[1].sum()


def dng(mosaic, white=4095, pattern=((0, 1), (1, 2)), more=()):
    """A sensor in daylight. With no pattern it is a linear DNG, and with one of one colour, monochrome."""
    matrix, neutral = SENSOR.ravel().tolist(), np.rint(1e4 * FROM_SRGB.sum(axis=1)).astype(int).tolist()
    tags = [
        (271, "s", 0, "Maker"),
        (272, "s", 0, "Model 9"),
        (50706, "B", 4, (1, 4, 0, 0)),
        (50708, "s", 0, "Maker Model 9"),
        (50714, "H", 1, 256),
        (50717, "H", 1, white),
        (50721, "2i", 9, [number for value in matrix for number in (value, 10_000)]),
        (50728, "2I", 3, [number for value in neutral for number in (value, 10_000)]),
        (50778, "H", 1, 21),
    ]
    if is_mosaic := np.size(pattern) > 1:
        tags += [
            (33421, "H", 2, np.shape(pattern)),
            (33422, "B", np.size(pattern), np.ravel(pattern).tolist()),
        ]
    elif pattern is not None:
        tags = [tag for tag in tags if tag[0] < 50721]
    else:
        tags = [
            (code, "H", 3, (value,) * 3) if code in (50714, 50717) else (code, kind, count, value)
            for code, kind, count, value in tags
        ]
    data = written(
        tifffile.imwrite,
        mosaic,
        photometric="cfa" if is_mosaic else None,
        metadata=None,
        extratags=[*tags, *more],
    )
    if is_mosaic:
        return data
    # tifffile has its own ideas of the samples that a linear DNG must have.
    with tifffile.TiffFile(buffer := io.BytesIO(data), mode="r+") as file:
        file.pages[0].tags[262].overwrite(34892)
    return buffer.getvalue()


def _libraw_develops():
    import rawpy

    with rawpy.imread(io.BytesIO(dng(np.full((64, 64), 2000, np.uint16)))) as raw:
        return raw.postprocess().any(axis=2).all()


develops_raws = pytest.mark.skipif(
    sys.platform == "win32" and not _libraw_develops(), reason="LibRaw cannot run on Wine's own OpenMP"
)

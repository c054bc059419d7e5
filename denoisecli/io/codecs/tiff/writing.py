"""Writing TIFF: as the source was laid out if that was a TIFF, else as plain deflated pages."""

import struct
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, BinaryIO

import numpy as np
import tifffile

from denoisecli.core.image import Array, Page
from denoisecli.io import exif
from denoisecli.io.codecs.tiff import layout as tiff
from denoisecli.io.codecs.tiff.metadata import at_new_depth, without_layout
from denoisecli.io.document import Document
from denoisecli.io.exif import Dialect, Entry

# LZW, deflate, PackBits, LZMA and zstd. Any other codec is lossy or cannot be written, and becomes deflate.
LOSSLESS = (1, 5, 8, 32773, 32946, 34925, 50000)
PHOTOMETRIC = {
    "grey": tiff.MIN_IS_BLACK,
    "channels": tiff.MIN_IS_BLACK,
    "rgb": tiff.RGB,
    "cmyk": tiff.SEPARATED,
}
CLASSIC_LIMIT = 2**32 - 2**28


def write(document: Document, file: BinaryIO, quality: int | None) -> None:
    native: tiff.Native = document.native or _plain_layout(document)
    directories = native.directories
    if sum(directory.pages for directory in directories) != len(document.pages):  # frames were merged
        directories = [without_layout(directories[0], document.notes)._replace(pages=1, volume=False)]
    one_directory = native.one_directory and directories[0].pages > 1
    size = sum(page.pixels.nbytes * (1 if page.alpha is None else 2) for page in document.pages)
    dialect = native.dialect._replace(big=native.dialect.big or (size > CLASSIC_LIMIT and not one_directory))
    first_pages: dict[int, list[Entry]] = {}
    with tifffile.TiffWriter(
        file, bigtiff=dialect.big, byteorder=dialect.order, ome=False, shaped=one_directory
    ) as writer:
        done = written = 0
        for directory in directories:
            pages = document.pages[done : done + directory.pages]
            _write_pages(writer, pages, directory, dialect, one_directory, document.notes)
            if pointers := [entry for entry in directory.entries if entry.children is not None]:
                first_pages[written] = pointers
            done += directory.pages
            written += 1 if directory.volume else directory.pages
    if first_pages:
        _append_exif(file, first_pages, dialect)


def _plain_layout(document: Document) -> tiff.Native:
    dialect, entries = exif.parse_exif(document.exif)
    entries = [
        entry
        for entry in entries
        if entry.code not in tiff.STORAGE_TAGS | {tiff.SUBFILE_TYPE, tiff.ICC, tiff.XMP}
    ]
    if document.dpi and all(0 < value < 1e7 for value in document.dpi):
        codes = exif.X_RESOLUTION, exif.Y_RESOLUTION, exif.RESOLUTION_UNIT
        entries = [entry for entry in entries if entry.code not in codes]
        for code, value in zip(codes, document.dpi, strict=False):
            ratio = Fraction(value).limit_denominator(400).as_integer_ratio()
            entries.append(Entry(code, exif.RATIONAL, 1, struct.pack(dialect.order + "II", *ratio)))
    for code, kind, blob in ((tiff.ICC, exif.UNDEFINED, document.icc), (tiff.XMP, exif.BYTE, document.xmp)):
        if blob:
            entries.append(Entry(code, kind, len(blob), blob))
    return tiff.Native(dialect, [tiff.Directory(entries)] * len(document.pages))


def _samples(page: Page, directory: tiff.Directory) -> Array:
    pixels = page.pixels
    if directory.photometric == tiff.MIN_IS_WHITE:
        pixels = tiff.inverted(pixels, page.peak)
    if directory.no_data is not None:
        pixels = np.where(np.isnan(pixels), pixels.dtype.type(directory.no_data), pixels)
    if page.alpha is not None:
        place = pixels.shape[2] if directory.alpha_index is None else directory.alpha_index
        pixels = np.concatenate([pixels[..., :place], page.alpha, pixels[..., place:]], axis=2)
    return pixels[..., 0] if pixels.shape[2] == 1 else pixels


def _write_pages(
    writer: tifffile.TiffWriter,
    pages: Sequence[Page],
    directory: tiff.Directory,
    dialect: Dialect,
    one_directory: bool,
    notes: list[str],
) -> None:
    first = pages[0]
    count = first.pixels.shape[2] + (first.alpha is not None)
    if directory.samples not in (None, count):
        directory = without_layout(directory, notes)
    if directory.dtype not in (None, first.pixels.dtype.name):
        directory = at_new_depth(directory, first.pixels.dtype.name, notes)
    photometric = PHOTOMETRIC[first.model] if directory.photometric is None else directory.photometric
    if photometric == tiff.PALETTE and directory.lookup_table is None:
        photometric = tiff.MIN_IS_BLACK
    arrays = [_samples(page, directory) for page in pages]
    array = np.stack(arrays) if len(arrays) > 1 else arrays[0]
    if directory.bilevel and array.dtype == np.uint8 and count == 1 and ((array == 0) | (array == 255)).all():
        array = array > 0
    planar = directory.planar and count > 1
    if planar:
        array = np.moveaxis(array, -1, 0 if directory.volume else -3)
    extras = directory.extra_samples
    wanted = count - {tiff.RGB: 3, tiff.SEPARATED: min(4, count)}.get(photometric, 1)
    if len(extras) != wanted:
        extras = (0,) * wanted if first.alpha is None else (0,) * (wanted - 1) + (tiff.STRAIGHT_ALPHA,)
    compression = directory.compression if directory.compression in LOSSLESS else tiff.DEFLATE
    # tifffile packs 10, 12 or 14 bits only uncompressed. The declared depth is worth the space.
    if first.peak is not None:
        compression = tiff.UNCOMPRESSED
        if not array.dtype.newbyteorder(dialect.order).isnative:
            array = array.byteswap()  # tifffile swaps the bytes and then packs them as if it had not
    tile = directory.tile if directory.tile and all(side % 16 == 0 for side in directory.tile[-2:]) else None
    writer.write(
        array,
        photometric=photometric,
        planarconfig=None if count == 1 else "separate" if planar else "contig",
        extrasamples=extras or None,
        volumetric=directory.volume,
        tile=None if first.peak else tile,
        bitspersample=None if first.peak is None else first.peak.bit_length(),
        compression=compression,
        predictor=compression not in (tiff.UNCOMPRESSED, 32773)
        and array.dtype.kind in "ui"
        and array.itemsize <= 4,
        colormap=directory.lookup_table if photometric == tiff.PALETTE else None,
        truncate=one_directory,
        software=False,
        metadata=None,
        maxworkers=1,
        **_tag_settings(directory, dialect),
    )


def _tag_settings(directory: tiff.Directory, dialect: Dialect) -> dict[str, Any]:
    entries = directory.entries
    settings: dict[str, Any] = {"extratags": []}
    x, y = dialect.numbers(entries, exif.X_RESOLUTION), dialect.numbers(entries, exif.Y_RESOLUTION)
    if len(x) == len(y) == 2 and x[1] and y[1]:
        unit = (*dialect.numbers(entries, exif.RESOLUTION_UNIT), 2)[0]
        settings |= {"resolution": (x, y), "resolutionunit": unit if 1 <= unit <= 5 else 1}
    for entry in entries:
        if entry.code in (exif.X_RESOLUTION, exif.Y_RESOLUTION, exif.RESOLUTION_UNIT):
            continue
        if entry.children is not None:
            # tifffile drops pointers. This stand-in sorts to the same place, and is patched afterwards.
            tag: tuple[Any, ...] = (entry.code - 1, exif.LONG8 if dialect.big else exif.LONG, 1, 0)
        elif entry.type == exif.RATIONAL or entry.type == exif.RATIONAL + 5:
            letter = "I" if entry.type == exif.RATIONAL else "i"
            tag = (*entry[:3], struct.unpack(f"{dialect.order}{2 * entry.length}{letter}", entry.data))
        elif entry.length and (dialect.big or entry.type < exif.LONG8):
            tag = entry[:4]
        else:
            continue
        settings["extratags"].append(
            (*tag, entry.code not in directory.repeated or entry.children is not None)
        )
    if directory.lookup_table is not None and directory.photometric != tiff.PALETTE:
        table = directory.lookup_table.ravel().tolist()
        settings["extratags"].append((tiff.COLOUR_MAP, exif.SHORT, len(table), table, True))
    return settings


def _append_exif(file: BinaryIO, pointers: dict[int, list[Entry]], dialect: Dialect) -> None:
    file.seek(0)
    with tifffile.TiffFile(file) as written:
        places = [
            (written.pages[page].aspage().tags[entry.code - 1].offset, entry)
            for page, entries in pointers.items()
            for entry in entries
        ]
    for place, entry in places:
        file.write(bytes(file.seek(0, 2) % 2))
        offset = file.tell()
        file.write(exif.serialise(entry.children or (), offset, dialect))
        file.seek(place)
        kind = exif.LONG8 if dialect.big else exif.LONG
        file.write(dialect.entry.pack(entry.code, kind, 1, dialect.pointer.pack(offset)))

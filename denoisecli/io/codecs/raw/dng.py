"""Writes a raw file's filtered samples as a DNG: losslessly compressed, and with bits for their fractions."""

import math
from collections.abc import Sequence
from typing import BinaryIO

import imagecodecs
import numpy as np
from PIL import Image

import denoisecli
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page, Scale, row_blocks, store
from denoisecli.core.tiles import cut
from denoisecli.io.codecs.raw import dng_tags
from denoisecli.io.codecs.raw.reading import RawDocument
from denoisecli.io.codecs.raw.structure import CFA, LINEAR_RAW, PIXEL_POINTERS, PROCESSING_SOFTWARE, RGB
from denoisecli.io.codecs.tiff import tags
from denoisecli.io.directories import ASCII, LONG, SHORT, SUB_DIRECTORIES, Dialect, Entry, serialise
from denoisecli.io.document import Output
from denoisecli.io.ledger import Ledger

TILE = 288  # a multiple of 16, as TIFF asks, and of the period of every mosaic
UNCOMPRESSED, JPEG, YCBCR, PREVIEW, ENHANCED = 1, 7, 6, 1, 16
THUMBNAIL_SIDE, PREVIEW_SIDE = 256, 1600
YCBCR_SUBSAMPLING = 530


def write(output: Output, file: BinaryIO) -> None:
    source, [page] = output.source, output.pages
    assert isinstance(source, RawDocument) and source.development
    if not source.is_filtered_raw or (source.raw.color_desc != b"RGBG" and not source.structure.is_dng):
        raise DenoiseError("this kind of sensor cannot be written as DNG; use --format tiff")
    structure, dialect, factor = source.structure, source.structure.dialect, dng_tags.factor_for(source)
    samples = _scaled(source, page, factor)
    output.ledger.holds = [Page(samples)]
    first, sensor = (dng_tags.of_dng if structure.is_dng else dng_tags.of_other_raw)(
        source, factor, output.ledger
    )
    file.write(dialect.header(0))
    sensor += _write_samples(samples, source.pattern, dialect, file)
    copies = _copied_pictures(source, output.ledger, output.looks_different, file)
    thumbnail, *preview = _previews(source, page, dialect, file)
    places = [_write_directory(entries, dialect, file) for entries in (sensor, *preview, *copies)]
    mark = f"denoisecli {denoisecli.__version__}\0".encode()
    added = [dialect.make(SUB_DIRECTORIES, LONG, places), Entry(PROCESSING_SOFTWARE, ASCII, len(mark), mark)]
    offset = _write_directory(
        [*(e for e in first if e.code != PROCESSING_SOFTWARE), *thumbnail, *added], dialect, file
    )
    file.seek(0)
    file.write(dialect.header(offset))


def _scaled(source: RawDocument, page: Page, factor: int) -> Array:
    """A DNG keeps its masked border, where editors may measure black. Another raw gives the picture alone."""
    samples = source.samples if source.structure.is_dng else source.samples[source.visible]
    result = np.minimum(samples, 65535 // factor) * np.uint16(factor)
    visible = result[source.visible] if source.structure.is_dng else result
    for rows in row_blocks(visible):
        store(page.pixels[rows] * np.float32(factor), visible[rows], Scale(0, 65535))
    return np.asarray(result)


def _append(data: bytes, file: BinaryIO) -> int:
    file.write(bytes(file.tell() % 2))
    offset = file.tell()
    file.write(data)
    return offset


def _write_directory(entries: Sequence[Entry], dialect: Dialect, file: BinaryIO) -> int:
    return _append(serialise(entries, _append(b"", file), dialect), file)


def _storage(dialect: Dialect, array: Array, compression: int, photometric: int, kind: int) -> list[Entry]:
    height, width, planes = array.shape
    longs = {tags.SUBFILE_TYPE: kind, tags.WIDTH: width, tags.HEIGHT: height}
    shorts = {
        tags.COMPRESSION: compression,
        tags.PHOTOMETRIC: photometric,
        tags.SAMPLES: planes,
        tags.PLANAR: 1,
    }
    entries = [
        dialect.make(code, size, [v])
        for size, group in ((LONG, longs), (SHORT, shorts))
        for code, v in group.items()
    ]
    return [*entries, dialect.make(tags.BITS, SHORT, [8 * array.itemsize] * planes)]


def _write_samples(samples: Array, pattern: Array | None, dialect: Dialect, file: BinaryIO) -> list[Entry]:
    # Lossless JPEG predicts each of its components from the one before, so a mosaic's colours are components.
    components = samples.shape[2] if pattern is None else 3 if len(pattern) == 6 else 2
    step = math.lcm(16, 1 if pattern is None else components)
    side = min(
        TILE, max(samples.shape[1] // step, 1) * step
    )  # LibRaw misreads a tile wider than the picture.
    offsets, lengths = [], []
    for region in cut(len(samples), samples.shape[1], side, side):
        tile = samples[region]
        tile = np.pad(tile, [(0, side - len(tile)), (0, side - tile.shape[1]), (0, 0)]).reshape(
            side, -1, components
        )
        coded = bytes(imagecodecs.jpeg8_encode(tile, lossless=True, predictor=1, bitspersample=16))
        offsets.append(_append(coded, file))
        lengths.append(len(coded))
    tiling = {
        tags.TILE_WIDTH: [side],
        tags.TILE_HEIGHT: [side],
        tags.TILE_OFFSETS: offsets,
        tags.TILE_LENGTHS: lengths,
    }
    entries = _storage(dialect, samples, JPEG, LINEAR_RAW if pattern is None else CFA, 0)
    return entries + [dialect.make(code, LONG, values) for code, values in tiling.items()]


def _previews(source: RawDocument, page: Page, dialect: Dialect, file: BinaryIO) -> list[list[Entry]]:
    """A plain thumbnail, and for a large picture a JPEG too. Both lie as the sensor does."""
    pixels, found = (source.development.of(page.pixels, quickly=True) >> 8).astype(np.uint8), []
    developed = Image.fromarray(pixels if pixels.shape[2] == 3 else pixels[..., 0]).convert("RGB")
    for side in (THUMBNAIL_SIDE, PREVIEW_SIDE)[: 1 + (max(developed.size) > 2 * THUMBNAIL_SIDE)]:
        # A small picture gets a smaller thumbnail, which could otherwise outweigh it.
        small = np.asarray(
            developed.reduce(max(math.ceil(max(developed.size) / side), 4 if side == THUMBNAIL_SIDE else 1))
        )
        if side == THUMBNAIL_SIDE:
            data, entries = small.tobytes(), _storage(dialect, small, UNCOMPRESSED, RGB, PREVIEW)
        else:
            data = bytes(imagecodecs.jpeg8_encode(small, 80, subsampling=(2, 2)))
            entries = [
                *_storage(dialect, small, JPEG, YCBCR, PREVIEW),
                dialect.make(YCBCR_SUBSAMPLING, SHORT, [2, 2]),
            ]
        strip = {
            tags.STRIP_OFFSETS: _append(data, file),
            tags.STRIP_LENGTHS: len(data),
            tags.ROWS_PER_STRIP: len(small),
        }
        found.append(entries + [dialect.make(code, LONG, [value]) for code, value in strip.items()])
    return found


def _copied_pictures(
    source: RawDocument, ledger: Ledger, looks_different: bool, file: BinaryIO
) -> list[list[Entry]]:
    """A DNG's masks and depth maps, and its camera's own rendering. What the old samples gave goes."""
    structure, copies = source.structure, []
    for entries in (each for each in structure.others if structure.is_dng and each is not structure.sensor):
        kind = structure.number(entries, tags.SUBFILE_TYPE)
        is_raw = structure.number(entries, tags.PHOTOMETRIC) in (CFA, LINEAR_RAW)
        if kind == PREVIEW and source.is_our_result:
            continue
        if (is_raw and kind in (PREVIEW, ENHANCED)) or (kind == PREVIEW and looks_different):
            ledger.stale("preview" if kind == PREVIEW else "enhanced picture")
            continue
        moved = {}
        for places, sizes in PIXEL_POINTERS:
            spans = zip(*(structure.dialect.numbers(entries, code) for code in (places, sizes)), strict=False)
            if offsets := [_append(source.content[start : start + length], file) for start, length in spans]:
                moved[places] = structure.dialect.make(places, LONG, offsets)
        copies.append([moved.get(entry.code, entry) for entry in entries if entry.code != SUB_DIRECTORIES])
    return copies

"""Reading TIFF a directory at a time, so that pages are never taken for colours."""

import math
from typing import Any, BinaryIO

import numpy as np
import tifffile

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, ColourModel, Page
from denoisecli.io.codecs.palette import grey_if_possible
from denoisecli.io.codecs.tiff import layout as tiff
from denoisecli.io.codecs.tiff.metadata import share_metadata
from denoisecli.io.document import Admit, Document
from denoisecli.io.exif import Dialect, Entry, read_directory

# Their private tags point into the file, or their pixels are not yet a picture.
VENDOR_TAGS = {33628: "MetaMorph STK", 34412: "Zeiss LSM", 50706: "DNG raw", 65420: "Hamamatsu NDPI"}
JPEG_COMPRESSIONS = (6, 7, 33007, 34892)


def read(file: BinaryIO, admit: Admit) -> Document:
    with tifffile.TiffFile(file, is_lsm=False, is_ndpi=False, is_scanimage=False) as source:
        dialect = Dialect(source.byteorder, source.is_bigtiff)
        stored = _directories(source, file, dialect)
        first = stored[0]
        imagej = bool(source.is_imagej)
        block = _pages_in_block(source, first) if len(stored) == 1 else 1
        samples = block * sum(page.size for page in stored)
        admit(block * sum(page.size // page.samplesperpixel for page in stored), samples)
        document = Document("tiff", [])
        directories = []
        for page in stored:
            _check_complete(page, source.filehandle.size, block)
            if block > 1:
                array = _read_block(source, page, samples)
            else:
                array = page.asarray(squeeze=False, maxworkers=1, buffersize=1 << 24)
            entries = read_directory(file, page.offset, dialect, tiff.STORAGE_TAGS)
            pages, directory = _interpret(page, array, entries, imagej)
            if page.is_reduced and document.pages:
                document.thumbnails += range(len(document.pages), len(document.pages) + len(pages))
            document.pages += pages
            directories.append(directory)
        _check_pyramid(stored)
        if any(page.subifds for page in stored):
            document.notes.append("its reduced-resolution copies (sub-IFDs) are left out")
    document.native = tiff.Native(dialect, _as_blocks(directories, document.pages, imagej), block > 1)
    share_metadata(document, directories[0], dialect)
    return document


def _as_blocks(directories: list[tiff.Directory], pages: list[Page], imagej: bool) -> list[tiff.Directory]:
    """Joins each run of like pages. ImageJ and tifffile read such a stack as one block, whatever it says."""

    def layout(directory: tiff.Directory, page: Page) -> tuple[object, ...]:
        settings = directory._replace(entries=[], pages=1, repeated=frozenset(), lookup_table=None)
        return settings, page.pixels.shape, page.pixels.dtype, page.peak

    blocks, done = [directories[0]], directories[0].pages
    for directory in directories[1:]:
        last = blocks[-1]
        codes = frozenset(entry.code for entry in directory.entries)
        same_tags = {entry[:4] for entry in directory.entries} <= {entry[:4] for entry in last.entries}
        plain = same_tags and all(entry.children is None for entry in directory.entries)
        alike = layout(directory, pages[done]) == layout(last, pages[done - 1]) and not last.volume
        if alike and (imagej or (plain and (last.pages == 1 or codes == last.repeated))):
            blocks[-1] = last._replace(pages=last.pages + 1, repeated=codes)
        else:
            blocks.append(directory)
        done += directory.pages
    return blocks


def _directories(source: tifffile.TiffFile, file: BinaryIO, dialect: Dialect) -> list[Any]:
    stored: list[Any] = list(source.pages)
    if not stored:
        raise DenoiseError("the TIFF is truncated or has no picture")
    # tifffile only logs a broken chain of directories, and returns the pages before the break.
    file.seek(stored[-1].offset)
    (entries,) = dialect.counter.unpack(file.read(dialect.counter.size))
    file.seek(entries * dialect.entry.size, 1)
    if file.read(dialect.pointer.size) != bytes(dialect.pointer.size):
        raise DenoiseError(f"the TIFF is truncated or damaged after page {len(stored)}")
    for code, vendor in VENDOR_TAGS.items():
        if code in stored[0].tags:
            raise DenoiseError(f"{vendor} files are not supported; export a plain or OME TIFF")
    if any(page.dtype is None or page.size == 0 for page in stored):
        raise DenoiseError("the TIFF has an empty page, or a sample type that is not supported")
    return stored


def _pages_in_block(source: tifffile.TiffFile, first: Any) -> int:
    """ImageJ above 4 GB, and tifffile on request, describe only the first page of a stack."""
    if source.is_imagej and first.is_final:
        return max(int((source.imagej_metadata or {}).get("images", 1)), 1)
    if source.is_shaped and '"truncated": true' in first.description and first.is_final:
        return int(source.series[0].size // first.size)
    return 1


def _read_block(source: tifffile.TiffFile, first: Any, samples: int) -> Array:
    source.filehandle.seek(first.dataoffsets[0])
    flat: Array = source.filehandle.read_array(source.byteorder + first.dtype.char, samples)
    planes, _, height, width, interleaved = first.shaped
    return flat.reshape(-1, planes, height, width, interleaved).swapaxes(0, 1)


def _check_complete(page: Any, file_size: int, block: int) -> None:
    """tifffile fills missing strips with zeros."""
    offsets, lengths = page.dataoffsets, page.databytecounts
    expected = math.prod(page.chunked)
    ends = [offset + length for offset, length in zip(offsets, lengths, strict=False)]
    if page.compression == tiff.UNCOMPRESSED and all(lengths):
        ends.append(min(offsets, default=0) + block * page.size * int(np.min(page.bitspersample)) // 8)
    if min(len(offsets), len(lengths)) < expected or max(ends) > file_size:
        raise DenoiseError("the TIFF is truncated")
    # Sparse files leave out empty tiles; but no codec packs the others this far.
    if math.prod(page.chunks) > 100_000 * max(lengths) + 10**7:
        raise DenoiseError("the TIFF is too short for the size that it claims")


def _check_pyramid(stored: list[Any]) -> None:
    for page in stored:
        if any(child.size >= page.size for child in page.pages or ()):
            raise DenoiseError("the TIFF keeps full-size pictures in sub-IFDs, as camera raw files do")


def _interpret(
    stored: Any, array: Array, entries: list[Entry], imagej: bool
) -> tuple[list[Page], tiff.Directory]:
    """`array` is planes × depth × height × width × interleaved samples."""
    volume = np.moveaxis(array, 0, -1).reshape(*array.shape[1:4], -1)
    photometric, bits = int(stored.photometric), stored.bitspersample
    if photometric == tiff.YCBCR and stored.compression in JPEG_COMPRESSIONS and stored.planarconfig == 1:
        photometric = tiff.RGB  # the decoder has converted it
    if photometric not in (tiff.MIN_IS_WHITE, tiff.MIN_IS_BLACK, tiff.RGB, tiff.PALETTE, tiff.SEPARATED):
        raise DenoiseError(
            f"TIFF colour space {getattr(stored.photometric, 'name', photometric)} is not supported"
        )
    bilevel = volume.dtype == bool
    narrow = volume.dtype.kind == "u" and isinstance(bits, int) and bits < 8 * volume.itemsize
    peak = 2**bits - 1 if narrow else None
    extras = tuple(map(int, stored.extrasamples))
    base = volume.shape[3] - len(extras)
    if base < {tiff.RGB: 3}.get(photometric, 1) or not set(extras) <= {0, 1, 2}:
        raise DenoiseError("the TIFF's samples do not fit its colour space")
    alpha_index = next((base + index for index, kind in enumerate(extras) if kind), None)
    if photometric == tiff.RGB and volume.shape[3] == 4 and not extras:
        alpha_index = 3
    looked_up = photometric == tiff.PALETTE and not (imagej and _is_gradient(stored.colormap))
    no_data = float(stored.nodata) if tiff.NO_DATA in stored.tags and volume.dtype.kind == "f" else None
    if no_data is not None:
        volume = np.where(volume == volume.dtype.type(no_data), np.nan, volume)
    if bilevel:
        volume = volume * np.uint8(1 if looked_up else 255)
    pages = []
    for plane in volume:
        alpha = None if alpha_index is None else plane[..., alpha_index : alpha_index + 1]
        pixels = plane if alpha_index is None else np.delete(plane, alpha_index, axis=2)
        if looked_up:
            pages.append(_look_up(pixels, alpha, stored.colormap))
            continue
        if photometric == tiff.MIN_IS_WHITE:
            pixels = tiff.inverted(pixels, peak)
        models: dict[tuple[int, int], ColourModel] = {(tiff.RGB, 3): "rgb", (tiff.SEPARATED, 4): "cmyk"}
        model = models.get((photometric, pixels.shape[2]), "grey" if pixels.shape[2] == 1 else "channels")
        pages.append(Page(Page.from_array(pixels, model).pixels, model, alpha, peak))
    if looked_up and not any(entry.code == tiff.ICC for entry in entries):
        pages = grey_if_possible(pages)
    return pages, tiff.Directory(
        entries,
        pages=len(pages),
        volume=stored.imagedepth > 1,
        photometric=None if looked_up else photometric,
        samples=volume.shape[3],
        dtype=pages[0].pixels.dtype.name,
        planar=array.shape[0] > 1,
        extra_samples=extras,
        alpha_index=None if looked_up else alpha_index,
        compression=int(stored.compression),
        tile=stored.tile if stored.is_tiled else None,
        bilevel=bilevel and not looked_up,
        lookup_table=stored.colormap if imagej and not looked_up else None,
        no_data=no_data,
    )


def _is_gradient(colormap: Array) -> bool:
    """ImageJ keeps measurements under a smooth lookup table, and indexed colour under any other."""
    steps = np.abs(np.diff(colormap.astype(np.int32), axis=1)).max(axis=0)
    return bool(np.count_nonzero(steps > 8192) <= 2 and np.count_nonzero(steps) > len(steps) // 2)


def _look_up(indices: Array, alpha: Array | None, colormap: Array) -> Page:
    """TIFF palettes have 16 bits, which nearly always hold 8: times 257, times 256, or as they are."""
    if colormap.max() < 256:
        colormap = colormap.astype(np.uint8)
    elif (colormap % 257 == 0).all() or (colormap % 256 == 0).all():
        colormap = (colormap >> 8).astype(np.uint8)
    if alpha is not None and alpha.dtype != colormap.dtype:
        alpha = np.rint(alpha * (np.iinfo(colormap.dtype).max / np.iinfo(alpha.dtype).max)).astype(
            colormap.dtype
        )
    return Page(colormap.T[indices[..., 0]], "rgb", alpha)

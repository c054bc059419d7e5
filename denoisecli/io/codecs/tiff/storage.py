"""How one directory's pixels are stored, and reading any rows of them."""

import math
from typing import NamedTuple

import numpy as np
import tifffile

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array
from denoisecli.io.content import Content

MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE, MASK, SEPARATED, YCBCR, CIELAB, ICCLAB = 0, 1, 2, 3, 4, 5, 6, 8, 9
UNCOMPRESSED, DEFLATE, PACKBITS = 1, 8, 32773
JPEG_COMPRESSIONS = (6, 7, 33007, 34892)
NO_PREDICTOR, DIFFERENCES, FLOAT_DIFFERENCES = 1, 2, 3
UNSPECIFIED, PREMULTIPLIED, STRAIGHT_ALPHA = 0, 1, 2  # kinds of extra sample
SAMPLES_IN_A_BYTE = 100_000  # more than any codec packs


class Storage(NamedTuple):
    height: int
    width: int
    samples: int  # of a pixel
    dtype: str
    bits: int
    photometric: int
    rows: int  # of a strip or a tile
    tile_width: int = 0  # 0: in strips
    planar: bool = False
    extras: tuple[int, ...] = ()
    compression: int = DEFLATE
    predictor: int = NO_PREDICTOR
    depth: int = 1  # pages of a volume
    tile_depth: int = 1
    fill_order: int = 1

    @classmethod
    def of(cls, page: tifffile.TiffPage) -> "Storage":
        if page.dtype is None or page.size == 0:
            raise DenoiseError("the TIFF has an empty page, or a sample type that is not supported")
        planes, depth, height, width, interleaved = map(int, page.shaped)
        photometric = int(page.photometric)
        if photometric == YCBCR and page.compression in JPEG_COMPRESSIONS and planes == 1:
            photometric = RGB  # the decoder converts it
        bits = page.bitspersample if isinstance(page.bitspersample, int) else 0  # 0: unequal, as in 5-6-5
        rows = int(page.tilelength if page.is_tiled else min(page.rowsperstrip, height))
        if rows < 1 or page.tiledepth < 1:
            raise DenoiseError("the TIFF's strips or tiles have no size")
        layout = rows, int(page.tilewidth), planes > 1, tuple(map(int, page.extrasamples))
        coding = int(page.compression), int(page.predictor), depth, int(page.tiledepth), int(page.fillorder)
        return cls(height, width, planes * interleaved, page.dtype.name, bits, photometric, *layout, *coding)

    @property
    def grid(self) -> tuple[int, int, int, int]:
        """How many strips or tiles there are: by plane, in depth, down and across."""
        across = math.ceil(self.width / (self.tile_width or self.width))
        down = math.ceil(self.height / self.rows)
        return self.samples if self.planar else 1, math.ceil(self.depth / self.tile_depth), down, across

    def chunk_index(self, plane: int, layer: int, down: int, across: int) -> int:
        _, layers, downs, acrosses = self.grid
        return ((plane * layers + layer) * downs + down) * acrosses + across

    @property
    def interleaved(self) -> int:
        return 1 if self.planar else self.samples

    @property
    def row_bytes(self) -> int:
        """Of a strip or a tile, before compression."""
        return math.ceil((self.tile_width or self.width) * self.interleaved * self.bits / 8)

    @property
    def page_bytes(self) -> int:
        return self.height * self.row_bytes * self.grid[0]

    @property
    def is_raw(self) -> bool:
        """Are the samples in the file as they are in memory, but for their byte order?"""
        coding = self.compression, self.predictor, self.fill_order, self.bits
        return coding == (UNCOMPRESSED, NO_PREDICTOR, 1, 8 * np.dtype(self.dtype).itemsize)


class Chunks:
    """The strips or tiles of one directory."""

    def __init__(self, page: tifffile.TiffPage, storage: Storage, content: Content) -> None:
        self.page, self.storage, self._content = page, storage, content
        self.offsets, self.lengths = page.dataoffsets, page.databytecounts
        self._recent: dict[tuple[int, int], Array] = {}

    def check(self, pages_in_block: int = 1) -> None:
        """tifffile would fill what is missing with zeros."""
        storage, offsets, lengths = self.storage, self.offsets, self.lengths
        ends = [offset + length for offset, length in zip(offsets, lengths, strict=False)]
        if storage.compression == UNCOMPRESSED and all(lengths):
            pixels = pages_in_block * storage.depth * storage.height * storage.width
            ends.append(min(offsets, default=0) + pixels * storage.samples * storage.bits // 8)
        if min(len(offsets), len(lengths)) < math.prod(storage.grid) or max(ends) > len(self._content):
            raise DenoiseError("the TIFF is truncated")
        # Sparse files leave out empty tiles; but no codec packs the others this far.
        samples = (
            storage.tile_depth * storage.rows * (storage.tile_width or storage.width) * storage.interleaved
        )
        if samples > SAMPLES_IN_A_BYTE * max(lengths) + 10**7:
            raise DenoiseError("the TIFF is too short for the size that it claims")

    @property
    def by_rows(self) -> bool:
        """Can any row be found in the file, without decoding a strip?"""
        storage = self.storage
        return storage.is_raw and not storage.tile_width and all(self.lengths)

    def row_runs(self, layer: int, top: int, bottom: int) -> list[tuple[int, int, int, int]]:
        """If `by_rows`: the plane, first row, last row and offset of each run of rows in the file."""
        storage, runs = self.storage, []
        layer, beyond = (layer, 0) if storage.depth > 1 else (0, layer * storage.page_bytes)
        for plane in range(storage.grid[0]):
            for strip in range(top // storage.rows, math.ceil(bottom / storage.rows)):
                first, last = max(top, strip * storage.rows), min(bottom, (strip + 1) * storage.rows)
                start = self.offsets[storage.chunk_index(plane, layer, strip, 0)] + beyond
                runs.append((plane, first, last, start + (first - strip * storage.rows) * storage.row_bytes))
        return runs

    def rows(self, layer: int, top: int, bottom: int, empty: float = 0) -> Array:
        """Rows × width × samples of one page. A sparse file's missing tiles are filled with `empty`."""
        storage = self.storage
        if self.by_rows:
            dtype = np.dtype(storage.dtype).newbyteorder(self.page.parent.byteorder)
            planes = np.empty((storage.grid[0], bottom - top, storage.width, storage.interleaved), dtype)
            for plane, first, last, offset in self.row_runs(layer, top, bottom):
                self._content.fill(planes[plane, first - top : last - top], offset)
            return np.ascontiguousarray(
                np.moveaxis(planes[..., 0], 0, 2) if storage.planar else planes[0], storage.dtype
            )
        result = np.empty((bottom - top, storage.width, storage.samples), storage.dtype)
        for down in range(top // storage.rows, math.ceil(bottom / storage.rows)):
            start = down * storage.rows
            band = self._band(layer // storage.tile_depth, down, empty)[layer % storage.tile_depth]
            result[max(start - top, 0) : start + storage.rows - top] = band[
                max(top - start, 0) : bottom - start
            ]
        if (top, bottom, storage.tile_depth) == (0, storage.height, 1):
            self._recent.clear()
        return result

    def _band(self, layer: int, down: int, empty: float) -> Array:
        """One row of strips or tiles. The last two are kept, since the bands of a large page overlap."""
        if (layer, down) in self._recent:
            return self._recent[layer, down]
        storage, page = self.storage, self.page
        height = min(storage.rows, storage.height - down * storage.rows)
        band = np.empty((storage.tile_depth, height, storage.width, storage.samples), storage.dtype)
        for plane, across in np.ndindex(storage.grid[0], storage.grid[3]):
            index, left = storage.chunk_index(plane, layer, down, across), across * storage.tile_width
            target = band[
                :, :, left : left + (storage.tile_width or storage.width), plane : plane + storage.interleaved
            ]
            if not (self.offsets[index] and self.lengths[index]):
                target[...] = empty
                continue
            data = self._content[self.offsets[index] : self.offsets[index] + self.lengths[index]]
            chunk = page.decode(data, index, jpegtables=page.jpegtables, jpegheader=page.jpegheader)[0]
            assert chunk is not None
            target[: len(chunk)] = chunk[:, :height, : target.shape[2]]
        self._recent = dict([*self._recent.items(), ((layer, down), band)][-2:])
        return band

"""Turns rows of samples into strips or tiles as they come, and says in tags how they are stored."""

import math
from array import array
from collections.abc import Callable, Sequence

import imagecodecs
import numpy as np
import tifffile

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array
from denoisecli.io.codecs.tiff import storage as tiff
from denoisecli.io.codecs.tiff import tags
from denoisecli.io.codecs.tiff.storage import Storage
from denoisecli.io.directories import LONG, LONG8, SHORT, Dialect, Entry, Order


def _packed(chunk: Array, bits: int) -> Array:
    """Samples narrower than their type follow each other from the highest bit, and rows start on a byte."""
    digits = np.unpackbits(chunk.astype(chunk.dtype.newbyteorder(">"))[..., None].view(np.uint8), axis=-1)
    return np.packbits(digits[..., -bits:].reshape(len(chunk), -1), axis=1)


def encode(chunk: Array, storage: Storage, order: Order) -> bytes:
    chunk = np.ascontiguousarray(chunk)
    if storage.bits != 8 * chunk.itemsize:
        chunk = _packed(chunk, storage.bits)
    elif storage.predictor == tiff.FLOAT_DIFFERENCES:  # it lays the bytes out itself
        chunk = imagecodecs.floatpred_encode(chunk, axis=1)
    else:
        if storage.predictor == tiff.DIFFERENCES:
            chunk = np.concatenate([chunk[:, :1], np.diff(chunk, axis=1)], axis=1)
        chunk = chunk.astype(chunk.dtype.newbyteorder(order), copy=False)
    rows = chunk.reshape(len(chunk), -1).view(np.uint8)
    if storage.compression == tiff.UNCOMPRESSED:
        return rows.tobytes()
    if storage.compression == tiff.PACKBITS:
        return bytes(imagecodecs.packbits_encode(rows, axis=-1))
    return bytes(tifffile.TIFF.COMPRESSORS[storage.compression](rows))


class Encoder:
    """`put(index, data)` stores a strip or a tile, and returns where."""

    def __init__(self, storage: Storage, order: Order, put: Callable[[int, bytes], int]) -> None:
        self.storage, self._order, self._put = storage, order, put
        self.offsets, self.lengths = (array("Q", bytes(8 * math.prod(storage.grid))) for _ in range(2))
        self._waiting: Array | None = None
        self._done = 0  # rows, through all the pages of a volume

    def feed(self, rows: Array) -> None:
        """The next rows of one page."""
        storage = self.storage
        if rows.shape[1:] != (storage.width, storage.samples):
            raise DenoiseError("a page has another width or other channels than its directory declares")
        rows = rows if self._waiting is None else np.concatenate([self._waiting, rows])
        layer, top = divmod(self._done, storage.height)
        ready = len(rows) if top + len(rows) == storage.height else len(rows) // storage.rows * storage.rows
        for plane in range(storage.grid[0]):
            for start in range(0, ready, storage.rows):
                band = rows[start : start + storage.rows, :, plane : plane + storage.interleaved]
                self._store(
                    band,
                    storage.chunk_index(plane, layer % storage.depth, (top + start) // storage.rows, 0),
                    layer,
                )
        self._waiting, self._done = rows[ready:].copy() if ready < len(rows) else None, self._done + ready

    def check_whole(self) -> None:
        if self._waiting is not None or self._done % self.storage.height or not self._done:
            raise DenoiseError(f"a page of {self.storage.height} rows was given {self._done}")

    def _store(self, band: Array, first: int, layer: int) -> None:
        storage, side = self.storage, self.storage.tile_width
        for across in range(storage.grid[3]):
            chunk = band[:, across * side : (across + 1) * side] if side else band
            if side and chunk.shape[:2] != (storage.rows, side):
                chunk = np.pad(chunk, [(0, storage.rows - len(chunk)), (0, side - chunk.shape[1]), (0, 0)])
            data = encode(chunk, storage, self._order)
            offset = self._put(first + across, data)
            if layer < storage.depth:  # a block's later pages have no directory
                self.offsets[first + across], self.lengths[first + across] = offset, len(data)


def pointer_entries(
    tiled: bool, offsets: Sequence[int], lengths: Sequence[int], dialect: Dialect
) -> list[Entry]:
    codes = (tags.TILE_OFFSETS, tags.TILE_LENGTHS) if tiled else (tags.STRIP_OFFSETS, tags.STRIP_LENGTHS)
    kind = LONG8 if dialect.big else LONG
    return [dialect.make(codes[0], kind, offsets), dialect.make(codes[1], kind, lengths)]


def storage_entries(storage: Storage, dialect: Dialect) -> list[Entry]:
    longs = {tags.WIDTH: storage.width, tags.HEIGHT: storage.height}
    if storage.tile_width:
        longs |= {tags.TILE_WIDTH: storage.tile_width, tags.TILE_HEIGHT: storage.rows}
    else:
        longs[tags.ROWS_PER_STRIP] = storage.rows
    if storage.depth > 1:
        longs |= {tags.DEPTH: storage.depth} | ({tags.TILE_DEPTH: 1} if storage.tile_width else {})
    number = {"i": [2], "f": [3]}.get(np.dtype(storage.dtype).kind, [])
    shorts = {
        tags.BITS: [storage.bits] * storage.samples,
        tags.COMPRESSION: [storage.compression],
        tags.PHOTOMETRIC: [storage.photometric],
        tags.SAMPLES: [storage.samples],
        tags.PLANAR: [1 + storage.planar],
        tags.PREDICTOR: [storage.predictor] * (storage.predictor != tiff.NO_PREDICTOR),
        tags.EXTRA_SAMPLES: list(storage.extras),
        tags.SAMPLE_FORMAT: number * storage.samples,
    }
    entries = [dialect.make(code, LONG, [value]) for code, value in longs.items()]
    return entries + [dialect.make(code, SHORT, values) for code, values in shorts.items() if values]

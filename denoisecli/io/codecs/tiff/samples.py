"""Between a TIFF's stored samples and a page: alpha, palettes, min-is-white and Lab."""

import math
from dataclasses import replace

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, ColourModel, Page
from denoisecli.io.codecs.common.palette import simplified
from denoisecli.io.codecs.tiff import storage as tiff
from denoisecli.io.codecs.tiff.storage import Storage

MODELS: dict[tuple[int, int], ColourModel] = {
    (tiff.RGB, 3): "rgb",
    (tiff.SEPARATED, 4): "cmyk",
    (tiff.CIELAB, 3): "lab",
    (tiff.ICCLAB, 3): "lab",
}
PHOTOMETRICS = {"rgb": tiff.RGB, "cmyk": tiff.SEPARATED, "lab": tiff.CIELAB}
SUPPORTED = (tiff.MIN_IS_WHITE, tiff.MIN_IS_BLACK, tiff.PALETTE, *(photometric for photometric, _ in MODELS))
# LZW, deflate, PackBits, LZMA and zstd. Any other codec is lossy or cannot be written, and becomes deflate.
LOSSLESS = (1, 5, 8, 32773, 32946, 34925, 50000)
STRIP_BYTES = 1 << 18


def check_supported(storage: Storage) -> None:
    if storage.photometric not in SUPPORTED:
        name = "YCbCr" if storage.photometric == tiff.YCBCR else storage.photometric
        raise DenoiseError(f"TIFF colour space {name} is not supported")
    if storage.samples - len(storage.extras) < (3 if storage.photometric == tiff.RGB else 1):
        raise DenoiseError("the TIFF's samples do not fit its colour space")


def alpha_index(storage: Storage) -> int | None:
    if storage.photometric == tiff.RGB and storage.samples == 4 and not storage.extras:
        return 3
    base, kinds = storage.samples - len(storage.extras), (tiff.PREMULTIPLIED, tiff.STRAIGHT_ALPHA)
    return next((base + index for index, kind in enumerate(storage.extras) if kind in kinds), None)


def _flipped(pixels: Array, photometric: int, peak: int | None) -> Array:
    """From the file's convention to ours, or back. Floats have no white, and stay."""
    if pixels.dtype.kind == "f":
        return pixels
    if photometric == tiff.MIN_IS_WHITE:
        return ~pixels if peak is None else peak - pixels
    if photometric == tiff.CIELAB and pixels.dtype.kind == "u" and pixels.shape[2] >= 3:
        signs = np.zeros(pixels.shape[2], pixels.dtype)  # a and b are signed, and wrap around at grey
        signs[1:3] = 1 << 8 * pixels.itemsize - 1
        return np.asarray(pixels ^ signs)
    return pixels


def to_page(
    array: Array, storage: Storage, palette: Array | None, nodata: float | None, may_be_grey: bool
) -> Page:
    narrow = array.dtype.kind == "u" and 0 < storage.bits < 8 * array.itemsize
    peak, index = 2**storage.bits - 1 if narrow else None, alpha_index(storage)
    if array.dtype == bool:
        array, nodata = array * np.uint8(255 if palette is None else 1), None
    alpha = None if index is None else array[..., index : index + 1]
    pixels = array if index is None else np.delete(array, index, axis=2)
    if palette is not None:
        page = simplified(_looked_up(pixels, alpha, palette), grey=may_be_grey)
        return page if nodata is None else replace(page, valid=pixels[..., :1] != nodata)
    if nodata is not None and storage.photometric == tiff.MIN_IS_WHITE and array.dtype.kind != "f":
        nodata = (peak or np.iinfo(array.dtype).max + np.iinfo(array.dtype).min) - nodata
    model = MODELS.get((storage.photometric, pixels.shape[2]), "grey" if pixels.shape[2] == 1 else "channels")
    page = Page.from_array(_flipped(pixels, storage.photometric, peak), model, peak)
    return replace(page, alpha=alpha, nodata=nodata, premultiplied=tiff.PREMULTIPLIED in storage.extras)


def is_gradient(table: Array) -> bool:
    """ImageJ keeps measurements under a smooth lookup table, and indexed colour under any other."""
    steps = np.abs(np.diff(table.astype(np.int32), axis=1)).max(axis=0)
    return bool(np.count_nonzero(steps > 8192) <= 2 and np.count_nonzero(steps) > len(steps) // 2)


def _looked_up(indices: Array, alpha: Array | None, palette: Array) -> Page:
    """TIFF palettes have 16 bits, which nearly always hold 8: times 257, times 256, or as they are."""
    if palette.max() < 256:
        palette = palette.astype(np.uint8)
    elif (palette % 257 == 0).all() or (palette % 256 == 0).all():
        palette = (palette >> 8).astype(np.uint8)
    if alpha is not None and alpha.dtype != palette.dtype:
        alpha = np.rint(alpha * (np.iinfo(palette.dtype).max / np.iinfo(alpha.dtype).max)).astype(
            palette.dtype
        )
    return Page(palette.T[indices[..., 0]], "rgb", alpha)


def storage_for(page: Page, size: tuple[int, int], old: Storage | None, keeps_table: bool) -> Storage:
    """How to store a page of this size, of which `page` may be a band: as the old one was, if possible."""
    count, dtype = page.pixels.shape[2] + (page.alpha is not None), page.pixels.dtype
    usual = PHOTOMETRICS.get(page.model, tiff.MIN_IS_BLACK)
    old = old or Storage(*size, count, dtype.name, 8 * dtype.itemsize, usual, 0)
    photometric = usual if old.photometric == tiff.PALETTE and not keeps_table else old.photometric
    if photometric == tiff.MIN_IS_WHITE and page.is_float != old.dtype.startswith("float"):
        photometric = usual  # Only integers are inverted as they are read and written.
    bits = 8 * dtype.itemsize if page.peak is None else page.peak.bit_length()
    if old.dtype == "bool" and dtype == np.uint8 and count == 1 and np.isin(page.pixels, (0, 255)).all():
        dtype, bits = np.dtype(bool), 1
    spare = count - {tiff.RGB: 3, tiff.SEPARATED: min(4, count)}.get(
        photometric, 3 if page.model == "lab" else 1
    )
    extras = old.extras
    if len(extras) != spare and (old.samples, bool(old.extras)) != (count, True):
        last = (
            tiff.UNSPECIFIED
            if page.alpha is None
            else tiff.PREMULTIPLIED
            if page.premultiplied
            else tiff.STRAIGHT_ALPHA
        )
        extras = (*[tiff.UNSPECIFIED] * spare, last)[1:]
    compression = old.compression if old.compression in LOSSLESS else tiff.DEFLATE
    predictor = tiff.NO_PREDICTOR
    if compression not in (tiff.UNCOMPRESSED, tiff.PACKBITS) and bits == 8 * dtype.itemsize:
        if dtype.kind != "f":
            predictor = tiff.DIFFERENCES if dtype.itemsize <= 4 else predictor
        elif old.predictor == tiff.FLOAT_DIFFERENCES:
            predictor = tiff.FLOAT_DIFFERENCES
    new = Storage(*size, count, dtype.name, bits, photometric, old.rows, 0, old.planar and count > 1, extras)
    new = new._replace(compression=compression, predictor=predictor, depth=old.depth)
    if old.tile_width and not (old.tile_width % 16 or old.rows % 16):
        return new._replace(tile_width=old.tile_width)
    if (
        compression == tiff.UNCOMPRESSED and old.rows >= size[0] == page.height
    ):  # ImageJ's stacks are one strip a page
        return new._replace(rows=size[0])
    return new._replace(rows=min(math.ceil(STRIP_BYTES / new.row_bytes), size[0]))


def to_samples(page: Page, storage: Storage) -> Array:
    pixels = _flipped(page.pixels, storage.photometric, page.peak)
    if page.alpha is not None:
        place = alpha_index(storage) or pixels.shape[2]
        pixels = np.concatenate([pixels[..., :place], page.alpha, pixels[..., place:]], axis=2)
    return pixels > 0 if storage.dtype == "bool" else pixels

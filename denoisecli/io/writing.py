"""Writing an image: refusing what the format cannot hold, and converting only on request."""

import io
import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError, explain
from denoisecli.core.image import UNIT, Array, Page, Scale, page_scales, row_blocks, store, type_limits
from denoisecli.io.atomic import atomic_write
from denoisecli.io.document import Document
from denoisecli.io.formats import Format
from denoisecli.io.reading import STREAM

DEPTHS = {"8": "uint8", "16": "uint16", "float": "float32"}
DEFAULT_QUALITY = 95


class WriteOptions(NamedTuple):
    quality: int | None = None
    depth: str | None = None  # a key of DEPTHS
    drop_alpha: bool = False
    data_range: float | None = None


def check_fits(document: Document, target: Format, options: WriteOptions) -> None:
    """Raise if writing would lose pixels' precision, alpha, channels or pages."""
    name, pages = target.name.upper(), document.pages
    alike = len({(page.pixels.shape, page.pixels.dtype, page.alpha is None) for page in pages}) == 1
    holds_pages = {"one": False, "animation": bool(document.durations), "alike": alike, "any": True}
    if len(pages) > 1 and not holds_pages[target.pages]:
        raise DenoiseError(f"{name} cannot hold these {len(pages)} pages; use --format tiff")
    for page in pages:
        dtype = DEPTHS[options.depth] if options.depth else page.pixels.dtype.name
        if target.types and dtype not in target.types:
            depth = "16" if "uint16" in target.types else "8"
            raise DenoiseError(
                f"{name} cannot hold {dtype} samples; convert with --depth {depth}, or use TIFF"
            )
        if page.model not in target.models:
            what = f"{page.pixels.shape[2]} channels" if page.model == "channels" else page.model.upper()
            raise DenoiseError(f"{name} cannot hold {what}; use --format tiff")
        if max(page.width, page.height) > target.longest_side:
            raise DenoiseError(
                f"{name} cannot hold a side over {target.longest_side} pixels; use --format tiff"
            )
        if page.alpha is None or options.drop_alpha:
            continue
        if not target.alpha:
            raise DenoiseError(f"{name} cannot hold alpha; discard it with --drop-alpha, or use PNG")
        if target.name == "gif" and not np.isin(page.alpha, (0, page.limits.high)).all():
            raise DenoiseError(
                "GIF cannot hold partial transparency; discard it with --drop-alpha, or use PNG"
            )


def write_image(
    document: Document,
    path: str,
    target: Format,
    options: WriteOptions,
    mode: int = 0o666,
    durable: bool = False,
) -> None:
    check_fits(document, target, options)
    document = _converted(document, target, options)
    if path == STREAM:
        buffer = io.BytesIO()
        target.codec.write(document, buffer, options.quality)
        sys.stdout.buffer.write(buffer.getbuffer())
        sys.stdout.buffer.flush()
        return
    try:
        with atomic_write(path, mode, durable) as file:
            target.codec.write(document, file, options.quality)
    except OSError as error:
        raise DenoiseError(f"cannot write {path}: {explain(error)}") from error


def _converted(document: Document, target: Format, options: WriteOptions) -> Document:
    if target.name != document.format:
        document = _without_foreign_metadata(document, target)
    pages = document.pages
    if options.drop_alpha:
        pages = [replace(page, alpha=None) for page in pages]
    if options.depth:
        scales = page_scales(pages, options.data_range)
        dtype = np.dtype(DEPTHS[options.depth])
        pages = [
            _at_depth(page, scale, dtype, document.notes) for page, scale in zip(pages, scales, strict=True)
        ]
    elif target.name != document.format and target.name != "npy":
        pages = [_with_known_white(page, target, document.notes) for page in pages]
    return replace(document, pages=pages)


def _without_foreign_metadata(document: Document, target: Format) -> Document:
    lost = ["timing"] if document.durations and target.pages != "animation" else []
    lost += dict.fromkeys(document.native_only)
    pages = [_straight(page) for page in document.pages] if document.premultiplied else document.pages
    document = replace(document, native=None, pages=pages)
    if not target.metadata:
        lost += [name.upper() for name in ("icc", "exif", "xmp") if getattr(document, name)]
        # Without the tag, only turned pixels display the same.
        dpi = document.dpi[::-1] if document.dpi and document.orientation >= 5 else document.dpi
        document = replace(document, pages=document.displayed_pages(), orientation=1, dpi=dpi)
    if lost:
        document.notes.append(f"not carried over to {target.name.upper()}: {', '.join(lost)}")
    return document


def _straight(page: Page) -> Page:
    """Only TIFF can say that its colours are multiplied by alpha."""
    if page.alpha is None:
        return page
    pixels, white = np.empty_like(page.pixels), 1.0 if page.is_float else page.limits.high
    for rows in row_blocks(pixels):
        alpha = np.where(page.alpha[rows] > 0, page.alpha[rows] / white, 1)
        store(page.pixels[rows] / alpha, pixels[rows], page.limits)
    return page.with_pixels(pixels)


def _with_known_white(page: Page, target: Format, notes: list[str]) -> Page:
    """A 12-bit picture would be nearly black in a format that only knows 16. Widening loses nothing."""
    if page.peak is None or (target.any_peak and (target.name != "tiff" or page.peak & (page.peak + 1) == 0)):
        return page
    notes.append(f"{target.name.upper()} cannot declare white as {page.peak}; scaled to {page.pixels.dtype}")
    return _at_depth(page, page.limits, page.pixels.dtype, notes)


def _at_depth(page: Page, scale: Scale, dtype: np.dtype[np.generic], notes: list[str]) -> Page:
    wanted = UNIT if dtype.kind == "f" else type_limits(dtype)
    if page.is_float and dtype.kind == "f":
        scale = wanted  # floats stay in their own units
    elif page.is_float and scale != UNIT:
        notes.append(f"--depth maps {scale.low:.6g}..{scale.high:.6g} to 0..{wanted.high:.0f}")

    def convert(array: Array, own: Scale) -> Array:
        result = np.empty(array.shape, dtype)
        for rows in row_blocks(array):
            values = (array[rows].astype(np.float64) - own.low) * wanted.high / own.span
            if dtype.kind == "f":
                result[rows] = values
            else:
                store(np.nan_to_num(values), result[rows], wanted)
        return result

    alpha = None if page.alpha is None else convert(page.alpha, UNIT if page.is_float else page.limits)
    return Page(convert(page.pixels, scale), page.model, alpha)

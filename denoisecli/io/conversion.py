"""Fitting pages to a format: refusing what it cannot hold, and converting only on request."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from denoisecli.core.alpha import with_alpha_applied
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import UNIT, Array, Page, Scale, row_blocks, store, type_limits
from denoisecli.core.masks import masked
from denoisecli.core.pages import Pages
from denoisecli.core.scales import Scales
from denoisecli.io.formats import Format
from denoisecli.io.ledger import Ledger

DEPTHS = {"8": "uint8", "16": "uint16", "float": "float32"}


class WriteOptions(NamedTuple):
    quality: int | None = None
    depth: str | None = None  # a key of DEPTHS
    drop_alpha: bool = False
    data_range: float | None = None
    allow_loss: bool = False
    verify: bool = False


def check_count(pages: Pages, target: Format, animated: bool) -> None:
    alike = len({outline[:3] for outline in pages.outlines}) == 1
    if (
        len(pages) > 1
        and not {"one": False, "animation": animated, "alike": alike, "any": True}[target.pages]
    ):
        raise too_many_pages(target, len(pages))


def too_many_pages(target: Format, count: int) -> DenoiseError:
    return DenoiseError(f"{target.name.upper()} cannot hold these {count} pages; use --format tiff")


def check_fits(page: Page, target: Format, options: WriteOptions) -> None:
    """Raise if writing would lose precision, alpha or channels."""
    name, dtype = target.name.upper(), DEPTHS[options.depth] if options.depth else page.pixels.dtype.name
    if target.types and dtype not in target.types:
        depth = next(key for key in ("16", "8", "float") if DEPTHS[key] in target.types)
        raise DenoiseError(f"{name} cannot hold {dtype} samples; convert with --depth {depth}, or use TIFF")
    if page.model not in target.models:
        what = f"{page.pixels.shape[2]} channels" if page.model == "channels" else page.model.upper()
        other = "ppm" if (target.name, page.model) == ("pgm", "rgb") else "tiff"
        raise DenoiseError(f"{name} cannot hold {what}; use --format {other}")
    if max(page.width, page.height) > target.longest_side:
        raise DenoiseError(f"{name} cannot hold a side over {target.longest_side} pixels; use --format tiff")
    if page.width * page.height > target.most_pixels:
        raise DenoiseError(f"{name} cannot hold over {target.most_pixels:,} pixels; use --format tiff")
    if page.alpha is None or options.drop_alpha:
        return
    if target.alpha == "none":
        raise DenoiseError(f"{name} cannot hold alpha; discard it with --drop-alpha, or use PNG")
    if target.alpha == "on or off" and not np.isin(page.alpha, (0, page.opaque)).all():
        raise DenoiseError(
            f"{name} cannot hold partial transparency; discard it with --drop-alpha, or use PNG"
        )


def fitted(pages: Pages, target: Format, options: WriteOptions, foreign: bool, ledger: Ledger) -> Pages:
    """`foreign` says that the pages come from another format."""
    scales, kinds = Scales(pages, options.data_range), set[tuple[object, ...]]()

    def fit(_: int, page: Page) -> Page:
        check_fits(page, target, options)
        if foreign and target.alpha != "either":
            page = with_alpha_applied(page, target.alpha == "premultiplied")
        if options.drop_alpha:
            page = replace(page, alpha=None, premultiplied=False)
        if options.depth:
            page = _at_depth(page, scales.of(page), np.dtype(DEPTHS[options.depth]), ledger)
        elif foreign:
            page = _with_known_white(page, target, ledger)
        kinds.add((page.pixels.shape[2], page.pixels.dtype, page.alpha is None))
        if len(kinds) > 1 and target.pages != "any":
            raise too_many_pages(target, len(pages))
        return page

    return pages.each(fit)


def _with_known_white(page: Page, target: Format, ledger: Ledger) -> Page:
    """A 12-bit picture would be nearly black in a format that only knows 16. Widening loses nothing."""
    if page.peak is None or target.white == "any value":
        return page
    if target.white == "any bits" and page.peak & (page.peak + 1) == 0:
        return page
    ledger.note(f"{target.name.upper()} cannot declare white as {page.peak}; scaled to {page.pixels.dtype}")
    return _at_depth(page, page.limits, page.pixels.dtype, ledger)


def _at_depth(page: Page, scale: Scale, dtype: np.dtype[np.generic], ledger: Ledger) -> Page:
    wanted = UNIT if dtype.kind == "f" else type_limits(dtype)
    if page.is_float and dtype.kind == "f":
        scale = wanted  # floats stay in their own units
    elif page.is_float and scale != UNIT:
        ledger.note(f"--depth maps {scale.low:.6g}..{scale.high:.6g} to 0..{wanted.high:.0f}")
    if (page.pixels.dtype, page.peak, scale) == (dtype, None, wanted):
        return page

    def convert(array: Array, own: Scale, mark: float | None) -> Array:
        result = np.empty(array.shape, dtype)
        for rows in row_blocks(array):
            values = (array[rows].astype(np.float64) - own.low) * wanted.high / own.span
            if mark is not None:
                values[array[rows] == mark] = np.nan
            if dtype.kind == "f":
                result[rows] = values
            else:
                store(np.nan_to_num(values), result[rows], wanted)
        return result

    if dtype.kind != "f" and (page.nodata is not None or (page.is_float and np.isnan(page.pixels).any())):
        ledger.lost("the marks on samples without data, which are now 0")
    alpha = None if page.alpha is None else convert(page.alpha, UNIT if page.is_float else page.limits, None)
    pixels = convert(page.pixels, scale, page.nodata)
    return masked(replace(page, pixels=pixels, alpha=alpha, peak=None, nodata=None))

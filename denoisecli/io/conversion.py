"""Fitting pages to a format: refusing what it cannot hold, and converting only on request."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from denoisecli.core.alpha import with_alpha_applied
from denoisecli.core.depths import DEPTHS, at_depth
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.core.pages import Pages
from denoisecli.core.scales import Scales
from denoisecli.io.formats import Format
from denoisecli.io.ledger import Ledger


class WriteOptions(NamedTuple):
    quality: int | None = None
    depth: str | None = None  # a key of DEPTHS
    drop_alpha: bool = False
    data_range: float | None = None
    allow_loss: bool = False
    verify: bool = False
    keep_scale: bool = False  # with a depth: the values stay in their units
    keep_quality: bool = False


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
    name, dtype = target.name.upper(), DEPTHS[options.depth] if options.depth else page.stored_type.name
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
            scale = None if options.keep_scale else scales.of(page)
            page = at_depth(page, np.dtype(DEPTHS[options.depth]), scale, ledger.note, ledger.lost)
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
    return at_depth(page, page.pixels.dtype, page.limits, ledger.note, ledger.lost)

"""Colours multiplied by their alpha, and not."""

from dataclasses import replace

import numpy as np

from denoisecli.core.image import Page, row_blocks, store


def with_alpha_applied(page: Page, premultiplied: bool) -> Page:
    """The same picture, with its colours multiplied by alpha or not."""
    if page.alpha is None or page.premultiplied == premultiplied:
        return page
    pixels = np.empty_like(page.pixels)
    for rows in row_blocks(pixels):
        alpha = page.alpha[rows] / np.float64(page.opaque)
        factor = alpha if premultiplied else 1 / np.where(alpha > 0, alpha, 1)
        store(page.pixels[rows] * factor, pixels[rows], page.limits)
    if page.is_float:  # Rounding would turn infinity into the largest number.
        np.copyto(pixels, page.pixels, where=np.isinf(page.pixels))
    return replace(page, pixels=pixels, premultiplied=premultiplied)

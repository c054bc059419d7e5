"""What a palette image becomes once its colours are looked up."""

from dataclasses import replace

from denoisecli.core.image import Page


def grey_if_possible(pages: list[Page]) -> list[Page]:
    if all((page.pixels[..., 1:] == page.pixels[..., :1]).all() for page in pages):
        return [replace(page, pixels=page.pixels[..., :1].copy(), model="grey") for page in pages]
    return pages


def opaque_if_possible(pages: list[Page]) -> list[Page]:
    if all(page.alpha is None or page.alpha.min() == page.limits.high for page in pages):
        return [replace(page, alpha=None) for page in pages]
    return pages

"""What a palette image becomes once its colours are looked up."""

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from denoisecli.core.image import Page


class Simplest(NamedTuple):
    """Whether pages lose an alpha that is opaque throughout, and colours that are all grey."""

    opaque: bool = False
    grey: bool = False

    def for_all(self, pages: Iterable[Page]) -> "Simplest":
        """As much of this as all these pages allow."""
        opaque, grey = self
        for page in pages if opaque or grey else ():
            opaque = opaque and (page.alpha is None or bool(page.alpha.min() == page.opaque))
            grey = grey and bool((page.pixels[..., 1:] == page.pixels[..., :1]).all())
            if not (opaque or grey):
                break
        return Simplest(opaque, grey)

    def of(self, page: Page) -> Page:
        page = replace(page, alpha=None) if self.opaque else page
        return replace(page, pixels=page.pixels[..., :1].copy(), model="grey") if self.grey else page


def simplified(page: Page, opaque: bool = False, grey: bool = False) -> Page:
    return Simplest(opaque, grey).for_all([page]).of(page)

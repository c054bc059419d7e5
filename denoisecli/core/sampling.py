"""What stands for a long series, or a huge page, when its noise is measured."""

import numpy as np

from denoisecli.core import axes
from denoisecli.core.image import Page
from denoisecli.core.pages import SMALL, Pages

# Enough pages to speak for a series, and few enough to hold.
SAMPLED_PAGES = 4
SAMPLED_BANDS, SAMPLED_ROWS = 8, 128


def sample_of(series: Pages) -> list[Page]:
    """A few pages, spread over the series."""
    most = min(SAMPLED_PAGES, 2 * SMALL // series.outlines[0].samples)
    return [series[index] for index in axes.spread(len(series), most)]


def page_or_excerpt(pages: Pages, index: int, largest: int) -> Page:
    """The page, or if it is too large to hold, bands from all over it."""
    outline = pages.outlines[index]
    if outline.samples <= largest or not pages.in_bands(index):
        return pages[index]
    tops = axes.spread(max(outline.height // SAMPLED_ROWS, 1), SAMPLED_BANDS)
    bands = [
        pages.rows(index, top * SAMPLED_ROWS, min((top + 1) * SAMPLED_ROWS, outline.height)) for top in tops
    ]
    masks = [band.valid_samples for band in bands]
    valid = np.concatenate(masks) if any(band.valid is not None for band in bands) else None
    return Page(np.concatenate([band.pixels for band in bands]), bands[0].model, None, bands[0].peak, valid)

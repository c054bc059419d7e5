"""Makes a smaller level of a picture from its bands, by averaging the valid samples of each cell."""

from dataclasses import replace

import numpy as np

from denoisecli.core.image import Array, Page, store
from denoisecli.core.masks import restore_invalid

SAMPLES_AT_ONCE = 1 << 20


def _edges(length: int, cells: int) -> Array:
    """Most pyramids divide by a whole number, and round the size up or down."""
    factor = max(round(length / cells), 1)
    whole = cells in (length // factor, -(-length // factor))
    return np.append(np.arange(cells) * factor if whole else np.arange(cells) * length // cells, length)


class Shrinker:
    def __init__(self, full: tuple[int, int], small: tuple[int, int]) -> None:
        self._row_edges, self._columns = _edges(full[0], small[0]), _edges(full[1], small[1])[:-1]
        self._top = 0
        self._carried: Array | float = 0  # the sums of a row of cells that the last band ended in

    def feed(self, band: Page) -> list[Page]:
        """The rows of the level that this band completes."""
        rows = max(SAMPLES_AT_ONCE // band.pixels[0].size, 1)
        return [
            done for top in range(0, band.height, rows) if (done := self._add(band.rows(top, top + rows)))
        ]

    def _add(self, band: Page) -> Page | None:
        weights = np.broadcast_to(True if band.valid is None else band.valid, band.pixels.shape)
        alpha = [] if band.alpha is None else [band.alpha, np.ones_like(band.alpha)]
        terms = np.concatenate([np.where(weights, band.pixels, 0), weights, *alpha], axis=2, dtype=np.float64)
        edges = self._row_edges - self._top
        starts = np.append(0, edges[(edges > 0) & (edges < band.height)])
        sums = np.add.reduceat(np.add.reduceat(terms, starts, axis=0), self._columns, axis=1)
        sums[0] += self._carried
        complete = len(sums) - (band.height not in edges)
        self._carried, self._top = sums[-1] if complete < len(sums) else 0, self._top + band.height
        if not complete:
            return None
        # A cell without a valid sample takes one of its own invalid ones.
        corners = band.rearranged(lambda array: array[starts[:complete]][:, self._columns])
        channels = band.pixels.shape[2]
        totals, counts = sums[:complete, :, :channels], sums[:complete, :, channels : 2 * channels]
        means = np.empty_like(corners.pixels)
        store(totals / np.maximum(counts, 1), means, band.limits)
        if corners.alpha is not None:
            store(sums[:complete, :, -2:-1] / sums[:complete, :, -1:], corners.alpha, band.limits)
        return restore_invalid(replace(corners, valid=counts > 0), means)

"""Finds the hot photosites of a sensor's mosaic.

A photosite is hot if it stands far above the nearest ones of its own colour while those that touch it, which
have other colours, are not raised. Even the smallest star raises them.
"""

from collections.abc import Iterator

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Tile, cut
from denoisecli.diagnosis.impulses import Impulses
from denoisecli.diagnosis.views import MosaicView, view_of

REACH, MARGIN = 2, 3
ROWS = 252  # of a strip; a multiple of every pattern's period
HEIGHT = 5.0  # above the brightest neighbour, in σ. Noise does not reach it once in a gigapixel.
SHARPER_THAN_OPTICS = 0.12  # Optics give the photosites that touch a point more than this share of its light.
TOUCHING = (-1, 0), (1, 0), (0, -1), (0, 1)


def _same_colour(colours: Array, y: int, x: int) -> list[tuple[int, int]]:
    """The offsets of the photosites within reach that have the colour of this one."""
    offsets = ((down - REACH, across - REACH) for down, across in np.ndindex(2 * REACH + 1, 2 * REACH + 1))
    period = len(colours)
    return [
        (a, b)
        for a, b in offsets
        if (a or b) and colours[(y + a) % period, (x + b) % period] == colours[y % period, x % period]
    ]


def find_hot_photosites(mosaic: Tile) -> Impulses | None:
    view = view_of([mosaic], mosaic=True)
    count = len(hot_photosites(mosaic, view)[0]) if isinstance(view, MosaicView) else 0
    return Impulses("photosites", count / mosaic.data.size) if count else None


def hot_photosites(mosaic: Tile, view: MosaicView) -> tuple[Array, Array, Array]:
    """Their rows, their columns, and the values that their neighbours suggest."""
    data, colours = mosaic.data[..., 0], view.colours
    height, width = data.shape
    found = mosaic.tiler.cores.map(
        lambda strip: list(_candidates(data, view, strip[0])), cut(height - 2 * MARGIN, width, ROWS, width)
    )
    hot: list[tuple[Array, ...]] = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
    for y, x, sigma in (each for strip in found for each in strip):

        def rise(down: int, across: int, y: Array = y, x: Array = x) -> tuple[Array, Array]:
            offsets = _same_colour(colours, int(y[0]) + down, int(x[0]) + across)
            usual = np.median([data[y + down + a, x + across + b] for a, b in offsets], axis=0)
            return data[y + down, x + across] - usual, usual

        excess, usual = rise(0, 0)
        noise = view.root.height(view.root.forward(usual) + sigma) - (usual - view.root.floor)
        is_hot = (
            np.mean([rise(*offset)[0] for offset in TOUCHING], axis=0) < SHARPER_THAN_OPTICS * excess + noise
        )
        is_hot &= True if mosaic.valid is None else mosaic.valid[y, x, 0]
        hot.append((y[is_hot], x[is_hot], usual[is_hot]))
    rows, columns, values = map(np.concatenate, zip(*hot, strict=True))
    return rows, columns, values


def _candidates(data: Array, view: MosaicView, strip: slice) -> Iterator[tuple[Array, Array, float]]:
    """For each place in the pattern, the photosites of a strip that stand out, and the σ under the root."""
    even, period = view.root.forward(data[strip.start : strip.stop + 2 * MARGIN]), len(view.colours)
    for top, left in np.ndindex(period, period):

        def at(down: int, across: int, top: int = top + MARGIN, left: int = left + MARGIN) -> Array:
            rows = slice(top + down, len(even) - MARGIN + down, period)
            return even[rows, left + across : even.shape[1] - MARGIN + across : period]

        if not (centre := at(0, 0)).size:
            continue
        ring = [at(*offset) for offset in _same_colour(view.colours, top + MARGIN, left + MARGIN)]
        brightest = ring[0].copy()
        for neighbours in ring[1:]:
            np.maximum(brightest, neighbours, out=brightest)
        steps = np.abs(centre[::3, ::3] - ring[0][::3, ::3])
        if not steps.any():
            continue
        sigma = 1.05 * float(np.median(steps[steps > 0]))  # A difference has a median size of 0.95 σ.
        y, x = np.nonzero(centre - brightest > HEIGHT * sigma)
        # Among neighbours that differ that much themselves, it is a detail of the picture.
        is_lone = (centre[y, x] - brightest[y, x]) > 2 * (
            brightest[y, x] - np.median([each[y, x] for each in ring], axis=0)
        )
        if is_lone.any():
            yield strip.start + top + MARGIN + period * y[is_lone], left + MARGIN + period * x[is_lone], sigma

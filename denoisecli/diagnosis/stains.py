"""Tells three separate stains in an RGB picture, as in fluorescence, from the colours of one scene."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.diagnosis.wavelet import MEDIAN_OF_ABSOLUTE_NORMAL
from denoisecli.numerics.resampling import shrunk

BLOCK = 4  # Means of blocks of this side show edges that the noise would hide.
MOST_BANDS = 40  # Of a large picture, only so many bands are read, each two blocks high.
EDGE, FEWEST_EDGES = 4.5, 20  # An edge is a step of so many standard deviations.
# In a photograph, the edges of some two channels correlate by far more than this.
UNRELATED = 0.35


def has_separate_stains(picture: Array) -> bool:
    """Are the edges in each channel of a picture, h × w × 3, unrelated to those in the others?"""
    if min(picture.shape[:2]) < 8 * BLOCK:
        return False
    steps = _steps_between_blocks(picture)
    sigma = np.median(np.abs(steps), axis=0) / MEDIAN_OF_ABSOLUTE_NORMAL
    edges = steps[(np.abs(steps) > EDGE * sigma).any(axis=1)]
    if len(edges) < FEWEST_EDGES:
        return False
    edges = np.sign(edges) * np.sqrt(np.abs(edges))  # So a few hot pixels cannot outweigh the rest.
    products = edges.T @ edges
    bounds = UNRELATED * np.sqrt(np.outer(products.diagonal(), products.diagonal()))
    return bool((np.abs(products) < bounds)[np.triu_indices(3, 1)].all())


def _steps_between_blocks(picture: Array) -> Array:
    """Count × 3: the differences between neighbouring blocks, down and across."""
    tops = np.arange(0, len(picture) - 2 * BLOCK + 1, max(len(picture) // MOST_BANDS, 2 * BLOCK))
    blocks = shrunk(picture[(tops[:, None] + np.arange(2 * BLOCK)).ravel()], BLOCK).astype(np.float64)
    down, across = blocks[1::2] - blocks[::2], np.diff(blocks[::2], axis=1)
    return np.concatenate([down.reshape(-1, 3), across.reshape(-1, 3)])

"""Recognises pages that are no ordinary picture."""

import numpy as np

from denoisecli.core.image import Array, row_blocks
from denoisecli.core.tiles import Tile
from denoisecli.numerics.lines import sampled_lines

BLOCK, BLOCKS_ALONG = 16, 24
# A mosaic's pattern, over what noise and texture give at the frequencies beside it. Pictures give about 1.
PATTERN_STANDS_OUT = 5.0
# The share of changes between neighbours that are followed by another. Even 0.05 photons a pixel give 0.1.
LONE = 0.05


def is_two_level(image: Tile) -> bool:
    """Does the page hold exactly two values, as a fax or a halftone does?"""
    data = image.data
    if len(np.unique(data[:: len(data) // 8 + 1, :: data.shape[1] // 64 + 1])) > 2:
        return False
    low, high = data.min(), data.max()
    return bool(low != high) and all(
        ((data[rows] == low) | (data[rows] == high)).all() for rows in row_blocks(data)
    )


def has_only_lone_changes(image: Tile) -> bool:
    """Is it points or thin lines on a ground that is exactly flat? Grain changes again two pixels on."""
    changes = [np.diff(values) != 0 for values, _ in sampled_lines(image, 48)]
    again = sum(np.count_nonzero(change[..., 2:] & change[..., :-2]) for change in changes)
    return bool(again < LONE * sum(map(np.count_nonzero, changes)))


def is_mosaic(image: Tile) -> bool:
    """Does a grey page repeat a 2×2 pattern whose two samples on one diagonal agree, as Bayer's greens do?"""
    height, width, channels = image.data.shape
    if channels > 1 or min(height, width) < 2 * BLOCK:
        return False
    starts = (
        np.unique(np.linspace(0, side // BLOCK - 1, BLOCKS_ALONG).astype(int)) * BLOCK
        for side in (height, width)
    )
    rows, columns = (start[:, None] + np.arange(BLOCK) for start in starts)
    blocks = (
        image.data[rows[:, None, :, None], columns[None, :, None, :], 0]
        .reshape(-1, BLOCK, BLOCK)
        .astype(np.float64)
    )
    blocks = blocks[np.ptp(blocks, axis=(1, 2)) > 0]
    if len(blocks) < 4:
        return False
    window = np.sin(np.pi * (np.arange(BLOCK) + 0.5) / BLOCK) ** 2
    spectra = np.fft.fft2((blocks - blocks.mean(axis=(1, 2), keepdims=True)) * np.outer(window, window))

    def at_the_pattern(offset: int) -> Array:
        top = BLOCK // 2 + offset
        return np.array([spectra[:, 0, top], spectra[:, top, 0], spectra[:, top, top]])

    across, down, _ = at_the_pattern(0).real
    pattern, beside = (np.median(np.square(np.abs(at_the_pattern(offset))).sum(axis=0)) for offset in (0, 2))
    greens_apart = min(np.median(np.square(across - down)), np.median(np.square(across + down)))
    return bool(pattern > PATTERN_STANDS_OUT * beside and greens_apart < pattern / 2)

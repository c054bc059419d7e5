"""Adds a chain of noise models to an image, block by block, each block with a seed of its own."""

import os
from collections.abc import Sequence

import numpy as np

from denoisecli.core.image import Page, Scale, page_scales, row_blocks, store
from denoisecli.core.methods import Noise
from denoisecli.core.spec import Step, format_spec
from denoisecli.core.tiles import Tiler

# Part of what a seed means: changing it changes every noise field, and so every stored baseline.
BLOCK_SAMPLES = 1 << 18


def file_seed(seed: int, name: str) -> int:
    """One seed per file, from the run's seed and the file's relative path."""
    from hashlib import sha256

    return int.from_bytes(sha256(b"%d/" % seed + os.fsencode(name.replace(os.sep, "/"))).digest()[:16])


def add_to_pages(
    pages: Sequence[Page],
    chain: Sequence[Step[Noise]],
    seed: int,
    tiler: Tiler,
    copy: int = 0,
    data_range: float | None = None,
) -> tuple[list[Page], str]:
    """The noisy pages, and the spec in the image's units. Each `copy` is an independent draw."""
    scales = page_scales(pages, data_range)
    resolved = [Step(step.method, step.absolute_values(scales[0].span)) for step in chain]
    noisy = [
        _add_to_page(page, scale, chain, seed, (copy, number), tiler)
        for number, (page, scale) in enumerate(zip(pages, scales, strict=True))
    ]
    same_units = len(set(scales)) == 1
    return noisy, format_spec(resolved if same_units else chain)


def _add_to_page(
    page: Page, scale: Scale, chain: Sequence[Step[Noise]], seed: int, key: tuple[int, int], tiler: Tiler
) -> Page:
    target = page.pixels.copy()
    limits = page.limits
    if not page.is_float and page.pixels.max() <= scale.high:
        limits = Scale(limits.low, min(limits.high, scale.high))

    def add_to_block(rows: slice) -> None:
        block = target[rows]
        holes = ~np.isfinite(block)
        block[holes] = 0
        for position, step in enumerate(chain):
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*key, position, rows.start)))
            values = step.absolute_values(scale.span)
            store(step.method.apply(block.astype(np.float64), rng, scale, **values), block, limits)
        block[holes] = page.pixels[rows][holes]

    tiler.each(add_to_block, list(row_blocks(target, BLOCK_SAMPLES)))
    return page.with_pixels(target)

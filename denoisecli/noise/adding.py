"""Adds a chain of noise models to an image, block by block, each block with a seed of its own."""

import os
from collections.abc import Sequence

import numpy as np

from denoisecli.core.image import Page, Scale, row_blocks, store
from denoisecli.core.masks import restore_invalid
from denoisecli.core.methods import Noise
from denoisecli.core.pages import Pages
from denoisecli.core.records import Filtering, Record
from denoisecli.core.scales import Scales
from denoisecli.core.spec import Step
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
) -> Filtering:
    """The noisy pages, made as they are taken. Each `copy` is an independent draw."""
    pages, records = Pages.of(pages), [Record(step) for step in chain]
    scales = Scales(pages, data_range)

    def work(index: int, page: Page, tiler: Tiler) -> Page:
        scale = scales.of(page)
        noisy = _add_to_page(page, scale, chain, seed, (copy, index), tiler)
        for record, step in zip(records, chain, strict=True):
            record.note(page, noisy, [Step(step.method, step.absolute_values(scale.span))])
        return noisy

    return Filtering(pages.map_on_cores(work, tiler), records)


def _add_to_page(
    page: Page, scale: Scale, chain: Sequence[Step[Noise]], seed: int, key: tuple[int, int], tiler: Tiler
) -> Page:
    target = page.pixels.copy()
    limits = page.limits
    counted = True if page.valid is None else page.valid
    if not page.is_float and page.pixels.max(where=counted, initial=0) <= scale.high:
        limits = Scale(limits.low, min(limits.high, scale.high))

    def add_to_block(rows: slice) -> None:
        block = target[rows]
        if page.valid is not None:
            np.copyto(block, 0, where=~page.valid[rows])
        for position, step in enumerate(chain):
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(*key, position, rows.start)))
            values = step.absolute_values(scale.span)
            store(step.method.apply(block.astype(np.float64), rng, scale, **values), block, limits)

    tiler.each(add_to_block, list(row_blocks(target, BLOCK_SAMPLES)))
    return restore_invalid(page, target)

"""A check that what a denoiser removed looks like noise."""

import numpy as np

from denoisecli.core.image import Array

SAMPLES = 60_000
NOTABLE = 0.5  # To remove less than this share of the usual difference between samples does no harm.
# Noise has no skew, unless there are few photons. Then it has about its σ over the mean light, and up to
# twice that from a multiplier or as speckle. Stars have far more.
CHANCE_SKEW, SKEW_OF_LIGHT = 1.5, 2.5


def is_unlike_noise(before: Array, after: Array, channels: list[int]) -> bool:
    """Is the difference of two pages, in these channels, more skewed to the bright side than noise can be?"""
    step = int((before.shape[0] * before.shape[1] / SAMPLES) ** 0.5) + 1
    given, kept = (page[::step, ::step, channels].astype(np.float64) for page in (before, after))
    removed = given - kept
    changed = removed != 0
    if (
        changed.mean() < 0.1
        or changed.sum() < 1000
        or removed.std() < NOTABLE * np.median(np.abs(np.diff(given, axis=1)))
    ):
        return False
    # Light makes more noise where it is bright, so each value is taken in units of the σ at its brightness.
    order = np.argsort(kept[changed])
    excess = []
    for part, level in zip(
        *(np.array_split(each[changed][order], 4) for each in (removed, kept)), strict=True
    ):
        sigma, light = float(np.sqrt(np.mean(part**2))), float(np.median(level) - given.min())
        excess.append(np.mean((part / sigma) ** 3) - SKEW_OF_LIGHT * sigma / max(light, 1e-3 * sigma))
    return bool(np.median(excess) > CHANCE_SKEW)

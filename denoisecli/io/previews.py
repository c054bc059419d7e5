"""Whether a file's small previews still show the picture once it is filtered."""

import numpy as np

from denoisecli.core.image import Page
from denoisecli.core.scales import scale_of
from denoisecli.io.reading import ImageFile

CELLS = 16  # along each side
SAMPLES_ALONG_A_CELL = 16
# Of the range, in the cells' means. Denoising stays well below it; a change of contrast does not.
VISIBLE = 0.02


def looks_different(before: Page, after: Page, image: ImageFile) -> bool:
    if not image.document.has_previews or before.pixels.shape != after.pixels.shape:
        return False
    steps = [max(side // (CELLS * SAMPLES_ALONG_A_CELL), 1) for side in (before.height, before.width)]
    old, new = (page.rearranged(lambda array: array[:: steps[0], :: steps[1]]) for page in (before, after))
    with np.errstate(invalid="ignore"):
        change = np.nan_to_num(new.pixels.astype(np.float64) - old.pixels) / scale_of(old).span
    for axis in (0, 1):
        parts = np.array_split(change, max(change.shape[axis] // SAMPLES_ALONG_A_CELL, 1), axis)
        change = np.stack([part.mean(axis) for part in parts], axis)
    return bool(np.sqrt(np.mean(change * change)) > VISIBLE)

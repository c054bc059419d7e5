"""A picture of where two images differ."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import cut
from denoisecli.metrics.pair import Pair

# A difference of this share of the data range is drawn white.
FULL_SCALE = 0.25


def difference_picture(pair: Pair) -> Array:
    """Black where equal, then red, yellow and white: the largest difference over channels and pages."""
    height, width = np.max([channel.reference.samples.shape for channel in pair.channels], axis=0)
    heat = np.zeros((height, width), np.uint8)
    for channel in pair.channels:
        for region in cut(*channel.reference.samples.shape, 512, 512):  # type: ignore[call-arg]
            with np.errstate(invalid="ignore"):
                error = np.nan_to_num(np.abs(channel.test.read(region) - channel.reference.read(region)))
            # The root, and rounding up, keep a single grey level visible.
            level = np.ceil(255 * np.sqrt(np.minimum(error / (FULL_SCALE * channel.data_range), 1)))
            heat[region] = np.maximum(heat[region], level)
    ramp = np.clip(3 * np.arange(256)[:, None] - np.array([0, 255, 510]), 0, 255).astype(np.uint8)
    return np.asarray(ramp[heat])

"""A picture of where two images differ."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Region, cut
from denoisecli.metrics.pair import Pair

# A difference of this share of the data range is drawn white.
FULL_SCALE = 0.25


class Differences:
    """The largest difference at each pixel, over channels and pages."""

    def __init__(self, height: int, width: int) -> None:
        self.heat = np.zeros((height, width), np.uint8)

    def add(self, pair: Pair) -> None:
        for channel in pair.channels:
            height, width = channel.reference.samples.shape
            for region in cut(height, width, 512, 512):
                with np.errstate(invalid="ignore"):
                    error = np.abs(np.subtract(*channel.compared(region)))
                # The root, and rounding up, keep a single grey level visible.
                level = np.ceil(255 * np.sqrt(np.fmin(error / (FULL_SCALE * channel.data_range), 1)))
                self.heat[region] = np.maximum(self.heat[region], level)

    def picture(self, region: Region = (slice(None), slice(None))) -> Array:
        """Black where equal, then red, yellow and white."""
        ramp = np.clip(3 * np.arange(256)[:, None] - np.array([0, 255, 510]), 0, 255).astype(np.uint8)
        return np.asarray(ramp[self.heat[region]])

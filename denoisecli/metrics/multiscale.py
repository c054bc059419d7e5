"""MS-SSIM: contrast and structure at five scales, and brightness at the coarsest.

It costs a third more than SSIM. Each channel is scored alone. Between scales, 2×2 pixels are averaged, and
an odd side repeats its last row or column, as in the authors' program.

Wang, Simoncelli and Bovik, "Multiscale structural similarity for image quality assessment", Asilomar 2003.
"""

from collections.abc import Callable, Sequence

import numpy as np

from denoisecli.core.image import Array, row_blocks
from denoisecli.core.tiles import Region
from denoisecli.metrics import structural
from denoisecli.metrics.pair import Channel, Pair, Plane

EXPONENTS = 0.0448, 0.2856, 0.3001, 0.2363, 0.1333
SHORTEST_SIDE = (len(structural.SSIM_WEIGHTS) - 1) * 2 ** (len(EXPONENTS) - 1) + 1


def _halved(read: Callable[[Region], Array], like: Array) -> Array:
    result = np.empty([(side + 1) // 2 for side in like.shape])
    for rows in row_blocks(result):
        block = read((slice(2 * rows.start, 2 * rows.stop), slice(None)))
        block = np.pad(block, [(0, side % 2) for side in block.shape], "edge")
        result[rows] = (block[::2, ::2] + block[1::2, ::2] + block[::2, 1::2] + block[1::2, 1::2]) / 4
    return result


def _coarser(channel: Channel) -> Channel:
    """A coarse pixel is the mean of its valid ones. One that the test image lacks is a full range off."""
    like, valid = channel.reference.samples, channel.valid
    share = 1.0 if valid is None else _halved(lambda region: valid[region].astype(np.float64), like)
    s, y = (
        _halved(lambda region, side=side: channel.compared(region)[side], like) / np.maximum(share, 0.25)  # type: ignore[misc]
        for side in (0, 1)
    )
    unit = channel.reference.wanted
    left = None if valid is None else np.greater(share, 0)
    return Channel(Plane(s, unit, unit), Plane(y, unit, unit), None, channel.data_range, left)


def ms_ssim(pair: Pair) -> Sequence[float] | None:
    """The sum over channels, weighted by their valid samples, and the sum of those weights."""
    if min(pair.channels[0].reference.samples.shape) < SHORTEST_SIDE:
        return None
    total = count = 0.0
    for channel in pair.channels:
        weight = channel.reference.samples.size if channel.valid is None else np.count_nonzero(channel.valid)
        value, scaled = 1.0, channel._replace(is_alpha=False)
        for scale, exponent in enumerate(EXPONENTS if weight else (), start=1):
            last = scale == len(EXPONENTS)
            index = structural.similarity if last else structural.contrast_and_structure
            sums = structural.over_windows(Pair([scaled], pair.tiler), structural.SSIM_WEIGHTS, index)
            if not sums or not sums[1]:
                return None
            value *= max(sums[0] / sums[1], 0) ** exponent
            scaled = scaled if last else _coarser(scaled)
        total += weight * (value - channel.is_alpha)
        count += weight * (not channel.is_alpha)
    return max(total, 0), count

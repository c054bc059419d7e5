"""A sensor's mosaic as a colour picture of the same size, and back.

The picture keeps every sample of the mosaic in its own channel, and interpolates the two others. Which
colour is red does not matter; only where the greens lie.

Malvar, He and Cutler, "High-quality linear interpolation for demosaicing of Bayer-patterned color
images", ICASSP 2004.
"""

import numpy as np

from denoisecli.core.image import Array, row_blocks

Site = tuple[int, int]


def sites_of(mosaic: Array) -> tuple[Site, Site, Site, Site]:
    """One colour, the green in its row, the green in its column, and the other colour."""
    step = 2 * (len(mosaic) // 256 + 1)
    height, width = (side // 2 * 2 for side in mosaic.shape)
    a, b, c, d = (mosaic[y:height:step, x:width:2].astype(np.float64) for y, x in np.ndindex(2, 2))

    def apart(first: Array, second: Array) -> float:
        return float(np.abs((first - second)[:, : first.shape[1] // 8 * 8].reshape(-1, 8).mean(axis=1)).sum())

    return (
        ((0, 0), (0, 1), (1, 0), (1, 1)) if apart(b, c) <= apart(a, d) else ((0, 1), (0, 0), (1, 1), (1, 0))
    )


def balance_of(mosaic: Array, colours: Array) -> Array:
    """For each channel, a gain that gives it the contrast of green. Interpolation takes edges to be grey."""
    step, ranges = len(colours) * (max(mosaic.shape) // (256 * len(colours)) + 1), np.zeros(3)
    for (y, x), channel in np.ndenumerate(colours):
        extent = np.ptp(np.quantile(mosaic[y::step, x::step].astype(np.float64), [0.05, 0.95]))
        ranges[channel] += extent / np.count_nonzero(colours == channel)
    return np.asarray(np.clip(ranges[1] / np.maximum(ranges, 1e-300), 1 / 3, 3) if ranges[1] else np.ones(3))


def interpolated(mosaic: Array, sites: tuple[Site, ...]) -> Array:
    """Height × width × 3, from a mosaic of floats whose sides are even."""
    around = np.pad(mosaic, 2, "reflect")
    picture = np.empty((*mosaic.shape, 3), mosaic.dtype)
    for number, (y, x) in enumerate(sites):
        target = picture[y::2, x::2]
        for rows in row_blocks(target):
            block = around[y + 2 * rows.start : y + 2 * rows.stop + 4, x:]
            count = len(target[rows]), target.shape[1]

            def at(down: int, across: int, block: Array = block, count: tuple[int, int] = count) -> Array:
                return block[2 + down :: 2, 2 + across :: 2][: count[0], : count[1]]

            centre, corners = at(0, 0), at(-1, -1) + at(-1, 1) + at(1, -1) + at(1, 1)
            beside, above = at(0, -1) + at(0, 1), at(-1, 0) + at(1, 0)
            far_beside, far_above = at(0, -2) + at(0, 2), at(-2, 0) + at(2, 0)
            if number in (0, 3):
                green = (4 * centre + 2 * (beside + above) - far_beside - far_above) / 8
                colours = [centre, green, (6 * centre + 2 * corners - 1.5 * (far_beside + far_above)) / 8]
            else:
                in_row = (5 * centre + 4 * beside - far_beside + 0.5 * far_above - corners) / 8
                colours = [
                    in_row,
                    centre,
                    (5 * centre + 4 * above - far_above + 0.5 * far_beside - corners) / 8,
                ]
            target[rows] = np.stack(colours if number < 2 else colours[::-1], axis=2)
    return picture


def sampled(picture: Array, colours: Array) -> Array:
    """The mosaic that a sensor with this pattern reads from a picture."""
    mosaic, period = np.empty(picture.shape[:2], picture.dtype), len(colours)
    for (y, x), channel in np.ndenumerate(colours):
        mosaic[y::period, x::period] = picture[y::period, x::period, channel]
    return mosaic


def colours_of(sites: tuple[Site, ...]) -> Array:
    """2 × 2: the channel of each place in a Bayer pattern."""
    colours = np.empty((2, 2), int)
    colours[tuple(np.transpose(sites))] = 0, 1, 1, 2
    return colours


def interpolated_from_any(mosaic: Array, colours: Array) -> Array:
    """Height × width × 3, for any square pattern: green from nearby, and the others relative to green."""
    from scipy.ndimage import convolve1d

    height, width = mosaic.shape
    channels = colours[np.ix_(np.arange(height) % len(colours), np.arange(width) % len(colours))]

    def spread(values: Array, channel: int, taps: tuple[float, ...]) -> Array:
        known = (channels == channel).astype(mosaic.dtype)
        total, weight = (convolve1d(convolve1d(each, taps, 0), taps, 1) for each in (values * known, known))
        return np.where(known, values, total / np.maximum(weight, 1e-9))

    green = spread(mosaic, 1, (1, 3, 1))
    red, blue = (green + spread(mosaic - green, channel, (1, 5, 9, 5, 1)) for channel in (0, 2))
    return np.dstack([red, green, blue])

"""A picture's noise pixel by pixel, where the estimator gives it only cell by cell."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.model import contract
from denoisecli.model.contract import CELL
from denoisecli.model.noise_map import NoiseMap
from denoisecli.numerics.resampling import enlarged, shrunk
from denoisecli.numerics.smoothstep import smoothstep
from denoisecli.numerics.stabilise import BELL, SPREAD

# Within a cell, σ is taken to differ by at most this factor.
WIDEST = 4.0
# Gaussian noise of σ 1 that is cut off at 0: true levels, and what they average to.
_LEVELS = np.linspace(0, 3.5, 36)
_AVERAGES = np.maximum(_LEVELS[:, None] + SPREAD, 0) @ BELL
LEFT_AT_THE_CUT = 0.5**0.5  # Clipping at its mean leaves noise this share of its root mean square.
# The bias is corrected in full where averaging leaves under 0.6 σ, and not at all above 0.9 σ.
MANY_FRAMES, ONE_FRAME = 0.6, 0.9


def sigma_map(noise: NoiseMap, brightness: Array, factor: int = 1) -> Array:
    """σ in units for each pixel of `brightness`, a fairly clean copy that is `factor` times smaller.

    The variance of linear light's noise is a straight line in the brightness. The cells show which line.
    """
    cell, (height, width) = CELL // factor, brightness.shape
    sigma = enlarged(noise.sigma, cell)[:height, :width]
    levels = shrunk(brightness, cell)
    if not noise.is_linear or np.ptp(levels) == 0:
        return sigma.astype(np.float32)
    variances = np.square(noise.sigma.ravel(), dtype=np.float64)
    terms = np.column_stack([np.ones(levels.size), levels.ravel()])
    offset, slope = np.linalg.lstsq(terms / variances[:, None], np.ones(levels.size), rcond=None)[0]
    at_pixel, around = (
        np.maximum(offset + max(slope, 0) * level, variances.min() / 2)
        for level in (brightness, enlarged(levels, cell)[:height, :width])
    )
    return np.asarray(sigma * np.clip(np.sqrt(at_pixel / around), 1 / WIDEST, WIDEST), np.float32)


def coarse_gain(noise: NoiseMap) -> float:
    """How many times stronger the noise is in its broadest band than white noise of its σ would be."""
    bands = np.exp(noise.overall_spectrum[: contract.COARSEST + 1])
    return max(float(bands.max() / np.sqrt(np.mean(bands[: contract.MIDDLE] ** 2))), 1.0)


def clipping_bias(mean: Array, noise: NoiseMap, remaining: Array) -> Array:
    """What the frames' clipping at black and at white has added to their mean, which no longer shows it.

    `mean` is channels × height × width in the normalisation's units, and `remaining` is the
    share of σ that averaging left in each square of 2×2.
    """
    bias, scale = np.zeros_like(mean), noise.normalisation
    if noise.is_linear:  # Counts of light end at zero by nature.
        return bias
    uncut = np.minimum(noise.sigma / LEFT_AT_THE_CUT, np.quantile(noise.sigma, 0.75))
    share = 1 - smoothstep(remaining, MANY_FRAMES, ONE_FRAME)
    for channel, plane in enumerate(mean):
        for sign, end in zip((1, -1), scale.ends[:, channel], strict=True):
            distance = sign * (plane - float(end))
            y, x = np.nonzero(distance < _LEVELS[-1] * uncut.max())
            sigma = uncut[y // CELL, x // CELL]
            seen = distance[y, x] / sigma
            # Below what black itself averages to, the curve goes on straight, so that noise there cancels.
            added = np.interp(seen, _AVERAGES, _AVERAGES - _LEVELS, right=0) + np.maximum(
                _AVERAGES[0] - seen, 0
            )
            bias[channel, y, x] += (
                sign * sigma * added * share[y // 2, x // 2] * (noise.effect[y // CELL, x // CELL] > 0.5)
            )
    return bias

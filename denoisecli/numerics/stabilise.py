"""Maps a channel to one whose noise has unit variance at every brightness, and back without bias."""

from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array, row_blocks

# So many samples at exactly the extreme value mean that noise was cut off there.
CLIPPED_SHARE = 2e-4
# Points and weights for averaging over a standard normal.
SPREAD = np.linspace(-4, 4, 161)
BELL = np.exp(-(SPREAD**2) / 2) / np.exp(-(SPREAD**2) / 2).sum()


class NoiseCurve(NamedTuple):
    """The variance at brightness v is sigma² + shot × (v − black) + speckle × (v − black)²."""

    sigma: float
    shot: float = 0.0
    speckle: float = 0.0
    black: float = 0.0

    @property
    def is_flat(self) -> bool:
        return not (self.shot or self.speckle)

    def at(self, brightness: Array) -> Array:
        signal = np.maximum(brightness - self.black, 0)
        deviation: Array = np.sqrt(self.sigma**2 + (self.shot + self.speckle * signal) * signal)
        return deviation


class Stabiliser:
    def __init__(self, plane: Array, curve: NoiseCurve, least: float, unclip: bool) -> None:
        """Noise below `least` counts as that much, which keeps the mapped values within float32."""
        self.low, self.high = low, high = float(plane.min()), float(plane.max())
        self._flat = curve.is_flat
        self._levels = (
            low + max(high - low, least) * np.linspace(0, 1, 1025) ** 2
        )  # finest where noise is least
        deviation = np.maximum(curve.at(self._levels), least)
        self.typical = float(deviation[len(deviation) * 2 // 3])
        self._mapped = np.append(0, np.cumsum(2 * np.diff(self._levels) / (deviation[1:] + deviation[:-1])))
        at_low, at_high = (unclip and _share_equal(plane, end) > CLIPPED_SHARE for end in (low, high))
        # What the mapped value of each true level averages to. Inverting that removes the bias of the
        # curve and of clipping alike (Foi 2009).
        drawn = self._levels[:, None] + deviation[:, None] * SPREAD
        if self._flat:
            seen = np.clip(drawn, low if at_low else -np.inf, high if at_high else np.inf)
            self._expected, self._truth = (seen @ BELL - low) / self.typical, self._levels
            self._unbiased = not (at_low or at_high)
        else:  # photon noise is skewed, not cut off, at the dark end
            self._expected = np.interp(drawn, self._levels, self._mapped) @ BELL
            self._truth = np.clip(drawn, low, np.inf if at_high else high) @ BELL
            self._expected = np.maximum.accumulate(np.append(0, self._expected))
            self._truth = np.append(low, self._truth)
            self._unbiased = False

    def forward(self, values: Array) -> Array:
        if self._flat:
            return ((values - np.float64(self.low)) / self.typical).astype(np.float32)
        return np.asarray(np.interp(values, self._levels, self._mapped).astype(np.float32))

    def backward(self, mapped: Array) -> Array:
        if self._unbiased:
            values = self.low + mapped * np.float64(self.typical)
        else:
            values = np.interp(mapped, self._expected, self._truth)
        return np.clip(values, self.low, self.high)


def _share_equal(plane: Array, value: float) -> float:
    return sum(int(np.count_nonzero(plane[rows] == value)) for rows in row_blocks(plane)) / plane.size

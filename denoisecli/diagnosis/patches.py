"""A sample of an image's 8×8 patches in the DCT domain, from which its noise is measured."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from denoisecli.core.image import Array
from denoisecli.core.tiles import Tile
from denoisecli.numerics.bases import DCT, RADIUS, opponent_basis

MOST_PATCHES = 20_000
# Noise is measured in the fine band of patches that the coarse band shows to be flat. The two are
# independent for noise, so choosing by one does not bias the other.
COARSE, FINE = (RADIUS > 0) & (RADIUS < 5), RADIUS >= 5
FEWEST, LEAST_SHARE = 60, 0.03  # of the patches, from which σ is measured
# Shares of a patch's pixels that equal their neighbour. Above the first it is drawn, padded or blown out, and
# shows no noise. If the typical patch with any detail is above the second, so is the whole picture.
FLAT_PATCH, DRAWN = 0.85, 0.42
# A patch is flat if its coarse band is within this factor of the fine band of the flattest.
LIKE_NOISE = 1.3


def nominal_range(image: Tile) -> tuple[float, float]:
    """Black and white as the picture uses them: 12 bits stored in 16 end at 4095."""
    low, high = image.scale
    brightest = float(image.data.max())
    stored_type = image.page.stored_type if image.page else image.data.dtype
    if stored_type.kind != "f" and brightest < high:
        darkest = float(image.data.min())
        reach = max(brightest, -darkest)
        bits = next((bits for bits in range(8, 64, 2) if reach < 2**bits), 64)
        return max(low, 0.0 if darkest >= 0 else -(2.0**bits)), min(high, 2.0**bits - 1)
    return (low, brightest) if low < brightest < low + (high - low) / 256 else (low, high)


class Patches(NamedTuple):
    """Values are shares of the nominal range, from black. Arrays are channels × patches (× 64)."""

    coefficients: Array
    brightness: Array
    black: float
    span: float
    darkest: float
    brightest: float
    is_drawing: bool  # even where there is detail, neighbours are mostly equal, which grain never leaves them

    @classmethod
    def of(cls, image: Tile) -> "Patches":
        data = image.data
        black, white = nominal_range(image)
        span = white - black
        extremes = (float(data.min()) - black) / span, (float(data.max()) - black) / span
        if min(data.shape[:2]) < 8:
            none = np.zeros((data.shape[2], 0, 64))
            return cls(none, none[..., 0], black, span, *extremes, True)
        # An odd step meets JPEG's blocks in every phase.
        step = int((data.shape[0] * data.shape[1] / MOST_PATCHES) ** 0.5) + 1 | 1
        windows = sliding_window_view(data, (8, 8), axis=(0, 1))[::step, ::step]
        pixels = (np.moveaxis(windows, 2, 0).reshape(data.shape[2], -1, 64).astype(np.float64) - black) / span
        if image.valid is not None:
            shares = (
                sliding_window_view(image.valid.all(axis=2), (8, 8))[::step, ::step].mean(axis=(2, 3)).ravel()
            )
            pixels = pixels[:, shares >= np.sort(shares)[-min(FEWEST, len(shares))]]
        same = (pixels[..., 1:] == pixels[..., :-1]).all(axis=0).mean(axis=1)
        pixels = pixels[:, same < FLAT_PATCH]
        is_drawing = not pixels.size or bool(np.median(same[same < 1]) > DRAWN)
        is_drawing |= bool(np.isin(pixels[..., ::7], extremes).all())  # two values: a dither or a fax
        coefficients = pixels @ np.kron(DCT, DCT).T
        return cls(coefficients, coefficients[..., 0] / 8, black, span, *extremes, is_drawing)

    @property
    def size(self) -> int:
        return int(self.brightness.shape[1])

    def opponent_energy(self) -> Array:
        """Squared coefficients of brightness and, for RGB, of the two colour differences."""
        coefficients = self.coefficients
        return np.asarray(np.tensordot(opponent_basis(np.ones(len(coefficients))), coefficients, 1) ** 2)


def flattest(energy: Array) -> Array:
    """Indices of the patches whose coarse band could be white noise alone."""
    coarse, fine = energy[:, COARSE].mean(axis=1), energy[:, FINE].mean(axis=1)
    order = np.argsort(coarse, kind="stable")
    fewest = min(max(int(LEAST_SHARE * len(order)), FEWEST), len(order))
    count = len(order)
    for _ in range(6):
        count = max(int(np.searchsorted(coarse[order], LIKE_NOISE * np.median(fine[order[:count]]))), fewest)
    return order[:count]


def white_variance(energy: Array) -> float:
    """The variance of the white noise in patches × 64 squared coefficients."""
    fine = energy[flattest(energy)][:, RADIUS >= 6.5].mean(axis=1)
    # The median resists texture. That of a mean of n squares lies 2/(3n) below the variance.
    return float(np.median(fine)) / (1 - 2 / (3 * np.count_nonzero(RADIUS >= 6.5)))

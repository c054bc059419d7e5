"""BM3D beside the network. It finds repeats beyond the network's view, and makes other errors."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.filters.bm3d.stages import filter_level_noise
from denoisecli.model import contract
from denoisecli.model.contract import CELL
from denoisecli.model.noise_map import UNEVEN, WHITE, NoiseMap, linearity
from denoisecli.numerics.bases import RADIUS
from denoisecli.numerics.resampling import enlarged
from denoisecli.numerics.smoothstep import smoothstep

# BM3D's share. On pictures set aside, this did best for white noise, and no blend did best for other noise.
SHARE = 0.3
# The radial frequency, in an 8×8 DCT, at which each of the spectrum's bands is strongest, from the coarsest.
BAND_CENTRES = 0.3, 1.3, 3, 6.5, 9
# Beyond this width the network alone decides: only it knows of clipping, and of broad blotches.
WIDTH = 4.0


def blended_with_bm3d(picture: Array, noise: Array, noise_map: NoiseMap) -> Array:
    """The network's `noise`, moved towards BM3D's. Both arrays are grey, 1 × height × width."""
    from scipy.ndimage import gaussian_filter

    usual, overall = noise_map.overall_sigma, noise_map.overall_spectrum
    bands = np.exp(overall)
    fine = bands[contract.DIAGONAL : contract.COARSE]
    share = SHARE * smoothstep(fine.min() / fine.max(), UNEVEN, WHITE) * (1 - linearity(overall))
    if not share:
        return noise
    finest = np.sqrt(np.mean(bands[[contract.HORIZONTAL, contract.VERTICAL]] ** 2))
    brightness = [
        *bands[[contract.COARSEST, contract.COARSE, contract.MIDDLE]],
        finest,
        bands[contract.DIAGONAL],
    ]
    # Grey is three equal channels to the estimator, which makes its brightness √3 times as large.
    deviations = np.interp(RADIUS, BAND_CENTRES, brightness)[None] / 3**0.5
    # BM3D wants noise of one strength, so the network's estimate gets its noise back at that strength.
    relative = enlarged(noise_map.sigma, CELL) / usual
    estimate = picture - noise
    levelled = (estimate + noise / relative - estimate.mean(axis=(1, 2), keepdims=True)) / np.float32(usual)
    removed = levelled - filter_level_noise(levelled, deviations)
    difference = np.clip(removed * usual * relative - noise, -2 * usual * relative, 2 * usual * relative)
    difference -= gaussian_filter(difference, (0, WIDTH, WIDTH))
    return np.asarray(noise + share * difference, np.float32)

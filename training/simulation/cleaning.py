"""Takes the faint grain off a photograph that is to serve as a clean one.

Left in, it would be the only real noise that the networks see, and they would learn to keep it.
"""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.filters.bm3d.stages import filter_level_noise
from denoisecli.numerics.bases import DCT, RADIUS, mix, opponent_basis
from training.simulation.draws import blur

FLATTEST_SHARE = 0.1
# In 8-bit levels of one DCT coefficient. Less needs no cleaning; more is texture, in a picture with no sky.
NEGLIGIBLE, STRONGEST = 0.6, 3.0


def without_faint_grain(picture: Array) -> Array:
    """BM3D, told the spectrum of the flattest blocks. `picture` is height × width × 3, from 0 to 1."""
    basis = opponent_basis(np.ones(3))
    planes = mix(basis, 255 * np.moveaxis(picture, 2, 0))
    deviations = _spectrum_of_flattest(planes, picture)
    if np.sqrt(np.mean(deviations[0] ** 2)) < NEGLIGIBLE:
        return picture
    return np.moveaxis(mix(basis.T, filter_level_noise(planes, deviations)), 0, 2) / np.float32(255)


def _spectrum_of_flattest(planes: Array, picture: Array) -> Array:
    """Channels × 64: the σ of each coefficient of an 8×8 DCT."""
    rows, columns = planes.shape[1] // 8, planes.shape[2] // 8
    blocks = planes[:, : 8 * rows, : 8 * columns].reshape(3, rows, 8, columns, 8).swapaxes(2, 3)
    power = np.square(DCT @ blocks @ DCT.T).reshape(3, rows, columns, 64)
    # A block is judged with its neighbours, or those would be chosen whose noise happens to be weak.
    energy = blur(power[0, ..., 1:].mean(axis=2, keepdims=True).astype(np.float32), 1)[..., 0]
    level = picture[4 : 8 * rows : 8, 4 : 8 * columns : 8].mean(axis=2)
    usable = (level > 0.03) & (level < 0.97) & (energy > 0.01)
    if not usable.any():
        return np.zeros((3, 64))
    flattest = power[:, usable & (energy <= np.quantile(energy[usable], FLATTEST_SHARE))].mean(axis=1)
    # The lowest frequencies hold the picture's gradients, so they take the value of the next ones.
    flattest[:, RADIUS < 2] = flattest[:, (RADIUS >= 2) & (RADIUS < 3)].mean(axis=1, keepdims=True)
    return np.asarray(np.clip(np.sqrt(flattest), 0.1, STRONGEST))

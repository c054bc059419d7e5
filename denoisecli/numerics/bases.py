"""The transforms that BM3D and the noise estimates share."""

import numpy as np

from denoisecli.core.image import Array

_K = np.arange(8)
DCT = np.cos(np.outer(_K, 2 * _K + 1) * np.pi / 16) * np.where(_K == 0, 8**-0.5, 0.5)[:, None]
# Three levels of the periodic bior1.5 wavelet, scaled to unit rows as in Dabov et al.
_BIOR = np.array(
    [
        [1, 1, 1, 1, 1, 1, 1, 1],
        [21, 43, 43, 21, -21, -43, -43, -21],
        [75, 53, -53, -75, -11, 11, -11, 11],
        [-11, 11, -11, 11, 75, 53, -53, -75],
        [1, -1, 0, 0, 0, 0, 0, 0],
        [0, 0, 1, -1, 0, 0, 0, 0],
        [0, 0, 0, 0, 1, -1, 0, 0],
        [0, 0, 0, 0, 0, 0, 1, -1],
    ]
)
BIOR = _BIOR / np.linalg.norm(_BIOR, axis=1, keepdims=True)

# The vertical, horizontal and radial frequency of each of a patch's 64 DCT coefficients.
DOWN, ACROSS = np.divmod(np.arange(64), 8)
RADIUS = np.hypot(DOWN, ACROSS)


def opponent_basis(grey: Array) -> Array:
    """Orthonormal rows: brightness along `grey`, then red against blue, then green against both."""
    if len(grey) == 1:
        return np.ones((1, 1))
    brightness = grey / np.linalg.norm(grey)
    red_blue = np.array([grey[2], 0, -grey[0]]) / np.hypot(grey[0], grey[2])
    return np.array([brightness, red_blue, np.cross(brightness, red_blue)])


def mix(matrix: Array, planes: Array) -> Array:
    """matrix @ planes for each pixel, in float32. BLAS would round differently from tile to tile."""
    weights = matrix.astype(np.float32)
    result: Array = weights[:, 0, None, None] * planes[0]
    for index in range(1, len(planes)):
        result += weights[:, index, None, None] * planes[index]
    return result

"""BM3D against its definition."""

import numpy as np
import pytest
from pictures import GREY
from scipy import fft

from denoisecli import add_noise
from denoisecli.filters.bm3d.passes import Pass
from denoisecli.numerics.bases import DCT


def haar(count):
    if count == 1:
        return np.ones((1, 1))
    return np.vstack([np.kron(haar(count // 2), [1, 1]), np.kron(np.eye(count // 2), [1, -1])]) / 2**0.5


@pytest.mark.parametrize("wiener", [False, True])
def test_collaborative_filtering_equals_its_definition(wiener):
    clean = GREY[60:86, 80:125] / 20
    noisy = add_noise(clean, "gaussian:sigma=1")
    guide = clean + 0.1 * noisy if wiener else noisy
    sums, weights = np.zeros_like(noisy), np.zeros_like(noisy)
    window = np.outer(np.kaiser(8, 2), np.kaiser(8, 2))
    for top in [*range(0, 18, 3), 18]:
        for left in [*range(0, 37, 3), 37]:
            near = [
                np.s_[y : y + 8, x : x + 8]
                for y, x in np.ndindex(19, 38)
                if abs(y - top) <= 16 and -16 <= x - left < 16
            ]
            # Distances are compared to 13 significant bits.
            distances = np.float32(
                [np.sum((guide[p] - guide[top : top + 8, left : left + 8]) ** 2) for p in near]
            )
            group = [near[i] for i in np.argsort(distances.view(np.uint32) >> 11, kind="stable")[:8]]
            z, pilot = (
                np.tensordot(haar(8), [fft.dctn(image[p], norm="ortho") for p in group], 1)
                for image in (noisy, guide)
            )
            gain = pilot**2 / (pilot**2 + 4) if wiener else 1.0 * (z**2 >= 4)
            weight = window / (np.sum(gain**2) + 1)
            gain[0, 0, 0] = 1
            for place, spectrum in zip(group, np.tensordot(haar(8).T, gain * z, 1), strict=True):
                sums[place] += weight * fft.idctn(spectrum, norm="ortho")
                weights[place] += weight
    result = Pass(DCT, 3, 8, np.inf, 4).run(noisy[None], np.ones(64), guide[None] if wiener else None)
    np.testing.assert_allclose(result[0], sums / weights, atol=1e-4)

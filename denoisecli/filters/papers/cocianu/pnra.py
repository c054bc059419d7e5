"""PNRA: restores each pixel from its values in several aligned frames.

The frames are blurred and their contrast raised, twice. Those versions of a pixel form a short series, whose
next term the innovations algorithm predicts. It costs some twenty passes over the stack. `contrast=0` leaves
the tones alone. docs/papers.md has the departures from Cocianu, State, Vlamos and Stefanescu 2004.
"""

import numpy as np

from denoisecli.core.image import Array, Scale
from denoisecli.core.methods import Filter
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile, trim
from denoisecli.filters.frames.plain import median_over_frames
from denoisecli.filters.parameters import COCIANU, MEAN
from denoisecli.filters.windows.averages import binomial_sum

# An innovation with less than this share of its variable's variance is rounding error.
DEGENERATE = 1e-9


def s_curve(values: Array, scale: Scale, contrast: float) -> Array:
    """The Lagrange cubic that fixes black, mid-grey and white, with slope 1 + contrast/2 in the middle."""
    t = np.clip((values - scale.low) / scale.span, 0, 1)
    result: Array = scale.low + scale.span * (t + contrast * t * (1 - t) * (2 * t - 1))
    return result


def pnra(tile: Tile, mean: float, contrast: float, p: float) -> Array:
    frames = tile.data.astype(np.float64) - mean
    x2 = s_curve(binomial_sum(frames) / 16, tile.scale, contrast)
    x3 = s_curve(x2, tile.scale, contrast)
    z1, z2, z3 = (x - x.mean(axis=2, keepdims=True) for x in (trim(frames, 1), x2, x3))
    z4 = z3 + (-1.0) ** np.arange(1, frames.shape[2] + 1) * tile.scale.span / p

    def covariance(a: Array, b: Array) -> Array:
        total: Array = np.einsum("ijk,ijk->ij", a, b)[..., None]
        return np.asarray(total / (frames.shape[2] - 1))

    # The innovations algorithm, on the innovations themselves: θ = K(z, uₖ) / vₖ, where vₖ = K(uₖ, uₖ).
    innovations: list[tuple[Array, Array]] = []

    def predict(z: Array) -> Array:
        prediction = np.zeros_like(z)
        for innovation, inverse_variance in innovations:
            prediction += covariance(z - prediction, innovation) * inverse_variance * innovation
        return prediction

    for z in (z1, z2, z3):
        innovation = z - predict(z)
        variance = covariance(innovation, innovation)
        real = variance > DEGENERATE * covariance(z, z) + (1e-10 * tile.scale.span) ** 2
        innovations.append((innovation, np.divide(1, variance, out=np.zeros_like(variance), where=real)))
    result: Array = x3.mean(axis=2) + median_over_frames(predict(z4))
    return result


FILTERS = (
    Filter(
        name="pnra",
        summary="From several frames: blur, contrast, and linear prediction by the innovations algorithm.",
        citation=COCIANU,
        params=(
            MEAN,
            Param("contrast", "float", 0.05, "steepness of the S-curve; 0 is none", high=1),
            Param("p", "float", 100, "the alternating term is the data range over p", 1, 1e9),
        ),
        apply=pnra,
        margin=lambda values: 1,
        stack=True,
    ),
)

"""SciPy's and scikit-image's denoisers, behind this package's units, borders and estimate of σ.

`gaussian` is the quickest, and blurs edges as much as noise. `wavelet` is nearly as quick, and rings at
edges. `tv` takes 20 passes, and makes flat steps of smooth slopes. `nl-means` compares a patch at each of
(2 × distance + 1)² offsets; scikit-image's fast form lacks the patch's first row and column, so a mirrored
picture gives a slightly different result. Raise `sigma` or `strength` if grain stays.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.methods import Filter, Values
from denoisecli.core.params import Param, significant
from denoisecli.core.tiles import Tile, trim
from denoisecli.diagnosis.patches import nominal_range
from denoisecli.diagnosis.wavelet import channel_sigmas
from denoisecli.filters.parameters import SIGMA, estimate_sigma
from denoisecli.numerics.outliers import BEYOND_PRECISION, sparing_outliers

GRID = 384
# In units of σ. BayesShrink takes one threshold from a whole band's variance, which such a spike would raise.
SWAYS_A_BAND = 100.0
ONE_SIGMA = Param("sigma", "level", None, SIGMA.help)


def _one_sigma(image: Tile, values: Values) -> Values:
    return (
        {} if values["sigma"] is not None else {"sigma": significant(float(np.mean(channel_sigmas(image))))}
    )


def _in_sigmas(
    tile: Tile, sigma: float, denoise: Callable[[Array], Array], outlier: float = BEYOND_PRECISION
) -> Array:
    """Run `denoise` on values that start at 0 and whose noise is 1, as it then needs no other scale."""

    def scaled(data: Array) -> Array:
        low, high = float(data.min()), float(data.max())
        if sigma <= 1e-9 * (high - low) or low == high:
            return data
        return low + sigma * denoise((data - np.float64(low)) / sigma)

    return trim(sparing_outliers(tile.data, outlier * sigma, scaled), tile.margin)


def _estimate_width(image: Tile, values: Values) -> Values:
    if values["width"] is not None:
        return {}
    found = _one_sigma(image, values)
    black, white = nominal_range(image)
    # Near the best width on photographs: 0.6 pixels at σ = 4% of the range, and 1 at 10%.
    return found | {"width": significant(min(3 * ((values | found)["sigma"] / (white - black)) ** 0.5, 5), 2)}


def gaussian(tile: Tile, sigma: float | None, width: float) -> Array:
    from scipy.ndimage import gaussian_filter

    return trim(gaussian_filter(tile.data.astype(np.float64), width), tile.margin)


def nl_means(tile: Tile, sigma: float, size: int, distance: int, strength: float) -> Array:
    from skimage.restoration import denoise_nl_means

    def denoise(data: Array) -> Array:
        planes = [data] if data.shape[2] == 3 else list(np.moveaxis(data, 2, 0))
        settings: dict[str, Any] = {
            "h": strength,
            "sigma": 1.0,
            "channel_axis": 2 if data.shape[2] == 3 else None,
        }
        return np.dstack([denoise_nl_means(plane, size, distance, **settings) for plane in planes])

    return _in_sigmas(tile, sigma, denoise)


def tv(tile: Tile, sigma: float, strength: float) -> Array:
    from skimage.restoration import denoise_tv_chambolle

    # A fixed number of iterations, so that neighbouring tiles are equally smooth.
    return _in_sigmas(
        tile, sigma, partial(denoise_tv_chambolle, weight=strength, eps=0, max_num_iter=tile.margin)
    )


def wavelet(tile: Tile, sigma: float, wavelet: str) -> Array:
    from skimage.restoration import denoise_wavelet

    def denoise(data: Array) -> Array:
        extended = np.pad(data, 64, "symmetric")  # room for four levels, also in a tiny image
        return trim(denoise_wavelet(extended, 1.0, wavelet, wavelet_levels=4, rescale_sigma=False), 64)

    return _in_sigmas(tile, sigma, denoise, SWAYS_A_BAND)


def _strength(default: float, meaning: str) -> Param:
    return Param("strength", "float", default, f"{meaning}, in units of sigma", 0.01, 100)


FILTERS = (
    Filter(
        name="gaussian",
        summary="Gaussian blur, from SciPy. Set width; sigma is the noise, from which a width follows.",
        params=(
            replace(ONE_SIGMA, advisory=True),
            Param("width", "float", None, "standard deviation of the blur, in pixels", high=100),
        ),
        estimate=_estimate_width,
        apply=gaussian,
        margin=lambda values: int(4 * values["width"] + 0.5),
    ),
    Filter(
        name="nl-means",
        summary="Averages pixels whose surroundings look alike, from scikit-image.",
        citation="Buades, Coll and Morel 2005",
        params=(
            ONE_SIGMA,
            Param("size", "odd", 5, "side of a patch", 3, 21),
            Param("distance", "int", 6, "how far to search, in pixels", 1, 30),
            _strength(0.7, "the cut-off h"),
        ),
        estimate=_one_sigma,
        apply=nl_means,
        margin=lambda values: values["size"] // 2 + values["distance"] + 1,
        colour=True,
        grid=GRID,
    ),
    Filter(
        name="tv",
        summary="Total variation, from scikit-image. Flat areas with sharp edges, for drawings.",
        citation="Chambolle 2004",
        params=(SIGMA, _strength(0.75, "weight of the variation")),
        estimate=estimate_sigma,
        apply=tv,
        margin=lambda values: 20,
        grid=GRID,
    ),
    Filter(
        name="wavelet",
        summary="BayesShrink wavelet thresholding, from scikit-image.",
        citation="Chang, Yu and Vetterli 2000",
        params=(
            SIGMA,
            Param("wavelet", "choice", "sym4", "the wavelet", choices=("haar", "db2", "sym4", "sym8")),
        ),
        estimate=estimate_sigma,
        apply=wavelet,
    ),
)

"""Lee's local-statistics filter, and Bormane and Sontakke's version of it for impulses.

`lee` moves a pixel towards its window's mean by the share of the window's variance that noise explains, so
flat areas are smoothed and edges stay. It costs two running sums. Raise `sigma` or `size` if grain stays.
`adaptive-lee` leaves impulses out of the window, and grows it in flat areas, pixel by pixel.

Lee, "Digital image enhancement and noise filtering by use of local statistics", IEEE Transactions on
Pattern Analysis and Machine Intelligence, 1980. docs/papers.md has the departures from Bormane and Sontakke.
"""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.methods import Filter, Values
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile, trim
from denoisecli.diagnosis.wavelet import channel_sigmas
from denoisecli.filters.parameters import BORMANE, SIGMA, SIZE, half_size, one_or_many
from denoisecli.numerics.windows import sum_and_spread


def shrink_to_mean(data: Array, size: int, variance: float, white: float | None = None) -> Array:
    """y = m + b(x − m). With `white`, the noise is multiplicative and has that variance at that level."""
    count = size * size
    total, spread = sum_and_spread(data, size)
    mean = total / count
    if white is None:
        noise = variance * count * count
        # 1 − b, in the fewest passes: this is the filter's hot path.
        pull = np.maximum(spread, max(noise, 1e-300))
        np.divide(noise, pull, out=pull)
    else:
        relative = variance / (white * white)
        noise_map = relative * mean * mean
        signal = np.maximum((spread / (count * count) - noise_map) / (1 + relative), 0)
        pull = noise_map / np.maximum(noise_map + signal, 1e-300)
    centre = trim(data, size // 2)
    mean -= centre
    mean *= pull
    mean += centre
    return mean


def lee(tile: Tile, size: int, sigma: float, model: str) -> Array:
    return shrink_to_mean(
        tile.data, size, sigma * sigma, tile.scale.span if model == "multiplicative" else None
    )


def estimate_lee(image: Tile, values: Values) -> Values:
    if values["sigma"] is not None:
        return {}
    sigmas = channel_sigmas(image)
    if values["model"] == "multiplicative":
        # The estimate is a median, so it is the noise at about the median brightness.
        values_seen = image.data[::4, ::4].reshape(-1, len(sigmas))
        if image.valid is not None and (kept := image.valid[::4, ::4].all(axis=2).ravel()).any():
            values_seen = values_seen[kept]
        typical = np.abs(np.median(values_seen, axis=0))
        sigmas = [
            s * image.scale.span / float(level) if level else 0.0
            for s, level in zip(sigmas, typical, strict=True)
        ]
    return {"sigma": one_or_many(sigmas)}


def adaptive_lee(
    tile: Tile, sigma: float, threshold: float, max_size: int, criterion: str, brightest: float
) -> Array:
    from denoisecli.filters.papers.bormane.adaptive_kernel import filter_rows

    low = tile.scale.low
    data = tile.data.astype(np.float64) - low
    result: Array = filter_rows(
        data, max_size // 2, sigma * sigma, threshold, brightest - low, criterion == "printed"
    )
    return result + low


FILTERS = (
    Filter(
        name="lee",
        aliases=("mmse",),
        summary="Smooths flat areas and leaves edges, by local variance.",
        citation="Lee 1980",
        params=(
            SIZE,
            SIGMA,
            Param(
                "model",
                "choice",
                "additive",
                "multiplicative is for speckle; sigma is then the noise at white",
                choices=("additive", "multiplicative"),
            ),
        ),
        estimate=estimate_lee,
        apply=lee,
        margin=half_size,
    ),
    Filter(
        name="adaptive-lee",
        summary="Lee's filter with impulse detection and a changing window. Good on impulses of one sign.",
        citation=BORMANE,
        params=(
            Param(
                "sigma", "level", "2%", "standard deviation of the noise under the impulses", per_channel=True
            ),
            Param("threshold", "float", 0.2, "the window grows while Lee's weight is below this", high=1),
            Param("max-size", "odd", 5, "largest window", 3, 51),
            Param(
                "criterion",
                "choice",
                "corrected",
                "printed is equation 7 with its signs as published",
                choices=("corrected", "printed"),
            ),
        ),
        prepare=lambda plane, values: values | {"brightest": float(plane.data.max())},
        apply=adaptive_lee,
        margin=lambda values: values["max_size"] // 2,
    ),
)

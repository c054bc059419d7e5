"""The noise models. Each works on whole rows, which are independent of each other."""

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Scale
from denoisecli.core.methods import Noise, Values
from denoisecli.core.params import LARGEST, Param
from denoisecli.core.registry import Registry

SIGMA = Param("sigma", "level", "10%", "standard deviation")
MEAN = Param("mean", "level", 0, "mean of the noise", low=-LARGEST)
AMOUNT = Param("amount", "float", 0.05, "probability that a sample is hit", high=1)


def gaussian(rows: Array, rng: "np.random.Generator", scale: Scale, sigma: float, mean: float) -> Array:
    return rows + rng.normal(mean, sigma, rows.shape)


def uniform(rows: Array, rng: "np.random.Generator", scale: Scale, low: float, high: float) -> Array:
    return rows + rng.uniform(low, high, rows.shape)


def check_interval(values: Values) -> None:
    low, high = values["low"], values["high"]
    if type(low) is type(high) and low > high:  # mixed units are checked again with the image
        raise DenoiseError("low must not be above high")


def salt_pepper(rows: Array, rng: "np.random.Generator", scale: Scale, amount: float, salt: float) -> Array:
    draw = rng.random(rows.shape)
    rows[draw < amount] = scale.low
    rows[draw < amount * salt] = scale.high
    return rows


def random_impulse(rows: Array, rng: "np.random.Generator", scale: Scale, amount: float) -> Array:
    hit = rng.random(rows.shape) < amount
    rows[hit] = rng.uniform(scale.low, scale.high, np.count_nonzero(hit))
    return rows


def speckle(rows: Array, rng: "np.random.Generator", scale: Scale, variance: float) -> Array:
    reach = (3 * variance) ** 0.5
    return np.asarray(rows * (1 + rng.uniform(-reach, reach, rows.shape)))


def poisson(rows: Array, rng: "np.random.Generator", scale: Scale, peak: float) -> Array:
    photon = scale.span / peak
    counts: Array = rng.poisson(np.clip((rows - scale.low) / photon, 0, 1e15))
    return scale.low + photon * counts


def correlated(
    rows: Array, rng: "np.random.Generator", scale: Scale, sigma: float, rho: float, mean: float
) -> Array:
    from scipy.signal import lfilter

    shocks = np.asarray(rng.normal(0, sigma, rows.shape))
    shocks[:, 1:] *= (1 - rho * rho) ** 0.5  # every column then has variance σ², the first too
    field: Array = lfilter([1.0], [1.0, -rho], shocks, axis=1)
    return rows + mean + field


NOISES = Registry(
    "noise",
    [
        Noise(name="none", summary="No noise.", apply=lambda rows, rng, scale: rows),
        Noise(
            name="gaussian", summary="Additive white Gaussian noise.", params=(SIGMA, MEAN), apply=gaussian
        ),
        Noise(
            name="uniform",
            summary="Additive noise, uniform over an interval.",
            params=(
                Param("low", "level", "-10%", "bottom of the interval", low=-LARGEST),
                Param("high", "level", "10%", "top of the interval", low=-LARGEST),
            ),
            check=check_interval,
            apply=uniform,
        ),
        Noise(
            name="salt-pepper",
            summary="Samples turned black or white.",
            params=(AMOUNT, Param("salt", "float", 0.5, "share of the hits that are white", high=1)),
            apply=salt_pepper,
        ),
        Noise(
            name="random-impulse",
            summary="Samples replaced by a uniform value of the data range.",
            params=(AMOUNT,),
            apply=random_impulse,
        ),
        Noise(
            name="speckle",
            summary="Multiplicative noise x(1 + n), with n uniform around 0.",
            params=(Param("variance", "float", 0.04, "variance of n", high=100),),
            apply=speckle,
        ),
        Noise(
            name="poisson",
            summary="Photon noise.",
            params=(Param("peak", "float", 30, "photons at the top of the data range", 0.001, 1e9),),
            apply=poisson,
        ),
        Noise(
            name="correlated",
            summary="Gaussian noise that is AR(1) along rows.",
            params=(SIGMA, Param("rho", "float", 0.7, "correlation of neighbours", -0.999, 0.999), MEAN),
            apply=correlated,
        ),
    ],
)

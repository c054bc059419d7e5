"""NFPCA: decorrelate the noise along rows, then apply MNR to each principal component.

Rows are cut into blocks, which are turned into the eigenvectors of the noise's covariance. Each component
is then a narrow picture with noise of its own strength. It costs about what `mnr` does. Give `rho`, or a
`sample` of the noise. docs/papers.md has the departures from Cocianu, State, Vlamos and Stefanescu 2004.
"""

from functools import partial

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, type_limits
from denoisecli.core.methods import Filter, Values
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile, mirrored
from denoisecli.diagnosis.wavelet import DETAIL, channel_sigmas
from denoisecli.filters.papers.cocianu.mnr import WAVELET_PARAMS, keep_significant, wavelet_margin
from denoisecli.filters.parameters import COCIANU, MEAN, SIGMA, one_or_many


def ar1_correlation(rho: float, block: int) -> Array:
    positions = np.arange(block)
    return np.asarray(np.power(rho, np.abs(positions[:, None] - positions)))


def sample_covariance(sample: Array, block: int) -> Array:
    """The covariance of the row blocks of a noise-only image."""
    rows = np.moveaxis(sample, 2, 0)[..., : sample.shape[1] // block * block].astype(np.float64)
    vectors = (rows - rows.mean(axis=(1, 2), keepdims=True) if rows.size else rows).reshape(-1, block)
    if len(vectors) <= block or not np.isfinite(vectors).all():
        raise DenoiseError(f"nfpca: the sample needs more than {block} blocks of {block} finite pixels")
    return np.cov(vectors, rowvar=False)


def _sine_basis(size: int) -> Array:
    steps = np.arange(1, size + 1)
    basis: Array = np.sin(np.outer(steps, steps) * np.pi / (size + 1)) * (2 / (size + 1)) ** 0.5
    return basis


def exact_components(covariance: Array) -> Array:
    """Unit eigenvectors as columns, the largest eigenvalue first."""
    if np.array_equal(covariance, covariance[0, 0] * np.eye(len(covariance))):
        # Any basis fits white noise. This one is the limit as rho goes to 0, so the result is continuous.
        return _sine_basis(len(covariance))
    return np.linalg.eigh(covariance)[1][:, ::-1]


def hebbian_components(covariance: Array) -> Array:
    """The same by Sanger's rule, Δwᵢ = η yᵢ(x − Σ_{j≤i} yⱼwⱼ), averaged over the inputs.

    Neurons learn one after another, so that each can have the rate that suits its eigenvalue.
    """
    size = len(covariance)
    weights = _sine_basis(size)
    for neuron in range(size):
        residual = np.eye(size) - weights[:, :neuron] @ weights[:, :neuron].T
        seen = residual @ covariance @ residual
        w = residual @ (weights[:, neuron] + 1e-9 * np.cos(np.arange(size)))
        w /= np.linalg.norm(w)
        largest = np.abs(seen).sum(axis=1).max()  # bounds the eigenvalues, and so keeps the rule stable
        for _ in range(100_000 if largest > 1e-12 * covariance.max() else 0):
            drive = seen @ w
            change = 0.5 / largest * (drive - (w @ drive) * w)
            w += change
            if change @ change < 1e-26:
                break
        weights[:, neuron] = w / np.linalg.norm(w)
    return weights


def estimate(image: Tile, values: Values) -> Values:
    if values["sigma"] is not None or values["sample"] is not None:
        return {}
    # Correlation moves noise out of the finest wavelet band, by a share that rho fixes.
    share = float(DETAIL @ ar1_correlation(values["rho"], len(DETAIL)) @ DETAIL) ** 0.5
    return {"sigma": one_or_many([sigma / share for sigma in channel_sigmas(image)])}


def nfpca(
    plane: Tile,
    sigma: float,
    mean: float,
    rho: float,
    block: int,
    sample: Array | None,
    solver: str,
    levels: int,
    k: float,
    kernel: str,
) -> Array:
    covariance = (
        sigma**2 * ar1_correlation(rho, block) if sample is None else sample_covariance(sample, block)
    )
    basis = hebbian_components(covariance) if solver == "hebbian" else exact_components(covariance)
    height, width = plane.data.shape
    columns = mirrored(np.arange(width + -width % block), width)
    blocks = plane.data[:, columns].reshape(height, -1, block).astype(np.float64)
    result = np.zeros_like(blocks)
    cleaned = np.empty(blocks.shape[:2])
    for vector in basis.T:
        deviation = max(float(vector @ covariance @ vector), 0) ** 0.5
        denoise = partial(keep_significant, sigma=deviation, levels=levels, k=k, kernel=kernel)
        plane.tiler.map(
            denoise, blocks @ vector, cleaned, type_limits(cleaned.dtype), wavelet_margin(levels, kernel)
        )
        result += cleaned[..., None] * vector
    return result.reshape(height, -1)[:, :width] - mean


FILTERS = (
    Filter(
        name="nfpca",
        summary="mnr on the noise's principal components, for noise that is correlated along rows.",
        citation=COCIANU,
        params=(
            SIGMA,
            MEAN,
            Param("rho", "float", 0, "correlation of the noise between neighbours in a row", -0.999, 0.999),
            Param("block", "int", 8, "pixels in a block", 2, 32),
            Param("sample", "file", None, "noise-only image to learn from, in place of sigma and rho"),
            Param(
                "solver",
                "choice",
                "exact",
                "hebbian is the paper's PCA network",
                choices=("exact", "hebbian"),
            ),
            *WAVELET_PARAMS,
        ),
        estimate=estimate,
        apply=nfpca,
    ),
)

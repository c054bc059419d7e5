"""HRBA, HSBA and HBA: restoration from several frames, with each row as a random vector.

A row's covariances have a rank below the number of frames, so all the algebra happens in the span of the
samples. Arrays are rows × width × frames; superscript 1 is the blurred frames and 2 the frames themselves.
A row costs a few decompositions the size of the number of frames. docs/papers.md has the departures from
Cocianu, State, Vlamos and Stefanescu 2004.
"""

from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.methods import Filter
from denoisecli.core.params import Param
from denoisecli.core.tiles import Tile, trim
from denoisecli.filters.parameters import COCIANU, MEAN
from denoisecli.filters.windows.averages import binomial_sum

# Eigenvalues below this share of the largest are rounding error.
RANK_TOLERANCE = 1e-10
# HBA's ridge, as a share of the mean variance of a row's pixels.
RIDGE = 0.01


class RowStatistics(NamedTuple):
    base: Array  # T(μ¹)
    shift: Array  # μ² − μ¹
    d1: Array  # Σ₁ = d1 d1ᵀ
    d2: Array
    floor: float  # a variance that is rounding error at this data range


def row_statistics(tile: Tile, mean: float) -> RowStatistics:
    frames = tile.data.astype(np.float64) - mean
    blurred, plain = binomial_sum(frames) / 16, trim(frames, 1)
    mu1, mu2 = blurred.mean(axis=2, keepdims=True), plain.mean(axis=2, keepdims=True)
    root = (frames.shape[2] - 1) ** 0.5
    d1, d2 = np.ascontiguousarray((blurred - mu1) / root), np.ascontiguousarray((plain - mu2) / root)
    return RowStatistics(np.clip(mu1, *tile.scale), mu2 - mu1, d1, d2, (1e-10 * tile.scale.span) ** 2)


def _gram_eigen(factor: Array, floor: float) -> tuple[Array, Array]:
    """Reciprocal eigenvalues (0 outside the rank) and eigenvectors of factorᵀ factor, smallest first."""
    values, vectors = np.linalg.eigh(factor.mT @ factor)
    real = values > np.maximum(RANK_TOLERANCE * values[:, -1:], floor)
    return np.divide(1, values, out=np.zeros_like(values), where=real)[..., None], vectors


def hrba(tile: Tile, mean: float, rho: float) -> Array:
    rows = row_statistics(tile, mean)
    inverse, vectors = _gram_eigen(rows.d2, rows.floor)
    # Σ₁₂ Σ₂₂⁺ = d1 (d2ᵀ d2)⁺ d2ᵀ
    regression = rows.d1 @ (vectors @ (inverse * (vectors.mT @ (rows.d2.mT @ rows.shift))))
    result: Array = rows.base + rho * regression
    return result[..., 0]


def hsba(tile: Tile, mean: float, strength: float, features: int) -> Array:
    rows = row_statistics(tile, mean)
    factor = np.concatenate([rows.d1, rows.d2, rows.shift], axis=2)  # S_m = factor factorᵀ
    inverse, vectors = _gram_eigen(factor, rows.floor)
    phi = factor @ (vectors[..., -features:] * np.sqrt(inverse[:, -features:]).mT)
    # A = Φ Λ^(-1/2) Ψ with Ψ orthogonal, so step 7's A A⁺ is the projection Φ Φᵀ, whatever Ψ is.
    result: Array = rows.base + strength * (phi @ (phi.mT @ rows.base))
    return result[..., 0]


def hba(tile: Tile, mean: float, strength: float, features: int) -> Array:
    rows = row_statistics(tile, mean)
    # Deviations from a mean sum to zero, so one frame of each adds nothing to the span.
    span = np.linalg.qr(np.concatenate([rows.d1[..., 1:], rows.d2[..., 1:], rows.shift], axis=2))[0]
    d1, d2 = span.mT @ rows.d1, span.mT @ rows.d2
    variance = np.square(rows.d2).sum(axis=2).mean(axis=1)[:, None, None]
    ridge = np.maximum(RIDGE * variance, rows.floor) * np.eye(span.shape[2])
    whiten = np.linalg.inv(np.linalg.cholesky(d2 @ d2.mT + ridge))
    ratios, vectors = np.linalg.eigh(whiten @ (d1 @ d1.mT + ridge) @ whiten.mT)
    phi = whiten.mT @ vectors  # eigenvectors of Σ₂⁻¹ Σ₁
    phi /= np.linalg.norm(phi, axis=1, keepdims=True)
    # In grey levels of 0..255, so that the order is the same at every bit depth.
    separation = (phi.mT @ (span.mT @ rows.shift))[..., 0] * 255 / tile.scale.span
    merit = separation**2 / (1 + ratios) + np.log(2 + ratios + 1 / ratios)
    best = np.argsort(-merit, axis=1, kind="stable")[:, :features]
    # A direction in which the two samples do not differ is no feature.
    informative = np.take_along_axis(merit, best, axis=1) > np.log(4) + 1e-9
    chosen = span @ (np.take_along_axis(phi, best[:, None], axis=2) * informative[:, None])
    result: Array = rows.base + strength * (chosen @ (chosen.mT @ rows.base))
    return result[..., 0]


FEATURE_PARAMS = (
    MEAN,
    Param("strength", "float", 0.05, "weight of the feature term; large values brighten", high=1),
    Param("features", "int", 3, "features kept for each row", 1, 1000),
)

FILTERS = tuple(
    Filter(
        name=name,
        summary=summary,
        citation=COCIANU,
        params=params,
        apply=apply,
        margin=lambda _: 1,
        stack=True,
    )
    for name, summary, params, apply in (
        (
            "hrba",
            "From several frames: their blurred mean, corrected by regression along each row.",
            (MEAN, Param("rho", "float", 0.5, "weight of the regression term", high=10)),
            hrba,
        ),
        (
            "hsba",
            "From several frames: their blurred mean plus scatter-matrix features.",
            FEATURE_PARAMS,
            hsba,
        ),
        ("hba", "From several frames: their blurred mean plus Bhattacharyya features.", FEATURE_PARAMS, hba),
    )
)

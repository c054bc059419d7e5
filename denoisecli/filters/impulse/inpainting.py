"""Restores damaged samples from what is around them, and from similar patches.

The patches' part is BM3D's thresholding, repeated with a falling threshold while the good samples are held.
It continues edges and patterns, but makes too much of random texture; a smooth surface through the good
samples does the opposite. A mix beats both, and a trial on some good samples, as if they were damaged, shows
which mix. It costs about ten light passes of BM3D.

Arrays are channels × height × width in float32, on a scale of 0..255.

Guleryuz, "Nonlinear approximation based image recovery using adaptive sparse reconstructions and iterated
denoising", IEEE Transactions on Image Processing, 2006. Smith and Wessel, "Gridding with continuous
curvature splines in tension", Geophysics, 1990.
"""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.filters.bm3d.passes import Pass
from denoisecli.numerics.bases import DCT, mix, opponent_basis

SPARSIFY = Pass(DCT, 5, 8, np.inf)
TRIAL_THRESHOLDS, FINAL_THRESHOLDS = np.geomspace(15, 3, 7), np.geomspace(5, 2.5, 3)
MOMENTUM = 0.8
# With fewer damaged samples than this, the picture is no better for the iterations.
FEW = 0.002
# A first guess is a weighted mean of the good samples nearby. Each wider blur has so much less weight than
# the last that it matters only where that found none.
BLURS_AND_WEIGHTS = (0.6, 1), (1.2, 0.05), (2.4, 0.002), (5, 1e-4)
TENSION = 0.2  # keeps the surface from overshooting
SURFACE_STEPS = 16
HELD_OUT = 0.04  # of the good samples
USUAL_SURFACE_SHARE, TRUSTED_COUNT = 0.25, 100


def blurred(planes: Array, sigma: float) -> Array:
    from scipy.ndimage import gaussian_filter

    return np.asarray(gaussian_filter(planes, (0, sigma, sigma), truncate=3))


def sparsified(planes: Array, threshold: float) -> Array:
    basis = opponent_basis(np.ones(len(planes)))
    return mix(basis.T, SPARSIFY.run(mix(basis, planes), np.array(threshold**2)))


def _first_guess(planes: Array, damaged: Array, blurs: int | None = None) -> Array:
    known = (~damaged).astype(np.float32)
    weight: Array = np.full((1, 1, 1), 1e-12, np.float32)
    total = weight * planes.mean(axis=(1, 2), keepdims=True)
    for sigma, share in BLURS_AND_WEIGHTS[:blurs]:
        total, weight = total + share * blurred(planes * known, sigma), weight + share * blurred(known, sigma)
    return np.where(damaged, total / weight, planes)


def _from_patches(start: Array, damaged: Array, thresholds: Array) -> Array:
    current = previous = start
    for threshold in thresholds:
        ahead, previous = current + MOMENTUM * (current - previous), current
        current = np.where(damaged, sparsified(ahead, threshold), start)
    return current


def fill(planes: Array, damaged: Array, few: bool) -> Array:
    if few:
        return _first_guess(planes, damaged, 2)
    held_out = ~damaged & (np.random.default_rng(0).random(planes.shape) < HELD_OUT)
    hidden = damaged | held_out
    trial = _from_patches(_first_guess(planes, hidden), hidden, TRIAL_THRESHOLDS)
    share = _best_share((planes - trial)[held_out], (_surface(trial, hidden) - trial)[held_out])
    patched = _from_patches(np.where(damaged, trial, planes), damaged, FINAL_THRESHOLDS)
    return np.asarray(patched + share * (_surface(patched, damaged) - patched))


def _best_share(errors: Array, steps: Array) -> float:
    """Of the steps that would mend the errors best. The fewer they are, the nearer it is to the usual."""
    measured = np.clip(float(errors @ steps) / (float(steps @ steps) + 1e-9), 0, 1)
    return float(np.average([measured, USUAL_SURFACE_SHARE], weights=[len(errors), TRUSTED_COUNT]))


def _laplacian(planes: Array) -> Array:
    around = np.pad(planes, [(0, 0), (1, 1), (1, 1)], "edge")
    return np.asarray(
        4 * planes - around[:, 1:-1, 2:] - around[:, 1:-1, :-2] - around[:, 2:, 1:-1] - around[:, :-2, 1:-1]
    )


def _surface(start: Array, damaged: Array) -> Array:
    """The least bent one, by conjugate gradients. Colour is held stiffer the smoother the picture's is."""
    basis = opponent_basis(np.ones(len(start)))
    bending = np.square(_laplacian(mix(basis, start))).mean(axis=(1, 2)) + 1e-6
    stiffness = basis.T @ np.diag(np.clip(bending[0] / bending, 1, 30)) @ basis

    def force(planes: Array) -> Array:
        curved = _laplacian(mix(stiffness, planes))
        return np.asarray((_laplacian(curved) + np.float32(TENSION) * curved) * damaged)

    surface, residual = start.copy(), -force(start)
    direction, size = residual.copy(), float(np.square(residual).sum())
    for _ in range(SURFACE_STEPS):
        pushed = force(direction)
        if (resistance := float((direction * pushed).sum())) <= 1e-9:
            break
        surface += size / resistance * direction
        residual -= size / resistance * pushed
        size, previous = float(np.square(residual).sum()), size
        direction = residual + size / previous * direction
    return surface

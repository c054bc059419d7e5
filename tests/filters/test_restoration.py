"""Cocianu et al.: from one image, and from several frames."""

from functools import partial

import literal
import numpy as np
import pytest
from support import sample

from denoisecli import DenoiseError, Tile, add_noise, denoise
from denoisecli.core.cores import Cores
from denoisecli.core.image import Scale
from denoisecli.core.tiles import Tiler
from denoisecli.filters.papers.cocianu.mnr import noise_gains
from denoisecli.filters.papers.cocianu.nfpca import hebbian_components
from denoisecli.filters.papers.cocianu.simulated_noise import less_simulated_noise

CLEAN = sample("camera")[100:124, 200:232].astype(float)
NOISY = add_noise(CLEAN, "gaussian:sigma=10,mean=50")
restore = partial(denoise, data_range=255)


def ar1(rho, size):
    return np.array([[rho ** abs(i - j) for j in range(size)] for i in range(size)])


def average_field(shape, distribution="normal", samples=20):
    wall = Tile(np.zeros(shape), 0, Scale(0, 255), Tiler(Cores(1)))
    return -less_simulated_noise(wall, 10, 50, samples, distribution, 0)


def test_wavelet_noise_is_as_published():
    assert noise_gains("b3", 4) == pytest.approx([0.8908, 0.2007, 0.0855, 0.0412], abs=5e-5)
    assert noise_gains("linear", 4) == pytest.approx([0.8004, 0.2729, 0.1198, 0.0578], abs=5e-5)


@pytest.mark.parametrize("kernel, levels", [("b3", 3), ("linear", 4), ("b3", 1)])
def test_mnr(kernel, levels):
    result = restore(NOISY, f"mnr:sigma=10,mean=50,levels={levels},kernel={kernel}")
    np.testing.assert_allclose(result, literal.mnr(NOISY, 10, levels, kernel=kernel) - 50, atol=1e-9)


@pytest.mark.parametrize("distribution", ["normal", "uniform"])
def test_amvr(distribution):
    field = average_field(NOISY.shape, distribution)
    expected = literal.each_window(NOISY - field, 3, lambda w: literal.lee(w, 100 * (1 + 1 / 20)))
    np.testing.assert_allclose(restore(NOISY, f"amvr:sigma=10,mean=50,distribution={distribution}"), expected)
    large = average_field((300, 300), distribution)
    assert (large.mean(), large.var()) == pytest.approx((50, 100 / 20), rel=0.02)


def test_simulation_does_not_know_the_noise():
    noise = add_noise(np.zeros((200, 200)), "gaussian:sigma=10", seed=0)
    assert abs(np.corrcoef(noise.ravel(), average_field(noise.shape, samples=1).ravel())[0, 1]) < 0.02


def test_mnr2_equals_the_papers_steps_on_wavelet_planes():
    spread = np.random.default_rng(1).normal(0, 10, NOISY.shape)
    fields = [average_field(NOISY.shape) + spread, average_field(NOISY.shape) - spread]
    planes, smooth = literal.a_trous(NOISY, 3, "b3")
    variants = []
    for field in fields:
        field_planes, field_smooth = literal.a_trous(field, 3, "b3")
        variants.append(smooth - field_smooth + sum(w - e for w, e in zip(planes, field_planes, strict=True)))
    expected = literal.mnr(np.mean(variants, axis=0), 10 * (1 + 1 / 20) ** 0.5, 3)
    np.testing.assert_allclose(restore(NOISY, "mnr2:sigma=10,mean=50,levels=3"), expected, atol=1e-9)


@pytest.mark.parametrize("solver", ["exact", "hebbian"])
def test_nfpca(solver):
    result = restore(NOISY, f"nfpca:sigma=10,mean=50,rho=0.6,block=4,levels=2,solver={solver}")
    np.testing.assert_allclose(result, literal.nfpca(NOISY, 100 * ar1(0.6, 4), 2) - 50, atol=1e-6)


def test_nfpca_learns_from_a_sample():
    noise = add_noise(np.zeros((64, 64)), "correlated:sigma=10,rho=0.6")
    np.save("noise.npy", noise)
    expected = literal.nfpca(NOISY, np.cov(noise.reshape(-1, 4), rowvar=False), 2)
    np.testing.assert_allclose(restore(NOISY, "nfpca:sample=noise.npy,block=4,levels=2"), expected, atol=1e-6)


@pytest.mark.parametrize(
    "covariance", [ar1(0.9, 8), ar1(-0.5, 8), np.cov(np.random.default_rng(0).random((6, 20)))]
)
def test_hebbian_solver_finds_the_eigenvectors(covariance):
    alignment = hebbian_components(covariance).T @ np.linalg.eigh(covariance)[1][:, ::-1]
    np.testing.assert_allclose(np.abs(alignment), np.eye(len(covariance)), atol=1e-5)


def frames_of(width, count):
    return add_noise(CLEAN[:6, :width], "gaussian:sigma=12,mean=30", copies=count)


@pytest.mark.parametrize("width, count", [(20, 4), (7, 10), (12, 2)])
def test_hrba_and_hsba(width, count):
    frames = frames_of(width, count)
    expected = literal.each_row(frames, 30, partial(literal.hrba, rho=0.7))
    np.testing.assert_allclose(restore(frames, "hrba:mean=30,rho=0.7"), expected, atol=1e-7)
    expected = literal.each_row(frames, 30, partial(literal.hsba, strength=0.3, features=2))
    np.testing.assert_allclose(restore(frames, "hsba:mean=30,strength=0.3,features=2"), expected, atol=1e-7)


# Wider rows have a repeated eigenvalue, whose eigenvectors a full solver picks arbitrarily.
@pytest.mark.parametrize("width, count", [(11, 6), (7, 10)])
def test_hba(width, count):
    frames = frames_of(width, count)
    expected = literal.each_row(frames, 30, partial(literal.hba, strength=0.3, features=3))
    np.testing.assert_allclose(restore(frames, "hba:mean=30,strength=0.3"), expected, atol=1e-6)


@pytest.mark.parametrize("count, contrast", [(7, 0.5), (10, 0), (2, 0.5)])
def test_pnra(count, contrast):
    frames = frames_of(8, count)
    expected = literal.pnra(frames, 30, contrast, 50)
    np.testing.assert_allclose(restore(frames, f"pnra:mean=30,contrast={contrast},p=50"), expected, atol=1e-4)


@pytest.mark.parametrize("count", [4, 5])
def test_plain_baselines(count):
    frames = frames_of(8, count)
    np.testing.assert_allclose(restore(frames, "stack-mean:mean=30"), frames.mean(axis=0) - 30)
    np.testing.assert_allclose(restore(list(frames), "stack-median"), np.median(frames, axis=0))


def test_one_frame_or_unequal_frames_are_refused():
    with pytest.raises(DenoiseError, match="at least 2 frames"):
        denoise(CLEAN, "hrba")
    with pytest.raises(DenoiseError, match="differ in size"):
        denoise([CLEAN, CLEAN[1:]], "hrba")

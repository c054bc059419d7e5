"""The noise models have the statistics that they claim."""

import numpy as np
import pytest

from denoisecli import add_noise

GREY = np.full((600, 600), 100.0)


@pytest.mark.parametrize(
    "spec, mean, variance",
    [
        ("gaussian:sigma=10,mean=5", 5, 100),
        ("gaussian:sigma=10%", 0, 25.5**2),
        ("uniform:low=40,high=70", 55, 30**2 / 12),
        ("speckle:variance=0.04", 0, 100**2 * 0.04),
        ("poisson:peak=30", 0, 100 * 255 / 30),
        ("correlated:sigma=10,rho=0.8,mean=-3", -3, 100),
        ("gaussian:sigma=3+gaussian:sigma=4", 0, 25),
    ],
)
def test_mean_and_variance(spec, mean, variance):
    noise = add_noise(GREY, spec, data_range=255) - GREY
    assert noise.mean() == pytest.approx(mean, abs=0.2)
    assert noise.var() == pytest.approx(variance, rel=0.02)


def test_correlation_runs_along_rows():
    noise = add_noise(0 * GREY, "correlated:sigma=1,rho=0.8")
    assert np.mean(noise[:, 1:] * noise[:, :-1]) == pytest.approx(0.8, abs=0.02)
    assert np.mean(noise[:, 2:] * noise[:, :-2]) == pytest.approx(0.64, abs=0.02)
    assert np.mean(noise[1:] * noise[:-1]) == pytest.approx(0, abs=0.02)
    assert noise[:, 0].var() == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("salt", [0, 0.3, 1])
def test_salt_and_pepper_density(salt):
    noisy = add_noise(GREY.astype(np.uint16), f"salt-pepper:amount=0.2,salt={salt}")
    assert (np.mean(noisy == 65535), np.mean(noisy == 0)) == pytest.approx(
        (0.2 * salt, 0.2 * (1 - salt)), abs=0.003
    )


def test_random_impulses_are_uniform():
    noisy = add_noise(GREY, "random-impulse:amount=0.3", data_range=255)
    hits = noisy[noisy != 100]
    assert (hits.size / noisy.size, hits.mean(), hits.var()) == pytest.approx(
        (0.3, 127.5, 255**2 / 12), rel=0.015
    )


def test_noise_is_clipped_and_leaves_alpha_and_nan():
    image = np.full((50, 50, 4), 250, np.uint8)
    noisy = add_noise(image, "gaussian:sigma=5")
    assert noisy.min() > 200 and noisy.max() == 255 and (noisy[..., 3] == 250).all()
    assert np.isnan(add_noise(np.full((9, 9), np.nan), "salt-pepper:amount=1")).all()
    assert add_noise(np.full((50, 50), 4090, np.uint16), "gaussian", data_range=4095).max() == 4095


def test_a_seed_means_the_same_in_every_release():
    """Stored baselines depend on it. These values were recorded, and must never change."""
    assert add_noise(np.full((1, 6), 128, np.uint8), "gaussian:sigma=20", seed=1).tolist() == [
        [114, 102, 165, 128, 129, 145]
    ]

"""The filters from other libraries, and the bilateral one, against their definitions."""

import numpy as np
import pytest
import pywt
from pictures import GREY
from scipy import optimize
from support import psnr, random_image

from denoisecli import add_noise, denoise

NOISY = add_noise(GREY[90:122, 90:122] / 255, "gaussian:sigma=0.08")
SPECS = ["gaussian:width=1.2", "bilateral:sigma=0.08", "nl-means:sigma=0.08", "tv:sigma=0.08"]


def windows(image, reach):
    padded = np.pad(image, reach, "symmetric")
    return np.lib.stride_tricks.sliding_window_view(padded, (2 * reach + 1,) * 2)


def bell(reach, width):
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    return np.exp(-(x * x + y * y) / (2 * width**2))


def weighted(values, weights):
    return (values * weights).sum(axis=(2, 3)) / np.broadcast_to(weights, values.shape).sum(axis=(2, 3))


def test_gaussian():
    np.testing.assert_allclose(denoise(NOISY, "gaussian:width=1"), weighted(windows(NOISY, 4), bell(4, 1)))


@pytest.mark.parametrize("width, reach", [(1.5, 3), (0.8, 2)])
def test_bilateral(width, reach):
    around = windows(NOISY, reach)
    alike = np.exp(-((around - NOISY[..., None, None]) ** 2) / (2 * (3 * 0.05) ** 2))
    result = denoise(NOISY, f"bilateral:sigma=0.05,strength=3,width={width}")
    np.testing.assert_allclose(result, weighted(around, bell(reach, width) * alike))


def test_non_local_means():
    """scikit-image's fast form: a patch lacks its first row and column, and exp is approximate."""
    sigma, patches = 0.08, windows(np.pad(NOISY, 3, "symmetric"), 2)
    others = np.lib.stride_tricks.sliding_window_view(patches, (7, 7), (0, 1))
    squares = (others - patches[3:-3, 3:-3, :, :, None, None]) ** 2 - 2 * sigma**2
    weights = np.exp(-np.maximum(squares[:, :, 1:, 1:].sum(axis=(2, 3)) / 25, 0) / (0.7 * sigma) ** 2)
    result, errors = denoise(NOISY, "nl-means:sigma=0.08,distance=3"), []
    for centre in (1, 2):  # Some releases of scikit-image count the pixel itself twice.
        weights[..., 3, 3] = centre
        errors.append(np.abs(result - weighted(windows(NOISY, 3), weights)).mean())
    assert min(errors) < 0.03 * np.abs(result - NOISY).mean()


def test_total_variation_comes_near_its_minimum():
    def energy(flat):
        u = flat.reshape(16, 16)
        down, across = np.diff(u, axis=0, append=u[-1:]), np.diff(u, axis=1, append=u[:, -1:])
        return np.sum((u - noisy) ** 2) / 2 + 0.75 * 0.08 * np.sum(np.sqrt(down**2 + across**2 + 1e-8))

    noisy = NOISY[:16, :16]
    least = optimize.minimize(energy, noisy.ravel(), method="L-BFGS-B").fun
    assert energy(denoise(noisy, "tv:sigma=0.08").ravel()) - least < 0.1 * (energy(noisy.ravel()) - least)


def test_bayes_shrink():
    approximation, *levels = pywt.wavedec2(np.pad(NOISY, 64, "symmetric"), "sym4", level=4)
    shrunk = [
        [
            pywt.threshold(band, 0.08**2 / np.sqrt(max(np.mean(band**2) - 0.08**2, 1e-20)), "soft")
            for band in bands
        ]
        for bands in levels
    ]
    expected = pywt.waverec2([approximation, *shrunk], "sym4")[64:-64, 64:-64]
    np.testing.assert_allclose(denoise(NOISY, "wavelet:sigma=0.08"), expected, atol=1e-6)


@pytest.mark.parametrize("spec", [*SPECS, "wavelet:sigma=0.08,wavelet=haar"])
@pytest.mark.parametrize("turn", [np.transpose, np.fliplr, np.flipud])
def test_no_direction_is_preferred(spec, turn):
    result = denoise(NOISY, spec)
    # Total variation's differences look forward, and so do the patches; a mirror changes them a little.
    allowed = 0.35 if spec.startswith(("tv", "nl-means")) and turn is not np.transpose else 0.01
    assert np.abs(turn(denoise(turn(NOISY), spec)) - result).mean() < allowed * np.abs(result - NOISY).mean()


@pytest.mark.parametrize("spec", [*SPECS, "bm3d:sigma=0.08"])
@pytest.mark.parametrize("extreme", [1e4, -1e4, 1e9])
def test_one_extreme_pixel_changes_nothing_far_from_it(spec, extreme):
    image = add_noise(GREY[:128, :128] / 255, "gaussian:sigma=0.08")
    expected = denoise(image, spec)[70:, 70:]
    image[3, 3] = extreme
    assert np.abs(denoise(image, spec)[70:, 70:] - expected).max() < 0.002


@pytest.mark.parametrize("spec", ["wavelet", "nl-means", "tv", "bilateral", "bm3d", "mnr", "lee"])
def test_a_hot_pixel_does_not_stop_a_filter_that_measures_the_noise(spec):
    clean = GREY[:128, :128].astype(np.uint16) + 200
    noisy = add_noise(clean, "gaussian:sigma=20")
    expected = psnr(clean[40:], denoise(noisy, spec)[40:])
    noisy[3, 3] = 65535
    assert psnr(clean[40:], denoise(noisy, spec)[40:]) == pytest.approx(expected, abs=0.3)


def test_one_sigma_for_each_of_five_channels():
    image = random_image((24, 24, 5))
    result = denoise(image, "bm3d:sigma=0/10/20/30/40", channel_axis=2)
    removed = np.std(result - image.astype(float), axis=(0, 1)).tolist()
    assert removed[0] == 0 and removed == sorted(set(removed))

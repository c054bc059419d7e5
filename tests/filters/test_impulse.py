"""Impulses go, and nothing else changes."""

import numpy as np
import pytest
from pictures import GREY, text
from scipy import ndimage
from skimage import data, restoration
from support import psnr

from denoisecli import add_noise, denoise


def test_impulse_beats_biharmonic_inpainting_and_touches_nothing_else():
    noisy = add_noise(GREY, "salt-pepper:amount=0.5")
    extreme = np.isin(noisy, (0, 255))
    result = denoise(noisy, "impulse")
    np.testing.assert_array_equal(result[~extreme], noisy[~extreme])
    assert psnr(GREY, result) > psnr(GREY, 255 * restoration.inpaint_biharmonic(noisy, extreme))


def test_impulse_keeps_true_black_and_white():
    clean = GREY.copy()
    clean[:80, :80], clean[-80:, -80:] = 255, 0
    result = denoise(add_noise(clean, "salt-pepper:amount=0.2"), "impulse")
    assert result[:76, :76].min() >= 250 and result[-76:, -76:].max() <= 5


def test_impulse_mends_a_few_hot_and_dead_pixels():
    clean = ndimage.gaussian_filter(GREY, 2).astype(np.uint16) * 100 + 9000
    noisy = clean.copy()
    noisy[10, 10], noisy[100, 30], noisy[200, 220] = 60000, 51000, 0
    result = denoise(noisy, "impulse")
    assert np.count_nonzero(result != noisy) == 3
    assert np.abs(result.astype(int) - clean).max() < 500


@pytest.mark.parametrize("amount", [0.05, 0.6])
@pytest.mark.parametrize("texture", [data.grass, data.gravel, data.brick])
def test_impulse_beats_biharmonic_inpainting_on_textures(texture, amount):
    clean = texture()[:160, :160].clip(1, 254)
    noisy = add_noise(clean, f"salt-pepper:amount={amount}")
    peer = 255 * restoration.inpaint_biharmonic(noisy, np.isin(noisy, (0, 255)))
    assert psnr(clean, denoise(noisy, "impulse")) > psnr(clean, peer)


@pytest.mark.parametrize("amount", [0.02, 0.1, 0.3])
def test_small_print_with_random_impulses_gets_no_worse(amount):
    noisy = add_noise(text(True), f"random-impulse:amount={amount}")
    assert psnr(text(True), denoise(noisy)) >= psnr(text(True), noisy)


@pytest.mark.parametrize("amount, sigma", [(0.02, 5), (0.2, 10), (0.4, 3)])
@pytest.mark.parametrize("in_floats", [False, True])
def test_salt_and_pepper_under_grain_goes_nearly_as_well_as_that_over_it(amount, sigma, in_floats):
    clean, scale = (GREY / 255, 255) if in_floats else (GREY, 1)
    impulses, grain = f"salt-pepper:amount={amount}", f"gaussian:sigma={sigma / scale}"
    under, over = (
        psnr(GREY, scale * denoise(add_noise(clean, spec)))
        for spec in (f"{impulses}+{grain}", f"{grain}+{impulses}")
    )
    assert under > over - 3

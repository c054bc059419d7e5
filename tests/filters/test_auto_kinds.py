"""Kinds of noise that are easy to miss, and kinds of signal that are easy to take for noise."""

import numpy as np
import pytest
from pictures import COLOUR, GREY
from scipy import ndimage
from support import psnr, sample

from denoisecli import DenoiseWarning, add_noise, denoise
from denoisecli.diagnosis.stains import has_separate_stains

FACE = COLOUR


@pytest.fixture
def rng():
    return np.random.default_rng(5)


def in_bytes(values):
    return np.uint8(np.clip(np.rint(values), 0, 255))


def gain(clean, noisy, where=..., result=None):
    result = denoise(noisy) if result is None else result
    return psnr(clean[where], result[where]) - psnr(clean[where], noisy[where])


def grain(rng, shape, width):
    field = ndimage.gaussian_filter(rng.normal(size=shape), width)
    return field / field.std()


@pytest.mark.parametrize("width, sigma", [(1, 8), (1.5, 12), (2, 10)])
def test_film_grain_that_is_several_pixels_wide(rng, width, sigma):
    clean = 30 + 0.75 * ndimage.zoom(FACE[40:168, 64:192, 1].astype(float), 3)
    assert gain(clean, in_bytes(clean + sigma * grain(rng, clean.shape, width))) > 2


@pytest.mark.parametrize("width", [1, 1.6])
def test_speckle_that_is_several_pixels_wide(rng, width):
    clean = 15 + 0.4 * ndimage.zoom(GREY[:128, :128].astype(float), 3)
    amplitude = np.hypot(*(grain(rng, clean.shape, width) for _ in range(2)))
    assert gain(clean, in_bytes(clean * amplitude / amplitude.mean())) > 5


@pytest.mark.parametrize("dark, light, channels", [(6, 1.5, 1), (10, 2, 1), (6, 1, 3)])
def test_grain_in_the_shadows_alone(rng, dark, light, channels):
    clean = np.linspace(0.9, 1, 400)[:, None] * np.full((320, 1, 3), (225, 220, 200))
    clean[:, :90] *= 0.35
    clean[100:228, 200:328] = FACE[::2, ::2]
    noise = rng.normal(size=(320, 400, channels)) * np.where(clean.mean(2, keepdims=True) < 120, dark, light)
    assert gain(clean, in_bytes(clean + noise), np.s_[:, :80]) > 5


@pytest.mark.parametrize("samples, shown, least", [(100, True, 4), (16, True, 7), (10, False, 9)])
def test_a_renderers_grain(rng, samples, shown, least):
    light = (FACE / 255) ** 2.2 + 0.02
    noisy = light * rng.gamma(samples, 1 / samples, (256, 256, 1))
    pair = [in_bytes(255 * each ** (1 / 2.2)) if shown else np.float32(each) for each in (light, noisy)]
    assert gain(*pair) > least


@pytest.mark.parametrize("padding", [-3024, -1024, 0, 30_000])
def test_grain_beside_undeclared_padding(rng, padding):
    radius = np.hypot(*(np.indices((384, 384)) - 191.5))
    tissue = 30 + 12 * (grain(rng, radius.shape, 6) > 0)
    clean = ndimage.gaussian_filter(np.select([radius < 120, radius < 130], [tissue, 1200], -1000.0), 1.1)
    noise = grain(rng, radius.shape, 0.7)
    noisy = np.int16(
        np.where(
            radius > 192, padding, np.rint(clean + 4 * (noise - 0.7 * ndimage.gaussian_filter(noise, 3)))
        )
    )
    result = denoise(noisy)
    assert gain(clean, noisy, radius < 110, result) > 5 and (result[radius > 194] == padding).all()


def crowded_sky(rng, width, density):
    fine = np.zeros((1024, 1024))
    count = int(density * 256**2)
    np.add.at(
        fine, tuple(rng.integers(0, 1024, (2, count))), np.minimum(80 * (1 + rng.pareto(1.3, count)), 2e4)
    )
    return 300 + ndimage.gaussian_filter(fine, 4 * width).reshape(256, 4, 256, 4).sum((1, 3))


@pytest.mark.parametrize("width, density", [(0.3, 0.3), (0.5, 0.1), (0.8, 0.15), (1.3, 0.05)])
def test_crowded_stars_keep_their_height(rng, width, density):
    clean = crowded_sky(rng, width, density)
    noisy = np.float32(rng.normal(clean, 4))
    result, sky = denoise(noisy), ndimage.median_filter(clean, 15)
    peaks = (clean == ndimage.maximum_filter(clean, 3)) & (clean - sky > 60) & (clean - sky < 400)
    assert (
        np.median((result - sky)[peaks] / (clean - sky)[peaks]) > 0.9
        and gain(clean, noisy, result=result) > -1
    )


def test_a_warning_where_stars_were_removed(rng, monkeypatch):
    # The shipped weights keep these stars, so a denoiser that takes them for noise stands in.
    def remove_stars(picture, noise, removal, put):
        points = picture.data - ndimage.median_filter(picture.data, (5, 5, 1))
        put(np.s_[:, :], np.moveaxis(points / noise.normalisation.unit, 2, 0))

    monkeypatch.setattr("denoisecli.filters.learned.pages.remove_noise", remove_stars)
    with pytest.warns(DenoiseWarning, match="bright points.*sigma="):
        denoise(np.float32(rng.normal(crowded_sky(rng, 0.5, 0.03), 4)), "learned")


@pytest.mark.parametrize("channel", range(3))
def test_spots_in_one_channel_keep_their_light(rng, channel):
    points = np.zeros((256, 256))
    points[tuple(np.mgrid[12:250:22, 12:250:22] + rng.integers(-3, 4, (2, 11, 11)))] = 1
    spots = ndimage.gaussian_filter(points, 1.4) * 2 * np.pi * 1.4**2
    nuclei = ndimage.gaussian_filter(1.0 * (grain(rng, spots.shape, 7) > 0.8), 1.5)
    clean = 35 + 45 * np.roll(np.dstack([spots, nuclei, 0 * spots]), channel, axis=2)
    noisy = in_bytes(rng.normal(clean, 10))
    result = denoise(noisy)
    kept = (result[..., channel] - 35.0)[spots > 0.3].sum() / (clean[..., channel] - 35)[spots > 0.3].sum()
    assert kept > 0.85 and gain(clean, noisy, result=result) > 10
    np.testing.assert_array_equal(result[..., channel], denoise(noisy[..., channel]))


@pytest.mark.parametrize("name", ["astronaut", "chelsea", "coffee"])
@pytest.mark.parametrize("noise", ["none", "gaussian:sigma=50", "poisson", "speckle", "correlated"])
def test_the_colours_of_a_photograph_are_no_separate_stains(name, noise):
    assert not has_separate_stains(add_noise(sample(name), noise))

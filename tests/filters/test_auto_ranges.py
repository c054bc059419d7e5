"""`auto` on any range of values, and on pages that are no ordinary photograph."""

import io

import numpy as np
import pytest
from pictures import COLOUR, GREY, text
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage
from support import psnr, sample

from denoisecli import add_noise, denoise

FACE = COLOUR[:256, 100:356]


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def gain(clean, noisy, where=..., result=None):
    result = denoise(noisy) if result is None else result
    return psnr(clean[where], result[where]) - psnr(clean[where], noisy[where])


@pytest.mark.parametrize("phase", [(0, 0), (0, 1), (1, 1)])
def test_a_bayer_mosaic(rng, phase):
    mosaic = 14.0 * FACE[..., 1]
    mosaic[::2, ::2], mosaic[1::2, 1::2] = 8.0 * FACE[::2, ::2, 0], 6.0 * FACE[1::2, 1::2, 2]
    clean = 500 + mosaic[phase[0] :, phase[1] :]
    assert gain(clean, np.uint16(np.rint(rng.normal(clean, 90)))) > 4


@pytest.mark.parametrize("other", ["blown", "empty", "copy"])
def test_a_channel_that_is_unlike_the_others(rng, other):
    light = FACE * np.array([1.7 if other == "blown" else 1, 1, 1])
    clean, noisy = (np.uint8(np.clip(np.rint(values), 0, 255)) for values in (light, rng.normal(light, 15)))
    for image in (clean, noisy) if other != "blown" else ():
        image[..., 2] = image[..., 1] * (other == "copy")
    result = denoise(noisy)
    assert gain(clean[..., 0], noisy[..., 0], clean[..., 0] < 220, result[..., 0]) > 4
    assert other == "blown" or (result[..., 2] == result[..., 1] * (other == "copy")).all()


@pytest.mark.parametrize("share, height", [(0.0001, 65535), (0.003, 65535), (0.002, 4000)])
def test_hot_pixels_go_and_so_does_the_grain(rng, share, height):
    clean = 2.0 * GREY + 100
    noisy, hot = np.uint16(np.rint(rng.normal(clean, 20))), rng.random(clean.shape) < share
    noisy[hot] = height
    result = denoise(noisy)
    assert gain(clean, noisy, ~hot, result) > 4 and np.median(np.abs(result - clean)[hot]) < 20


@pytest.mark.parametrize("rate", [0.02, 0.05, 0.1, 0.3])
def test_single_photons_are_light_and_not_hot_pixels(rng, rate):
    light = rate * (0.5 + GREY / 255)
    light[100:110, 100:110] = 3
    pulses = rng.gamma(2 * rng.poisson(light), 600)
    noisy = np.uint16(rng.normal(700 + pulses, 110))
    assert denoise(noisy).mean() == pytest.approx(noisy.mean(), rel=0.003)


@pytest.mark.parametrize("scale", [1e-4, 1, 1e4])
def test_the_sky_between_bright_stars(rng, scale):
    stars = ndimage.gaussian_filter(
        (rng.random((256, 256)) < 0.002) * 10 ** rng.uniform(1, 5, (256, 256)), 1.3
    )
    clean = scale * (100 + 60 * ndimage.gaussian_filter(rng.normal(size=stars.shape), 10) + stars)
    noisy = np.float32(rng.normal(clean, scale))
    result = denoise(noisy)
    assert gain(clean, noisy, stars < 1, result) > 6 and gain(clean, noisy, stars > 10, result) > -1


@pytest.mark.parametrize("offset", [0, 10, 30, 100, 300, 1000])
def test_a_dim_field_is_denoised_wherever_zero_lies(rng, offset):
    clean = offset + 60 * ndimage.gaussian_filter(rng.normal(size=(256, 256)), 10)
    assert gain(clean, np.float32(rng.normal(clean, 1))) > 10


@pytest.mark.parametrize("offset", [-128, 1000])
@pytest.mark.parametrize("name", ["camera", "coins", "chelsea", "coffee"])
def test_a_clean_picture_stays_wherever_zero_lies(name, offset):
    clean = np.float32(sample(name)) + offset
    assert psnr(clean, denoise(clean), 255) > (40 if name == "coins" else 42)  # Its ground has a grain.


def test_a_faint_signal_on_a_large_offset(rng):
    clean = 30_000 + GREY / 8
    assert gain(clean, np.uint16(np.rint(rng.normal(clean, 3)))) > 5


@pytest.mark.parametrize("bright, dark", [(10, 0.2), (3, 0.05), (100, 5)])
def test_photon_counts_keep_their_mean(rng, bright, dark):
    cells = ndimage.gaussian_filter(
        1.0 * (ndimage.gaussian_filter(rng.normal(size=(256, 256)), 6) > 0.04), 1.5
    )
    clean = dark + bright * cells
    noisy = np.float32(rng.poisson(clean))
    result = denoise(noisy)
    assert gain(clean, noisy, result=result) > 6 and result.mean() == pytest.approx(noisy.mean(), rel=0.01)


@pytest.mark.parametrize("looks", [1, 2, 4.4])
def test_speckle_goes_without_a_change_of_brightness(rng, looks):
    clean = 0.3 * (GREY / 255) ** 2 + 0.005
    noisy = np.float32(clean * rng.gamma(looks, 1 / looks, clean.shape))
    result = denoise(noisy)
    assert gain(clean, noisy, result=result) > 8 and result.mean() == pytest.approx(noisy.mean(), rel=0.02)


@pytest.mark.parametrize("quality", [60, 75, 90])
def test_grain_that_was_saved_as_a_jpeg(quality):
    Image.fromarray(add_noise(FACE, "gaussian:sigma=14")).save(
        buffer := io.BytesIO(), "JPEG", quality=quality
    )
    assert gain(FACE, np.array(Image.open(buffer))) > 2


@pytest.mark.parametrize("side, share", [(1, 0.02), (2, 0.002), (3, 0.0005)])
@pytest.mark.parametrize("negative", [False, True])
def test_a_two_level_scan_loses_its_specks(rng, side, share, negative):
    page = Image.new("1", (420, 360), 1)
    for y in range(10, 330, 45):
        ImageDraw.Draw(page).text((10, y), f"Line {y}: a typed bill.", 0, ImageFont.load_default(30))
    paper = np.array(page)
    dirt = paper & ndimage.binary_dilation(rng.random(paper.shape) < share, np.ones((side, side)))
    result = denoise(np.uint8(255 * ((paper & ~dirt) ^ negative))) ^ np.uint8(255 * negative)
    assert set(np.unique(result)) == {0, 255}
    assert np.mean(result[dirt] == 255) > 0.7 and np.mean(result[~paper] == 0) > 0.97


@pytest.mark.parametrize("name", ["camera", "coins"])
@pytest.mark.parametrize("frequency, slope", [(1.3, 1), (0.9, 1), (0.6, 1), (1.5, 0), (1.1, 0.3)])
def test_a_halftone_is_left_alone(name, frequency, slope):
    y, x = np.indices((300, 300))
    screen = 0.5 + 0.25 * (np.cos(frequency * (x + slope * y)) + np.cos(frequency * (slope * x - y)))
    halftone = np.uint8(255 * (sample(name)[:300, :300] / 255 > screen))
    np.testing.assert_array_equal(denoise(halftone), halftone)


@pytest.mark.parametrize("frequency, slope", [(1.2, 1), (1.6, 0), (1.6, 0.4), (2, 0)])
def test_a_soft_halftone_has_neither_impulses_nor_stripes(frequency, slope):
    y, x = np.indices((300, 300))
    screen = 0.5 + 0.25 * (np.cos(frequency * (x + slope * y)) + np.cos(frequency * (slope * x - y)))
    halftone = np.uint8(ndimage.gaussian_filter(255.0 * (sample("coins")[:300, :300] / 255 > screen), 0.6))
    assert psnr(halftone, denoise(halftone)) > 40


@pytest.mark.parametrize("name", ["camera", "coins"])
def test_the_dots_of_a_compressed_halftone_are_no_impulses(name):
    Image.fromarray(sample(name)).convert("1").convert("L").save(buffer := io.BytesIO(), "JPEG", quality=90)
    halftone = np.array(Image.open(buffer))
    assert psnr(halftone, denoise(halftone)) > 30


def test_print_beside_a_noisy_photograph_is_left_alone():
    clean = np.hstack([text(True), GREY[:200]])
    noisy = np.hstack([text(True), add_noise(GREY[:200], "gaussian:sigma=15")])
    result = denoise(noisy)
    assert psnr(clean[:, :270], result[:, :270]) > 50 and gain(clean, noisy, np.s_[:, 300:], result) > 4


def test_the_effect_grows_with_the_noise_and_never_harms():
    removed = []
    for sigma in (1, 2, 3, 4, 6, 10, 30, 75):
        noisy = add_noise(GREY, f"gaussian:sigma={sigma}")
        result = denoise(noisy)
        assert gain(GREY, noisy, result=result) > -0.1
        removed.append(np.std(result - noisy.astype(float)))
    assert removed == sorted(removed)


def test_tiles_leave_no_seam(monkeypatch):
    noisy = add_noise(GREY, "gaussian:sigma=25")
    whole = denoise(noisy)
    monkeypatch.setattr("denoisecli.model.denoiser.TILE", 128)
    tiled = denoise(noisy)
    # The network sees further than a margin, so a few pixels differ. They must be no further from the truth.
    difference = np.abs(tiled - whole.astype(int))
    assert difference.max() <= 3 and np.mean(difference > 1) < 5e-4 and difference.mean() < 0.05
    for axis in (0, 1):
        errors = [np.sqrt(np.mean(np.square(each - 1.0 * GREY), axis)) for each in (tiled, whole)]
        np.testing.assert_allclose(*errors, rtol=0.02)


def test_high_effort_is_better():
    noisy = add_noise(GREY, "gaussian:sigma=25")
    assert psnr(GREY, denoise(noisy, "auto:effort=high")) > psnr(GREY, denoise(noisy)) + 0.05

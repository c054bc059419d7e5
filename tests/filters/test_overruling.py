"""`sigma`, `grain` and `strength`, by which the user overrules the noise estimator."""

import numpy as np
import pytest
from pictures import COLOUR, GREY, shapes
from PIL import Image
from support import psnr, rows, sample

from denoisecli import add_noise, denoise

FACE, LUMA = COLOUR, np.array([0.299, 0.587, 0.114])


def change(image, spec):
    return np.std(denoise(image, spec) - image.astype(float))


@pytest.mark.parametrize("name", ["auto", "learned"])
def test_sigma_is_obeyed_on_a_picture_that_looks_clean(name):
    changes = [change(sample("chelsea"), f"{name}:sigma={sigma}") for sigma in (0, 2, 5, 15)]
    assert changes[0] == 0 and changes == sorted(set(changes))
    assert changes[-1] > change(sample("chelsea"), "bm3d:sigma=15") / 2


def test_the_true_sigma_does_as_well_as_the_estimate_and_a_small_one_does_little():
    noisy = add_noise(FACE, "gaussian:sigma=20")
    assert psnr(FACE, denoise(noisy, "auto:sigma=20")) == pytest.approx(psnr(FACE, denoise(noisy)), abs=0.3)
    assert change(noisy, "auto:sigma=4") < 4


def test_sigma_has_the_usual_units():
    noisy = add_noise(GREY, "gaussian:sigma=20")
    expected = denoise(noisy, "auto:sigma=12.75")
    np.testing.assert_array_equal(denoise(noisy, "auto:sigma=5%"), expected)
    np.testing.assert_allclose(denoise(np.uint16(noisy) * 257, "auto:sigma=5%") / 257, expected, atol=0.6)


def test_sigma_for_each_channel():
    noisy = np.random.default_rng(0).normal(FACE, [5, 10, 20])
    removed = (noisy - denoise(noisy, "auto:sigma=5/10/20")).std(axis=(0, 1))
    assert removed == pytest.approx([5, 10, 20], rel=0.25)


@pytest.mark.parametrize("share", [0.4, 1])
@pytest.mark.parametrize("more", ["", ",along=t"])
def test_grain_keeps_its_share_of_the_brightness_and_none_of_the_colour(share, more):
    noisy = np.random.default_rng(0).normal(FACE[:96, :96], 12, (3, 96, 96, 3))
    full, partial = (noisy - denoise(noisy, f"auto:grain={grain}{more}") for grain in (0, share))
    np.testing.assert_allclose(partial @ LUMA, (1 - share) * (full @ LUMA), atol=0.01)
    np.testing.assert_allclose(np.diff(partial), np.diff(full), atol=0.01)


@pytest.mark.parametrize(
    "image", [sample("chelsea"), sample("coins"), add_noise(GREY, "gaussian:sigma=3")], ids=range(3)
)
def test_strength_above_1_always_does_more(image):
    changes = [change(image, f"auto:strength={strength}") for strength in (1, 1.2, 1.5, 2, 3, 5)]
    assert changes == sorted(set(changes))


@pytest.mark.parametrize("noise", ["gaussian:sigma=25", "poisson", "speckle"])
def test_a_high_strength_brings_no_heavy_noise_back(noise):
    noisy = add_noise(sample("chelsea")[:192, 100:356], noise)
    changes = [change(noisy, f"auto:strength={strength}") for strength in (1, 1.5, 2, 3)]
    assert changes == sorted(set(changes))


def test_the_printed_spec_repeats_the_result(run):
    Image.fromarray(add_noise(FACE, "gaussian:sigma=12+salt-pepper:amount=0.02")).save("a.png")
    run("filter", "a.png", "-o", "b.png", "-f", "auto:sigma=4%,grain=0.3,effort=low", "--csv", "log.csv")
    run("filter", "a.png", "-o", "c.png", "-f", rows("log.csv")[0]["spec"])
    np.testing.assert_array_equal(Image.open("b.png"), Image.open("c.png"))


def test_a_run_says_once_how_to_overrule_it(run):
    for name in "ab":
        Image.fromarray(shapes()).save(f"{name}.png")
    said = run("filter", "a.png", "b.png", "-o", "out").err
    assert "2 left alone" in said and said.count("auto:sigma=") == 1

"""The quality of auto, and the harm that it must not do."""

import numpy as np
import pytest
from pictures import COLOUR, GREY, shapes, stars, text
from PIL import Image
from skimage import restoration
from support import psnr, sample

from denoisecli import add_noise, denoise


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_auto_beats_non_local_means_that_is_told_sigma(clean):
    noisy = add_noise(clean, "gaussian:sigma=25")
    peer = restoration.denoise_nl_means(
        noisy * 1.0, 5, 6, 17, sigma=25, channel_axis=2 if clean.ndim == 3 else None
    )
    assert psnr(clean, denoise(noisy)) > psnr(clean, peer) + 0.7


@pytest.mark.parametrize(
    "noise",
    ["speckle", "poisson", "correlated", "random-impulse:amount=0.2", "gaussian:sigma=10+salt-pepper"],
)
def test_auto_is_ahead_of_the_other_filters(noise):
    noisy = add_noise(GREY, noise)
    rivals = [
        "median",
        "lee",
        "mnr",
        "nfpca",
        "gaussian",
        "nl-means",
        "tv",
        "wavelet",
        "adaptive-median",
        "bm3d",
    ]
    assert psnr(GREY, denoise(noisy)) > max(psnr(GREY, denoise(noisy, spec)) for spec in rivals)


def test_a_hot_pixel_does_not_hide_the_grain():
    clean = GREY.astype(np.uint16) + 100
    noisy = add_noise(clean, "gaussian:sigma=15")
    noisy[5, 5] = 65535
    assert psnr(clean[20:], denoise(noisy)[20:]) > psnr(clean[20:], noisy[20:]) + 6


def test_grey_stored_as_rgb_gains_as_much_as_grey():
    noisy = add_noise(GREY, "gaussian:sigma=15")
    result = denoise(np.dstack([noisy] * 3))
    assert psnr(GREY[..., None], result) == pytest.approx(psnr(GREY, denoise(noisy)), abs=0.1)


def test_strength():
    noisy = add_noise(GREY, "gaussian:sigma=15")
    removed = [np.std(denoise(noisy, f"auto:strength={s}") - noisy.astype(float)) for s in (0, 0.6, 1, 2)]
    assert removed[0] == 0 and removed == sorted(set(removed))


CLEAN = {
    "text": text(True),
    "bilevel text": text(False),
    "shapes": shapes(),
    "point stars": stars(0, 400),
    "saturated stars": stars(0, 1e6),
    "soft stars": stars(0.8, 1500),
    "blown-out sky": np.clip(GREY * 1.3, 0, 255).astype(np.uint8),
    **{
        f"dithered {name}": np.array(Image.fromarray(sample(name)).reduce(2).convert("1").convert("L"))
        for name in ("camera", "coins", "chelsea", "coffee", "astronaut")
    },
}


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_picture_is_left_alone(name):
    np.testing.assert_array_equal(denoise(CLEAN[name]), CLEAN[name])


@pytest.mark.parametrize("name", ["camera", "coins", "chelsea", "coffee", "astronaut"])
def test_a_clean_photograph_changes_too_little_to_see(name):
    least = 42 if name == "coins" else 45  # The ground of the coins has a grain, which goes.
    assert psnr(sample(name), denoise(sample(name))) > least


def test_among_impulses_a_faint_grain_stays():
    noisy = add_noise(sample("coins"), "salt-pepper:amount=0.1")
    unhit = (noisy > 0) & (noisy < 255)
    np.testing.assert_array_equal(denoise(noisy)[unhit], noisy[unhit])
    assert (denoise(noisy, "auto:strength=1.2") != noisy)[unhit].mean() > 0.3


SHORT_ON_PRINT = pytest.mark.xfail(strict=True, reason="some faint grain stays on dense print")


@pytest.mark.parametrize(
    "spec, least", [("auto", 2), pytest.param("auto", 3, marks=SHORT_ON_PRINT), ("auto:effort=high", 3)]
)
def test_grain_comes_off_small_print(spec, least):
    noisy = add_noise(CLEAN["text"], "gaussian:sigma=10")
    assert psnr(CLEAN["text"], denoise(noisy, spec)) > psnr(CLEAN["text"], noisy) + least


@pytest.mark.parametrize("name", ["shapes", "point stars", "soft stars", "blown-out sky"])
def test_grain_comes_off_a_drawing_without_the_drawing(name):
    noisy = add_noise(CLEAN[name], "gaussian:sigma=10")
    assert psnr(CLEAN[name], denoise(noisy)) > psnr(CLEAN[name], noisy) + 3


@pytest.mark.parametrize(
    "noise", ["gaussian:sigma=15", "poisson", "gaussian:sigma=10+salt-pepper:amount=0.1"]
)
def test_the_gain_is_the_same_at_every_depth(noise):
    noisy = add_noise(GREY, noise) / 255
    copies = [
        (np.rint(noisy * white).astype(t), white) for t, white in (("u1", 255), ("u2", 65535), ("u2", 4095))
    ]
    scores = [
        psnr(GREY / 255, denoise(image) / white, 1) for image, white in [*copies, (noisy.astype("f4"), 1)]
    ]
    assert np.ptp(scores) < 0.2

"""What `estimate` reports."""

import numpy as np
import pytest
from pictures import COLOUR, GREY
from PIL import Image
from support import rows

from denoisecli import add_noise, denoise


@pytest.mark.parametrize(
    "noise, kind, sigma, density",
    [
        ("none", "none", 0, 0),
        ("gaussian:sigma=20", "white", 20, 0),
        ("gaussian:sigma=60", "white", 60, 0),
        ("correlated:sigma=20", "correlated", 20, 0),
        ("poisson:peak=255", "brightness-dependent", GREY.mean() ** 0.5, 0),
        ("salt-pepper:amount=0.3", "salt-pepper", 0, 0.3),
        ("random-impulse:amount=0.1", "random-impulse", 0, 0.1),
        ("gaussian:sigma=10+salt-pepper:amount=0.05", "salt-pepper+white", 10, 0.05),
    ],
)
def test_estimate_names_the_noise_and_the_spec_that_auto_uses(run, noise, kind, sigma, density):
    noisy = add_noise(GREY, noise)
    Image.fromarray(noisy).save("a.png")
    run("estimate", "a.png", "--csv", "found.csv")
    [row] = rows("found.csv")
    assert row["kind"] == kind
    assert (float(row["sigma"]), float(row["impulse_density"])) == pytest.approx((sigma, density), rel=0.15)
    np.testing.assert_array_equal(denoise(noisy, row["suggested"]), denoise(noisy))


def test_sigma_is_estimated_for_each_channel(run):
    noise = np.random.default_rng(0).normal(0, [5, 10, 20], COLOUR.shape)
    np.save("a.npy", (COLOUR + noise) / 255)
    run("estimate", "a.npy", "--csv", "found.csv")
    sigmas = [255 * float(value) for value in rows("found.csv")[0]["channel_sigmas"].split("/")]
    assert sigmas == pytest.approx([5, 10, 20], rel=0.15)

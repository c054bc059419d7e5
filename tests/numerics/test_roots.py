"""The root that evens out shot noise, and its measurement from a picture."""

import numpy as np
import pytest

from denoisecli.core.cores import Cores
from denoisecli.core.image import Scale
from denoisecli.core.tiles import Tile, Tiler
from denoisecli.diagnosis.levels import shot_noise_root
from denoisecli.numerics.roots import Root

FLOOR, GAIN, READ = 256, 8, 40
SENSOR = Root(FLOOR, READ**2 / GAIN)


def exposed(light):
    rng = np.random.default_rng(0)
    return FLOOR + GAIN * rng.poisson(light / GAIN) + rng.normal(0, READ, light.shape)


def test_it_is_the_generalized_anscombe_transform_in_units_of_the_read_noise():
    light = np.linspace(-100, 4000, 50)
    anscombe = 2 / GAIN * np.sqrt(GAIN * light + READ**2)
    np.testing.assert_allclose(SENSOR.forward(FLOOR + light), READ * (anscombe - 2 * READ / GAIN), rtol=1e-5)


@pytest.mark.parametrize("root", [SENSOR, Root(FLOOR, np.inf)])
def test_it_can_be_undone_far_below_the_floor_too(root):
    light = np.linspace(-2000, 60_000, 1000)
    np.testing.assert_allclose(root.height(root.forward(FLOOR + light)), light, rtol=1e-5, atol=1e-3)


@pytest.mark.parametrize("light", [0, 300, 5000])
def test_noise_is_even(light):
    noisy = exposed(np.full(200_000, light))
    mapped = SENSOR.forward(noisy).astype(np.float64)
    assert mapped.std() == pytest.approx(READ, rel=0.03)


def measured(noisy):
    return shot_noise_root(Tile(noisy[..., None], 0, Scale(0, 65535), Tiler(Cores(1))), FLOOR)


def test_the_bend_is_measured_from_a_picture():
    light = np.tile(np.linspace(0, 40, 384) ** 2, (384, 1))
    assert measured(exposed(light)).doubling == pytest.approx(SENSOR.doubling, rel=0.25)
    assert measured(np.random.default_rng(0).normal(FLOOR + light, READ)).doubling > 10 * light.max()

"""A picture that is estimated from patches, and denoised in many tiles."""

import numpy as np
import pytest
from pictures import COLOUR, GREY
from PIL import Image
from support import pixels, psnr

from denoisecli import denoise
from denoisecli.model import estimator, runtime


@pytest.fixture(scope="module")
def pair():
    """Three megapixels, with grain in the shadows and hardly any in the light."""
    clean = np.array(Image.fromarray(COLOUR[..., 1]).resize((1900, 1600), Image.Resampling.LANCZOS))
    noise = np.random.default_rng(0).normal(0, np.interp(clean, [60, 200], [12, 3]))
    return clean, np.uint8(np.clip(np.rint(clean + noise), 0, 255))


def test_patches_serve_as_well_as_every_cell(pair, monkeypatch):
    clean, noisy = pair
    monkeypatch.setattr(estimator, "MOST_CELLS", 1200)
    sparse = psnr(clean, denoise(noisy, "auto:effort=low"))
    monkeypatch.setattr(estimator, "MOST_CELLS", 10**6)
    assert sparse == pytest.approx(psnr(clean, denoise(noisy, "auto:effort=low")), abs=0.15)
    assert sparse > psnr(clean, noisy) + 8


def test_the_cores_change_no_pixel(pair):
    np.testing.assert_array_equal(*(denoise(pair[1], "auto:effort=low", jobs=jobs) for jobs in (1, 3)))


@pytest.mark.parametrize("nodata", [None, 100])
def test_the_noise_is_estimated_once(monkeypatch, nodata):
    encoded, run = [], runtime.Network.run

    def counted(network, **inputs):
        encoded.append(set(inputs) == {"picture", "black", "white"})
        return run(network, **inputs)

    monkeypatch.setattr(runtime.Network, "run", counted)
    noisy = np.random.default_rng(0).normal(GREY, 15)
    assert psnr(GREY, denoise(noisy, nodata=nodata)) > psnr(GREY, noisy) + 4 and sum(encoded) == 1


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_a_deep_result_shows_no_steps(dtype):
    ramp = np.tile(np.linspace(20_000, 22_000, 512), (128, 1))
    result = denoise(np.random.default_rng(0).normal(ramp, 300).astype(dtype))
    assert np.abs(result - ramp).mean() < 40 and len(np.unique(result)) > 1800


def test_a_real_photograph_loses_its_grain_whole_as_in_a_crop(data):
    whole, place = pixels(data / "cameras" / "samsung-sm-g935l.jpg"), np.s_[1024:2048, 1536:2560]
    removed = [
        np.std(whole[place] - 1.0 * result)
        for result in (denoise(whole, "auto:effort=low")[place], denoise(whole[place], "auto:effort=low"))
    ]
    assert removed[0] > 2 and removed[0] == pytest.approx(removed[1], rel=0.25)

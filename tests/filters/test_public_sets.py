"""Quality on public pictures that cannot be shipped."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from astropy.io import fits
from scipy import ndimage
from support import pixels, psnr

from denoisecli import add_noise, denoise


def folder(path):
    return [pixels(file) for file in sorted(path.iterdir()) if file.suffix != ".txt"]


@pytest.mark.parametrize(
    "noise, spec, least",
    [
        ("gaussian:sigma=25", "bm3d:sigma=25", 29.85),
        ("gaussian:sigma=25", "auto", 29.85),
        ("salt-pepper:amount=0.1", "auto", 39.7),
        ("salt-pepper:amount=0.9", "auto", 23.8),
        ("random-impulse:amount=0.4", "auto", 26.5),
        ("gaussian:sigma=10+salt-pepper:amount=0.1", "auto", 32.5),
        ("none", "auto", 48),
    ],
)
def test_set12(data, noise, spec, least):
    images = enumerate(folder(data / "set12"))
    assert (
        np.mean(
            [min(psnr(clean, denoise(add_noise(clean, noise, seed), spec)), 60) for seed, clean in images]
        )
        > least
    )


def test_the_papers_filters_on_set12(data):
    def error(noise, spec):
        return np.mean(
            [
                np.abs(denoise(add_noise(c, noise), spec) - c.astype(float)).mean()
                for c in folder(data / "set12")
            ]
        )

    for salt in (0, 1):
        noise = f"salt-pepper:amount=0.1,salt={salt}"
        assert error(noise, "adaptive-lee") < error(noise, "median")
    assert error("gaussian:sigma=10,mean=50", "mmse") > 45
    assert all(
        error("gaussian:sigma=10,mean=50", f"{name}:mean=50") < 10 for name in ("amvr", "mnr2", "nfpca")
    )


@pytest.mark.parametrize(
    "name, least", [("phone", 37.7), ("camera", 38.3), ("jpeg", 37.9), ("microscopy", 35.1)]
)
def test_real_noise(data, name, least):
    pairs = list(zip(*(folder(Path(data, "real", name, part)) for part in ("clean", "noisy")), strict=True))
    after = np.array([psnr(clean, denoise(noisy)) for clean, noisy in pairs])
    assert after.mean() > least
    assert (after >= [psnr(clean, noisy) for clean, noisy in pairs]).all()


def test_a_whole_photograph_of_high_iso(data):
    clean, noisy = (pixels(data / "real/whole" / part / "Canon80D_corne.jpg") for part in ("clean", "noisy"))
    assert psnr(clean, denoise(noisy)) > psnr(clean, noisy) + 0.8


@pytest.mark.parametrize("band", "jh")
def test_the_stars_of_a_real_survey_keep_their_height(data, band):
    field = np.float32(fits.getdata(data / f"real/sky/gc_2mass_{band}.fits"))
    sky = ndimage.median_filter(field, 15)
    stars = (field == ndimage.maximum_filter(field, 3)) & (field - sky > 100) & (field - sky < 800)
    assert np.median((denoise(field) - sky)[stars] / (field - sky)[stars]) > 0.9


def test_no_page_of_a_real_stack_changes_its_mean(data, run):
    run("filter", data / "real" / "stacks" / "xyzc_16bit__spots.tif", "-o", "a.tif")
    before, after = map(tifffile.imread, (data / "real" / "stacks" / "xyzc_16bit__spots.tif", "a.tif"))
    assert after.std() < before.std()
    np.testing.assert_allclose(after.mean(axis=(2, 3)), before.mean(axis=(2, 3)), rtol=0.01)

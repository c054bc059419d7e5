"""Quality on public pictures that cannot be shipped."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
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
    "name, least", [("phone", 37.3), ("camera", 38.1), ("jpeg", 37.9), ("microscopy", 34.7)]
)
def test_real_noise(data, name, least):
    pairs = list(zip(*(folder(Path(data, "real", name, part)) for part in ("clean", "noisy")), strict=True))
    after = np.array([psnr(clean, denoise(noisy)) for clean, noisy in pairs])
    assert after.mean() > least
    assert (after >= [psnr(clean, noisy) for clean, noisy in pairs]).all()


def test_no_page_of_a_real_stack_changes_its_mean(data, run):
    run("filter", data / "real" / "stacks" / "xyzc_16bit__spots.tif", "-o", "a.tif")
    before, after = map(tifffile.imread, (data / "real" / "stacks" / "xyzc_16bit__spots.tif", "a.tif"))
    assert after.std() < before.std()
    np.testing.assert_allclose(after.mean(axis=(2, 3)), before.mean(axis=(2, 3)), rtol=0.01)

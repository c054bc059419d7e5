"""A worse picture never scores better, and equal pictures are equal whatever their storage."""

import math

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal
from support import random_image, sample

from denoisecli import add_noise, evaluate
from denoisecli.core.cores import Cores
from denoisecli.core.image import Page
from denoisecli.core.masks import masked
from denoisecli.core.tiles import Tiler
from denoisecli.metrics import score
from denoisecli.metrics.lining_up import line_up

PAGE = st.tuples(st.sampled_from(["uint8", "uint16", "float32"]), st.integers(1, 4))


def scores(reference, test):
    pages = ([masked(Page.from_array(array), None) for array in image] for image in (reference, test))
    found = score(line_up(*pages, Tiler(Cores(1))), ["psnr", "mae", "max-error"])
    return np.array([-found["psnr"], found["mae"], found["max-error"]])


@settings(max_examples=150)
@given(st.lists(PAGE, min_size=1, max_size=3), st.integers(0, 999))
def test_more_damage_never_improves_a_score(kinds, seed):
    rng = np.random.default_rng(seed)
    reference = [random_image((4, 4, channels), dtype, seed) for dtype, channels in kinds]
    for page in reference:
        if page.shape[2] % 2 == 0:
            page[0, :2, -1] = 0
    test, before = [page.copy() for page in reference], scores(reference, reference)
    for _ in range(12):
        number = rng.integers(len(test))
        page, place = test[number], tuple(rng.integers(test[number].shape))
        white = 1.0 if page.dtype.kind == "f" else np.iinfo(page.dtype).max
        truth, now = float(reference[number][place]), float(page[place])
        if math.isnan(now):
            continue
        end = white * (rng.random() < 0.5 if now == truth else now > truth)
        page[place] = (
            np.nan if white == 1 and rng.random() < 0.2 else now + (end - now) * rng.choice([0.1, 1])
        )
        after = scores(reference, test)
        assert (after >= before - 1e-9).all()
        before = after


def test_one_changed_alpha_sample_does_not_lift_the_mean():
    reference = np.dstack([sample("camera"), np.full((512, 512), 255, np.uint8)])
    test = add_noise(reference, "gaussian:sigma=20")
    before = evaluate(reference, test)
    test[0, 0, 1] = 254
    assert evaluate(reference, test) == pytest.approx(before, rel=1e-4)


def test_the_colour_under_transparency_does_not_count():
    first = random_image((16, 16, 4))
    first[:8, :, 3] = 0
    second = first.copy()
    second[:8, :, :3] ^= 255
    assert evaluate(first, second, "psnr,max-error") == {"psnr": math.inf, "max-error": 0}


def test_only_what_the_reference_lacks_is_left_out():
    clean = random_image((20, 40), "float64")
    noisy = add_noise(clean, "gaussian")
    holed = np.where(np.arange(40) < 25, clean, np.nan)
    assert evaluate(holed, noisy) == pytest.approx(evaluate(clean[:, :25], noisy[:, :25]))
    assert evaluate(clean, holed, "mae,max-error") == pytest.approx({"mae": 15 / 40, "max-error": 1})


@pytest.mark.parametrize("dtype", ["int16", "int32", "uint32", "float32", "float64"])
def test_equal_counts_are_equal_in_any_type(dtype):
    counts = random_image((12, 12), "uint16") // 20
    for pair in ((counts, counts.astype(dtype)), (counts.astype(dtype), counts)):
        assert evaluate(*pair, "psnr") == {"psnr": math.inf}


def test_each_page_counts_at_its_own_depth(run):
    grey = sample("camera")[:64, :64]
    for name, second in (("a.tif", grey), ("b.tif", grey ^ 16)):
        with tifffile.TiffWriter(name) as file:
            for page in (grey * np.uint16(257), second):
                file.write(page, metadata=None)
    result = run("evaluate", "a.tif", "b.tif", "-m", "psnr", "--require", "psnr>=30", "--csv", "-", code=1)
    assert f"{10 * math.log10(255**2 / (16**2 / 2)):.3f}"[:-1] in result.out


def test_max_error():
    reference = np.zeros((3, 5, 5, 3), np.uint8)
    test = reference + 2
    test[2, 4, 1, 2] = 9
    assert evaluate(reference, test, "max-error") == {"max-error": 9}


def literal_ms_ssim(x, y):
    taps = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    window, result = np.outer(taps, taps) / taps.sum() ** 2, 1.0
    for scale, weight in enumerate([0.0448, 0.2856, 0.3001, 0.2363, 0.1333]):
        mx, my, xx, yy, xy = (
            signal.fftconvolve(image, window, "valid") for image in (x, y, x * x, y * y, x * y)
        )
        structure = (2 * (xy - mx * my) + 7.65**2) / (xx - mx**2 + yy - my**2 + 7.65**2)
        brightness = (2 * mx * my + 2.55**2) / (mx**2 + my**2 + 2.55**2)
        result *= np.mean(structure * (brightness if scale == 4 else 1)) ** weight
        x, y = (image.reshape(len(image) // 2, 2, -1, 2).mean(axis=(1, 3)) for image in (x, y))
    return result


@pytest.mark.parametrize("noise", ["gaussian:sigma=20,mean=9", "salt-pepper"])
def test_ms_ssim_equals_its_definition(noise):
    clean = sample("camera")[:256, :384]
    noisy = add_noise(clean, noise)
    assert evaluate(clean, noisy, "ms-ssim")["ms-ssim"] == pytest.approx(
        literal_ms_ssim(clean * 1.0, noisy * 1.0)
    )
    assert evaluate(clean[:160], noisy[:160], "ms-ssim") == {"ms-ssim": None}


def test_ms_ssim_agrees_with_another_library():
    torch, other = pytest.importorskip("torch"), pytest.importorskip("pytorch_msssim")
    clean = sample("astronaut")[:256, :256]
    noisy = add_noise(clean, "gaussian:sigma=25")
    expected = other.ms_ssim(*(torch.tensor(image * 1.0).permute(2, 0, 1)[None] for image in (clean, noisy)))
    assert evaluate(clean, noisy, "ms-ssim")["ms-ssim"] == pytest.approx(float(expected), abs=1e-5)

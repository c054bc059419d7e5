"""The metrics against their definitions and published values."""

import math

import literal
import numpy as np
import pytest
from skimage import metrics
from support import random_image, rows, sample

from denoisecli import DenoiseError, add_noise, evaluate


@pytest.mark.parametrize("name", ["camera", "chelsea"])
def test_metrics_equal_their_definitions(name):
    clean = sample(name)
    noisy, test = add_noise(clean, "gaussian:sigma=20"), add_noise(clean, "gaussian:sigma=7,mean=3", seed=1)
    s, x, y = (image.astype(float) for image in (clean, noisy, test))
    axis = 2 if clean.ndim == 3 else None
    expected = {
        "mse": metrics.mean_squared_error(clean, test),
        "rmse": np.sqrt(np.mean((s - y) ** 2)),
        "mae": np.mean(np.abs(s - y)),
        "psnr": metrics.peak_signal_noise_ratio(clean, test),
        "root-snr": np.sqrt(np.sum(y**2) / np.sum((y - s) ** 2)),
        "snr": 10 * np.log10(np.sum(s**2) / np.sum((s - y) ** 2)),
        "ief": np.sum((s - x) ** 2) / np.sum((s - y) ** 2),
        "ssim": metrics.structural_similarity(
            clean, test, gaussian_weights=True, use_sample_covariance=False, channel_axis=axis
        ),
        "uqi-global": literal.quality_index(s, y),
    }
    assert evaluate(clean, test, expected, noisy=noisy) == pytest.approx(expected, rel=1e-10)


def test_uqi():
    s, y = (random_image((45, 30), seed=seed) // 2 + sample("camera")[:45, :30] // 2 for seed in (0, 1))
    windows = [np.s_[top : top + 8, left : left + 8] for top in range(38) for left in range(23)]
    expected = np.mean([literal.quality_index(s[w].astype(float), y[w].astype(float)) for w in windows])
    assert evaluate(s, y, "uqi")["uqi"] == pytest.approx(expected, rel=1e-10)
    board = (100 + 50 * (np.indices((16, 16)).sum(axis=0) % 2)).astype(np.uint8)
    assert evaluate(board, 250 - board, "uqi,uqi-global") == pytest.approx({"uqi": -1, "uqi-global": -1})
    for flat in (np.zeros((9, 9), np.uint8), np.full((9, 9), 77, np.uint8), np.full((9, 9), 0.1)):
        assert evaluate(flat, flat, "uqi,uqi-global") == pytest.approx({"uqi": 1, "uqi-global": 1})


def test_published_ssim(data, run):
    published = {"meanshift": 0.988, "contrast": 0.913, "impulse": 0.840, "blur": 0.694, "jpg": 0.662}
    tests = [data / "einstein" / f"{name}.gif" for name in published]
    run("evaluate", data / "einstein/einstein.gif", *tests, "-m", "ssim", "--csv", "scores.csv")
    assert [round(float(row["ssim"]), 3) for row in rows("scores.csv")] == list(published.values())


def test_the_same_picture_in_another_form_is_equal():
    grey = random_image((20, 20))
    rgb = np.dstack([grey] * 3)
    forms = [
        grey,
        grey.astype(np.uint16) * 257,
        (grey / 255).astype(np.float32),
        rgb,
        np.dstack([rgb, grey * 0 + 255]),
    ]
    for reference in forms:
        for test in forms:
            assert evaluate(reference, test, "psnr") == {"psnr": math.inf}


def test_alpha_counts_only_where_it_differs():
    reference = np.ones((4, 4, 4), np.uint8)
    assert evaluate(reference, reference + np.uint8([6, 0, 0, 0]), "mae") == {"mae": 2}
    assert evaluate(reference, reference + np.uint8([6, 0, 0, 10]), "mae") == {"mae": pytest.approx(16 / 3)}


def test_data_range_of_floats():
    ramp = np.linspace(0, 1, 100).reshape(10, 10)
    assert evaluate(ramp / 2, ramp / 2 + 0.1, "psnr")["psnr"] == pytest.approx(20)
    assert evaluate(ramp * 100 + 7, ramp * 100 + 8, "psnr")["psnr"] == pytest.approx(40)
    assert evaluate(ramp, ramp + 0.1, "psnr", data_range=10)["psnr"] == pytest.approx(40)


def test_what_cannot_be_scored():
    tiny = random_image((9, 9))
    assert evaluate(tiny, tiny, "ssim,uqi") == {"ssim": None, "uqi": pytest.approx(1)}
    with pytest.raises(DenoiseError, match="sizes differ"):
        evaluate(tiny, tiny[1:])
    with pytest.raises(DenoiseError, match="needs the noisy"):
        evaluate(tiny, tiny, "ief")

"""The quality of auto, bm3d and impulse, and the harm that they must not do."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import fft, ndimage
from skimage import restoration
from skimage.data import hubble_deep_field
from support import pixels, psnr, rows, sample

from denoisecli import add_noise, denoise
from denoisecli.filters.bm3d.passes import Pass
from denoisecli.numerics.bases import DCT

GREY, COLOUR = sample("camera")[60:316, 130:386], sample("astronaut")


def folder(path):
    return [pixels(file) for file in sorted(path.iterdir()) if file.suffix != ".txt"]


def haar(count):
    if count == 1:
        return np.ones((1, 1))
    return np.vstack([np.kron(haar(count // 2), [1, 1]), np.kron(np.eye(count // 2), [1, -1])]) / 2**0.5


@pytest.mark.parametrize("wiener", [False, True])
def test_collaborative_filtering_equals_its_definition(wiener):
    clean = GREY[60:86, 80:125] / 20
    noisy = add_noise(clean, "gaussian:sigma=1")
    guide = clean + 0.1 * noisy if wiener else noisy
    sums, weights = np.zeros_like(noisy), np.zeros_like(noisy)
    window = np.outer(np.kaiser(8, 2), np.kaiser(8, 2))
    for top in [*range(0, 18, 3), 18]:
        for left in [*range(0, 37, 3), 37]:
            near = [
                np.s_[y : y + 8, x : x + 8]
                for y, x in np.ndindex(19, 38)
                if abs(y - top) <= 16 and -16 <= x - left < 16
            ]
            # Distances are compared to 13 significant bits.
            distances = np.float32(
                [np.sum((guide[p] - guide[top : top + 8, left : left + 8]) ** 2) for p in near]
            )
            group = [near[i] for i in np.argsort(distances.view(np.uint32) >> 11, kind="stable")[:8]]
            z, pilot = (
                np.tensordot(haar(8), [fft.dctn(image[p], norm="ortho") for p in group], 1)
                for image in (noisy, guide)
            )
            gain = pilot**2 / (pilot**2 + 4) if wiener else 1.0 * (z**2 >= 4)
            weight = window / (np.sum(gain**2) + 1)
            gain[0, 0, 0] = 1
            for place, spectrum in zip(group, np.tensordot(haar(8).T, gain * z, 1), strict=True):
                sums[place] += weight * fft.idctn(spectrum, norm="ortho")
                weights[place] += weight
    result = Pass(DCT, 3, 8, np.inf, 4).run(noisy[None], np.ones(64), guide[None] if wiener else None)
    np.testing.assert_allclose(result[0], sums / weights, atol=1e-4)


@pytest.mark.parametrize("clean", [GREY, COLOUR], ids=["grey", "colour"])
def test_auto_beats_non_local_means_that_is_told_sigma(clean):
    noisy = add_noise(clean, "gaussian:sigma=25")
    peer = restoration.denoise_nl_means(
        noisy * 1.0, 5, 6, 17, sigma=25, channel_axis=2 if clean.ndim == 3 else None
    )
    assert psnr(clean, denoise(noisy)) > psnr(clean, peer) + 0.7


def test_impulse_beats_biharmonic_inpainting_and_touches_nothing_else():
    noisy = add_noise(GREY, "salt-pepper:amount=0.5")
    extreme = np.isin(noisy, (0, 255))
    result = denoise(noisy, "impulse")
    np.testing.assert_array_equal(result[~extreme], noisy[~extreme])
    assert psnr(GREY, result) > psnr(GREY, 255 * restoration.inpaint_biharmonic(noisy, extreme))


def test_impulse_keeps_true_black_and_white():
    clean = GREY.copy()
    clean[:80, :80], clean[-80:, -80:] = 255, 0
    result = denoise(add_noise(clean, "salt-pepper:amount=0.2"), "impulse")
    assert result[:76, :76].min() >= 250 and result[-76:, -76:].max() <= 5


def test_impulse_mends_a_few_hot_and_dead_pixels():
    clean = ndimage.gaussian_filter(GREY, 2).astype(np.uint16) * 100 + 9000
    noisy = clean.copy()
    noisy[10, 10], noisy[100, 30], noisy[200, 220] = 60000, 51000, 0
    result = denoise(noisy, "impulse")
    assert np.count_nonzero(result != noisy) == 3
    assert np.abs(result.astype(int) - clean).max() < 500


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


def text(smooth):
    image = Image.new("L", (300, 200), 255)
    draw = ImageDraw.Draw(image)
    draw.fontmode = "L" if smooth else "1"
    for y in range(2, 200, 15):
        draw.text((3, y), f"Quiz {y}: i; j. The dots, too. " * 3, 0, font_size=12)
    return np.array(image)


def shapes():
    image = Image.new("RGB", (200, 200), "white")
    for x, y, *colour in np.random.default_rng(0).integers(0, 200, (20, 5)).tolist():
        ImageDraw.Draw(image).ellipse((x, y, x + 60, y + 35), tuple(colour), "black")
    return np.array(image)


def stars(blur, brightest):
    rng = np.random.default_rng(0)
    sky = (rng.random((256, 256)) < 0.003) * rng.uniform(40, brightest, (256, 256))
    return np.clip(ndimage.gaussian_filter(sky, blur) + 10, 0, 255).astype(np.uint8)


CLEAN = {
    "text": text(True),
    "bilevel text": text(False),
    "shapes": shapes(),
    "point stars": stars(0, 400),
    "saturated stars": stars(0, 1e6),
    "soft stars": stars(0.8, 1500),
    "deep field": hubble_deep_field(),
    "blown-out sky": np.clip(GREY * 1.3, 0, 255).astype(np.uint8),
    **{
        f"dithered {name}": np.array(Image.fromarray(sample(name)).reduce(2).convert("1").convert("L"))
        for name in ("camera", "coins", "chelsea", "coffee", "astronaut")
    },
    **{name: sample(name) for name in ("camera", "coins", "chelsea", "coffee", "astronaut")},
}


@pytest.mark.parametrize("name", CLEAN)
def test_a_clean_picture_is_left_alone(name):
    np.testing.assert_array_equal(denoise(CLEAN[name]), CLEAN[name])


@pytest.mark.parametrize("name", ["text", "shapes", "point stars", "soft stars", "blown-out sky"])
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


@pytest.mark.parametrize(
    "noise, spec, least",
    [
        ("gaussian:sigma=25", "bm3d:sigma=25", 29.85),
        ("gaussian:sigma=25", "auto", 29.75),
        ("salt-pepper:amount=0.1", "auto", 39.7),
        ("salt-pepper:amount=0.9", "auto", 23.8),
        ("random-impulse:amount=0.4", "auto", 26.5),
        ("gaussian:sigma=10+salt-pepper:amount=0.1", "auto", 32.5),
        ("none", "auto", 42),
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


@pytest.mark.parametrize("name, least", [("camera", 37.6), ("jpeg", 37.6), ("microscopy", 33.9)])
def test_real_noise(data, name, least):
    pairs = list(zip(*(folder(Path(data, "real", name, part)) for part in ("clean", "noisy")), strict=True))
    after = np.array([psnr(clean, denoise(noisy)) for clean, noisy in pairs])
    assert after.mean() > least
    assert (after >= [psnr(clean, noisy) for clean, noisy in pairs]).all()

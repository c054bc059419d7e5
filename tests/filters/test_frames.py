"""Bursts, volumes and movies."""

from pathlib import Path

import numpy as np
import pytest
from pictures import COLOUR, GREY
from PIL import Image
from scipy import ndimage
from skimage import transform
from support import pixels, psnr, random_image, rows, sample

from denoisecli import DenoiseWarning, add_noise, denoise

INNER = np.s_[24:-24, 24:-24]


def shaken(scene, seed, degrees=1.0, perspective=0.0):
    rng = np.random.default_rng(seed)
    turn, shift = np.radians(rng.uniform(-degrees, degrees)), rng.uniform(-10, 10, 2)
    matrix = transform.EuclideanTransform(rotation=turn, translation=shift).params
    matrix[2, :2] = rng.uniform(-perspective, perspective, 2)
    return np.uint8(np.rint(transform.warp(scene, matrix, order=3, mode="symmetric", preserve_range=True)))[
        INNER
    ]


def burst(scene, count=6, **motion):
    frames = [scene[INNER], *(shaken(scene, seed, **motion) for seed in range(1, count))]
    return [add_noise(frame, "gaussian:sigma=20", seed) for seed, frame in enumerate(frames)]


@pytest.mark.parametrize(
    "scene, motion", [(GREY, {}), (COLOUR[:256, 100:356], {"perspective": 1e-4})], ids=["grey", "perspective"]
)
def test_merging_beats_one_frame(scene, motion):
    frames = burst(scene, **motion)
    assert psnr(scene[INNER], denoise(frames, "merge+auto")) > psnr(scene[INNER], denoise(frames[0])) + 2.3


def test_what_moved_leaves_no_ghost():
    frames, path = burst(GREY), np.s_[20:60, 20:180]
    for number, frame in enumerate(frames[1:]):
        frame[20:60, 30 + 25 * number : 70 + 25 * number] //= 2
    clean, merged = GREY[INNER][path], denoise(frames, "merge+auto")[path]
    assert psnr(clean, merged) > psnr(clean, denoise(frames[0])[path])
    assert np.abs(ndimage.uniform_filter(merged - clean.astype(float), 15)).max() < 6


def test_align_is_good_to_a_fraction_of_a_pixel():
    smooth = ndimage.gaussian_filter(GREY / 255, 1)
    frames = np.array(
        [ndimage.shift(smooth, shift, mode="mirror")[INNER] for shift in (0, (3.4, -7.7), (-9.5, 0.25))]
    )
    aligned = denoise(frames, "align")
    np.testing.assert_array_equal(aligned[0], frames[0])
    tenth_off = ndimage.shift(smooth, 0.1, mode="mirror")[INNER]
    assert psnr(frames[0][INNER], aligned[1:, 24:-24, 24:-24]) > psnr(frames[0][INNER], tenth_off[INNER])


@pytest.mark.parametrize("merging", ["stack-median", "hrba"])
def test_align_serves_the_other_stack_filters(merging):
    frames, clean = burst(GREY), GREY[INNER]
    assert psnr(clean, denoise(frames, f"align+{merging}")) > psnr(clean, denoise(frames, merging)) + 3


def test_a_stranger_is_left_out_by_name(run):
    Path("in").mkdir()
    for number, frame in enumerate([*burst(GREY, 4), sample("coins")[:208, :208]]):
        Image.fromarray(frame).save(f"in/{number}.png")
    result = run("filter", "in", "--stack", "-o", "out.png", "--csv", "log.csv")
    assert "warning" in result.err and "4.png" in result.err and "3.png" not in result.err
    assert rows("log.csv")[0]["spec"].startswith("merge+learned")
    assert psnr(GREY[INNER], pixels("out.png")) > 31
    with pytest.warns(DenoiseWarning, match="page 3"):
        denoise([*burst(GREY, 2), random_image((208, 208))], "merge")


def test_still_frames_are_simply_averaged(run):
    frames = add_noise(GREY, "gaussian:sigma=25", copies=4)
    np.save("a.npy", frames)
    run("filter", "a.npy", "--stack", "-o", "b.npy", "--csv", "log.csv")
    assert rows("log.csv")[0]["spec"].startswith("stack-mean")
    np.testing.assert_array_equal(np.load("b.npy"), denoise(frames, "stack-mean+auto"))


@pytest.mark.parametrize("noise", ["gaussian:sigma=5", "gaussian:sigma=50", "poisson:peak=10", "salt-pepper"])
def test_noise_is_not_taken_for_motion(noise):
    frames = add_noise(COLOUR[:160, 150:310], noise, copies=3)
    np.testing.assert_array_equal(denoise(frames, "merge"), denoise(frames, "stack-mean"))


def test_a_volume():
    rng = np.random.default_rng(0)
    tubes = ndimage.gaussian_filter(1.0 * (rng.random((24, 96, 96)) < 4e-4), (4, 1.3, 1.3))
    clean = 2 + 28 * np.minimum(tubes / np.quantile(tubes, 0.999), 1)
    noisy = rng.poisson(clean).astype(np.float32)
    result = denoise(noisy, "auto:along=z")
    assert psnr(clean, result) > psnr(clean, denoise(noisy)) + 2
    np.testing.assert_allclose(result.mean(axis=(1, 2)), noisy.mean(axis=(1, 2)), rtol=0.01)


def test_a_panning_movie_keeps_a_flash():
    clean = np.array([GREY[60 + n : 188 + n, 3 * n : 128 + 3 * n] // 2 + 30 for n in range(9)], float)
    y, x = np.mgrid[-64:64, -64:64]
    spot, ground = 70 * np.exp(-(x * x + y * y) / 8), clean[4].copy()
    clean[4] += spot
    noisy = add_noise(np.uint8(np.rint(clean)), "gaussian:sigma=15")
    result = denoise(noisy, "auto:along=t")
    assert psnr(clean, result) > psnr(clean, denoise(noisy)) + 2
    heights = [
        np.sum((page - truth) * spot) / np.sum(spot**2)
        for page, truth in ((result[4], ground), (result[5], clean[5]))
    ]
    assert heights[0] > 0.8 and abs(heights[1]) < 0.1


def test_cuts_in_a_movie_cost_little():
    clean = np.array([sample(name)[100:196, 150:246] for name in ("camera", "coins")] * 2)
    clean[2:] = clean[2:, ::-1]
    noisy = add_noise(clean, "gaussian:sigma=15")
    assert psnr(clean, denoise(noisy, "auto:along=t")) > psnr(clean, denoise(noisy)) - 1


def test_another_dim_and_flat_scene_is_left_out():
    fields = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(2, 256, 256)), (0, 20, 20))
    frames = add_noise((60 + 5 * fields / fields.std()).astype(np.uint8), "gaussian:sigma=12")
    with pytest.warns(DenoiseWarning, match="cannot be aligned"):
        merged = denoise(frames, "merge")
    assert np.abs(ndimage.uniform_filter(merged - frames[0].astype(float), 31)).max() < 0.5


@pytest.mark.parametrize("rise, decay", [(0.3, 4), (0.5, 0.01), (0.3, 100)])
def test_an_event_keeps_its_height_and_its_start(rise, decay):
    rng, (y, x), time = np.random.default_rng(4), np.indices((120, 120)), np.arange(18)[:, None]
    cells = np.array([np.hypot(y - a, x - b) < 5.5 for a in range(15, 120, 30) for b in range(15, 120, 30)])
    onsets = rng.integers(8, 13, len(cells))
    activity = rise * (time >= onsets) * np.exp(-np.maximum(time - onsets, 0) / decay)
    clean = 6 + 12 * ndimage.gaussian_filter(np.tensordot(0.5 + activity, cells, 1), (0, 0.7, 0.7))
    noisy = np.float32(rng.poisson(clean))
    result, insides = denoise(noisy, "auto:along=t"), ndimage.binary_erosion(cells, np.ones((1, 3, 3)))

    def height(movie, lag):
        return np.mean(
            [
                movie[at + lag, cell].mean() - movie[:4, cell].mean()
                for at, cell in zip(onsets, insides, strict=True)
            ]
        )

    assert height(result, 0) > 0.85 * height(noisy, 0) and height(result, -1) - height(
        noisy, -1
    ) < 0.1 * height(noisy, 0)
    assert psnr(clean, result) > psnr(clean, denoise(noisy)) + 1


@pytest.mark.parametrize("axis", "zt")
@pytest.mark.parametrize("repeats", [1, 4])
def test_unlike_neighbours_do_no_harm(axis, repeats):
    scenes = [
        np.atleast_3d(sample(name))[top : top + 112, 100:212, 0]
        for name in ("camera", "coins", "coffee", "astronaut")
        for top in (0, 120)
    ]
    clean = np.repeat(scenes[: 8 // repeats], repeats, axis=0)
    noisy = add_noise(clean, "gaussian:sigma=20")
    for truth, alone, together in zip(
        clean, denoise(noisy), denoise(noisy, f"auto:along={axis}"), strict=True
    ):
        assert psnr(truth, together) > psnr(truth, alone) + (-0.2 if repeats == 1 else 1)

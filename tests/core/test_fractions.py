"""Rounding once, at the end, and the light that rounding can lose."""

import numpy as np
import pytest
import tifffile
from files import through
from scipy import ndimage
from support import random_image

from denoisecli import DenoiseWarning, denoise
from denoisecli.filters import FILTERS

CELLS = ndimage.gaussian_filter(
    1.0 * (ndimage.gaussian_filter(np.random.default_rng(3).normal(size=(192, 192)), 6) > 0.03), 1.5
)


def counts(mean, shape=()):
    light = 0.1 + CELLS
    return np.uint16(np.random.default_rng(0).poisson(mean * light / light.mean(), (*shape, *light.shape)))


@pytest.mark.parametrize("photons", [0.05, 0.3, 2, 30, 1000])
@pytest.mark.parametrize("spec", ["auto", "auto:effort=low", "gaussian:width=1", "mean", "binomial"])
def test_the_total_light_stays(photons, spec):
    tifffile.imwrite("a.tif", before := counts(photons))
    assert not through("a.tif", "b.tif", spec, depth="float", keep_scale=True).message
    after = tifffile.imread("b.tif")
    assert after.dtype == np.float32 and after.sum() == pytest.approx(before.sum(), rel=0.01)
    assert np.diff(after).std() < 0.5 * np.diff(1.0 * before).std() or photons > 10


@pytest.mark.parametrize("depth, factor", [("16", 257), ("float", 1 / 255)])
def test_a_chain_is_rounded_once(depth, factor):
    np.save("a.npy", image := random_image((20, 30)))
    through("a.npy", "b.npy", "mean+mean", depth=depth)
    expected = ndimage.uniform_filter(ndimage.uniform_filter(1.0 * image, 3), 3) * factor
    np.testing.assert_allclose(np.load("b.npy"), expected, atol=0.51 if depth == "16" else 1e-6)


@pytest.mark.parametrize(
    "method", [each for each in FILTERS.built_in if not each.stack], ids=lambda each: each.name
)
def test_every_filter_works_in_the_inputs_units(method):
    if any(param.kind == "file" for param in method.params) or (method.across and not method.apply):
        pytest.skip("it needs more than one picture")
    image = np.uint8(np.clip(np.random.default_rng(0).normal(60 + 100 * CELLS[:64, :64], 12), 0, 255))
    difference = np.abs(denoise(image, method.name, keep_scale=True) - denoise(image, method.name))
    assert np.quantile(difference, 0.98) <= 0.75


def test_a_stack_keeps_its_fractions(run):
    tifffile.imwrite("a.tif", frames := counts(0.3, (7,)))
    run("filter", "a.tif", "-o", "b.tif", "--stack", "-f", "stack-mean", "--depth", "float", "--keep-scale")
    np.testing.assert_allclose(tifffile.imread("b.tif"), frames.mean(axis=0), atol=1e-6)
    assert "total light" in run("filter", "a.tif", "-o", "c.tif", "--stack", "-f", "stack-mean").err


def test_keep_scale_keeps_values_alpha_and_holes():
    image = np.dstack([np.full((8, 8), 3, np.uint8), np.full((8, 8), 255, np.uint8)])
    image[2, 2, 0] = 9
    result = denoise(image, "mean", keep_scale=True, nodata=9)
    assert np.isnan(result[2, 2, 0]) and result[3, 3].tolist() == [3, 1]
    assert denoise(image, "median", depth=16, keep_scale=True)[0, 0].tolist() == [3, 65535]
    with pytest.warns(DenoiseWarning, match="outside 0..255"):
        assert denoise(np.full((8, 8), 300, np.uint16), "none", depth=8, keep_scale=True).max() == 255


@pytest.mark.parametrize(
    "photons, spec, options, warns",
    [
        (0.2, "auto", {}, True),
        (0.1, "gaussian:width=2", {}, True),
        (50, "none", {"depth": "8"}, True),
        (0.2, "median", {}, False),
        (8, "mean", {}, False),
    ],
)
def test_a_warning_where_rounding_moves_the_light(photons, spec, options, warns):
    tifffile.imwrite("a.tif", counts(photons))
    assert ("--depth float --keep-scale" in through("a.tif", "b.tif", spec, **options).message) == warns


def test_keep_scale_needs_a_depth(run, photos):
    assert "needs --depth" in run("filter", photos, "-o", "out", "--keep-scale", code=2).err


def test_a_min_is_white_tiff_looks_the_same_as_floats(run):
    tifffile.imwrite("a.tif", ramp := np.uint8(np.tile(np.arange(64) * 4, (8, 1))), photometric="miniswhite")
    run("filter", "a.tif", "-o", "b.tif", "-f", "none", "--depth", "float")
    with tifffile.TiffFile("b.tif") as file:
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.MINISBLACK
        np.testing.assert_allclose(file.asarray(), 1 - ramp / 255, atol=1e-6)


def test_floats_that_are_too_narrow_for_the_values_replace_no_original(run):
    tifffile.imwrite("a.tif", values := np.random.default_rng(0).normal(1e9, 5, (32, 32)))
    assert "32-bit" in run("filter", "a.tif", "--in-place", "-f", "mean", "--depth", "float").err
    np.testing.assert_array_equal(tifffile.imread("a.tif"), values)


def test_python_warns_of_marks_that_a_depth_cannot_hold():
    with pytest.warns(DenoiseWarning, match="without data"):
        denoise(np.pad(np.float32([[np.nan]]), 4, constant_values=0.5), "mean", depth=8)

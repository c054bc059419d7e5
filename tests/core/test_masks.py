"""Samples that are no picture keep their value, touch no other, and count in no estimate."""

import numpy as np
import pytest
import tifffile
from files import through
from pictures import COLOUR, GREY
from PIL import Image
from scipy import ndimage
from support import pixels, psnr, rows

from denoisecli import add_noise, denoise

CLEAN = GREY[:160, :160]
Y, X = np.indices(CLEAN.shape)
VALID = X + Y > 90
RIM = VALID & (X + Y < 94)


def geotiff(array, nodata):
    tifffile.imwrite("a.tif", array, metadata=None, extratags=[(42113, "s", 0, nodata, True)])


@pytest.mark.parametrize(
    "dtype, text",
    [
        ("int16", "-9999"),
        ("uint16", "65535"),
        ("int32", "-2147483648"),
        ("float32", "-3.4028234663852886e+38"),
        ("float32", "-3.40282e+38"),
        ("float32", "nan"),
        ("float64", "-9999.5"),
    ],
)
def test_a_declared_no_data_value(dtype, text):
    clean = 1000 + 2.0 * CLEAN
    noisy = np.rint(clean + np.random.default_rng(0).normal(0, 20, clean.shape)).astype(dtype)
    noisy[~VALID] = np.finfo("float32").min if "e+38" in text else float(text)
    geotiff(noisy, text)
    for spec in ("auto", "gaussian:width=1"):
        through("a.tif", "b.tif", spec)
        result = tifffile.imread("b.tif")
        np.testing.assert_array_equal(result[~VALID], noisy[~VALID])
        assert abs(np.mean(result[RIM] - clean[RIM])) < 5
        assert spec != "auto" or psnr(clean[VALID], result[VALID]) > psnr(clean[VALID], noisy[VALID]) + 3


@pytest.mark.parametrize("dtype", ["uint8", "int16", "float32"])
def test_a_valid_pixel_never_becomes_the_no_data_value(dtype):
    stripes = np.tile(np.array([[4, 4, 7]], dtype), (9, 4))
    assert (denoise(stripes, "mean") == 5).any()
    result = denoise(stripes, "mean", nodata=5)
    assert (result != 5).all() and np.abs(result - denoise(stripes, "mean").astype(float)).max() <= 1


def test_an_undeclared_value_on_the_command_line(run):
    noisy = np.maximum(add_noise(CLEAN, "gaussian:sigma=10"), 1) * VALID
    Image.fromarray(noisy).save("a.png")
    run("filter", "a.png", "-o", "b.png", "-f", "mean:size=5", "--nodata", "0")
    assert not pixels("b.png")[~VALID].any() and abs(np.mean(pixels("b.png")[RIM] - 1.0 * CLEAN[RIM])) < 3
    run("estimate", "a.png", "--nodata", "0", "--csv", "a.csv")
    assert float(rows("a.csv")[0]["sigma"]) == pytest.approx(10, rel=0.2)


def test_a_mask_page_is_used_and_kept():
    noisy = add_noise(COLOUR[:160, :160], "gaussian:sigma=10") * VALID[..., None]
    with tifffile.TiffWriter("a.tif") as file:
        file.write(noisy, photometric="rgb", tile=(64, 64), metadata=None)
        file.write(VALID, photometric="mask", subfiletype=4, tile=(64, 64), metadata=None)
    through("a.tif", "b.tif", "mean:size=5")
    with tifffile.TiffFile("b.tif") as file:
        result, mask = (page.asarray() for page in file.pages)
    np.testing.assert_array_equal(mask, VALID)
    assert not result[~VALID].any() and abs(np.mean(result[RIM] - 1.0 * noisy[RIM])) < 3


@pytest.mark.parametrize("spec", ["gaussian:width=1", "median:size=5", "auto"])
@pytest.mark.parametrize("hidden", [0, 255])
def test_the_colour_under_transparency_leaves_no_fringe(spec, hidden):
    noisy = add_noise(np.full((160, 160, 3), 120, np.uint8), "gaussian:sigma=15")
    noisy[~VALID] = hidden
    result = denoise(np.dstack([noisy, 255 * VALID.astype(np.uint8)]), spec)[..., :3]
    assert (result[~VALID] == hidden).all()
    assert abs(result[RIM].mean() - 120) < 2 and result[VALID].std() < 8


def test_premultiplied_colour_stays_within_its_alpha():
    alpha = np.uint8(255 * ndimage.gaussian_filter(VALID * 1.0, 2))
    tifffile.imwrite("a.tif", np.dstack([alpha] * 4), photometric="rgb", extrasamples=["assocalpha"])
    through("a.tif", "b.tif", "max:size=5")
    result = tifffile.imread("b.tif")
    assert (result[..., 3] == alpha).all() and (result[..., :3] <= alpha[..., None]).all()


@pytest.mark.parametrize("border", [np.nan, 0.0, 1.0], ids=["NaN", "black", "white"])
def test_a_wide_border_does_not_hide_the_noise(border):
    noisy = add_noise(CLEAN, "gaussian:sigma=15") / np.float32(255)
    result = denoise(np.pad(noisy, 100, constant_values=border))
    assert psnr(CLEAN, 255 * result[100:-100, 100:-100]) > psnr(CLEAN, 255 * denoise(noisy)) - 0.5
    np.testing.assert_allclose(result[:90], border, atol=0.01)


def test_noise_spares_what_is_no_picture():
    image = CLEAN | 1
    image[~VALID] = 0
    noisy = add_noise(image, "salt-pepper:amount=0.5", nodata=0)
    assert not noisy[~VALID].any() and noisy[VALID].all() and (noisy[VALID] == 255).mean() > 0.2


@pytest.mark.parametrize("dtype, nodata", [("uint64", 2**64 - 1), ("int64", 2**63 - 1), ("int64", 1 - 2**63)])
def test_no_data_that_a_float_cannot_hold(dtype, nodata):
    array = np.full(VALID.shape, 100, dtype)
    array[~VALID] = nodata
    tifffile.imwrite("a.tif", array, extratags=[(42113, "s", 0, str(nodata), True)])
    through("a.tif", "b.tif", "mean")
    np.testing.assert_array_equal(tifffile.imread("b.tif"), array)


def test_neither_of_two_no_data_values_is_produced():
    array = np.int16(99 + 2 * ((X + Y) % 2))
    tifffile.imwrite("a.tif", array, extratags=[(42113, "s", 0, "-32768", True)])
    through("a.tif", "b.tif", "mean", nodata=100)
    assert (tifffile.imread("b.tif") != 100).all()


def test_no_data_that_the_type_cannot_hold_gets_a_warning():
    np.save("a.npy", CLEAN)
    assert "marks nothing" in through("a.npy", "b.npy", "mean", nodata=-9999).message


def test_a_masked_array_keeps_its_mask():
    result = denoise(np.ma.masked_equal(np.where(VALID, 100.0, -9999), -9999), "mean")
    np.testing.assert_array_equal(result.mask, ~VALID)
    np.testing.assert_allclose(result.compressed(), 100)

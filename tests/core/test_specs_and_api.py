import numpy as np
import pytest
from scipy import ndimage
from support import random_image

from denoisecli import DenoiseError, DenoiseWarning, add_noise, denoise, evaluate
from denoisecli.core.spec import format_spec, parse_spec
from denoisecli.filters import FILTERS


@pytest.mark.parametrize(
    "typed, meaning",
    [
        ("Chi_Square:ALPHA=1e-2", "chi-square:size=3,alpha=0.01"),
        ("mmse:sigma=1e+1+min", "lee:size=3,sigma=10,model=additive+min:size=3"),
        (" binomial : mean = +5% + histeq ", "binomial:mean=5%+histeq"),
        ("lee:sigma=1/2/3.5", "lee:size=3,sigma=1/2/3.5,model=additive"),
    ],
)
def test_grammar(typed, meaning):
    assert format_spec(parse_spec(typed, FILTERS)) == meaning


@pytest.mark.parametrize(
    "spec, message",
    [
        ("medain", "did you mean 'median'"),
        ("median:sise=3", "did you mean 'size'"),
        ("median:size=4", "odd number from 1 to 255"),
        ("median:size=99999", "from 1 to 255"),
        ("mnr:levels=500", "from 1 to 8"),
        ("lee:sigma=nan", "from 0 up"),
        ("lee:model=x", "additive or multiplicative"),
        ("median:3", "key=value"),
        ("median:size=3,size=5", "twice"),
        ("alpha-trimmed:trim=5", "from 0 to 4 at size 3"),
        ("lee:sigma=1/2", "2 values for 1 channel"),
        ("", "starts with a name"),
    ],
)
def test_mistakes_are_explained(spec, message):
    with pytest.raises(DenoiseError, match=message):
        denoise(random_image((5, 5)), spec)


def test_an_interval_in_mixed_units_is_checked_against_the_image():
    with pytest.raises(DenoiseError, match="low must not be above high"):
        add_noise(random_image((5, 5)), "uniform:low=50%,high=10")


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_a_chain_equals_its_steps(dtype):
    image = random_image((20, 20), dtype) * (1 if dtype == "uint8" else 900)
    stepwise = denoise(denoise(denoise(image, "mean"), "lee:sigma=2%"), "histeq")
    np.testing.assert_array_equal(denoise(image, "mean+lee:sigma=2%+histeq"), stepwise)


@pytest.mark.parametrize(
    "shape, axis, window",
    [
        ((9, 9, 3), "auto", (3, 3, 1)),
        ((3, 9, 9), "auto", (1, 3, 3)),
        ((9, 9, 7), "auto", (3, 3, 1)),
        ((2, 9, 9, 3), "auto", (1, 3, 3, 1)),
        ((9, 9, 3), None, (1, 3, 3)),
        ((9, 3, 9), 1, (3, 1, 3)),
    ],
)
def test_array_layouts(shape, axis, window):
    image = random_image(shape)
    np.testing.assert_array_equal(
        denoise(image, "median", channel_axis=axis), ndimage.median_filter(image, window)
    )


def test_unusual_types_keep_their_type():
    mask = random_image((9, 9)) > 128
    np.testing.assert_array_equal(denoise(mask, "mean"), ndimage.median_filter(mask, 3), strict=True)
    swapped = random_image((9, 9), "uint16").astype(">u2")
    assert denoise(swapped, "median").dtype == swapped.dtype
    assert (denoise(np.full((4, 4), 2**63 - 1), "mean") > 2**62).all()
    with pytest.raises(DenoiseError, match="complex"):
        denoise(np.zeros((4, 4), complex), "mean")


def test_the_result_is_never_the_input():
    image = random_image((5, 5))
    assert not np.shares_memory(denoise(image, "none"), image)


def test_a_file_name_is_not_an_array():
    with pytest.raises(DenoiseError, match="not file names"):
        denoise("photo.png")


def test_wide_integers_without_a_range_get_a_warning():
    image = random_image((16, 16)).astype(np.int64)
    with pytest.warns(DenoiseWarning, match="data_range"):
        add_noise(image, "salt-pepper")
    with pytest.warns(DenoiseWarning, match="data_range"):
        evaluate(image, image + 1, "psnr")
    assert evaluate(image, image + 1, "psnr", data_range=255)["psnr"] == pytest.approx(48.1308, abs=1e-4)


def test_channels_first():
    frames = random_image((3, 5, 8, 9))
    np.testing.assert_array_equal(denoise(frames, "stack-median", channel_axis=0), np.median(frames, axis=1))
    with pytest.warns(DenoiseWarning, match="taken for alpha"):
        denoise(frames[:2, 0], "median", channel_axis=0)

import literal
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, stats
from support import random_image

from denoisecli import denoise
from denoisecli.filters.papers.kareem.chi_square import critical_value

TYPES = ["uint8", "uint16", "float32", "float64"]
RULES = {
    "mean:": lambda w, white: w.mean(),
    "median:": lambda w, white: np.median(w),
    "min:": lambda w, white: w.min(),
    "max:": lambda w, white: w.max(),
    "midpoint:": lambda w, white: (w.min() + w.max()) / 2,
    "rank:percentile=30,": lambda w, white: np.sort(w)[int(0.3 * len(w))],
    "alpha-trimmed:": lambda w, white: np.sort(w)[2:-2].mean(),
    "alpha-trimmed:trim=4,": lambda w, white: np.sort(w)[4:-4].mean(),
    "chi-square:": literal.chi_square,
    "chi-square:alpha=0.5,": lambda w, white: literal.chi_square(w, white, 0.5),
    "lee:sigma=4%,": lambda w, white: literal.lee(w, (0.04 * white) ** 2),
    "lee:model=multiplicative,sigma=10%,": lambda w, white: literal.lee_multiplicative(w, 0.01),
}


@st.composite
def pictures(draw, dtype):
    """Flat, faintly noisy and wild areas, black and white: every branch of an adaptive filter."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    shape = draw(st.integers(1, 9)), draw(st.integers(1, 9))
    level, spread = draw(st.sampled_from([0, 0.1, 0.5, 1])), draw(st.sampled_from([0.01, 0.05, 0.4]))
    values = np.clip(
        level + spread * rng.standard_normal(shape) * (rng.random(shape) < draw(st.floats(0.1, 1))), 0, 1
    )
    return (values if "float" in dtype else np.rint(values * np.iinfo(dtype).max)).astype(dtype)


def assert_is_rounded(result, exact, image):
    assert result.dtype == image.dtype
    if image.dtype.kind == "f":
        np.testing.assert_allclose(result, exact, atol=1e-6)
    else:  # the nearest integer; either one where the exact value is a tie
        assert np.abs(result - exact).max() <= 0.5 + 1e-7


@pytest.mark.parametrize("dtype", TYPES[:3])
@pytest.mark.parametrize("spec", RULES)
@given(data=st.data())
def test_equals_its_definition(spec, dtype, data):
    image = data.draw(pictures(dtype))
    for size in (3, 5):
        exact = literal.each_window(image, size, lambda w: RULES[spec](w, literal.white_of(image)))
        assert_is_rounded(denoise(image, f"{spec}size={size}"), exact, image)


@pytest.mark.parametrize("spec", RULES)
def test_large_window_equals_its_definition(spec):
    image = random_image((12, 14), "uint16") // 4 + 30000
    exact = literal.each_window(image, 9, lambda w: RULES[spec](w, 65535))
    assert_is_rounded(denoise(image, f"{spec}size=9"), exact, image)


@pytest.mark.parametrize("dtype", [*TYPES, "int16", "uint32"])
@pytest.mark.parametrize("size", [1, 3, 5, 7, 17])
def test_agrees_with_scipy(size, dtype):
    image = random_image((20, 300), dtype)
    np.testing.assert_array_equal(denoise(image, f"median:size={size}"), ndimage.median_filter(image, size))
    np.testing.assert_array_equal(
        denoise(image, f"rank:size={size},percentile=80"), ndimage.percentile_filter(image, 80, size)
    )
    mean = ndimage.uniform_filter(image.astype(float), size)
    np.testing.assert_allclose(
        denoise(image, f"mean:size={size}"), mean, atol=1e-6 if "float" in dtype else 0.5001
    )


@pytest.mark.parametrize("dtype", TYPES[:3])
@given(data=st.data())
def test_binomial_and_equalization(dtype, data):
    image = data.draw(pictures(dtype))
    np.testing.assert_allclose(
        denoise(image, "binomial"), literal.stored(literal.binomial(image), image), atol=1e-7
    )
    shares = np.array([np.mean(image <= value) for value in image.ravel()]).reshape(image.shape)
    assert_is_rounded(denoise(image, "histeq"), literal.white_of(image) * shares, image)


@pytest.mark.parametrize("dtype", TYPES[:3])
@pytest.mark.parametrize("criterion", ["corrected", "printed"])
@given(data=st.data(), max_size=st.sampled_from([3, 5, 7]))
def test_adaptive_lee(dtype, criterion, data, max_size):
    image = data.draw(pictures(dtype))
    exact = literal.adaptive_lee(image, 0.02 * literal.white_of(image), 0.2, max_size, criterion == "printed")
    assert_is_rounded(denoise(image, f"adaptive-lee:max-size={max_size},criterion={criterion}"), exact, image)


@given(pictures("uint8"))
def test_adaptive_median(image):
    expected = literal.each_window(image, 7, literal.adaptive_median)
    np.testing.assert_array_equal(denoise(image, "adaptive-median"), expected)


@pytest.mark.parametrize("alpha, degrees", [(0.05, 8), (0.01, 24), (1e-9, 8), (0.99, 48), (0.05, 2600)])
def test_critical_value(alpha, degrees):
    assert critical_value(alpha, degrees) == pytest.approx(stats.chi2.isf(alpha, degrees), rel=1e-9)


def test_chi_square_decides_alike_at_every_depth():
    image = random_image((30, 30)) // 5 + 100
    deep = denoise(image.astype(np.uint16) * 257, "chi-square")
    np.testing.assert_array_equal(np.rint(deep / 257), denoise(image, "chi-square"))

"""What holds for every registered filter."""

import numpy as np
import pytest
from support import random_image, sample

from denoisecli import add_noise, denoise
from denoisecli.core.cores import Cores
from denoisecli.core.image import Page
from denoisecli.core.masks import masked
from denoisecli.core.runner import Runner
from denoisecli.core.spec import parse_spec
from denoisecli.core.tiles import Tiler
from denoisecli.filters import FILTERS

# Left to estimate σ on a constant image, these would not run at all.
WITH_SIGMA = [
    f"{name}:sigma=8%" for name in ("bm3d", "lee", "mnr", "nfpca", "bilateral", "nl-means", "tv", "wavelet")
]
VARIANTS = ["bm3d:sigma=4%,shot=1%,spectrum=3/1", "impulse:kind=random,amount=0.1", "median:size=9"]
SPECS = [method.name for method in FILTERS.built_in] + WITH_SIGMA + VARIANTS
CHANGE_CONTRAST = {"histeq", "pnra"}
pytestmark = [pytest.mark.parametrize("spec", SPECS), pytest.mark.filterwarnings("error::RuntimeWarning")]


def is_stack(spec):
    return parse_spec(spec, FILTERS)[0].method.stack


def filtered(image, spec):
    return denoise(np.stack([image, image, image]) if is_stack(spec) else image, spec)


def noisy_frames(colour, dtype):
    clean = sample("chelsea")[100:190, 150:250] if colour else sample("camera")[100:190, 200:300]
    frames = add_noise(clean, "gaussian:sigma=15+salt-pepper:amount=0.03", copies=3) / 255
    return (frames if "float" in dtype else np.rint(frames * np.iinfo(dtype).max)).astype(dtype)


def run(frames, spec, threads=1, side=None):
    pages = [masked(Page.from_array(frame)) for frame in (frames if is_stack(spec) else frames[:1])]
    runner = Runner(FILTERS, Tiler(Cores(threads), side=side), None)
    [page], resolved = runner.run(pages, parse_spec(spec, FILTERS))
    return page.to_array(), resolved


@pytest.mark.parametrize(
    "colour, dtype", [(False, "uint8"), (True, "uint16"), (False, "float32"), (True, "float64")]
)
def test_tiles_threads_and_the_resolved_spec_change_nothing(spec, colour, dtype):
    frames = noisy_frames(colour, dtype)
    frames.flags.writeable = False
    whole, resolved = run(frames, spec)
    assert (whole.shape, whole.dtype) == (frames[0].shape, frames.dtype)
    np.testing.assert_array_equal(run(frames, spec, threads=3, side=37)[0], whole)
    np.testing.assert_array_equal(run(frames, resolved)[0], whole)


def test_bit_depth_hardly_matters(spec):
    shallow = run(noisy_frames(True, "uint8"), spec)[0]
    for dtype, white in (("uint16", 65535), ("float32", 1)):
        deep = np.clip(run(noisy_frames(True, dtype), spec)[0] / white * 255, 0, 255)
        assert np.abs(deep - shallow).mean() < 0.6


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (9, 1), (2, 3, 3), (7, 8, 2), (12, 12, 7)])
def test_tiny_images(spec, shape):
    for dtype in ("uint8", "int16", "float32", "float16"):
        image = random_image(shape, dtype)
        result = filtered(image, spec)
        assert (result.shape, result.dtype) == (image.shape, image.dtype)
        assert np.isfinite(result).all()


@pytest.mark.parametrize(
    "value",
    [
        np.uint8(0),
        np.uint8(77),
        np.uint8(255),
        np.uint16(40000),
        np.int16(-5),
        np.float32(0.3),
        np.float32(-70),
    ],
)
def test_constant_images(spec, value):
    image = np.full((20, 24, 3), value)
    result = filtered(image, spec)
    assert np.isfinite(result).all()
    if spec not in CHANGE_CONTRAST:
        np.testing.assert_array_equal(result, image)


def test_alpha_passes_through(spec):
    image = random_image((16, 16, 4)) | 1
    result = filtered(image, spec)
    np.testing.assert_array_equal(result[..., 3], image[..., 3])
    np.testing.assert_array_equal(result[..., :3], filtered(image[..., :3], spec))


def test_nan_and_infinity_stay_where_they_are(spec):
    image = noisy_frames(False, "float32")[0, :30, :30]
    image[3, 4], image[20, 0], image[10:14, 10:14] = np.inf, -np.inf, np.nan
    holes = ~np.isfinite(image)
    result = filtered(image, spec)
    np.testing.assert_array_equal(result[holes], image[holes])
    assert np.isfinite(result[~holes]).all()
    assert np.isnan(filtered(np.full((9, 9), np.nan), spec)).all()


@pytest.mark.parametrize("colour", [False, True])
def test_what_lies_under_the_mask_reaches_no_valid_pixel(spec, colour):
    frames = noisy_frames(colour, "uint8").reshape(3, 90, 100, -1)
    hidden = random_image((90, 100)) < 8
    hidden[20:50, :40] = True
    results = []
    for filling in (0, random_image(frames.shape)):
        alpha = np.broadcast_to(np.uint8(255 * ~hidden)[..., None], (3, 90, 100, 1))
        given = np.concatenate([np.where(hidden[..., None], filling, frames), alpha], axis=3)
        result, resolved = run(given, spec)
        np.testing.assert_array_equal(result[hidden], given[0][hidden])
        results.append((result[~hidden].tolist(), resolved))
    assert results[0] == results[1]

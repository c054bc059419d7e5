"""What a format cannot hold is refused, or converted on request."""

from pathlib import Path

import numpy as np
import pytest
from files import RGB, through
from support import pixels, random_image

from denoisecli import DenoiseError


@pytest.mark.parametrize("name", ["b.bmp", "b.webp", "b.ppm", "b.tif"])
def test_lossless_round_trips(name):
    np.save("a.npy", RGB)
    through("a.npy", name)
    np.testing.assert_array_equal(pixels(name), RGB)
    through(name, "c.npy")
    np.testing.assert_array_equal(np.load("c.npy"), RGB)


@pytest.mark.parametrize(
    "shape, dtype, target, advice",
    [
        ((9, 9), "uint16", "b.jpg", "--depth 8"),
        ((9, 9), "float32", "b.png", "--depth 16"),
        ((9, 9), "int16", "b.png", "--depth 16"),
        ((9, 9, 4), "uint8", "b.jpg", "--drop-alpha"),
        ((9, 9, 4), "uint8", "b.gif", "--drop-alpha"),
        ((3, 9, 9), "uint8", "b.png", "--format tiff"),
        ((9, 9, 7), "uint8", "b.png", "--format tiff"),
        ((9, 9, 3), "uint8", "b.pgm", "--format ppm"),
        ((1, 17000), "uint8", "b.webp", "--format tiff"),
    ],
)
def test_what_a_format_cannot_hold_is_refused(shape, dtype, target, advice):
    np.save("a.npy", random_image(shape, dtype))
    with pytest.raises(DenoiseError, match=advice):
        through("a.npy", target)
    assert not Path(target).exists()


def test_converting_on_purpose():
    np.save("a.npy", np.array([[[0, 257, 65535, 9], [128, 129, 32896, 9]]], np.uint16))
    through("a.npy", "b.bmp", depth="8", drop_alpha=True)
    assert pixels("b.bmp").tolist() == [[[0, 1, 255], [0, 1, 128]]]
    np.save("a.npy", np.array([[0, 0.5, 1, 1.2]]))
    through("a.npy", "b.png", depth="16")
    assert pixels("b.png").tolist() == [[0, 32768, 65535, 65535]]
    np.save("a.npy", np.array([[0, 4095]], np.uint16))
    through("a.npy", "b.png", depth="8", data_range=4095)
    assert pixels("b.png").tolist() == [[0, 255]]

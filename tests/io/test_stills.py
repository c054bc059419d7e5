"""PNG, JPEG and the plain formats. Outputs are read with other code than the package's."""

from pathlib import Path

import numpy as np
import png
import pytest
from files import RGB, median, read_png, through
from PIL import Image
from scipy import ndimage
from support import pixels, random_image, sample

from denoisecli import DenoiseError
from denoisecli.io.reading import read_pages


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_16_bit_png(channels):
    image = random_image((9, 11, channels), "uint16")
    png.from_array(image.reshape(9, -1).tolist(), ["L", "LA", "RGB", "RGBA"][channels - 1] + ";16").save(
        "a.png"
    )
    through("a.png", "b.png")
    np.testing.assert_array_equal(read_png("b.png"), read_png("a.png"))


@pytest.mark.parametrize(
    "settings",
    [
        {"greyscale": True, "bitdepth": 2, "interlace": True},
        {"greyscale": True, "bitdepth": 4, "transparent": 2},
        {"palette": [(9, 0, 200), (250, 3, 3), (0, 99, 0), (90, 90, 90)], "bitdepth": 2},
        {"palette": [(9, 0, 200, 0), (250, 3, 3, 128), (0, 99, 0), (90, 90, 90)]},
    ],
)
def test_colours_are_filtered_and_not_indices(settings):
    with open("a.png", "wb") as file:
        png.Writer(11, 9, **settings).write(file, (random_image((9, 11)) % 4).tolist())
    through("a.png", "b.png", "median")
    before, after = read_png("a.png"), read_png("b.png")
    amid_visible = ndimage.minimum_filter(before[..., 3], 3) > 0
    assert amid_visible.any()
    np.testing.assert_allclose(after[amid_visible, :3], median(before[..., :3])[amid_visible])
    np.testing.assert_allclose(after[..., 3], before[..., 3])


@pytest.mark.parametrize("name", ["a.png", "a.gif", "a.bmp", "a.tif"])
def test_a_grey_palette_gives_grey(name):
    image = Image.frombytes("P", (8, 8), bytes(range(64)))
    image.putpalette([255 - index for index in range(256) for _ in range(3)])
    image.save(name)
    through(name, "b.pgm")
    np.testing.assert_array_equal(pixels("b.pgm"), 255 - np.arange(64).reshape(8, 8))


@pytest.mark.parametrize(
    "image", [sample("camera"), sample("chelsea"), np.tile(RGB, (20, 20, 1)), RGB[:1], RGB[:, :1]]
)
def test_every_way_of_packing_a_png(image):
    np.save("a.npy", image)
    through("a.npy", "b.png")
    np.testing.assert_array_equal(pixels("b.png"), image)


@pytest.mark.parametrize("mode, options", [("CMYK", {}), ("RGB", {"progressive": True}), ("L", {})])
def test_jpeg(mode, options):
    image = Image.merge("CMYK", [*Image.fromarray(RGB).split(), Image.fromarray(RGB[::-1, :, 0])]).convert(
        mode
    )
    image.save("a.jpg", **options)
    through("a.jpg", "b.jpg", "median")
    assert np.abs(pixels("b.jpg") - median(pixels("a.jpg")).astype(float)).mean() < 1.5
    with Image.open("b.jpg") as result:
        assert result.mode == mode and {layer[1:3] for layer in result.layer} == {(1, 1)}


def test_what_a_phone_attaches_to_a_jpeg_is_kept():
    Image.fromarray(RGB).save("a.jpg", "MPO", save_all=True, append_images=[Image.fromarray(RGB[:8, :8])])
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes() + b"a video")
    through("a.jpg", "b.jpg", "median")
    assert Path("b.jpg").read_bytes().endswith(b"a video")
    with Image.open("a.jpg") as before, Image.open("b.jpg") as after:
        before.seek(1), after.seek(1)
        assert before.tobytes() == after.tobytes()
    Image.fromarray(RGB).save("stereo.jpg", "MPO", save_all=True, append_images=[Image.fromarray(RGB[::-1])])
    with pytest.raises(DenoiseError, match="several pictures"):
        through("stereo.jpg", "b.jpg")


def test_pnm():
    image = random_image((3, 4, 3), "uint16") % 1001
    raw = b"P6\n# a comment\n4 3\n1000\n" + image.astype(">u2").tobytes()
    Path("a.ppm").write_bytes(raw)
    Path("plain.ppm").write_text("P3\n# a comment\n4 3 1000\n" + " ".join(map(str, image.ravel())))
    for name in ("a.ppm", "plain.ppm"):
        through(name, "b.ppm", "median")
        assert Path("b.ppm").read_bytes() == raw[:-72] + median(image).astype(">u2").tobytes()
    Image.fromarray(RGB[..., 0] > 128).save("a.pbm")
    through("a.pbm", "b.pbm")
    np.testing.assert_array_equal(pixels("b.pbm"), RGB[..., 0] > 128)


def test_pickles_are_never_loaded():
    np.save("a.npy", np.array([[{}, {}]]), allow_pickle=True)
    with pytest.raises(DenoiseError, match="pickles"):
        read_pages("a.npy")

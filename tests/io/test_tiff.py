"""TIFF. Outputs are read with tifffile and Pillow."""

import numpy as np
import pytest
import tifffile
from files import RGB, median, read_png, through
from scipy import ndimage
from support import pixels, random_image

from denoisecli import DenoiseError


@pytest.mark.parametrize(
    "dtype, options",
    [
        *(("uint16", {"compression": codec}) for codec in (None, "lzw", "zlib", "zstd", "packbits", "lzma")),
        ("uint8", {"compression": "jpeg"}),
        ("uint8", {"tile": (16, 16)}),
        ("uint16", {"byteorder": ">"}),
        ("uint8", {"bigtiff": True}),
        *((dtype, {}) for dtype in ("int8", "int16", "int32", "uint32", "float32", "float64")),
        ("float32", {"compression": "zlib", "predictor": True}),
    ],
)
def test_tiff(dtype, options):
    tifffile.imwrite("a.tif", random_image((20, 30, 3), dtype), photometric="rgb", **options)
    through("a.tif", "b.tif", "median")
    np.testing.assert_array_equal(tifffile.imread("b.tif"), median(tifffile.imread("a.tif")), strict=True)


@pytest.mark.parametrize("bits", [4, 10, 12, 14])
def test_tiff_keeps_its_declared_depth(bits):
    image = random_image((9, 11), "uint16" if bits > 8 else "uint8") % 2**bits
    tifffile.imwrite("a.tif", image, bitspersample=bits)
    through("a.tif", "b.tif")
    np.testing.assert_array_equal(tifffile.imread("b.tif"), image)
    through("b.tif", "c.tif", "histeq")
    assert tifffile.imread("c.tif").max() == 2**bits - 1
    assert "scaled" in through("b.tif", "c.png").message
    np.testing.assert_allclose(read_png("c.png")[..., 0], image / (2**bits - 1), atol=1e-5)


def test_min_is_white_is_no_negative():
    image = random_image((9, 11))
    tifffile.imwrite("a.tif", image, photometric="miniswhite")
    for target in ("b.tif", "b.png"):
        through("a.tif", target, "max")
        np.testing.assert_array_equal(pixels(target), ndimage.maximum_filter(255 - image, 3))


@pytest.mark.parametrize(
    "shape, axes, options",
    [
        ((3, 9, 11), (1, 2), {"photometric": "minisblack"}),
        ((4, 9, 11), (1, 2), {"photometric": "minisblack", "truncate": True}),
        ((9, 11, 7), (0, 1), {"photometric": "minisblack", "planarconfig": "contig"}),
        ((3, 9, 11), (1, 2), {"photometric": "rgb", "planarconfig": "separate"}),
        ((9, 11, 4), (0, 1), {"photometric": "separated"}),
        ((5, 16, 16), (1, 2), {"photometric": "minisblack", "volumetric": True, "tile": (16, 16)}),
    ],
)
def test_every_plane_is_filtered(shape, axes, options):
    image = random_image(shape)
    tifffile.imwrite("a.tif", image, **options)
    through("a.tif", "b.tif", "median")
    np.testing.assert_array_equal(tifffile.imread("b.tif"), median(image, axes))


@pytest.mark.parametrize("depth", [None, "float"])
@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_microscope_stacks_keep_axes_and_pixel_size(kind, depth):
    image = random_image((2, 4, 3, 9, 11), "uint16")
    metadata = {"axes": "TZCYX", "spacing": 0.7, "unit": "um", "PhysicalSizeX": 0.25, "Labels": ["x"] * 24}
    tifffile.imwrite(
        "a.tif", image, photometric="minisblack", resolution=(4, 4), metadata=metadata, **{kind: True}
    )
    through("a.tif", "b.tif", "median", depth=depth)
    with tifffile.TiffFile("a.tif") as before, tifffile.TiffFile("b.tif") as after:
        assert (after.series[0].axes, after.series[0].kind) == ("TZCYX", kind)
        assert (after.imagej_metadata, after.pages[0].resolution) == (before.imagej_metadata, (4, 4))
        assert kind == "imagej" or 'PhysicalSizeX="0.25"' in after.ome_metadata
        assert kind == "ome" or after.series[0].dataoffset  # one block, as ImageJ needs
        np.testing.assert_allclose(
            after.asarray(), median(image, (3, 4)) / (65535 if depth else 1), rtol=1e-6
        )
    through("a.tif", "c.tif", "stack-median", frames=["a.tif"])
    np.testing.assert_allclose(tifffile.imread("c.tif"), np.median(image, axis=0), atol=0.5)


def test_pages_of_different_size_and_type():
    pages = [RGB, random_image((5, 7), "uint16"), random_image((9, 4), "float32")]
    for page in pages:
        tifffile.imwrite("a.tif", page, append=True)
    through("a.tif", "b.tif", "median")
    for number, page in enumerate(pages):
        np.testing.assert_array_equal(tifffile.imread("b.tif", key=number), median(page))


def test_big_endian_12_bit_tiff():
    tifffile.imwrite("a.tif", np.zeros((1, 2), np.uint16), bitspersample=12, byteorder=">", metadata=None)
    with tifffile.TiffFile("a.tif") as file, open("a.tif", "r+b") as raw:
        raw.seek(file.pages[0].dataoffsets[0])
        raw.write(bytes.fromhex("123abc"))
    through("a.tif", "b.tif")
    assert tifffile.imread("b.tif").tolist() == [[0x123, 0xABC]]


def test_imagej_measurements_keep_their_lookup_table_and_indexed_colour_is_looked_up():
    ramp = np.outer([257, 100, 0], np.arange(256)).astype(np.uint16)
    for dtype in ("uint8", "uint16"):
        image = random_image((9, 9), dtype)
        tifffile.imwrite("a.tif", image, imagej=True, colormap=ramp)
        through("a.tif", "b.tif", "median")
        with tifffile.TiffFile("b.tif") as file:
            np.testing.assert_array_equal(file.asarray(), median(image))
            np.testing.assert_array_equal(file.pages[0].colormap, ramp)
    palette = np.eye(3, 256, dtype=np.uint16) * 65535
    tifffile.imwrite("a.tif", 2 * (random_image((9, 9)) % 2), imagej=True, colormap=palette)
    through("a.tif", "b.tif", "mean")
    assert tifffile.imread("b.tif")[..., 1].max() == 0  # red and blue make no green


def test_no_data_stays_and_does_not_spread():
    image = np.where(np.eye(9), -9999, 100).astype(np.float32)
    tifffile.imwrite("a.tif", image, extratags=[(42113, "s", 0, "-9999", True)])
    through("a.tif", "b.tif", "mean")
    np.testing.assert_array_equal(tifffile.imread("b.tif"), image)


def test_premultiplied_alpha_and_a_thumbnail():
    tifffile.imwrite(
        "a.tif", np.full((4, 4, 4), 128, np.uint8), photometric="rgb", extrasamples=[1], metadata=None
    )
    tifffile.imwrite("a.tif", RGB[:2, :2], append=True, subfiletype=1, metadata=None)
    assert "thumbnails" in through("a.tif", "b.png").message
    assert pixels("b.png")[0, 0].tolist() == [255, 255, 255, 128]


def test_each_page_keeps_its_own_tags():
    for name in ("one", "two", "two"):
        tifffile.imwrite("a.tif", RGB, append=True, description=name, metadata=None)
    through("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert [page.description for page in file.pages] == ["one", "two", "two"]


def test_pixels_that_overlap_the_tags_are_refused():
    tifffile.imwrite("a.tif", random_image((20, 20)), metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as file:
        file.pages[0].tags["StripOffsets"].overwrite(20)
    with pytest.raises(DenoiseError, match="overlap"):
        through("a.tif", "a.tif", "median")

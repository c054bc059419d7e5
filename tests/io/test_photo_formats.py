"""HEIF, AVIF, JPEG XL, camera raw, and the stills that only imageio reads."""

import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pi_heif
import pytest
import rawpy
import tifffile
from containers import FROM_SRGB, develops_raws, dng, encoded
from files import ICC, RGB, XMP, camera_exif, median, through
from pictures import COLOUR
from PIL import Image, ImageCms, ImageOps
from support import pixels, psnr, random_image

from denoisecli import DenoiseError, denoise
from denoisecli.io.reading import open_image

DECODERS = {".avif": imagecodecs.avif_decode, ".jxl": imagecodecs.jpegxl_decode}


def shown(path):
    """A TIFF's samples, turned as its tag says."""
    with tifffile.TiffFile(path) as file:
        array, turn = file.asarray(), file.pages[0].tags.valueof(274, 1)
    array = array.swapaxes(0, 1) if turn > 4 else array
    return array[:: -1 if turn in (3, 4, 7, 8) else 1, :: -1 if turn in (2, 3, 6, 7) else 1]


def develop(path):
    with rawpy.imread(str(path)) as raw:
        return raw.postprocess(
            use_camera_wb=True, no_auto_bright=True, adjust_maximum_thr=0, gamma=(2.4, 12.92), output_bps=16
        )


def is_developed_alike(ours, theirs):
    """In 8-bit levels. We scale to 16 bits first, which can turn a few of the demosaicing's choices."""
    return np.median(np.abs(ours - theirs)) < 0.3 and psnr(ours, theirs) > 54


def independent(path):
    if path.parent.name == "heif":
        file = pi_heif.open_heif(path, convert_hdr_to_8bit=False, hdr_to_16bit=False)
        bits = file.info["bit_depth"]
        return np.array(file) if bits == 8 else np.rint(np.array(file) / (2**bits - 1) * 65535)
    if path.name == "rotated090.avif":
        with Image.open(path) as image:
            return np.array(ImageOps.exif_transpose(image))
    return develop(path) if path.parent.name == "raw" else DECODERS[path.suffix](path.read_bytes())


@pytest.mark.parametrize("folder", ["heif", "avif", "jxl", pytest.param("raw", marks=develops_raws)])
def test_public_samples_equal_another_reading(data, folder):
    paths = [path for path in sorted((data / "formats" / folder).iterdir()) if path.suffix != ".txt"]
    assert paths
    for path in paths:
        through(path, "a.tif")
        if folder == "raw":
            assert is_developed_alike(shown("a.tif") / 257, independent(path) / 257), path.name
        else:  # Two decoders of a lossy JPEG XL dither differently.
            error = np.abs(shown("a.tif").astype(np.int32) - independent(path)).max()
            assert error <= (folder == "jxl"), path.name


@pytest.mark.parametrize(
    "name, expected",
    [("heif/arrow.heic", "jpeg"), ("heif/RGB_12__128x128.heif", "png"), ("raw/colorchart.dng", "tiff")],
)
def test_the_default_output(data, name, expected):
    with open_image(str(data / "formats" / name)) as image:
        assert image.default_output.name == expected


@pytest.mark.parametrize(
    "name, image",
    [
        ("a.avif", RGB),
        ("a.avif", RGB[..., 0]),
        ("a.avif", np.dstack([RGB, RGB[..., 0] | 1])),
        ("a.jxl", np.dstack([RGB, RGB[..., 0] | 1])),
        ("a.jxl", random_image((9, 11), "uint16")),
        ("a.jxl", random_image((9, 11, 3), "float32")),
        ("a.jxl", random_image((9, 11, 3), "float16")),
    ],
    ids=range(7),
)
def test_lossless_stays_lossless(name, image):
    np.save("a.npy", image)
    through("a.npy", name)
    through(name, name, "median")
    expected = np.atleast_3d(image).astype(float)
    expected[..., :3] = median(expected[..., :3])
    np.testing.assert_array_equal(np.atleast_3d(DECODERS[name[1:]](Path(name).read_bytes())), expected)


@pytest.mark.parametrize("bits", [10, 12])
def test_deep_avif(bits):
    image = random_image((16, 16, 3), "uint16") >> 16 - bits
    Path("a.avif").write_bytes(imagecodecs.avif_encode(image, 100, bitspersample=bits, speed=10))
    through("a.avif", "b.avif", "median")
    np.testing.assert_array_equal(imagecodecs.avif_decode(Path("b.avif").read_bytes()), median(image))
    through("a.avif", "b.png")
    np.testing.assert_allclose(
        imagecodecs.png_decode(Path("b.png").read_bytes()), image / (2**bits - 1) * 65535, atol=0.51
    )


@pytest.mark.parametrize("suffix", DECODERS)
def test_lossy_stays_lossy_and_close(suffix):
    np.save("a.npy", COLOUR[:128, 150:278])
    through("a.npy", f"lossless{suffix}", "median")
    through("a.npy", f"a{suffix}", quality=80)
    through(f"a{suffix}", f"b{suffix}", "median")
    before, after, lossless = (Path(f"{name}{suffix}").read_bytes() for name in ("a", "b", "lossless"))
    assert psnr(median(DECODERS[suffix](before)), DECODERS[suffix](after)) > 38 and len(after) < len(lossless)


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("suffix", DECODERS)
def test_metadata_and_orientation_go_there_and_back(suffix, orientation):
    Path("a.webp").write_bytes(
        encoded("WEBP", lossless=True, exif=camera_exif(orientation), icc_profile=ICC, xmp=XMP)
    )
    through("a.webp", f"b{suffix}")
    assert not through(f"b{suffix}", f"c{suffix}", "median").message
    through(f"c{suffix}", "d.png")
    with Image.open("a.webp") as first, Image.open("d.png") as last:
        expected = median(np.array(ImageOps.exif_transpose(first)))
        np.testing.assert_array_equal(ImageOps.exif_transpose(last), expected)
        assert (
            last.getexif()[272] == "Model 9" and last.info["xmp"] == XMP and last.info["icc_profile"] == ICC
        )
    with Image.open("c.avif" if suffix == ".avif" else "d.png") as avif:
        other = (
            imagecodecs.jpegxl_decode(Path("c.jxl").read_bytes())
            if suffix == ".jxl"
            else ImageOps.exif_transpose(avif)
        )
        np.testing.assert_array_equal(other, expected)


def test_a_colour_description_becomes_a_profile():
    red = np.full((8, 8, 3), (200, 100, 100), np.uint8)
    Path("a.avif").write_bytes(imagecodecs.avif_encode(red, 100, primaries=12, transfer=13, matrix=0))
    assert not through("a.avif", "b.png").message
    with Image.open("b.png") as image:
        Path("p3.icc").write_bytes(image.info["icc_profile"])
        as_srgb = ImageCms.profileToProfile(image, "p3.icc", ImageCms.createProfile("sRGB")).getpixel((0, 0))
    # By the matrix from Display P3 to sRGB in CSS Color 4.
    assert as_srgb == pytest.approx((215, 92, 97), abs=1)


SHORT_WITH_SHOT_NOISE = pytest.mark.xfail(strict=True, reason="with shot noise, the lead is under a decibel")


@pytest.mark.parametrize(
    "shot, read, lead",
    [(0, 60, 1.5), (2, 40, 1.2), (8, 20, 0.8), pytest.param(8, 20, 1, marks=SHORT_WITH_SHOT_NOISE)],
)
@develops_raws
def test_denoising_the_mosaic_beats_denoising_the_developed_picture(shot, read, lead):
    light = 1500 * (COLOUR / 255) ** 2.2 @ FROM_SRGB.T
    mosaic = light[..., 1].copy()
    mosaic[::2, ::2], mosaic[1::2, 1::2] = light[::2, ::2, 0], light[1::2, 1::2, 2]
    noisy = np.random.default_rng(0).normal(mosaic, np.sqrt(shot * mosaic + read**2))
    for name, values in (("clean.dng", mosaic), ("noisy.dng", noisy)):
        Path(name).write_bytes(dng(np.uint16(np.rint(np.maximum(256 + values, 0)))))
    through("noisy.dng", "a.tif", "auto")
    clean = develop("clean.dng")
    assert psnr(clean, tifffile.imread("a.tif")) > psnr(clean, denoise(develop("noisy.dng"))) + lead
    with tifffile.TiffFile("a.tif") as file:
        assert file.pages[0].tags.valueof("Model") == "Model 9"


@pytest.mark.parametrize("kind", ["TGA", "PCX", "SGI", "QOI", "DDS", "JPEG2000"])
def test_other_stills(kind):
    name = f"a.{kind.lower().replace('jpeg2000', 'jp2')}"
    Path(name).write_bytes(encoded(kind))
    through(name, "b.png")
    np.testing.assert_array_equal(pixels("b.png"), RGB)


def test_deep_jpeg_2000_is_not_cut():
    image = random_image((16, 16, 3), "uint16")
    Path("a.jp2").write_bytes(imagecodecs.jpeg2k_encode(image, reversible=True))
    through("a.jp2", "b.tif")
    np.testing.assert_array_equal(tifffile.imread("b.tif"), image)


def test_shallow_jpeg_2000_and_its_metadata():
    image = random_image((16, 16, 3)) // 16
    about = bytes.fromhex("be7acfcb97a942e89c71999491e3afac") + XMP
    coded = imagecodecs.jpeg2k_encode(image, reversible=True, bitspersample=4, codecformat="jp2")
    Path("a.jp2").write_bytes(coded + (len(about) + 8).to_bytes(4) + b"uuid" + about)
    through("a.jp2", "b.png")
    np.testing.assert_array_equal(pixels("b.png"), image * 17)
    assert XMP in Path("b.png").read_bytes()


@pytest.mark.parametrize("kind", ["DIB", "IM"])
def test_stills_that_are_known_by_name(kind):
    Image.fromarray(RGB).save(name := f"a.{kind.lower()}")
    through(name, "b.png")
    np.testing.assert_array_equal(pixels("b.png"), RGB)


def test_what_pillow_would_cut_or_skip_is_named():
    deep = imagecodecs.png_encode(random_image((16, 16, 3), "uint16"))
    Path("a.ico").write_bytes(struct.pack("<3H4B2H2I", 0, 1, 1, 16, 16, 0, 0, 1, 48, len(deep), 22) + deep)
    Image.fromarray(np.dstack([RGB, RGB[..., 0]])).save("plain.dds")
    dds = Path("plain.dds").read_bytes()
    Path("a.dds").write_bytes(
        dds[:92] + struct.pack("<4I", 1023, 1023 << 10, 1023 << 20, 3 << 30) + dds[108:]
    )
    for name in ("a.ico", "a.dds"):
        with pytest.raises(DenoiseError, match="over 8 bits"):
            through(name, "b.tif")
    assert not through("plain.dds", "b.tif").message
    Path("cube.dds").write_bytes(dds[:112] + struct.pack("<I", 0xFE00) + dds[116:] + 5 * dds[128:])
    assert "other faces" in through("cube.dds", "b.tif").message
    Path("a.qoi").write_bytes(encoded("QOI") + b"a note")
    assert "after the picture" in through("a.qoi", "b.tif").message


def test_the_comment_of_a_jpeg_within_a_jpeg_xl_is_named():
    for comment in ("", "By Alice"):
        Image.fromarray(RGB).save("a.jpg", comment=comment)
        Path("a.jxl").write_bytes(imagecodecs.jpegxl_encode_jpeg(Path("a.jpg").read_bytes()))
        assert ("JPEG that it was made from" in through("a.jxl", "b.jxl", "median").message) == bool(comment)


@develops_raws
def test_the_data_range_of_a_raw_file_is_the_sensors():
    Path("a.dng").write_bytes(dng(np.uint16(random_image((64, 64))) * 4 + 256))
    through("a.dng", "b.png", depth="8", data_range=4095)
    assert is_developed_alike(pixels("b.png"), develop("a.dng") / 257)

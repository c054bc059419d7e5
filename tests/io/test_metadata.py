"""Metadata stays, and moves between formats."""

import json
import shutil
import struct
import subprocess

import numpy as np
import pytest
from files import ICC, RGB, XMP, camera_exif, through
from PIL import Image, ImageOps, PngImagePlugin

from denoisecli.io.reading import read_pages


@pytest.mark.parametrize("orientation", range(9))
@pytest.mark.parametrize("target", ["b.png", "b.tif", "b.webp", "b.bmp", "b.jpg"])
def test_orientation(orientation, target):
    Image.fromarray(RGB).save("a.jpg", exif=camera_exif(orientation), quality=100, subsampling=0)
    through("a.jpg", target, quality=100 if target == "b.jpg" else None)
    with Image.open("a.jpg") as before, Image.open(target) as after:
        shown = np.array(ImageOps.exif_transpose(before))
        np.testing.assert_allclose(
            np.array(ImageOps.exif_transpose(after)), shown, atol=4 * (target == "b.jpg")
        )
    np.testing.assert_array_equal(read_pages("a.jpg")[0].pixels, shown)


def save_with_metadata(name):
    text = PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", XMP.decode())
    text.add(b"gAMA", struct.pack(">I", 45455))
    exif = camera_exif()
    if name.endswith(".tif"):
        exif[700] = XMP
    Image.fromarray(RGB).save(
        name, icc_profile=ICC, exif=exif.tobytes(), xmp=XMP, dpi=(300, 300), pnginfo=text
    )


@pytest.mark.parametrize("source", ["a.jpg", "a.png", "a.tif"])
@pytest.mark.parametrize("target", ["b.jpg", "b.png", "b.tif", "b.webp"])
def test_metadata_is_carried_over(source, target):
    save_with_metadata(source)
    through(source, target, "median")
    with Image.open(target) as image:
        exif = image.getexif()
        assert (image.info["icc_profile"], image.info["xmp"], exif[272]) == (ICC, XMP, "Model 9")
        assert exif.get_ifd(0x8769)[34855] == 3200 and exif.get_ifd(0x8825)[2] == (51, 30, 1.5)
        assert target == "b.webp" or image.info["dpi"] == pytest.approx((300, 300), abs=0.01)
        assert (source, target) != ("a.png", "b.png") or image.info["gamma"] == 0.45455


@pytest.mark.skipif(not shutil.which("exiftool"), reason="needs exiftool")
@pytest.mark.parametrize("extension", [".jpg", ".png", ".tif"])
def test_exiftool_sees_no_change(extension):
    save_with_metadata("a" + extension)
    through("a" + extension, "b" + extension, "median")
    groups = [
        "-ICC_Profile:all",
        "-ExifIFD:all",
        "-GPS:all",
        "-XMP:all",
        "-Make",
        "-Model",
        "-*Resolution*",
        "-PixelsPerUnit*",
    ]
    command = ["exiftool", "-j", "-G1", *groups, "a" + extension, "b" + extension]
    before, after = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert before["ExifIFD:ISO"] == 3200 and before["XMP-xmp:Rating"] == 4
    assert after | {"SourceFile": ""} == before | {"SourceFile": ""}


def test_lost_metadata_is_mentioned():
    save_with_metadata("a.png")
    assert through("a.png", "b.bmp").message == "not carried over to BMP: ICC, EXIF, XMP"
    Image.fromarray(RGB).save("a.jpg", comment="Mine")
    assert through("a.jpg", "b.png").message == "not carried over to PNG: comment"


def test_a_resolution_in_exif_that_the_header_contradicts_is_named():
    exif = Image.Exif()
    exif.update({282: 180.0, 283: 180.0, 296: 2})
    Image.fromarray(RGB).save("a.jpg", exif=exif, dpi=(72, 72))
    assert "resolution in EXIF" in str(through("a.jpg", "b.tif"))
    Image.fromarray(RGB).save("c.jpg", exif=exif, dpi=(180, 180))
    assert "resolution in EXIF" not in str(through("c.jpg", "d.tif"))

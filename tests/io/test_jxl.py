"""JPEG XL's headers, which are read and written here. libjxl's own programs are the judges."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest
from files import RGB, through
from PIL import Image, ImageDraw
from support import pixels, program, psnr

from denoisecli.io.codecs.jxl.fields import Bits, Fields
from denoisecli.io.codecs.jxl.headers import SECTION_LENGTH, read_header

ODD_PROFILE = imagecodecs.cms_profile(
    "rgb",
    whitepoint=(0.3127, 0.329, 1.0),
    primaries=[0.66, 0.33, 1, 0.25, 0.65, 1, 0.15, 0.06, 1],
    transferfunction=np.uint16(65535 * np.linspace(0, 1, 600) ** 1.6 * np.linspace(0.6, 1, 600)),
)


@pytest.mark.parametrize("distance", ["0", "0.5"])
@pytest.mark.parametrize("effort", ["1", "9"])
def test_a_profile_that_cjxl_wrote_is_read(distance, effort):
    Image.fromarray(RGB).save("a.png", icc_profile=ODD_PROFILE)
    program("cjxl", "a.png", "a.jxl", "-d", distance, "-e", effort)
    through("a.jxl", "b.png")
    assert Image.open("b.png").info["icc_profile"] == ODD_PROFILE
    assert psnr(RGB, pixels("b.png")) > (90 if distance == "0" else 36)


@pytest.mark.parametrize("quality", [None, 95])
def test_our_profile_goes_there_and_back(quality):
    Image.fromarray(RGB).save("a.png", icc_profile=ODD_PROFILE)
    assert not through("a.png", "a.jxl", quality=quality).message
    through("a.jxl", "b.png")
    assert Image.open("b.png").info["icc_profile"] == ODD_PROFILE and psnr(RGB, pixels("b.png")) > (
        36 if quality else 90
    )
    program("djxl", "a.jxl", "c.png", "--orig_icc_out=c.icc")
    assert Path("c.icc").read_bytes() == ODD_PROFILE


@pytest.mark.parametrize("space", ["RGB_D65_202_Rel_PeQ", "RGB_D65_DCI_Per_SRG", "RGB_DCI_SRG_Rel_g0.45455"])
@pytest.mark.parametrize("distance", ["0", "1"])
def test_a_colour_encoding_stays(space, distance):
    Image.fromarray(RGB).save("a.ppm")
    program("cjxl", "a.ppm", "a.jxl", "-d", distance, "-x", f"color_space={space}")
    through("a.jxl", "b.jxl", "mean:size=1", quality=98 if distance == "1" else None, depth="16")
    before, after = (imagecodecs.jpegxl_decode(Path(name).read_bytes()) for name in ("a.jxl", "b.jxl"))
    described = [
        [line for line in program("jxlinfo", name).splitlines() if "Color space" in line]
        for name in ("a.jxl", "b.jxl")
    ]
    assert described[0] == described[1] != [] and psnr(before, after / 257) > 38


@pytest.mark.parametrize(
    "option", ["--distance=0", "--progressive", "--progressive_dc=2", "--patches=1", "--group_order=1"]
)
def test_frames_that_only_help_the_coding_are_no_layers(option):
    page = Image.new("RGB", (520, 300), "white")
    for y in range(0, 300, 20):
        ImageDraw.Draw(page).text((5, y), "the same words again " * 4, "black")
    page.save("a.png")
    program("cjxl", "a.png", "a.jxl", option)
    assert not through("a.jxl", "a.jxl", "median").message


def test_layers_are_not_flattened_in_place():
    """The first frame is made of a file's only one, by marking it as not the last and to be saved nowhere."""
    whole = bytes(imagecodecs.jpegxl_encode(RGB, lossless=True, usecontainer=False))
    fields = Fields(whole, start := read_header(whole)[1])
    fields.skip(13)  # from the kind of frame to the count of passes
    assert fields.read(4) == 0b1000  # It has no crop, replaces what is there, and is the last.
    fields.position -= 1
    before = fields.since(8 * start)
    fields.skip(1)
    rest = fields.position
    fields.skip(2 + 1 + 1 + 2 + 2 + 2 + 1)  # no name, no smoothing, no extensions and no permutation
    after, table = fields.since(rest), fields.to_whole_byte()
    assert fields.u32(SECTION_LENGTH) == len(whole) - fields.to_whole_byte()
    layered = whole[:start] + before.then(Bits(0, 4), after).to_bytes() + whole[table:] + whole[start:]
    np.testing.assert_array_equal(imagecodecs.jpegxl_decode(layered), RGB)
    Path("a.jxl").write_bytes(layered)
    assert "would lose its layers" in through("a.jxl", "a.jxl", "median").message
    assert Path("a.jxl").read_bytes() == layered

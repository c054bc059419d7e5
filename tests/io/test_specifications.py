"""What the newer formats' specifications say, beyond what their libraries show."""

import gzip
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import OpenEXR
import pi_heif
import pytest
import tifffile
from astropy.io import fits
from files import ICC, RGB, median, through
from PIL import Image
from support import pixels, program, random_image

from denoisecli import DenoiseError
from denoisecli.io.codecs.common.boxes import boxes
from denoisecli.io.codecs.heif.items import Property, container, read_meta


def with_properties(data, change):
    """The same HEIF or AVIF, with other properties of its main picture."""
    top = {box.name: box for box in boxes(data)}
    primary, items, _ = read_meta(data, top[b"meta"])
    for item in items:
        item.data = item.read(data)
    primary.properties = change(primary.properties)
    return container(top[b"ftyp"].read(data), [primary, *(item for item in items if item is not primary)])


def without_colours(properties):
    return [each for each in properties if each.name != b"colr"]


def heic(array, *options):
    Image.fromarray(array).save("source.png")
    program("heif-enc", "source.png", "-o", "a.heic", "-q", "90", *options)
    return Path("a.heic").read_bytes()


@pytest.mark.parametrize("size", [(65, 65), (64, 67), (31, 64)])
def test_a_heic_of_odd_size(size):
    heic(np.array(Image.fromarray(RGB).resize(size)))
    through("a.heic", "a.tif")
    np.testing.assert_array_equal(tifffile.imread("a.tif"), pi_heif.open_heif("a.heic"))
    assert tifffile.imread("a.tif").shape[:2] == size[::-1]


def test_a_heics_main_picture_is_read_beside_a_track():
    Path("b.heic").write_bytes(
        heic(np.tile(RGB, (2, 2, 1))) + struct.pack(">I4sI4s100x", 116, b"moov", 108, b"mvhd")
    )
    assert "its sequence of pictures" in through("b.heic", "b.png").message
    np.testing.assert_array_equal(pixels("b.png"), pi_heif.open_heif("a.heic"))


@pytest.mark.parametrize("coding", ["keyint=1", "scaling-list=default:temporal-layers=1"])
def test_the_colours_in_a_bitstream_that_x265_wrote(coding):
    from denoisecli.io.codecs.heif.bitstream import hevc_colours

    Image.fromarray(np.tile(RGB, (3, 3, 1))[:70]).save("a.png")
    colours = f"colorprim=bt2020:transfer=smpte2084:colormatrix=bt2020nc:sar=7\\:5:{coding}"
    program(
        "ffmpeg",
        "-v",
        "error",
        "-i",
        "a.png",
        "-pix_fmt",
        "yuv420p10le",
        "-c:v",
        "libx265",
        "-x265-params",
        colours,
        "a.mp4",
    )
    assert hevc_colours(Path("a.mp4").read_bytes().partition(b"hvcC")[2]) == (9, 16, 9)


@pytest.mark.parametrize("bits, grey", [(8, False), (10, False), (12, False), (10, True)])
def test_an_avifs_colours_may_be_in_its_bitstream_alone(bits, grey):
    image = RGB.astype(np.uint16) << bits - 8 if bits > 8 else RGB
    coded = imagecodecs.avif_encode(
        image[..., 0].copy() if grey else image,
        80,
        bitspersample=bits,
        primaries=9,
        transfer=18,
        matrix=9,
        speed=10,
    )
    Path("a.avif").write_bytes(with_properties(bytes(coded), without_colours))
    through("a.avif", "b.avif", "median")
    assert "arib-std-b67,bt2020" in program(
        "ffprobe",
        "-v",
        "error",
        "-show_entries",
        "stream=color_primaries,color_transfer",
        "-of",
        "csv=p=0",
        "b.avif",
    )


def test_an_avifs_crop_is_kept_or_applied():
    aperture = Property(b"clap", struct.pack(">8i", 20, 1, 10, 1, -10, 1, 3, 1), True)
    Path("a.avif").write_bytes(
        with_properties(bytes(imagecodecs.avif_encode(RGB, 100, speed=10)), lambda old: [*old, aperture])
    )
    assert "outside its crop" in through("a.avif", "a.png").message
    np.testing.assert_array_equal(pixels("a.png"), RGB[14:24, 4:24])
    assert not through("a.avif", "b.avif", "median").message and aperture.body in Path("b.avif").read_bytes()


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif", ".jxl"])
def test_a_grey_picture_gets_no_profile_for_colour(suffix):
    Path("a.avif").write_bytes(
        imagecodecs.avif_encode(RGB[..., 0].copy(), 100, primaries=12, transfer=13, matrix=6)
    )
    Image.fromarray(RGB[..., 0]).save("a.tif", icc_profile=ICC)
    assert not through("a.avif", f"b{suffix}").message
    assert (
        "not for grey pixels" in through("a.tif", "b.png").message
        and "icc_profile" not in Image.open("b.png").info
    )
    assert suffix == ".jxl" or not Image.open(f"b{suffix}").info.get("icc_profile")


@pytest.mark.parametrize(
    "claim",
    [
        ' G:MotionPhoto="1" G:MicroVideoOffset="30">',
        "><G:MotionPhoto>1</G:MotionPhoto>",
        "><C:Directory><rdf:Seq><rdf:li><C:Item/></rdf:li></rdf:Seq></C:Directory>",
        ' H:Version="1.0">',
    ],
)
def test_xmp_stops_describing_what_was_dropped(claim):
    from xml.etree import ElementTree

    spaces = {
        "rdf": "www.w3.org/1999/02/22-rdf-syntax-ns#",
        "G": "ns.google.com/photos/1.0/camera/",
        "C": "ns.google.com/photos/1.0/container/",
        "H": "ns.adobe.com/hdr-gain-map/1.0/",
    }
    declared = " ".join(f'xmlns:{prefix}="http://{space}"' for prefix, space in spaces.items())
    xmp = f'<rdf:Description {declared} G:BurstID="7"{claim}</rdf:Description>'.encode()
    Image.fromarray(RGB).save("a.jpg", xmp=xmp)
    Path("a.jpg").write_bytes(Path("a.jpg").read_bytes() + b"a video")
    through("a.jpg", "b.jpg", "median")
    through("a.jpg", "b.webp", "median")
    left = ElementTree.fromstring(Image.open("b.webp").info["xmp"])
    assert Image.open("b.jpg").info["xmp"] == xmp and list(left.attrib.values()) == ["7"] and not len(left)


def exr(header=(), **channels):
    OpenEXR.File(
        {"type": OpenEXR.scanlineimage, **dict(header)},
        {name: plane.copy() for name, plane in channels.items()},
    ).write("a.exr")


def planes_of(path):
    return {name: each.pixels for name, each in OpenEXR.File(path, separate_channels=True).channels().items()}


PLANE = random_image((16, 18), "float32")


@pytest.mark.parametrize("name", ["assets", "View.things", "id2"])
def test_cryptomatte_is_known_by_its_attributes(name):
    exr(
        {"cryptomatte/1a2b3c4/name": name},
        **{f"{layer}{c}": PLANE for c in "RGB" for layer in ("", f"{name}01.")},
    )
    through("a.exr", "b.exr", "median")
    np.testing.assert_array_equal(planes_of("b.exr")[f"{name}01.G"], PLANE)
    np.testing.assert_array_equal(planes_of("b.exr")["G"], median(PLANE))


@pytest.mark.parametrize(
    "old, new", [(b"X 2009", b"\xa9 2009"), (b"remark", b"r\xe9mark"), (b"string\0\6", b"custom\0\6")]
)
def test_an_exrs_attributes_are_bytes(old, new):
    exr({"remark": "X 2009"}, Y=PLANE)
    Path("a.exr").write_bytes(Path("a.exr").read_bytes().replace(old, new))
    assert not through("a.exr", "b.exr", "median").message
    written = Path("b.exr").read_bytes()
    assert new in written
    Path("b.exr").write_bytes(written.replace(new, old))
    np.testing.assert_array_equal(planes_of("b.exr")["Y"], median(PLANE))


@pytest.mark.parametrize("name", ["Z", "G", "density"])
def test_an_exr_with_one_lone_channel(name):
    exr(**{name: PLANE})
    through("a.exr", "b.exr", "median")
    np.testing.assert_array_equal(planes_of("b.exr")[name], median(PLANE))


def test_luminance_and_chroma_of_cie_xyz():
    exr(
        {"chromaticities": (1.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1 / 3, 1 / 3)},
        Y=PLANE,
        RY=0 * PLANE + 0.25,
        BY=0 * PLANE,
    )
    through("a.exr", "a.tif")
    np.testing.assert_allclose(tifffile.imread("a.tif"), PLANE[..., None] * [1.25, 1, 1], rtol=1e-6)
    through("a.exr", "a.exr", "median")
    np.testing.assert_allclose(planes_of("a.exr")["Y"], median(PLANE), rtol=1e-6)


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "int32", "float32", "float64"])
@pytest.mark.parametrize("packer", ["astropy", "fpack"])
def test_funpack_reads_our_compressed_fits(dtype, packer):
    image = (100 * random_image((2, 20, 24), "float32")).astype(dtype)
    if packer == "fpack":
        fits.writeto("a.fits", image)
        program("fpack", *["-q", "0", "-g"] * (image.dtype.kind == "f"), "a.fits")
    else:
        fits.HDUList([fits.PrimaryHDU(), fits.CompImageHDU(image)]).writeto("a.fits.fz")
    through("a.fits.fz", "b.fits.fz", "median", verify=True)
    program("funpack", "b.fits.fz")
    np.testing.assert_array_equal(fits.getdata("b.fits"), median(fits.getdata("a.fits.fz"), (1, 2)))


def test_fits_in_gzip(run):
    Path("in").mkdir()
    fits.writeto("in/a.fits.gz", PLANE)
    run("filter", "in", "-o", "out", "-f", "median", "--verify")
    run("filter", "in", "-o", "out", "-f", "none", "--format", "tiff")
    run("filter", "in", "-o", "same", "-f", "none")
    assert gzip.decompress(Path("out/a.fits.gz").read_bytes()).startswith(b"SIMPLE")
    np.testing.assert_array_equal(fits.getdata("out/a.fits.gz"), median(PLANE))
    np.testing.assert_array_equal(tifffile.imread("out/a.tif"), PLANE)
    assert Path("same/a.fits.gz").read_bytes() == Path("in/a.fits.gz").read_bytes()
    Path("cut.fits.gz").write_bytes(Path("in/a.fits.gz").read_bytes()[:-20])
    assert "cut.fits.gz: damaged" in run("filter", "cut.fits.gz", "-o", "b.fits", code=2).err


@pytest.mark.parametrize("order, scale", [("<", "-1.0"), (">", "1")])
@pytest.mark.parametrize("magic, shape", [("PF", (5, 7, 3)), ("Pf", (5, 7))])
def test_pfm(order, scale, magic, shape):
    image = random_image(shape, "float32")
    Path("a.pfm").write_bytes(
        f"{magic}\n7 5\n{scale}\n".encode() + image[::-1].astype(f"{order}f4").tobytes()
    )
    through("a.pfm", "a.tif")
    np.testing.assert_array_equal(tifffile.imread("a.tif"), image)


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
def test_a_jpeg_2000s_black_is_no_alpha(dtype):
    image = random_image((16, 16, 4), dtype)
    coded = bytearray(
        imagecodecs.jpeg2k_encode(image, 0, codecformat="jp2", mct=False).replace(b"cdef", b"free")
    )
    struct.pack_into(">I", coded, coded.index(b"colr") + 7, 12)
    Path("a.jp2").write_bytes(coded)
    through("a.jp2", "a.tif")
    with tifffile.TiffFile("a.tif") as file:
        assert file.pages[0].photometric.name == "SEPARATED" and (file.asarray() == image).all()


def psd(planes, mode=3, layers=b"", resources=b"", packed=False):
    head = b"8BPS" + struct.pack(">H6xHIIHH", 1, len(planes), *planes[0].shape, 8 * planes[0].itemsize, mode)
    lines = [line.astype(line.dtype.newbyteorder(">")).tobytes() for plane in planes for line in plane]
    if packed:
        lines = [bytes(imagecodecs.packbits_encode(line)) for line in lines]
        lines = [*(len(line).to_bytes(2) for line in lines), *lines]
    sections = b"".join(len(part).to_bytes(4) + part for part in (b"", resources, layers))
    Path("a.psd").write_bytes(head + sections + packed.to_bytes(2) + b"".join(lines))


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("mode, colours", [(1, 1), (3, 3), (4, 4)])
def test_a_psd_equals_pillows_reading(packed, mode, colours):
    psd(list(random_image((colours, 9, 11))), mode, packed=packed)
    through("a.psd", "a.tif")
    np.testing.assert_array_equal(tifffile.imread("a.tif"), pixels("a.psd"))


@pytest.mark.parametrize("colours", [1, 3])
def test_a_psds_further_channel_is_transparency_only_if_it_says_so(colours):
    planes = [np.full((4, 4), value, np.uint8) for value in (*[214] * colours, 51, 7)]
    psd(planes, colours)
    assert "saved selections" in through("a.psd", "a.png").message and (pixels("a.png") == 214).all()
    psd(planes, colours, layers=struct.pack(">Ih", 2, -1))
    through("a.psd", "a.png")
    assert pixels("a.png")[0, 0].tolist() == [*[50] * colours, 51]  # A fifth of 50 on white gives 214.


def test_a_psd_without_a_composite_is_refused():
    psd([np.full((4, 4), 255, np.uint8)] * 3, resources=b"8BIM" + struct.pack(">H2xIIB13x", 1057, 18, 1, 0))
    with pytest.raises(DenoiseError, match="only its layers"):
        through("a.psd", "a.png")

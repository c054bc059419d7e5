"""Ordinary files come through whole. Outputs are read with other code than the package's."""

import json
import shutil
import struct
import subprocess
from pathlib import Path

import numpy as np
import png
import pytest
import tifffile
from PIL import Image, ImageCms, ImageOps, ImageSequence, PngImagePlugin
from scipy import ndimage
from support import pixels, random_image, sample

from denoisecli import DenoiseError, denoise
from denoisecli.batch.discover import Source
from denoisecli.batch.plan import Target
from denoisecli.batch.tasks.convert import Recipe, convert
from denoisecli.batch.worker import Worker
from denoisecli.core.cores import Cores
from denoisecli.core.tiles import Tiler
from denoisecli.io.formats import format_of_name
from denoisecli.io.reading import read_image
from denoisecli.io.writing import WriteOptions

RGB = np.ascontiguousarray(sample("chelsea")[100:132, 150:198])
ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Rating="4"/></rdf:RDF></x:xmpmeta>'
)


def through(source, target, spec="none", frames=(), **options):
    """One file through the task that `filter` runs, without the cost of a process."""
    recipe = Recipe(spec, WriteOptions(**options), 10**9, frames=tuple(Source(name, name) for name in frames))
    task = Target(Source(str(source), "a"), target, format_of_name(target).name)
    [outcome] = convert(recipe, task, Worker(Tiler(Cores(1))))
    if outcome.status == "error":
        raise DenoiseError(outcome.failure)
    return outcome


def median(array, axes=(0, 1)):
    return ndimage.median_filter(array, 3, axes=axes)


def read_png(path):
    """RGBA on a scale of 0..1, by pypng."""
    with open(path, "rb") as file:
        reader = png.Reader(file)
        reader.preamble()
        reader.sbit = None  # only a hint, which pypng would apply
        width, height, values, info = reader.asRGBA()
        return np.array(list(values), float).reshape(height, width, 4) / (2 ** info["bitdepth"] - 1)


def shown_frames(path):
    with Image.open(path) as image:
        frames = [
            (np.array(f.convert("RGBA")), f.info.get("duration", 0)) for f in ImageSequence.Iterator(image)
        ]
    return np.array([frame * (frame[..., 3:] > 0) for frame, _ in frames]), [time for _, time in frames]


def camera_exif(orientation=1):
    exif = Image.Exif()
    exif.update({271: "Maker", 272: "Model 9", 274: orientation})
    exif[0x8769] = {34855: 3200, 36867: "2020:01:02 03:04:05", 33437: 2.8}
    exif[0x8825] = {1: "N", 2: (51.0, 30.0, 1.5)}
    return exif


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
    before = read_png("a.png")
    np.testing.assert_allclose(read_png("b.png"), np.dstack([median(before[..., :3]), before[..., 3]]))


@pytest.mark.parametrize("name", ["a.png", "a.gif", "a.bmp", "a.tif"])
def test_a_grey_palette_gives_grey(name):
    image = Image.frombytes("P", (8, 8), bytes(range(64)))
    image.putpalette([255 - index for index in range(256) for _ in range(3)])
    image.save(name)
    through(name, "b.png")
    np.testing.assert_array_equal(pixels("b.png"), 255 - np.arange(64).reshape(8, 8))


@pytest.mark.parametrize(
    "image", [sample("camera"), sample("chelsea"), np.tile(RGB, (20, 20, 1)), RGB[:1], RGB[:, :1]]
)
def test_every_way_of_packing_a_png(image):
    np.save("a.npy", image)
    through("a.npy", "b.png")
    np.testing.assert_array_equal(pixels("b.png"), image)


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
    np.testing.assert_array_equal(read_image("a.jpg").displayed_pages()[0].pixels, shown)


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
    assert tifffile.imread("c.tif").shape == (9, 11)


def test_pages_of_different_size_and_type():
    pages = [RGB, random_image((5, 7), "uint16"), random_image((9, 4), "float32")]
    for page in pages:
        tifffile.imwrite("a.tif", page, append=True)
    through("a.tif", "b.tif", "median")
    for number, page in enumerate(pages):
        np.testing.assert_array_equal(tifffile.imread("b.tif", key=number), median(page))


@pytest.mark.parametrize("source", ["a.gif", "a.png", "a.webp"])
@pytest.mark.parametrize("target", ["b.gif", "b.png", "b.webp"])
def test_animations_keep_frames_and_timing(source, target):
    frames = [
        np.dstack([random_image((12, 14), seed=n) // 16 * 16] * 3 + [np.full((12, 14), 255, "u1")])
        for n in range(3)
    ]
    frames[1][:4, :, 3] = frames[0][:, :3, 3] = 0
    first, *rest = map(Image.fromarray, frames)
    first.save(
        source,
        save_all=True,
        append_images=rest,
        duration=[30, 70, 200],
        loop=3,
        lossless=True,
        disposal=2 * (source == "a.gif"),
    )
    through(source, target, "median")
    expected = np.array([denoise(page.to_array(), "median") for page in read_image(source).pages])
    shown, durations = shown_frames(target)
    np.testing.assert_array_equal(shown[..., 3], np.array(frames)[..., 3])
    np.testing.assert_array_equal(shown[..., 0], expected[..., 0] * (shown[..., 3] > 0))
    assert durations == [30, 70, 200] and read_image(target).plays == read_image(source).plays


@pytest.mark.parametrize("name", ["b.bmp", "b.webp", "b.ppm", "b.tif"])
def test_lossless_round_trips(name):
    np.save("a.npy", RGB)
    through("a.npy", name)
    np.testing.assert_array_equal(pixels(name), RGB)
    through(name, "c.npy")
    np.testing.assert_array_equal(np.load("c.npy"), RGB)


def test_pnm():
    image = random_image((3, 4, 3), "uint16") % 1001
    raw = b"P6\n# a comment\n4 3\n1000\n" + image.astype(">u2").tobytes()
    Path("a.ppm").write_bytes(raw)
    Path("plain.ppm").write_text("P3\n# a comment\n4 3 1000\n" + " ".join(map(str, image.ravel())))
    for name in ("a.ppm", "plain.ppm"):
        through(name, "b.ppm")
        assert Path("b.ppm").read_bytes() == raw
    Image.fromarray(RGB[..., 0] > 128).save("a.pbm")
    through("a.pbm", "b.pbm")
    np.testing.assert_array_equal(pixels("b.pbm"), RGB[..., 0] > 128)


def test_pickles_are_never_loaded():
    np.save("a.npy", np.array([[{}, {}]]), allow_pickle=True)
    with pytest.raises(DenoiseError, match="pickles"):
        read_image("a.npy")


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


def test_big_endian_12_bit_tiff():
    tifffile.imwrite("a.tif", np.zeros((1, 2), np.uint16), bitspersample=12, byteorder=">", metadata=None)
    with tifffile.TiffFile("a.tif") as file, open("a.tif", "r+b") as raw:
        raw.seek(file.pages[0].dataoffsets[0])
        raw.write(bytes.fromhex("123abc"))
    through("a.tif", "b.tif")
    assert tifffile.imread("b.tif").tolist() == [[0x123, 0xABC]]


def test_half_transparent_frames_blend_as_the_png_standard_says():
    red, blue = Image.new("RGBA", (4, 4), (255, 0, 0, 255)), Image.new("RGBA", (4, 4), (0, 0, 255, 128))
    red.save("a.png", save_all=True, append_images=[blue], blend=1)
    through("a.png", "b.png")
    assert shown_frames("b.png")[0][1, 0, 0].tolist() == [127, 0, 128, 255]


def test_a_gif_that_turns_transparent_after_its_first_frame():
    def frame(flags, index):  # one pixel, of this palette index; index 1 may be transparent
        return (
            b"!\xf9\x04"
            + bytes([flags, 5, 0, 1, 0])
            + b",\0\0\0\0\1\0\1\0\0\2\2"
            + bytes([0x44 + 8 * index, 1, 0])
        )

    Path("a.gif").write_bytes(b"GIF89a\1\0\1\0\x80\0\0\xff\0\0\0\0\xff" + frame(8, 0) + frame(9, 1) + b";")
    through("a.gif", "b.png")
    assert shown_frames("b.png")[0][:, 0, 0].tolist() == [[255, 0, 0, 255], [0, 0, 0, 0]]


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


@pytest.mark.skipif(not shutil.which("exiftool"), reason="needs exiftool")
def test_a_maker_note_survives_the_move_to_tiff(data):
    through(data / "formats/jpeg/flower.jpg", "a.tif")
    through("a.tif", "b.jpg")
    command = ["exiftool", "-j", "-Canon:all", data / "formats/jpeg/flower.jpg", "a.tif", "b.jpg"]
    before, *after = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert len(before) > 20 and all(
        tags | {"SourceFile": ""} == before | {"SourceFile": ""} for tags in after
    )


def independent_pages(path):
    """Each frame as height × width × RGBA or as it is stored, and which channels are colour."""
    if path.suffix == ".png":
        return [read_png(path)], 3
    if path.suffix == ".tif":
        pages = []
        with tifffile.TiffFile(path) as file:
            for page in file.pages:
                array = np.atleast_3d(page.asarray())
                array = np.moveaxis(array, 0, 2) if page.axes == "SYX" else array
                if page.photometric == 3:
                    array = page.colormap.T[array[..., 0]]
                    array = array if (array % 257).any() and (array % 256).any() else array >> 8
                    array = array[..., :1] if (array == array[..., :1]).all() else array
                pages.append(array)
            return pages, None
    if path.suffix == ".jpg":
        return [np.atleast_3d(pixels(path))], None
    if (
        path.name == "rgb32bf.bmp" and path.parent.name == "bmp"
    ):  # beyond Pillow; the suite's pictures are alike
        path = path.with_name("rgb24.bmp")
    with Image.open(path) as image:
        frames = [np.array(frame.convert("RGBA")) for frame in ImageSequence.Iterator(image)]
        if path.match(
            "gif/dispose_bgnd.gif"
        ):  # Pillow paints a cleared area; browsers and ImageMagick do not
            cleared = np.zeros(frames[0].shape[:2], bool)
            for frame, stored in zip(frames, ImageSequence.Iterator(image), strict=True):
                left, top, right, bottom = stored.dispose_extent
                cleared[top:bottom, left:right] = False
                frame[cleared] = 0
                cleared[top:bottom, left:right] = stored.disposal_method == 2
    return frames, 3


@pytest.mark.parametrize("spec", ["none", "median"])
@pytest.mark.parametrize(
    "folder", ["pngsuite", "exif-orientation", "jpeg", "tiff", "ome-tiff", "bmp", "gif", "webp"]
)
def test_public_test_files(data, folder, spec):
    paths = [path for path in sorted((data / "formats" / folder).iterdir()) if path.suffix != ".txt"]
    assert paths
    for path in paths:
        note = through(path, path.name, spec).message
        before, colours = independent_pages(path)
        lossy = path.suffix == ".jpg" or "256 colours" in note or b"VP8 " in path.read_bytes()
        for page, result in zip(before, independent_pages(Path(path.name))[0], strict=True):
            expected = page.astype(float)
            if spec == "median":
                expected[..., :colours] = median(page[..., :colours])
            error = np.abs(result - expected)
            if colours and path.suffix != ".png":
                error[..., :3] *= page[..., 3:] > 0  # what lies under a transparent pixel does not show
            assert error.mean() < 2.5 if lossy else error.max() < 1e-9, path.name

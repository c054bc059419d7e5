"""What is written is what was meant: by other readers' word, and when a writer or a filter is at fault."""

from importlib import import_module
from pathlib import Path

import imagecodecs
import mrcfile
import nibabel
import numpy as np
import OpenEXR
import png
import pytest
import tifffile
from astropy.io import fits
from files import RGB, through
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from support import program, tree

from denoisecli import DenoiseError, Filter
from denoisecli.core.axes import Outline
from denoisecli.core.cores import Cores
from denoisecli.core.image import Page
from denoisecli.core.pages import Pages
from denoisecli.core.registry import Registry
from denoisecli.core.runner import Runner
from denoisecli.core.spec import Step
from denoisecli.core.tiles import Tiler
from denoisecli.io.conversion import WriteOptions
from denoisecli.io.formats import FORMATS, WRITTEN
from denoisecli.io.writing import Destination, Result, write_image

EVERY_TYPE = [
    "uint8",
    "int8",
    "uint16",
    "int16",
    "uint32",
    "int32",
    "uint64",
    "int64",
    "float16",
    "float32",
    "float64",
]


def by_pypng(path):
    width, height, values, _ = png.Reader(bytes=Path(path).read_bytes()).read()
    return np.array(list(values)).reshape(height, width, -1)


def by_pillow(path):
    with Image.open(path) as image:
        return np.array(image.convert("RGBA") if image.format == "GIF" else image)


def by_openexr(path):
    channels = OpenEXR.File(path, separate_channels=True).channels()
    return np.dstack([channels[name].pixels for name in "YRGBA" if name in channels])


def by_nibabel(path):
    stored = np.asarray(nibabel.load(path, mmap=False).dataobj).T
    return np.dstack([stored[name] for name in stored.dtype.names]) if stored.dtype.names else stored


def by_astropy(path):
    data = fits.getdata(path, memmap=False)
    return np.moveaxis(data, 0, 2) if data.ndim == 3 else data


READERS = {
    "png": by_pypng,
    "jpeg": lambda path: imagecodecs.jpeg8_decode(Path(path).read_bytes()),
    "tiff": tifffile.imread,
    "bmp": by_pillow,
    "gif": by_pillow,
    "webp": lambda path: imagecodecs.webp_decode(Path(path).read_bytes()),
    "pgm": by_pillow,
    "ppm": lambda path: (
        np.array(Image.open(path)) if b"\n255\n" in Path(path).read_bytes()[:20] else _wide_ppm(path)
    ),
    "npy": np.load,
    "avif": lambda path: imagecodecs.avif_decode(Path(path).read_bytes()),
    "jxl": lambda path: imagecodecs.jpegxl_decode(Path(path).read_bytes()),
    "fits": by_astropy,
    "exr": by_openexr,
    "mrc": mrcfile.read,
    "nifti": by_nibabel,
}


def _wide_ppm(path):
    _, size, _, samples = Path(path).read_bytes().split(b"\n", 3)
    return np.frombuffer(samples, ">u2").reshape(*map(int, size.split()[::-1]), 3)


def extreme_values(dtype, shape, seed):
    rng, is_float = np.random.default_rng(seed), np.dtype(dtype).kind == "f"
    info = np.finfo(dtype) if is_float else np.iinfo(dtype)
    special = [info.min, info.max, 0, 1] + (
        [info.tiny, info.smallest_subnormal, np.inf, -np.inf, np.nan] if is_float else []
    )
    usual = (
        rng.normal(size=shape).astype(dtype) if is_float else rng.integers(info.min, info.max, shape, dtype)
    )
    return np.where(rng.random(shape) < 0.3, rng.choice(np.array(special, dtype), shape), usual)


def test_every_written_format_has_a_reader():
    assert {*READERS, "dng"} == set(WRITTEN)


@pytest.mark.parametrize(
    "name, dtype", [(name, dtype) for name in READERS for dtype in FORMATS[name].types or EVERY_TYPE]
)
@settings(max_examples=10)
@given(
    st.sampled_from([1, 2, 3, 4, 7, 33]),
    st.sampled_from([1, 2, 3, 5, 17, 65]),
    st.integers(1, 4),
    st.integers(0, 99),
)
def test_another_reader_agrees(name, dtype, height, width, channels, seed):
    from denoisecli.core.masks import masked

    kind, image = FORMATS[name], extreme_values(dtype, (height, width, channels), seed)
    if name in ("gif", "jpeg"):  # Those hold few colours, or only smooth ones.
        image = np.broadcast_to(image[:1, :1], image.shape).copy()
    if channels in (2, 4) and name in ("gif", "exr"):  # Alpha is on or off there, or multiplies the colours.
        image[..., -1] = 1 if name == "exr" else 255
    path, pages = f"a{kind.extensions[0]}", Pages.of([masked(Page.from_array(image))])
    Path(path).unlink(missing_ok=True)
    try:
        write_image(Result(pages), Destination(path, kind), WriteOptions(verify=True))
    except DenoiseError as error:
        # Newer versions of libjxl refuse floats that span their whole range.
        may_refuse = channels > 1 or name == "avif" or (name == "jxl" and image.dtype.kind == "f")
        assert " hold" in str(error) and not Path(path).exists() and may_refuse
        return
    found = np.atleast_3d(READERS[name](path)).reshape(height, width, -1)
    for ours, theirs in zip(
        *(np.split(each, [1 if each.shape[2] < 3 else 3], axis=2) for each in (image, found)), strict=True
    ):
        if name == "jpeg" and ours.size:
            assert np.abs(theirs - 1.0 * ours).max() <= 3
        elif ours.size and theirs.size:
            np.testing.assert_array_equal(*np.broadcast_arrays(theirs, ours))
        else:
            assert (ours == 255).all() and (theirs == 255).all()


@pytest.mark.parametrize("name", READERS)
@pytest.mark.parametrize("harm", ["black rows", "fewer rows"])
def test_a_writer_that_drops_its_last_rows_is_caught(monkeypatch, name, harm):
    path, dtype = f"a{FORMATS[name].extensions[0]}", "float32" if name == "exr" else "uint8"
    np.save("first.npy", RGB[..., 0].astype(dtype))
    through("first.npy", path)
    codec, before = import_module(f"denoisecli.io.codecs.{FORMATS[name].module}"), tree(".")
    write = codec.write

    def faulty(output, file):
        def harmed(_, page):
            return (
                page.rows(0, -2)
                if harm == "fewer rows"
                else page.with_pixels(page.pixels * (np.arange(32) < 30)[:, None, None])
            )

        write(output._replace(pages=output.pages.each(harmed)), file)

    monkeypatch.setattr(codec, "write", faulty)
    for target, options in ((path, {}), (f"b{path}", {"verify": True})):
        with pytest.raises(DenoiseError, match=r"failed its check|rows was given|does not match"):
            through(path, target, "median", **options)
    assert tree(".") == before


def test_a_writer_that_skips_a_page_is_caught_without_verify(monkeypatch):
    from denoisecli.io.codecs import npy

    np.save("a.npy", np.zeros((3, 8, 9)))
    write = npy.write
    monkeypatch.setattr(
        npy, "write", lambda output, file: write(output._replace(pages=output.pages.select([0, 1])), file)
    )
    with pytest.raises(DenoiseError, match="only 0 of the 8 rows of page 3"):
        through("a.npy", "b.npy", depth="8")
    assert not Path("b.npy").exists()


@pytest.mark.parametrize("name", ["tiff", "png", "fits"])
def test_a_page_that_is_not_what_was_declared_is_caught(name):
    pages = Pages([Outline(66, 66, 1)], lambda _: Page.from_array(np.ones((65, 65), np.uint8)))
    with pytest.raises(DenoiseError, match="not what its header declares"):
        write_image(Result(pages), Destination("a", FORMATS[name]), WriteOptions())


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_a_filter_that_makes_nan_is_caught(dtype):
    spoiler = Filter(name="spoil", summary="", apply=lambda tile: np.where(tile.data, np.nan, 0))
    runner = Runner(Registry("filter", [spoiler]), Tiler(Cores(1)), None)
    with pytest.raises(DenoiseError, match="would become NaN"):
        runner.run([Page.from_array(np.eye(4, dtype=dtype))], [Step(spoiler, {})])


@pytest.mark.parametrize(
    "name, shape", [("a.png", (1, 1_000_001)), ("a.avif", (32769, 1)), ("a.webp", (1, 16384))]
)
def test_what_the_usual_readers_refuse_is_not_written(name, shape):
    np.save("a.npy", np.zeros(shape, np.uint8))
    with pytest.raises(DenoiseError, match="cannot hold a side over"):
        through("a.npy", name)


@pytest.mark.parametrize("suffix", [".jpg", ".webp", ".avif", ".jxl"])
@pytest.mark.parametrize("quality", [1, 50, 100])
def test_no_quality_gives_a_false_alarm(suffix, quality):
    for image in (RGB, np.uint8(255 * np.random.default_rng(0).integers(2, size=(35, 33, 3)))):
        np.save("a.npy", image)
        assert through("a.npy", f"b{suffix}", quality=quality, verify=True).status == "ok"


def test_no_public_file_gives_a_false_alarm(data):
    from denoisecli.io.formats import format_of_name

    checked = 0
    for path in sorted((data / "formats").rglob("*")):
        if (kind := format_of_name(path.name)) and not kind.stand_ins and path.stat().st_size < 300_000:
            try:
                checked += through(path, path.name, "mean", verify=True).status == "ok"
            except DenoiseError as error:
                assert "check" not in str(error) and "declare" not in str(error)
    assert checked > 200


@pytest.mark.parametrize("dtype", ["uint8", "uint16"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_other_programs_accept_our_files(dtype, channels):
    np.save("a.npy", extreme_values(dtype, (33, 17, channels), 0))
    for name in ("a.png", "a.tif", "a.jxl"):
        through("a.npy", name, "median")
    assert "17x33" in program("pngcheck", "a.png")
    said = program("tiffinfo", "-D", "a.tif")
    assert "Image Width: 17 Image Length: 33" in said and "Warning" not in said
    assert "17,33" in program(
        "ffprobe", "-v", "error", "-show_entries", "stream=width,height", "-of", "csv=p=0", "a.png"
    )
    assert program("exiftool", "-validate", "-s3", "a.png").strip() == "OK"
    program("djxl", "a.jxl", "b.png")
    np.testing.assert_array_equal(by_pypng("b.png"), by_pypng("a.png"))

"""Seeded damage to images, specs and configs ends in a result or in one clear line."""

import os
import random
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import containers
import numpy as np
import OpenEXR
import pytest
import tifffile
from astropy.io import fits
from containers import written
from files import ICC, RGB, XMP, camera_exif, through
from support import ROOT, random_image

from denoisecli import DenoiseError, add_noise, denoise
from denoisecli.bench.baseline import read_baseline
from denoisecli.bench.config import load_config
from denoisecli.io.formats import format_of_name
from denoisecli.io.reading import read_pages

ROUNDS = int(os.environ.get("DENOISECLI_FUZZ_ROUNDS", 25))
pytestmark = pytest.mark.filterwarnings("ignore")


encoded = partial(containers.encoded, size=(11, 9))
SMALL = np.ascontiguousarray(RGB[:9, :11])


def pyramid(buffer):
    with tifffile.TiffWriter(buffer, bigtiff=True, ome=True) as file:
        file.write(random_image((2, 16, 16)), subifds=1, metadata={"axes": "ZYX"}, compression="zstd")
        file.write(random_image((2, 8, 8)), subfiletype=1)


def with_metadata(name):
    with TemporaryDirectory() as folder:
        Path(folder, "a.png").write_bytes(encoded("PNG", mode="RGBA", exif=camera_exif(6), icc_profile=ICC))
        through(f"{folder}/a.png", f"{folder}/{name}")
        return Path(folder, name).read_bytes()


def fits_file(kind):
    picture = kind(random_image((2, 9, 11), "int16"), fits.Header([("BLANK", 7), ("OBJECT", "M 13")]))
    return written(fits.HDUList([fits.PrimaryHDU(), picture]).writeto)


def canon_note(at):
    return (
        containers.directory([(0x95, 2, b"a lens of some kind\0")], at) + b"II*\0" + at.to_bytes(4, "little")
    )


IMAGES = {
    "a.png": encoded("PNG", exif=camera_exif()),
    "palette.png": encoded("PNG", mode="P", transparency=1),
    "moving.png": encoded("PNG", 2),
    "a.jpg": encoded("JPEG", exif=camera_exif()),
    "progressive.jpg": encoded("JPEG", progressive=True),
    "a.tif": encoded("TIFF", exif=camera_exif().tobytes()),
    "lzw.tif": encoded("TIFF", 2, compression="tiff_lzw"),
    "imagej.tif": written(tifffile.imwrite, random_image((2, 6, 6), "uint16"), imagej=True),
    "tiled.tif": written(
        tifffile.imwrite, random_image((20, 20), "float32"), tile=(16, 16), compression="zlib"
    ),
    "a.gif": encoded("GIF", 2),
    "a.bmp": encoded("BMP"),
    "a.webp": encoded("WEBP", 2),
    "a.ppm": encoded("PPM"),
    "a.npy": written(np.save, random_image((6, 6), "float32")),
    "note.jpg": encoded("JPEG", exif=containers.exif_with_note(b"Canon", canon_note)) + b"trailer",
    "pair.jpg": encoded("MPO", 2),
    "pyramid.tif": written(pyramid),
    "shaped.tif": written(tifffile.imwrite, random_image((2, 5, 6, 6)), photometric="minisblack"),
    "palette.bmp": encoded("BMP", mode="P"),
    "exif.webp": encoded("WEBP", mode="RGBA", exif=camera_exif(), xmp=XMP),
    "a.avif": with_metadata("a.avif"),
    "a.jxl": with_metadata("a.jxl"),
    "a.fits": fits_file(fits.ImageHDU),
    "rice.fits": fits_file(fits.CompImageHDU),
    "a.exr": written(
        OpenEXR.File({"owner": "x"}, {"RGB": np.float16(SMALL), "Z": np.float32(SMALL[..., 0])}).write
    ),
    "a.dng": containers.dng(random_image((24, 24), "uint16") >> 4),
    "a.jp2": encoded("JPEG2000"),
    "a.tga": encoded("TGA", rle=True),
    "a.sgi": encoded("SGI", bpc=2),
}


def damaged(content, name):
    for seed in range(ROUNDS):
        rng, result = random.Random(f"{name}{seed}"), bytearray(content)
        if seed % 3 == 0:
            del result[rng.randrange(len(result)) :]
        for _ in range(seed % 3):
            reach = min(len(result), 200) if rng.random() < 0.5 else len(result)  # headers decide most
            result[rng.randrange(reach)] = rng.choice([rng.randrange(256), rng.choice(content), 0, 255])
        yield bytes(result)


def check_damaged(name, original, capfd):
    """In turns to its own format, and to one that takes its metadata apart."""
    kind = format_of_name(name)
    for number, content in enumerate(damaged(original, name)):
        Path(name).write_bytes(content)
        output = Path(f"out-{name}" + ".tif" * bool(number % 2 or kind.stand_ins))
        try:
            through(name, output.name, "median")
        except DenoiseError as error:
            assert "internal error" not in str(error) and "\n" not in str(error), number
            assert os.listdir() == [name]
        else:
            shapes = [[page.pixels.shape[:2] for page in read_pages(str(path))] for path in (name, output)]
            assert shapes[0] == shapes[1], number
            output.unlink()
        assert capfd.readouterr() == ("", ""), number


@pytest.mark.parametrize("name", IMAGES)
def test_images(name, capfd):
    check_damaged(name, IMAGES[name], capfd)


def test_heif(data, capfd):
    check_damaged("a.heif", (data / "formats/heif/RGBA_10__128x128.heif").read_bytes(), capfd)


@pytest.mark.parametrize(
    "apply, spec",
    [
        (denoise, "chi-square:alpha=0.01,size=5+lee:sigma=2.5%+mnr:levels=2,k=3"),
        (denoise, "bm3d:sigma=9,shot=2,spectrum=3/1.5+impulse:kind=fixed,amount=0.1"),
        (add_noise, "uniform:low=-3,high=9%+poisson:peak=1e2+correlated:rho=0.5"),
    ],
)
def test_specs(apply, spec):
    image = random_image((9, 9))
    for content in damaged(spec.encode(), spec):
        try:
            assert apply(image, content.decode(errors="surrogateescape")).shape == image.shape
        except DenoiseError as error:
            assert str(error)


@pytest.mark.parametrize(
    "read, content",
    [
        (load_config, (ROOT / "configs/chi-square.toml").read_bytes()),
        (load_config, (ROOT / "configs/order-statistics.toml").read_bytes()),
        (read_baseline, b'image,noise,filter,psnr,ssim\na.png,"gaussian:sigma=5,mean=1",median,30.25,0.91\n'),
    ],
    ids=["chi-square", "order-statistics", "baseline"],
)
def test_text_files(read, content):
    for changed in damaged(content, "text"):
        Path("a.txt").write_bytes(changed)
        try:
            assert read("a.txt")
        except DenoiseError as error:
            assert str(error).startswith("a.txt: ")

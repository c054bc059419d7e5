"""Seeded damage to images, specs and configs ends in a result or in one clear line."""

import io
import os
import random
from pathlib import Path

import numpy as np
import pytest
import tifffile
from files import RGB, camera_exif, through
from PIL import Image
from support import ROOT, random_image

from denoisecli import DenoiseError, add_noise, denoise
from denoisecli.bench.baseline import read_baseline
from denoisecli.bench.config import load_config
from denoisecli.io.reading import read_pages

ROUNDS = int(os.environ.get("DENOISECLI_FUZZ_ROUNDS", 25))
pytestmark = pytest.mark.filterwarnings("ignore")


def encoded(name, frames=1, mode="RGB", **options):
    buffer, images = io.BytesIO(), [Image.fromarray(RGB[n : n + 9, :11]).convert(mode) for n in range(frames)]
    images[0].save(buffer, name, save_all=frames > 1, append_images=images[1:], **options)
    return buffer.getvalue()


def written(write, *arguments, **options):
    buffer = io.BytesIO()
    write(buffer, *arguments, **options)
    return buffer.getvalue()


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


@pytest.mark.parametrize("name", IMAGES)
def test_images(name):
    for content in damaged(IMAGES[name], name):
        Path(name).write_bytes(content)
        output = Path(f"out-{name}")
        output.unlink(missing_ok=True)
        try:
            through(name, output.name, "median")
        except DenoiseError as error:
            assert "internal error" not in str(error) and "\n" not in str(error)
            assert os.listdir() == [name]
        else:
            shapes = [[page.pixels.shape[:2] for page in read_pages(str(path))] for path in (name, output)]
            assert shapes[0] == shapes[1]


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
            assert apply(image, os.fsdecode(content)).shape == image.shape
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

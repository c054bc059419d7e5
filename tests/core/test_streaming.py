"""Long movies and very large pages flow through, and give what they would if they were held whole."""

import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import tifffile
from files import median, through
from support import random_image, rows, tree

from denoisecli import DenoiseError, denoise, evaluate
from denoisecli.io import reading
from denoisecli.io.codecs import tiff  # noqa: F401  (loaded, so that its limits can be lowered)


@pytest.fixture
def nothing_is_small(monkeypatch):
    for module in [module for name, module in sys.modules.items() if name.startswith("denoisecli.")]:
        for name, value in (("SMALL", 20_000), ("LARGE_PAGE", 100_000), ("BAND_SAMPLES", 30_000)):
            if hasattr(module, name):
                monkeypatch.setattr(module, name, value)


def peak_memory(work):
    work()  # imports
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("name, options", [("a.tif", {}), ("a.tif", {"compression": "zstd"}), ("a.npy", {})])
@pytest.mark.parametrize("spec", ["median", "median+mean+max"])
def test_a_movie_is_never_held_whole(nothing_is_small, name, options, spec):
    movie = random_image((150, 256, 256), "uint16")
    np.save(name, movie) if name == "a.npy" else tifffile.imwrite(name, movie, **options)
    output = name.replace("a", "b")
    assert peak_memory(lambda: through(name, output, spec)) < movie.nbytes / 3
    np.testing.assert_array_equal(
        (np.load if name == "a.npy" else tifffile.imread)(output), denoise(movie, spec)
    )


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"tile": (64, 64)},
        {"tile": (32, 48), "compression": "zlib"},
        {"rowsperstrip": 7, "compression": "lzw"},
    ],
)
@pytest.mark.parametrize("spec", ["median:size=5", "chi-square+mean", "lee"])
def test_a_large_page_in_bands_equals_the_whole(nothing_is_small, layout, spec):
    page = random_image((1001, 203))
    tifffile.imwrite("a.tif", page, **layout)
    resolved = through("a.tif", "b.tif", spec).spec
    np.testing.assert_array_equal(tifffile.imread("b.tif"), denoise(page, resolved))


def test_a_large_page_is_never_held_whole(nothing_is_small):
    page = random_image((20_000, 512), "uint16")
    tifffile.imwrite("a.tif", page, tile=(64, 64), compression="zstd")
    assert peak_memory(lambda: through("a.tif", "b.tif", "median")) < page.nbytes / 3
    np.testing.assert_array_equal(tifffile.imread("b.tif")[:300], median(page[:301])[:300])


def test_damage_in_a_late_page_leaves_no_output(nothing_is_small):
    tifffile.imwrite("a.tif", random_image((30, 64, 64)) // 16, compression="zlib")
    with tifffile.TiffFile("a.tif") as file:
        offset = file.pages[25].dataoffsets[0]
    with open("a.tif", "r+b") as file:
        file.seek(offset)
        file.write(bytes(50))
    before = tree(".")
    for target in ("b.tif", "a.tif"):
        with pytest.raises(DenoiseError, match="damaged"):
            through("a.tif", target, "median")
        assert tree(".") == before


def test_by_default_only_what_is_held_at_once_is_limited(nothing_is_small, monkeypatch):
    monkeypatch.setattr(reading, "MOST_HELD_PIXELS", 5000)
    tifffile.imwrite("movie.tif", random_image((20, 64, 64)))
    tifffile.imwrite("page.tif", random_image((80, 80)))
    through("movie.tif", "out.tif", "median")
    assert Path("out.tif").exists()
    with pytest.raises(DenoiseError, match="--max-pixels"):
        through("page.tif", "out.tif", "median")


def test_a_movie_scores_as_its_array_does(run):
    first, second = (random_image((40, 30, 30), seed=seed) for seed in (0, 1))
    tifffile.imwrite("a.tif", first), tifffile.imwrite("b.tif", second)
    run("evaluate", "a.tif", "b.tif", "-m", "mse,ssim", "--csv", "a.csv")
    [row] = rows("a.csv")
    assert float(row["mse"]) == pytest.approx(np.mean((first - second.astype(float)) ** 2))
    assert float(row["ssim"]) == pytest.approx(
        np.mean([evaluate(*pair)["ssim"] for pair in zip(first, second, strict=True)]), abs=1e-5
    )

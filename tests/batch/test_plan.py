"""No plan can lose a file."""

import os

import numpy as np
import pytest
from PIL import Image
from support import link, pixels, random_image, tree

from denoisecli import denoise


@pytest.mark.parametrize(
    "output", ["photos/a.png", "./photos/../photos/a.png", "soft.png", "hard.png", "photos", "link"]
)
def test_an_input_is_never_the_output_by_any_name(run, photos, output):
    os.link("photos/a.png", "hard.png")
    if output in ("soft.png", "link"):
        link("soft.png", "photos/a.png"), link("link", "photos")
    before = tree(".")
    assert "--in-place" in run("filter", "photos/a.png", "-o", output, "-f", "median", code=2).err
    assert tree(".") == before


@pytest.mark.parametrize(
    "arguments, cause",
    [
        ("filter photos/a.png photos/sub/a.png -o out -f mean", "both be written"),
        ("filter photos/a.png photos/a.bmp -o out --format tiff -f mean", "both be written"),
        ("filter photos --in-place --format png -f mean", os.path.join("photos", "a.png")),
        ("filter photos -o out -f mean --csv photos/b.png", "is an input"),
        ("filter photos/a.png -o out -f mean --csv photos/b.png", "an image's"),
        ("filter photos/a.png -o out -f mean --csv logs/", "a folder's"),
        ("filter photos/a.png -o photos/b.png -f nfpca:sample=photos/b.png", "is an input"),
        ("filter photos --in-place --skip-existing -f mean", "cannot tell"),
        ("evaluate photos/a.png photos/b.png --json photos/a.png", "is an input"),
        ("evaluate photos/a.png photos/b.png --diff photos", "is an input"),
    ],
)
def test_a_plan_that_could_lose_a_file_is_refused_before_any_work(run, photos, arguments, cause):
    for name in ("sub/a.png", "a.bmp"):
        Image.fromarray(random_image((9, 9))).save(photos / name)
    before = tree(".")
    assert cause in run(*arguments.split(), code=2).err
    assert tree(".") == before


def test_in_place_filters_a_linked_file_once_and_keeps_the_link(run, photos):
    link(photos / "link.png", "a.png")
    expected = denoise(pixels(photos / "a.png"), "mean")
    run("filter", photos, "--in-place", "-f", "mean")
    assert (photos / "link.png").is_symlink()
    np.testing.assert_array_equal(pixels(photos / "a.png"), expected)

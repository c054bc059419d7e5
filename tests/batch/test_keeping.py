"""What a photographer's files keep on request: their coding, their dates and their sidecars."""

import os
from pathlib import Path

import numpy as np
import pytest
from files import through
from pictures import COLOUR
from PIL import Image, JpegImagePlugin
from support import random_image, tree

from denoisecli import add_noise


@pytest.mark.parametrize("mode, subsampling", [("RGB", 0), ("RGB", 1), ("RGB", 2), ("L", 0), ("CMYK", 0)])
@pytest.mark.parametrize("progressive", [False, True])
def test_quality_keep(mode, subsampling, progressive):
    noisy = Image.fromarray(add_noise(COLOUR[:128, :128], "gaussian:sigma=15")).convert(mode)
    noisy.save("a.jpg", quality=71, subsampling=subsampling, progressive=progressive)
    through("a.jpg", "b.jpg", "median", keep_quality=True, verify=True)
    with Image.open("a.jpg") as old, Image.open("b.jpg") as new:
        assert new.quantization == old.quantization and ("progressive" in new.info) == progressive
        assert JpegImagePlugin.get_sampling(new) == JpegImagePlugin.get_sampling(old)
    assert os.path.getsize("b.jpg") < os.path.getsize("a.jpg")


def test_a_progressive_jpeg_stays_so_even_as_pure_noise():
    Image.fromarray(random_image((400, 400, 3))).save("a.jpg", quality=50, progressive=True, subsampling=2)
    through("a.jpg", "b.jpg", "histeq", quality=100)
    assert "progressive" in Image.open("b.jpg").info


def test_keep_is_harmless_for_other_formats(run, photos):
    run("filter", photos, "-o", "out", "-f", "none", "--quality", "keep")
    assert tree("out") == tree(photos)
    assert "quality" in run("filter", photos, "-o", "out", "--quality", "best", code=2).err


@pytest.mark.parametrize("where", [("-o", "out"), ("--in-place",)])
@pytest.mark.parametrize("spec", ["median", "none"])
def test_keep_dates(run, photos, where, spec):
    os.utime(photos / "a.png", ns=(0, then := 1_234_567_890_123_456_700))
    run("filter", photos, *where, "-f", spec, "--keep-dates")
    assert Path(where[-1] if len(where) > 1 else photos, "a.png").stat().st_mtime_ns == then


def test_sidecars_are_copied_and_renamed(run):
    Path("in").mkdir()
    Image.fromarray(COLOUR[:32, :32]).save("in/a.JPG")
    renamed = {
        "a.xmp": "a.xmp",
        "a.JPG.xmp": "a.tif.xmp",
        "a.AAE": "a.AAE",
        "a.jgw": "a.tfw",
        "a.jpgw": "a.tifw",
    }
    renamed |= {"a.wld": "a.wld", "a.prj": "a.prj", "a.JPG.aux.xml": "a.tif.aux.xml"}
    for name in (*renamed, "b.xmp"):
        Path("in", name).write_text(name)
    options = "filter", "in", "-o", "out", "-f", "median", "--format", "tiff"
    assert run(*options).err.count("--sidecars") == 1 and list(tree("out")) == ["a.tif"]
    assert "--sidecars" not in run(*options, "--sidecars").err
    copies = {name.lower(): text.decode() for name, text in tree("out").items() if name != "a.tif"}
    assert copies == {new.lower(): old for old, new in renamed.items()}
    Path("out/a.xmp").write_text("edited since")
    assert (
        "left as it is" in run(*options, "--sidecars").err and Path("out/a.xmp").read_text() == "edited since"
    )
    assert "--sidecars" not in run("filter", "in", "--in-place", "-f", "median").err


def test_a_preview_shows_colour_by_the_profile():
    import imagecodecs

    from denoisecli.batch.discover import Source
    from denoisecli.batch.tasks.preview import Previewing, preview_file
    from denoisecli.batch.worker import Worker
    from denoisecli.core.cores import Cores
    from denoisecli.core.tiles import Tiler
    from denoisecli.io.reading import ReadOptions

    red = np.full((8, 8, 3), (200, 100, 100), np.uint8)
    Path("a.avif").write_bytes(imagecodecs.avif_encode(red, 100, primaries=12, transfer=13, matrix=0))
    [crop] = preview_file(
        Previewing(["median"], ReadOptions()), Source("a.avif", "a"), Worker(Tiler(Cores(1)))
    ).crops
    # This is by the matrix from Display P3 to sRGB in CSS Color 4.
    np.testing.assert_allclose([crop[1][0, 0], crop[2][0][1][0, 0]], [(215, 92, 97)] * 2, atol=1)


def test_a_resumed_run_brings_the_sidecars_of_what_is_done(run, photos):
    (photos / "a.xmp").write_text("edits")
    run("filter", photos, "-o", "out", "-f", "mean")
    run("filter", photos, "-o", "out", "-f", "mean", "--skip-existing", "--sidecars")
    assert Path("out/a.xmp").read_text() == "edits"

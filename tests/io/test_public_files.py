"""Files that other programs wrote come through whole."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
import tifffile
from files import median, read_png, through
from PIL import Image, ImageSequence
from scipy import ndimage
from support import pixels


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
        if spec == "none":
            assert Path(path.name).read_bytes() == path.read_bytes()
            continue
        before, colours = independent_pages(path)
        lossy = path.suffix == ".jpg" or "256 colours" in note or b"VP8 " in path.read_bytes()
        for page, result in zip(before, independent_pages(Path(path.name))[0], strict=True):
            expected = page.astype(float)
            expected[..., :colours] = median(page[..., :colours])
            error = np.abs(result - expected)
            if colours:  # the colour under a transparent pixel is no neighbour
                error[..., :3] *= ndimage.minimum_filter(page[..., 3:], 3) > 0
            assert error.mean() < 2.5 if lossy else error.max() < 1e-9, path.name

"""Making image files, putting them through the program, and reading them with other code."""

import os

import numpy as np
import png
from PIL import Image, ImageCms, ImageSequence
from scipy import ndimage
from support import sample

from denoisecli import DenoiseError
from denoisecli.batch.discover import Source
from denoisecli.batch.plan import Target, stamp
from denoisecli.batch.tasks.convert import Recipe, convert
from denoisecli.batch.worker import Worker
from denoisecli.core.cores import Cores
from denoisecli.core.tiles import Tiler
from denoisecli.io.conversion import WriteOptions
from denoisecli.io.formats import format_to_write
from denoisecli.io.reading import ReadOptions

RGB = np.ascontiguousarray(sample("chelsea")[100:132, 150:198])


ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


XMP = (
    b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
    b'<rdf:Description xmlns:xmp="http://ns.adobe.com/xap/1.0/" xmp:Rating="4"/></rdf:RDF></x:xmpmeta>'
)


def through(source, target, spec="none", frames=(), nodata=None, **options):
    """One file through the task that `filter` runs, without the cost of a process."""
    stack = tuple(Source(name, name) for name in frames)
    recipe = Recipe(spec, WriteOptions(**options), ReadOptions(nodata=nodata), frames=stack)
    in_place = stamp(target) if str(source) == target else None
    if os.path.exists(target):  # An earlier output has the permissions of its source, which may be read-only.
        os.chmod(target, 0o644)
    task = Target(Source(str(source), "a"), target, format_to_write(target).name, in_place)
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

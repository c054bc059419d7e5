"""ExifTool finds in a filtered file what it found before, apart from how the pixels are encoded."""

import json
import re
import shutil
import subprocess

import pytest
from files import through

pytestmark = pytest.mark.skipif(not shutil.which("exiftool"), reason="needs exiftool")
ENCODING = [
    r"SourceFile|(System|ExifTool|Composite):.*",
    # A palette becomes colours, and its histogram, transparent index and background index go with it.
    r"PNG:(BitDepth|Interlace|ColorType|Palette|PaletteHistogram|Transparency|BackgroundColor)",
    r"GIF:TransparentColor",
    r"File:(YCbCrSubSampling|BitDepth|ImageLength|Num\w*Colors|Compression|BMPVersion)|Adobe:.*",
    r"IFD\d+:((Strip|Tile)(Offsets|ByteCounts)|RowsPerStrip|ThumbnailOffset|Compression|Predictor|FillOrder)",
    r"IFD\d+:(PhotometricInterpretation|ColorMap|BitsPerSample|SamplesPerPixel|SampleFormat|JPEGTables)",
    r"IFD0:PreviewImage.*",  # ExifTool's name for the strip of a JPEG-compressed TIFF
    r"QuickTime:(CompatibleBrands|HandlerDescription|SeqProfile|ChromaFormat|MediaData.*)",
    r"OpenEXR:Preview",  # ExifTool shows the chunk table in its place
]
# These may appear, and may not change.
ADDED = r"File:PixelsPerMeter.|QuickTime:(Color.*|Transfer.*|Matrix.*)|FITS:(Checksum|Datasum)|OpenEXR:Type"


def tags(paths):
    output = subprocess.run(["exiftool", "-j", "-a", "-G1", "-u", "-b", *paths], capture_output=True).stdout
    return [
        {k: v for k, v in own.items() if not re.fullmatch("|".join(ENCODING), k)}
        for own in json.loads(output)
    ]


@pytest.mark.parametrize(
    "folder",
    [
        "pngsuite",
        "exif-orientation",
        "jpeg",
        "tiff",
        "ome-tiff",
        "bmp",
        "gif",
        "webp",
        "avif",
        "jxl",
        "fits",
        "exr",
    ],
)
def test_only_the_encoding_changes(data, folder):
    paths = [path for path in sorted((data / "formats" / folder).iterdir()) if path.suffix != ".txt"]
    for path in paths:
        through(path, path.name, "median")
    assert paths
    for path, before, after in zip(paths, tags(paths), tags(p.name for p in paths), strict=True):
        after = {key: value for key, value in after.items() if key in before or not re.fullmatch(ADDED, key)}
        if folder == "fits":  # it shows only the last of these cards, which is ours
            before.pop("FITS:History", None), after.pop("FITS:History", None)
        assert after == before, path.name


def test_camera_date_and_place_survive_the_move_from_heic(data):
    wanted = "IFD0:Make", "IFD0:Model", "ExifIFD:DateTimeOriginal", "GPS:GPSLatitude", "GPS:GPSLongitude"
    place = ["-GPSLatitude=51.5", "-GPSLongitude=0.1", "-o", "a.heic"]
    subprocess.run(["exiftool", *place, data / "formats/heif/arrow.heic"], check=True, capture_output=True)
    through("a.heic", "a.jpg")
    before, after = tags(["a.heic", "a.jpg"])
    assert [after[key] for key in wanted] == [before[key] for key in wanted]
    assert after["IFD0:Orientation"] == "Horizontal (normal)"

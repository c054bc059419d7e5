"""Does `auto` take the right things for noise? These are the tables of quality.py that need no references."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from harness import Report, load
from PIL import Image, ImageDraw
from scipy import ndimage

from denoisecli import denoise
from denoisecli.core.image import Array

STAR_HEIGHTS = 100, 800  # in counts above the sky
CROP = 1024
# In 8-bit levels. Less than this is about the noise of rounding, so a ratio of two such losses means nothing.
NEXT_TO_NOTHING = 0.5


def drawings() -> list[Array]:
    """Shapes, and a page of text in colour and in grey."""
    rng = np.random.default_rng(0)
    shapes, text = (Image.new("RGB", (900, 700), "white") for _ in range(2))
    for x, y, *colour in rng.integers(0, 256, (40, 5)).tolist():
        ImageDraw.Draw(shapes).ellipse((3 * x, 2 * y, 3 * x + 150, 2 * y + 90), tuple(colour), "black")
    for y in range(0, 700, 18):
        ImageDraw.Draw(text).text((5, y), f"Line {y} of a page of plain text. " * 4, "black", font_size=14)
    return [np.asarray(image) for image in (shapes, text, text.convert("L"))]


def graphics(report: Report, grey_photos: Sequence[Array]) -> None:
    y, x = np.indices((256, 256))
    screen = 255 * (0.5 + (np.cos(0.9 * (x + y)) + np.cos(0.9 * (x - y))) / 4)
    halftones = [255 * (photo[:256, :256] > screen).astype(np.uint8) for photo in grey_photos]
    dithered = [np.asarray(Image.fromarray(photo).convert("1").convert("L")) for photo in grey_photos]
    with Image.open(Path(__file__).parent.parent / "docs" / "viewer.png") as page:
        screenshot = np.asarray(page.convert("RGB"))[:150]  # The photographs in it begin lower down.
    for name, images in (
        ("Drawings, text and a screenshot", [*drawings(), screenshot]),
        ("Halftones", halftones + dithered),
    ):
        if images:
            same = sum(np.array_equal(denoise(image), image) for image in images)
            report.row(name, "", "", f"{same} of {len(images)} unchanged", "all", same == len(images))


def stars(report: Report, folder: str) -> None:
    """A star is a local maximum, and its height is measured above the median around it."""
    for path, field in zip(sorted(Path(folder).glob("*.fit*")), load(folder), strict=True):
        sky = ndimage.median_filter(field.astype(np.float32), 15)
        heights = field - sky
        peaks = (field == ndimage.maximum_filter(field, 3)) & (heights == heights.clip(*STAR_HEIGHTS))
        kept = float(np.median((denoise(field) - sky)[peaks] / heights[peaks]))
        result = f"{kept:.0%} of their height, in the median"
        report.row(f"{peaks.sum()} faint stars in {path.name}", "", "", result, "≥ 90%", kept >= 0.9)


def crops(report: Report, folder: str) -> None:
    """What a crop loses, as a root mean square, against what the same place loses in the whole picture."""
    agreements = []
    for whole in (image for image in load(folder) if min(image.shape[:2]) >= CROP):
        removed = whole - denoise(whole).astype(np.float32)
        for place in ((0, 0), (0, 1), (0.5, 0.5), (1, 0), (1, 1)):
            top, left = (np.multiply(place, np.subtract(whole.shape[:2], CROP)) // 16 * 16).astype(int)
            region = np.s_[top : top + CROP, left : left + CROP]
            losses = removed[region].std(), (whole[region] - denoise(whole[region]).astype(np.float32)).std()
            agreements.append(np.ptp(losses) <= max(losses) / 4 or max(losses) < NEXT_TO_NOTHING)
    result = f"{sum(agreements)} of {len(agreements)} lose the same grain, within a quarter"
    report.row(
        "Crops of a megapixel", "", "the whole file", result, "≥ 90%", np.mean(agreements).item() >= 0.9
    )

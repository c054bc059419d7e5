"""The crop that a report shows of a file. It is cut by the worker, and is small enough to send."""

from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Page
from denoisecli.core.pages import Pages
from denoisecli.core.scales import scale_of
from denoisecli.io.orientation import turn
from denoisecli.io.reading import ImageFile
from denoisecli.metrics.difference import Differences
from denoisecli.metrics.pair import Pair
from denoisecli.numerics.resampling import shrunk
from denoisecli.reports.crops import SIDE, Display, around, busiest_region, cropped
from denoisecli.reports.viewer import Comparison


class Shown(NamedTuple):
    comparison: Comparison
    change: float  # its root mean square in the crop, as a share of what the display spans


def before_and_after(image: ImageFile, before: Pages, after: Pages, data_range: float | None) -> Shown | None:
    """Of the middle page. None if that is unchanged."""
    index = len(after) // 2 if len(before) == len(after) else 0
    top = after.outlines[index].height // 2
    old, new = (
        pages.rows(index, top, top + SIDE) if after.in_bands(index) else pages[index]
        for pages in (before, after)
    )
    if new is old:
        return None
    display = Display.of(old, scale_of(old, data_range), image.document.metadata.icc)
    region = busiest_region(old)
    first, second = (
        turn(display.levels(cropped(page, region)), image.document.metadata.orientation)
        for page in (old, new)
    )
    change = float(np.sqrt(np.mean(np.square(first - second.astype(np.float32))))) / 255
    caption = image.path + f", page {index + 1}" * (len(after) > 1)
    return Shown(Comparison(caption, first, [("", second)], display.is_stretched), change)


def where_it_differs(pair: Pair, caption: str, icc: bytes | None) -> Comparison:
    colours = [channel for channel in pair.channels if not channel.is_alpha]
    colours = colours if len(colours) == 3 else colours[:1]
    height, width = colours[0].reference.samples.shape
    differences = Differences(height, width)
    differences.add(pair)
    coarse = shrunk(differences.heat, SIDE // 4)
    y, x = (
        int(index) * (SIDE // 4) + SIDE // 8 for index in np.unravel_index(np.argmax(coarse), coarse.shape)
    )
    region, step = around(x, y, height, width), max(height, width) // 200 + 1

    def page(side: int, rows: slice, columns: slice) -> Page:
        pixels = np.dstack([channel.read((rows, columns))[side] for channel in colours])
        mask = colours[0].present if side else colours[0].valid
        kept = pixels.astype(colours[0].reference.samples.dtype) if not side else pixels
        return Page(
            kept,
            "rgb" if len(colours) == 3 else "grey",
            valid=None if mask is None else mask[rows, columns, None],
        )

    display = Display.of(
        page(0, slice(None, None, step), slice(None, None, step)), colours[0].reference.wanted, icc
    )
    reference, test = (display.levels(page(side, *region)) for side in (0, 1))
    caption += f", from x {region[1].start}, y {region[0].start}"
    return Comparison(
        caption,
        reference,
        [("", test)],
        display.is_stretched,
        ("reference", "test"),
        differences.picture(region),
    )

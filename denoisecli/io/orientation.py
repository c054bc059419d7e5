"""EXIF's eight orientations, and a declared crop, applied to pixels."""

from denoisecli.core.image import Array
from denoisecli.core.pages import Pages
from denoisecli.core.tiles import Region


def turn(array: Array, orientation: int) -> Array:
    if orientation >= 5:
        array = array.swapaxes(0, 1)
    down = -1 if orientation in (3, 4, 7, 8) else 1
    across = -1 if orientation in (2, 3, 6, 7) else 1
    return array[::down, ::across]


def displayed(pages: Pages, orientation: int) -> Pages:
    if orientation == 1:
        return pages
    outlines = [o._replace(height=o.width, width=o.height) if orientation >= 5 else o for o in pages.outlines]
    return Pages(outlines, lambda index: pages[index].rearranged(lambda array: turn(array, orientation)))


def cropped(pages: Pages, region: Region | None) -> Pages:
    if region is None:
        return pages
    height, width = (part.stop - part.start for part in region)
    outlines = [outline._replace(height=height, width=width) for outline in pages.outlines]
    return Pages(outlines, lambda index: pages[index].rearranged(lambda array: array[region]))

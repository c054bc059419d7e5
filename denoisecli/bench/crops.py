"""Small pieces of the images, for the report."""

import imagecodecs
import numpy as np

from denoisecli.core.image import Page, Scale
from denoisecli.core.tiles import Region

SIDE = 144


def interesting_region(page: Page) -> Region:
    """Of a few places, the one with the most contrast: it has edges to keep and flat parts to clean."""

    def starts(length: int) -> list[int]:
        return sorted({round(max(length - SIDE, 0) * share) for share in (0.2, 0.35, 0.5, 0.65, 0.8)})

    regions = [
        (slice(y, y + SIDE), slice(x, x + SIDE)) for y in starts(page.height) for x in starts(page.width)
    ]
    return max(
        regions, key=lambda region: float(np.nan_to_num(page.pixels[region][..., 0].astype(np.float64)).std())
    )


def crop_png(page: Page, region: Region, scale: Scale) -> bytes:
    shades = np.nan_to_num((page.pixels[region].astype(np.float64) - scale.low) / scale.span)
    if page.model == "cmyk":
        shades = (1 - shades[..., :3]) * (1 - shades[..., 3:])
    elif page.model != "rgb":
        shades = shades[..., 0]
    return bytes(imagecodecs.png_encode(np.ascontiguousarray(np.rint(255 * np.clip(shades, 0, 1)), np.uint8)))

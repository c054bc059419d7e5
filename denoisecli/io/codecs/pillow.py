"""What the formats that go through Pillow share.

Reading uses Pillow itself, since imageio hides the header until the pixels are decoded. Writing uses imageio.
"""

from typing import Any, BinaryIO

import numpy as np
from PIL import Image, ImageFile, UnidentifiedImageError

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page

# --max-pixels takes the place of Pillow's limit, which would refuse an ordinary large scan.
Image.MAX_IMAGE_PIXELS = None


def open_image(file: BinaryIO, name: str) -> ImageFile.ImageFile:
    try:
        return Image.open(file, formats=[name])
    except UnidentifiedImageError:
        raise DenoiseError(f"the {name} header is damaged, or of a kind that is not supported") from None


def encode(array: Array, name: str, **settings: Any) -> bytes:
    import imageio.v3 as imageio

    settings = {key: value for key, value in settings.items() if value is not None}
    settings.setdefault("is_batch", False)
    encoded: bytes = imageio.imwrite(
        "<bytes>", array, plugin="pillow", extension=f".{name.lower()}", format=name, **settings
    )
    return encoded


def as_rgb(page: Page) -> Array:
    """RGB or RGBA, for formats that have no grey."""
    colours = np.broadcast_to(page.pixels, (page.height, page.width, 3))
    return np.concatenate([colours] if page.alpha is None else [colours, page.alpha], axis=2)

"""Decoding and encoding through imageio's Pillow plugin. Naming the plugin means that no other is sought."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page

_lock = threading.Lock()
_limits: list[int | None] = []


@contextmanager
def unlimited() -> Iterator[None]:
    """--max-pixels takes the place of Pillow's limit, which would refuse an ordinary large scan."""
    from PIL import Image

    with _lock:
        _limits.append(Image.MAX_IMAGE_PIXELS)
        Image.MAX_IMAGE_PIXELS = None
    try:
        yield
    finally:
        with _lock:
            Image.MAX_IMAGE_PIXELS = _limits.pop()


def decode_frames(data: bytes, name: str, mode: str | None = None) -> Iterator[Array]:
    """As they are stored: not turned, and without gamma."""
    import imageio.v3 as imageio

    with unlimited():
        try:
            file = imageio.imopen(data, "r", plugin="pillow")
        except OSError:
            raise DenoiseError(f"the {name} header is damaged, or of a kind that is not supported") from None
    with file:
        frames = file.iter(mode=mode, rotate=False, apply_gamma=False, writeable_output=False)  # type: ignore[arg-type]
        while True:
            with unlimited():
                frame = next(frames, None)
            if frame is None:
                return
            yield frame


def decode(data: bytes, name: str, mode: str | None = None) -> Array:
    return next(decode_frames(data, name, mode))


def encode(array: Array, name: str, **settings: object) -> bytes:
    import imageio.v3 as imageio

    settings = {key: value for key, value in settings.items() if value is not None}
    encoded: bytes = imageio.imwrite(  # type: ignore[call-overload]
        "<bytes>",
        array,
        plugin="pillow",
        extension=f".{name.lower()}",
        format=name,
        is_batch=False,
        **settings,
    )
    return encoded


def as_rgb(page: Page) -> Array:
    """RGB or RGBA, for formats that have no grey."""
    colours = np.broadcast_to(page.pixels, (page.height, page.width, 3))
    return np.concatenate([colours] if page.alpha is None else [colours, page.alpha], axis=2)

"""Puts the partial frames of a GIF or an animated PNG together as a browser shows them.

Pillow's own compositing blends half-transparent pixels wrongly, and loses transparency that starts late.
"""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array

Disposal = Literal["keep", "clear", "restore"]


class Frame(NamedTuple):
    pixels: Array  # with alpha last
    left: int
    top: int
    blend: bool  # over what is there, not in its place
    disposal: Disposal


def composite(frames: Iterable[Frame], blank: Array) -> Iterator[Array]:
    canvas = blank
    for frame in frames:
        height, width = frame.pixels.shape[:2]
        region = slice(frame.top, frame.top + height), slice(frame.left, frame.left + width)
        if canvas[region].shape != frame.pixels.shape:
            raise DenoiseError("a frame of the animation lies outside its canvas")
        shown = canvas.copy()
        shown[region] = _over(frame.pixels, canvas[region]) if frame.blend else frame.pixels
        yield shown
        if frame.disposal != "restore":
            canvas = shown.copy()
        if frame.disposal == "clear":
            canvas[region] = blank[region]


def _over(front: Array, back: Array) -> Array:
    white = np.iinfo(front.dtype).max
    near = front[..., -1:] / white
    far = back[..., -1:] / white * (1 - near)
    alpha = near + far
    colours = np.where(alpha > 0, (near * front + far * back) / np.maximum(alpha, 1e-12), front)
    blended: Array = np.rint(np.concatenate([colours[..., :-1], alpha * white], axis=2))
    return blended.astype(front.dtype)

"""Puts the partial frames of a GIF or an animated PNG together as a browser shows them.

Pillow's own compositing blends half-transparent pixels wrongly, and loses transparency that starts late.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from denoisecli.core.axes import Outline, Place
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.core.pages import SMALL
from denoisecli.io.codecs.common.palette import Simplest

Disposal = Literal["keep", "clear", "restore"]


class AnimationFrame(NamedTuple):
    pixels: Array  # with alpha last
    left: int
    top: int
    blend: bool  # over what is there, not in its place
    disposal: Disposal


def frame_outlines(count: int, height: int, width: int, channels: int) -> list[Outline]:
    return [
        Outline(height, width, channels, Place(time=index if count > 1 else None), index)
        for index in range(count)
    ]


class Player:
    """Gives any frame of a format that can only be decoded from its start. Going back starts again."""

    def __init__(
        self, play: Callable[[], Iterator[Page]], outlines: Sequence[Outline], may_become: Simplest
    ) -> None:
        self._play, self._may_become = play, may_become
        self._is_short = sum(outline.samples for outline in outlines) <= SMALL or len(outlines) == 1
        self._held: list[Page] = []
        self._form: Simplest | None = None
        self._rest: Iterator[Page] = iter(())
        self._next = len(outlines)

    def frame(self, index: int) -> Page:
        if self._is_short and not self._held:
            self._held = list(self._play())
        self._form = self._form or self._may_become.for_all(self._held or self._play())
        if self._held:
            return self._form.of(self._held[index])
        if index < self._next:
            self._rest, self._next = self._play(), 0
        while self._next <= index:
            page, self._next = next(self._rest), self._next + 1
        return self._form.of(page)


def composite(frames: Iterable[AnimationFrame], blank: Array) -> Iterator[Array]:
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

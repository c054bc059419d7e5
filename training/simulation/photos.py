"""The clean photographs, and random views of them."""

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from denoisecli.core.image import Array
from denoisecli.model.contract import PATCH
from training.simulation.draws import Rng, blur, chance, log_uniform, luma, resized


class Photos(NamedTuple):
    pictures: Sequence[Array]  # 16-bit RGB
    # Views are put together from patches from all over a picture, as the estimator sees a large one.
    as_collage: bool = False

    def view(self, rng: Rng, side: int, zoom: float) -> Array:
        """A square of one picture, `zoom` times its size, turned and recoloured."""
        if self.as_collage:
            crop = self._collage(rng, max(round(side / PATCH), 1), max(round(PATCH / zoom), 4))
        else:
            # Most of a photograph is flat, and teaches little.
            length = max(round(side / zoom), 4)
            crops = [_crop(rng, self._choose(rng), length) for _ in range(rng.integers(1, 4))]
            crop = max(crops, key=lambda crop: float(np.diff(crop[::3, ::2, 1].astype(np.int32)).std()))
        view = np.rot90(crop[:: rng.choice([-1, 1])], int(rng.integers(4))) / np.float32(65535)
        shrinking = cv2.INTER_AREA if chance(rng, 0.6) else cv2.INTER_CUBIC
        view = resized(np.ascontiguousarray(view), side, shrinking if zoom < 1 else cv2.INTER_LANCZOS4)
        return _recoloured(rng, np.clip(view, 0, 1))

    def _choose(self, rng: Rng) -> Array:
        # By side, not by area: a large picture holds more, but it is still one scene.
        sides = np.sqrt([picture.size for picture in self.pictures]).cumsum()
        return self.pictures[int(np.searchsorted(sides, rng.uniform(0, sides[-1])))]

    def _collage(self, rng: Rng, count: int, side: int) -> Array:
        picture = self._choose(rng)
        return np.vstack([np.hstack([_crop(rng, picture, side) for _ in range(count)]) for _ in range(count)])


def _crop(rng: Rng, picture: Array, side: int) -> Array:
    side = min(side, *picture.shape[:2])
    top, left = (rng.integers(length - side + 1) for length in picture.shape[:2])
    return picture[top : top + side, left : left + side]


def _recoloured(rng: Rng, view: Array) -> Array:
    if chance(rng, 0.15):
        view = view[..., rng.permutation(3)]
    if chance(rng, 0.35):  # most pictures have had their colour subsampled at some time
        view = luma(view) + blur(view - luma(view), rng.uniform(0.6, 1.4))
    if chance(rng, 0.4):
        view = luma(view) + np.float32(rng.uniform(0.2, 1.1)) * (view - luma(view))
    if chance(rng, 0.4):
        view = np.clip(view, 0, 1) ** np.float32(log_uniform(rng, 0.7, 1.5))
    if chance(rng, 0.3):
        view = view * np.float32(rng.uniform(0.5, 1.3))
    return np.ascontiguousarray(np.clip(view, 0, 1))

"""The clean photographs, and random views of them."""

import zlib
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array
from training.simulation.draws import Rng, blur, chance, log_uniform, luma, resized

SUFFIXES = (".png", ".webp", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp")
SET_ASIDE = 12  # one picture in so many is never trained on


def photo_paths(folder: Path) -> tuple[list[Path], list[Path]]:
    """Those to train on and those set aside. A file's name decides, so adding others does not move it."""
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES)
    if not paths:
        raise DenoiseError(f"{folder}: no pictures")
    aside = [path for path in paths if zlib.crc32(path.name.encode()) % SET_ASIDE == 0]
    return [path for path in paths if path not in aside] or paths, aside or paths


class Photos:
    def __init__(self, paths: list[Path]) -> None:
        self.pictures = [_read(path) for path in paths]
        # By side, not by area: a large picture holds more, but it is still one scene.
        sides = np.sqrt([picture.size for picture in self.pictures])
        self._shares = sides / sides.sum()

    def view(self, rng: Rng, side: int, zoom: float) -> Array:
        """A square of one picture, `zoom` times its size, turned and recoloured."""
        # Most of a photograph is flat, and teaches little.
        crops = [self._crop(rng, max(round(side / zoom), 4)) for _ in range(rng.integers(1, 4))]
        crop = max(crops, key=lambda crop: float(np.diff(crop[::3, ::2, 1].astype(np.int16)).std()))
        view = np.rot90(crop[:: rng.choice([-1, 1])], int(rng.integers(4))) / np.float32(255)
        shrinking = cv2.INTER_AREA if chance(rng, 0.6) else cv2.INTER_CUBIC
        view = resized(np.ascontiguousarray(view), side, shrinking if zoom < 1 else cv2.INTER_LANCZOS4)
        return _recoloured(rng, np.clip(view, 0, 1))

    def _crop(self, rng: Rng, side: int) -> Array:
        picture = self.pictures[rng.choice(len(self.pictures), p=self._shares)]
        side = min(side, *picture.shape[:2])
        top, left = (rng.integers(length - side + 1) for length in picture.shape[:2])
        return picture[top : top + side, left : left + side]


def _read(path: Path) -> Array:
    try:
        with Image.open(path) as picture:
            if picture.mode.startswith("I;16"):  # Pillow would clip these, not scale them
                return np.dstack([(np.asarray(picture) >> 8).astype(np.uint8)] * 3)
            return np.asarray(picture.convert("RGB"))
    except OSError as error:
        raise DenoiseError(f"{path}: {error}") from None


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

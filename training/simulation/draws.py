"""Random draws and small picture operations that the generators share. Pictures are h × w × c float32."""

import math
from collections.abc import Mapping
from typing import TypeVar

import cv2
import numpy as np

from denoisecli.core.image import Array

T = TypeVar("T")
Rng = np.random.Generator
LUMA = np.array([0.299, 0.587, 0.114], np.float32)

cv2.setNumThreads(0)  # the cores belong to the network


def log_uniform(rng: Rng, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def chance(rng: Rng, probability: float) -> bool:
    return bool(rng.random() < probability)


def pick(rng: Rng, weights: Mapping[T, float]) -> T:
    shares = np.array(list(weights.values()), float)
    return list(weights)[rng.choice(len(shares), p=shares / shares.sum())]


def normal(rng: Rng, shape: tuple[int, ...]) -> Array:
    return rng.standard_normal(shape, np.float32)


def blur(picture: Array, across: float, down: float | None = None) -> Array:
    widths = max(across, 0.01), max(across if down is None else down, 0.01)
    return np.atleast_3d(cv2.GaussianBlur(picture, (0, 0), sigmaX=widths[0], sigmaY=widths[1]))


def resized(picture: Array, side: int, method: int = cv2.INTER_CUBIC) -> Array:
    return np.atleast_3d(cv2.resize(picture, (side, side), interpolation=method))


def smooth_field(rng: Rng, side: int, wavelength: float, channels: int = 1) -> Array:
    """Random values of about unit variance that change over so many pixels."""
    cells = int(side / wavelength) + 3
    return resized(normal(rng, (cells, cells, channels)), max(int(cells * wavelength), side))[:side, :side]


def luma(picture: Array) -> Array:
    return picture if picture.shape[2] == 1 else (picture @ LUMA)[..., None]


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values)))) + 1e-12


def to_bytes(picture: Array) -> Array:
    levels: Array = np.rint(255 * np.clip(picture, 0, 1)).astype(np.uint8)
    return levels


def quantized(picture: Array) -> Array:
    """As an 8-bit file would hold it."""
    return to_bytes(picture) / np.float32(255)

"""Reads the pictures that examples are made from, and sets some aside for validation."""

import re
import zlib
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from PIL import Image

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array
from denoisecli.model.contract import PATCH
from training.simulation.cleaning import without_faint_grain
from training.simulation.draws import to_bytes
from training.simulation.photos import Photos
from training.simulation.real_noise import RealNoise, noise_samples

SUFFIXES = (".png", ".webp", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp")
SET_ASIDE = 7  # One subject or camera in so many is never trained on.
# A camera's picture that is this many times smaller has lost most of its noise, and serves as a clean one.
CAMERA_SHRINK = 3


class Sources(NamedTuple):
    photos: Photos
    real_noise: RealNoise
    camera_pictures: Sequence[Array]  # whole, in bytes


def subject_of(path: Path) -> str:
    """Pictures that are named like `dog-00` and `dog-01` show one subject."""
    return re.sub(r"[-_]\d{1,3}$", "", path.stem)


def split(folder: Path | None) -> tuple[list[Path], list[Path]]:
    """The pictures to train on, and those set aside. Names decide, so adding a picture moves no other."""
    if folder is None:
        return [], []
    paths = sorted(path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES)
    if not paths:
        raise DenoiseError(f"{folder}: no pictures")
    aside = [path for path in paths if zlib.crc32(subject_of(path).encode()) % SET_ASIDE == 0]
    return [path for path in paths if path not in aside], aside


def load_sources(pictures: Sequence[Path], cameras: Sequence[Path], cache: Path, jobs: int) -> Sources:
    """Cleaning the pictures takes minutes, so the results are kept in `cache`."""
    cache.mkdir(parents=True, exist_ok=True)

    def prepared(path: Path) -> tuple[Array, Array]:
        stored = cache / f"{sha256(path.read_bytes()).hexdigest()[:24]}.npz"
        if not stored.exists():
            picture = _read(path)
            samples = noise_samples(picture) if path in cameras else np.empty(0)
            if path in cameras:
                size = picture.shape[1] // CAMERA_SHRINK, picture.shape[0] // CAMERA_SHRINK
                picture = cv2.resize(picture, size, interpolation=cv2.INTER_AREA)
            # Sixteen bits keep the cleaned picture free of the noise of rounding.
            clean = np.rint(65535 * np.clip(without_faint_grain(picture), 0, 1)).astype(np.uint16)
            np.savez(partial := stored.with_suffix(".partial.npz"), clean=clean, samples=samples)
            partial.replace(stored)
        with np.load(stored) as arrays:
            return arrays["clean"], arrays["samples"]

    with ThreadPoolExecutor(jobs) as pool:
        found = list(pool.map(prepared, [*pictures, *cameras]))
    wholes = [to_bytes(_read(path)) for path in cameras]
    return Sources(
        Photos([clean for clean, _ in found]),
        RealNoise([samples for _, samples in found if len(samples)]),
        [picture for picture in wholes if min(picture.shape[:2]) >= PATCH],
    )


def _read(path: Path) -> Array:
    """Height × width × 3, from 0 to 1."""
    try:
        with Image.open(path) as picture:
            if picture.mode.startswith("I;16"):  # Pillow would clip these, not scale them.
                return np.dstack([np.asarray(picture) / np.float32(65535)] * 3)
            return np.asarray(np.asarray(picture.convert("RGB")) / np.float32(255))
    except OSError as error:
        raise DenoiseError(f"{path}: {error}") from None

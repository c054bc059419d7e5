"""Draws one example: a scene, the noise it gets, and what is done to it afterwards."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.model.runtime import FAR
from denoisecli.numerics.roots import Root
from training.simulation import camera, editing, grain, scenes
from training.simulation.draws import Rng, blur, chance, log_uniform, luma, normal, pick, quantized, rms
from training.simulation.editing import Pair
from training.simulation.photos import Photos

GREY_SHARE = 0.33
FROM_A_MOSAIC = "camera", "mosaic"


class Example(NamedTuple):
    clean: Array
    noisy: Array
    kind: str
    black: float = 0.0
    white: float = 1.0


# By share. Pictures for the eye first; then those from instruments.
EVERYDAY: dict[str, float] = {
    "photo": 78,
    "woven": 7,
    "tiled": 3,
    "leaves": 4,
    "page": 6,
    "terrain": 1,
    "cells": 1,
    "stars": 1.5,
    "halftone": 0.7,
}
MEASURED: dict[str, float] = {"photo": 40, "cells": 44, "stars": 12, "terrain": 3, "woven": 2, "page": 1}
NOISY_KINDS = {
    "white": 36,
    "edited": 11,
    "correlated": 6,
    "raw": 11,
    "camera": 20,
    "linear": 2,
    "mosaic": 8,
    "dazzled": 3,
    "depth": 2.5,
    "photons": 10,
    "speckle": 3,
    "printed": 0.5,
}
# The gauge sees more of what is hard to tell from a clean picture.
DOUBTFUL_KINDS = NOISY_KINDS | {"white": 30, "raw": 8, "camera": 36, "dazzled": 7, "printed": 4}


def scene(rng: Rng, photos: Photos, side: int, shares: dict[str, float], zoom: float | None = None) -> Array:
    if zoom is None:
        zoom = 1 if chance(rng, 0.55) else log_uniform(rng, 0.45, 1.5)
    name = pick(rng, shares)
    if name in ("leaves", "page", "terrain", "cells", "stars"):
        picture = getattr(scenes, name)(rng, side)
    else:
        picture = photos.view(rng, side, zoom)
        picture = picture if name == "photo" else getattr(scenes, name)(rng, picture)
    return np.asarray(picture, np.float32)


def _some_grey(rng: Rng, picture: Array, share: float = GREY_SHARE) -> Array:
    return luma(picture) if chance(rng, share) else picture


def _stored(pair: Pair, kind: str) -> Example:
    return Example(np.clip(pair[0], 0, 1), quantized(pair[1]), kind)


def _additive(rng: Rng, clean: Array, add: Callable[[Rng, Array], Array], kind: str) -> Example:
    if chance(rng, 0.82):
        return _stored((clean, add(rng, clean)), kind)
    # Floats, which nothing clips, and whose contrast can be any multiple of the noise.
    clean = clean * np.float32(log_uniform(rng, 0.15, 12) if chance(rng, 0.5) else 1)
    return Example(clean, add(rng, clean), kind, -FAR, FAR)


def _white(rng: Rng, photos: Photos, side: int) -> Example:
    return _additive(rng, _some_grey(rng, scene(rng, photos, side, EVERYDAY), 0.38), grain.white, "white")


def _printed(rng: Rng, photos: Photos, side: int) -> Example:
    """Faint grain on print, where white paper cuts off half of it and the rest resembles JPEG's ringing."""
    clean = _some_grey(rng, scenes.page(rng, side), 0.6)
    return _stored((clean, clean + log_uniform(rng, 3, 25) / 255 * normal(rng, clean.shape)), "white")


def _correlated(rng: Rng, photos: Photos, side: int) -> Example:
    clean = _some_grey(rng, scene(rng, photos, side, EVERYDAY), 0.5)
    return _additive(rng, clean, grain.correlated, "correlated")


def _edited(rng: Rng, photos: Photos, side: int) -> Example:
    """Any noise, and then resizing, sharpening or JPEG."""
    factor = pick(rng, {1: 0.52, log_uniform(rng, 1.1, 2.4): 0.36, rng.uniform(0.55, 0.95): 0.12})
    before = 2 * round(side / factor / 2)
    source = pick(rng, {_white_bytes: 0.7, _raw: 0.22, _camera: 0.08})(rng, photos, before)
    pair = source.clean, source.noisy
    if before != side:
        pair = editing.rescaled(rng, pair, side)
    if chance(rng, 0.15):
        pair = editing.sharpened(rng, pair)
    if chance(rng, 0.92 if before == side else 0.25):
        pair = editing.compressed(rng, pair, int(rng.triangular(45, 80, 97)))
    return _stored(pair, "correlated")


def _white_bytes(rng: Rng, photos: Photos, side: int) -> Example:
    clean = _some_grey(rng, scene(rng, photos, side, EVERYDAY), 0.2)
    noise = grain.white(rng, clean) - clean
    return _stored((clean, clean + noise * (log_uniform(rng, 5, 32) / 255 / rms(noise))), "white")


def _through_a_lens(rng: Rng, photos: Photos, side: int) -> Array:
    """At a sensor's own resolution a scene is softer than in pictures that were shrunk."""
    shares = EVERYDAY | {"page": 7, "halftone": 0, "cells": 0}
    picture = scene(rng, photos, side, shares, log_uniform(rng, 0.9, 3))
    return blur(picture, rng.uniform(0.4, 1.1) if chance(rng, 0.8) else rng.uniform(1, 3))


def _raw(rng: Rng, photos: Photos, side: int) -> Example:
    """Developed with no noise reduction."""
    shot = camera.expose(rng, _through_a_lens(rng, photos, side), log_uniform(rng, 0.003, 0.06))
    noisy = np.maximum(shot.noisy, 0) if chance(rng, 0.6) else shot.noisy
    pair = shot.developed(shot.clean), shot.developed(noisy)
    return _stored((luma(pair[0]), luma(pair[1])) if chance(rng, 0.07) else pair, "camera")


def _camera(rng: Rng, photos: Photos, side: int) -> Example:
    """A camera's finished picture."""
    shot = camera.expose(rng, _through_a_lens(rng, photos, side), log_uniform(rng, 0.004, 0.035))
    pair = camera.smoothed_in_camera(rng, shot)
    if chance(rng, 0.55):
        pair = editing.sharpened(rng, pair)
    if chance(rng, 0.07):
        pair = luma(pair[0]), luma(pair[1])
    if chance(rng, 0.75):  # the camera's own JPEG, or one saved again with a program's default
        quality = rng.triangular(85, 96, 101) if chance(rng, 0.5) else rng.triangular(68, 76, 90)
        pair = editing.compressed(rng, pair, int(quality))
    return _stored(pair, "camera")


def _linear(rng: Rng, photos: Photos, side: int) -> Example:
    """Demosaiced and no more: what a telescope's camera gives."""
    picture = _through_a_lens(rng, photos, side) if chance(rng, 0.5) else scene(rng, photos, side, EVERYDAY)
    shot = camera.expose(rng, picture, log_uniform(rng, 0.003, 0.05))
    return Example(shot.linear(shot.clean), shot.linear(shot.noisy), "photons", -FAR, FAR)


def _mosaic(rng: Rng, photos: Photos, side: int) -> Example:
    """As a raw file is shown to the network."""
    picture = _through_a_lens(rng, photos, side) if chance(rng, 0.35) else scene(rng, photos, side, EVERYDAY)
    shot = camera.expose(rng, picture, log_uniform(rng, 0.004, 0.06))
    root = Root(0, shot.doubling * log_uniform(rng, 0.7, 2) if chance(rng, 0.85) else np.inf)
    gains = shot.gains ** np.float32(np.clip(0.5 + root.doubling, 0.5, 1))
    clean, noisy = (
        camera.gradient_corrected(root.forward(mosaic) * gains) for mosaic in (shot.clean, shot.noisy)
    )
    return Example(clean, noisy, "mosaic", -FAR, FAR)


def _dazzled(rng: Rng, photos: Photos, side: int) -> Example:
    faint = _some_grey(rng, scene(rng, photos, side, MEASURED | {"terrain": 30, "stars": 30}), 0.7)
    clean, sigma = scenes.dazzling(rng, faint), log_uniform(rng, 0.015, 0.6)
    # The shot noise of the points is capped, or it alone would count in the loss.
    growth = np.sqrt(1 + log_uniform(rng, 0.01, 2) * chance(rng, 0.5) * np.minimum(clean, 30))
    field = normal(rng, clean.shape)
    # Stacked or scanned skies have been resampled.
    noise = np.float32(sigma) * growth * (grain.correlate(rng, field) if chance(rng, 0.3) else field)
    return Example(clean, clean + noise, "photons" if growth.max() > 1 else "white", -FAR, FAR)


def _depth(rng: Rng, photos: Photos, side: int) -> Example:
    clean = scenes.depth_detail(rng, side) * np.float32(log_uniform(rng, 0.1, 1.5))
    noise = normal(rng, clean.shape)
    if chance(rng, 0.35):  # a difference of few photons has long tails
        count = log_uniform(rng, 0.5, 6)
        noise *= np.sqrt(rng.gamma(count, 1 / count, clean.shape)).astype(np.float32)
    return Example(clean, clean + np.float32(0.08) * noise, "white", -FAR, FAR)


def _measured(rng: Rng, clean: Array, noisy: Array, kind: str) -> Example:
    if chance(rng, 0.45) and np.mean(noisy < -0.004) < 0.05:  # or clipping would move the mean
        return _stored((clean, noisy), kind)
    # Often on an offset, so that where black lies is unknown.
    known = noisy.min() >= 0 and chance(rng, 0.6)
    return Example(clean, noisy, kind, 0.0 if known else -FAR, FAR)


def _photons(rng: Rng, photos: Photos, side: int) -> Example:
    clean = _some_grey(rng, scene(rng, photos, side, MEASURED), 0.75)
    clean = clean ** np.float32(2.2 if chance(rng, 0.15) else 1) * np.float32(rng.uniform(0.3, 1))
    return _measured(rng, clean, grain.photons(rng, clean), "photons")


def _speckle(rng: Rng, photos: Photos, side: int) -> Example:
    clean = _some_grey(rng, scene(rng, photos, side, EVERYDAY | {"terrain": 5}), 0.75)
    if chance(rng, 0.4):
        clean = clean**2 + np.float32(0.01)
    noisy = grain.speckle(rng, clean)
    if np.mean(noisy > 1.5) > 0.01:
        return Example(clean, noisy, "photons", 0.0, FAR)
    return _measured(rng, clean, noisy, "photons")


def clean_example(rng: Rng, photos: Photos, side: int) -> Example:
    """A picture to leave alone, though it may be sharpened, enlarged or compressed."""
    shares = EVERYDAY | {"page": 9, "halftone": 4, "leaves": 7, "cells": 3, "terrain": 2}
    zoom = log_uniform(rng, 1, 2.5) if chance(rng, 0.15) else None
    picture = _some_grey(rng, scene(rng, photos, side, shares, zoom))
    pair = picture, picture
    if chance(rng, 0.3):
        pair = editing.sharpened(rng, pair)
    if chance(rng, 0.35):
        pair = editing.compressed(rng, pair, int(rng.triangular(50, 90, 99)))
    stored = quantized(pair[1]) if chance(rng, 0.92) else np.clip(pair[1], 0, 1)
    if chance(rng, 0.015):
        # Blurred, since a photograph's own faint grain would be the noise of such a sky.
        stored = scenes.dazzling(rng, blur(picture, rng.uniform(1.5, 4)))
        return Example(stored, stored, "none", -FAR, FAR)
    return Example(stored, stored, "none")


def _on_a_page(rng: Rng, example: Example) -> Example:
    """Beside print or constant padding, which has no noise."""
    side, channels = example.clean.shape[1:]
    if chance(rng, 0.6):
        sheet = quantized(scenes.page(rng, side) if channels == 3 else luma(scenes.page(rng, side)))
    else:
        sheet = np.full_like(example.clean, rng.choice([0, 0, 1, rng.random()]))
    y, x = np.mgrid[:side, :side][..., None] / side - 0.5
    angle = rng.integers(4) * np.pi / 2 + (rng.uniform(0, np.pi) if chance(rng, 0.25) else 0)
    inside = x * np.cos(angle) + y * np.sin(angle) > rng.uniform(-0.35, 0.15)
    if chance(rng, 0.5):
        inside &= y * np.cos(angle) - x * np.sin(angle) > rng.uniform(-0.4, 0.1)
    clean, noisy = (np.where(inside, picture, sheet) for picture in example[:2])
    return example._replace(clean=clean, noisy=noisy)


MAKERS = {
    "white": _white,
    "edited": _edited,
    "correlated": _correlated,
    "raw": _raw,
    "camera": _camera,
    "linear": _linear,
    "mosaic": _mosaic,
    "dazzled": _dazzled,
    "depth": _depth,
    "photons": _photons,
    "speckle": _speckle,
    "printed": _printed,
}


def noisy_example(rng: Rng, photos: Photos, side: int, kinds: dict[str, float] = NOISY_KINDS) -> Example:
    example = MAKERS[pick(rng, kinds)](rng, photos, side)
    if example.clean.shape[2] == 3 and example.kind not in FROM_A_MOSAIC and chance(rng, 0.04):
        empty = np.arange(3) == rng.integers(3)  # two stains in an RGB file
        example = example._replace(clean=example.clean * ~empty, noisy=example.noisy * ~empty)
    if example.kind == "white" and chance(rng, 0.05):
        example = example._replace(noisy=editing.inpainted(rng, example.noisy, example.clean))
    if chance(rng, 0.04):
        example = _on_a_page(rng, example)
    turns = int(rng.integers(4)) if example.kind in FROM_A_MOSAIC else 0  # the mosaic's phase
    clean, noisy = (np.ascontiguousarray(np.rot90(picture, turns), np.float32) for picture in example[:2])
    return example._replace(clean=clean, noisy=noisy)

"""Draws one example: a scene, the noise it gets, and what is done to it afterwards."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.model.contract import FAR
from denoisecli.numerics.mosaics import interpolated_from_any
from denoisecli.numerics.roots import Root
from training.simulation import camera, editing, grain, scenes, specimens
from training.simulation.draws import (
    Rng,
    blur,
    chance,
    log_uniform,
    luma,
    normal,
    pick,
    quantized,
    rms,
    smooth_field,
)
from training.simulation.editing import Pair
from training.simulation.sources import Sources

GREY_SHARE = 0.33
FROM_A_MOSAIC = "camera", "mosaic"


class Example(NamedTuple):
    clean: Array
    noisy: Array
    kind: str
    black: float = 0.0
    white: float = 1.0


# The shares of each kind of scene, in pictures for the eye and in those from instruments.
EVERYDAY: dict[str, float] = {
    "photo": 78,
    "plain": 3,
    "woven": 7,
    "tiled": 3,
    "spotted": 3,
    "leaves": 4,
    "page": 5,
    "terrain": 1,
    "cells": 4,
    "stars": 1.5,
    "halftone": 0.7,
}
MEASURED: dict[str, float] = {"photo": 40, "cells": 46, "stars": 10, "terrain": 3, "woven": 2, "page": 1}
DRAWN = {
    "leaves": scenes.leaves,
    "page": scenes.page,
    "terrain": scenes.terrain,
    "cells": specimens.cells,
    "stars": specimens.stars,
}
FROM_A_PHOTO = {
    "plain": scenes.plain,
    "woven": scenes.woven,
    "tiled": scenes.tiled,
    "spotted": specimens.spotted,
    "halftone": scenes.halftone,
}


def scene(
    rng: Rng, sources: Sources, side: int, shares: dict[str, float], zoom: float | None = None
) -> Array:
    """A clean picture of side × side × 3, from 0 to 1."""
    if zoom is None:
        zoom = 1 if chance(rng, 0.55) else log_uniform(rng, 0.45, 1.5)
    name = pick(rng, shares)
    if name in DRAWN:
        return np.asarray(DRAWN[name](rng, side), np.float32)
    photo = sources.photos.view(rng, side, zoom)
    return np.asarray(FROM_A_PHOTO[name](rng, photo) if name in FROM_A_PHOTO else photo, np.float32)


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


def _white(rng: Rng, sources: Sources, side: int) -> Example:
    return _additive(rng, _some_grey(rng, scene(rng, sources, side, EVERYDAY), 0.38), grain.white, "white")


def _printed(rng: Rng, sources: Sources, side: int) -> Example:
    """Faint grain on print, where white paper cuts off half of it and the rest resembles JPEG's ringing."""
    clean = _some_grey(rng, scenes.page(rng, side, 18), 0.6)
    return _stored((clean, clean + log_uniform(rng, 3, 25) / 255 * normal(rng, clean.shape)), "white")


def _shadowed(rng: Rng, sources: Sources, side: int) -> Example:
    """Grain in the shadows alone. Often it is grey, as after an editor has taken the colour noise."""
    clean = scene(rng, sources, side, EVERYDAY | {"plain": 40, "stars": 0, "cells": 0, "halftone": 0})
    shade = np.clip(0.5 + log_uniform(rng, 3, 100) * smooth_field(rng, side, log_uniform(rng, 60, 400)), 0, 1)
    dark, light = clean * rng.uniform(0.2, 0.6), 1 - (1 - clean) * rng.uniform(0.2, 0.7)
    clean = _some_grey(rng, np.asarray(light + shade * (dark - light), np.float32), 0.15)
    field = normal(rng, (side, side, 1 if chance(rng, 0.75) else clean.shape[2]))
    field = grain.correlate(rng, field) if (is_correlated := chance(rng, 0.3)) else field
    noise = log_uniform(rng, 3, 16) / 255 * field * grain.by_tone(rng, clean)
    return _stored((clean, clean + noise), "correlated" if is_correlated else "white")


def _correlated(rng: Rng, sources: Sources, side: int) -> Example:
    clean = _some_grey(rng, scene(rng, sources, side, EVERYDAY), 0.5)
    return _additive(rng, clean, grain.correlated, "correlated")


def _edited(rng: Rng, sources: Sources, side: int) -> Example:
    """Any noise, and then resizing, sharpening or JPEG."""
    factor = pick(rng, {1: 0.52, log_uniform(rng, 1.1, 2.4): 0.36, rng.uniform(0.55, 0.95): 0.12})
    before = 2 * round(side / factor / 2)
    source = pick(rng, {_white_bytes: 0.7, _raw: 0.22, _camera: 0.08})(rng, sources, before)
    pair = source.clean, source.noisy
    if before != side:
        pair = editing.rescaled(rng, pair, side)
    if chance(rng, 0.15):
        pair = editing.sharpened(rng, pair)
    if chance(rng, 0.92 if before == side else 0.25):
        pair = editing.compressed(rng, pair, int(rng.triangular(45, 80, 97)))
    return _stored(pair, "correlated")


def _white_bytes(rng: Rng, sources: Sources, side: int) -> Example:
    clean = _some_grey(rng, scene(rng, sources, side, EVERYDAY), 0.2)
    noise = grain.white(rng, clean) - clean
    return _stored((clean, clean + noise * (log_uniform(rng, 5, 32) / 255 / rms(noise))), "white")


def _through_a_lens(rng: Rng, sources: Sources, side: int) -> Array:
    """At a sensor's own resolution a scene is softer than in pictures that were shrunk."""
    shares = EVERYDAY | {"page": 7, "plain": 10, "spotted": 1, "halftone": 0, "cells": 0}
    picture = scene(rng, sources, side, shares, log_uniform(rng, 0.9, 3))
    return blur(picture, rng.uniform(0.4, 1.1) if chance(rng, 0.8) else rng.uniform(1, 3))


def _raw(rng: Rng, sources: Sources, side: int) -> Example:
    """Developed with no noise reduction."""
    shot = camera.expose(rng, _through_a_lens(rng, sources, side), log_uniform(rng, 0.003, 0.06))
    noisy = np.maximum(shot.noisy, 0) if chance(rng, 0.6) else shot.noisy
    pair = shot.developed(shot.clean), shot.developed(noisy)
    return _stored((luma(pair[0]), luma(pair[1])) if chance(rng, 0.07) else pair, "camera")


def _camera(rng: Rng, sources: Sources, side: int) -> Example:
    """A camera's finished picture."""
    shot = camera.expose(rng, _through_a_lens(rng, sources, side), log_uniform(rng, 0.003, 0.035))
    pair = camera.smoothed_in_camera(rng, shot)
    if chance(rng, 0.55):
        pair = editing.sharpened(rng, pair)
    if chance(rng, 0.07):
        pair = luma(pair[0]), luma(pair[1])
    if chance(rng, 0.75):  # the camera's own JPEG, or one saved again with a program's default
        quality = rng.triangular(85, 96, 101) if chance(rng, 0.5) else rng.triangular(68, 76, 90)
        pair = editing.compressed(rng, pair, int(quality))
    return _stored(pair, "camera")


def _real(rng: Rng, sources: Sources, side: int) -> Example:
    """A real camera's noise, on a scene that is about as sharp as that camera's own."""
    if not sources.real_noise.cameras:
        return _camera(rng, sources, side)
    picture = _through_a_lens(rng, sources, side)
    picture = luma(picture) + blur(picture - luma(picture), rng.uniform(0.5, 1.4))
    clean = editing.sharpened(rng, (picture, picture))[0] if chance(rng, 0.6) else picture
    noise = sources.real_noise.field(rng, side) * (log_uniform(rng, 1.5, 11) / 255)
    return _stored((clean, clean + noise * (grain.by_tone(rng, clean) if chance(rng, 0.6) else 1)), "camera")


def _film(rng: Rng, sources: Sources, side: int) -> Example:
    """Grain or speckle that is several pixels wide. The scene is no sharper than the grain."""
    width = log_uniform(rng, 0.7, 2.4)
    shares = EVERYDAY | {"plain": 8, "halftone": 0, "stars": 0, "cells": 0, "terrain": 0}
    picture = scene(rng, sources, side, shares, width * rng.uniform(1, 2.5))
    clean = _some_grey(rng, blur(picture, width * rng.uniform(0.5, 1.1)), 0.55)
    if chance(rng, 0.25):
        clean = luma(clean) * np.float32(0.7)
        return _stored((clean, grain.coarse_speckle(rng, clean, width)), "photons")
    pair = clean, grain.film(rng, clean, width)
    if chance(rng, 0.25):
        pair = editing.compressed(rng, pair, int(rng.uniform(80, 98)))
    return _stored(pair, "correlated")


def _rendered(rng: Rng, sources: Sources, side: int) -> Example:
    """From a path tracer, as linear floats or as shown on a screen."""
    picture = _some_grey(rng, scene(rng, sources, side, EVERYDAY | {"stars": 0, "leaves": 10}), 0.1)
    light = picture ** np.float32(2.2) + np.float32(log_uniform(rng, 0.001, 0.03))
    noisy = grain.sampled_light(rng, light)
    if chance(rng, 0.45):
        return Example(light, noisy, "photons", 0.0, FAR)
    return _stored((light ** np.float32(1 / 2.2), noisy ** np.float32(1 / 2.2)), "white")


def _tomography(rng: Rng, sources: Sources, side: int) -> Example:
    shares = {"photo": 3.0, "cells": 3, "terrain": 1, "leaves": 1}
    clean = specimens.tomogram(rng, luma(scene(rng, sources, side, shares, rng.uniform(1, 3))))
    noise = grain.reconstructed(rng, clean.shape) if chance(rng, 0.8) else normal(rng, clean.shape)
    return Example(0.01 * clean, 0.01 * (clean + noise), "correlated", -FAR, FAR)


def _crowded(rng: Rng, sources: Sources, side: int) -> Example:
    """A field of stars, whose noise may be far weaker than its faintest star."""
    width = log_uniform(rng, 0.2, 1.9)
    clean, sigma = specimens.crowded_stars(rng, side, width), log_uniform(rng, 0.04, 12)
    if chance(rng, 0.15):
        clean = clean * np.exp(0.2 * smooth_field(rng, side, 5, 3))
    field = normal(rng, clean.shape)
    if chance(rng, 0.4):  # Surveys are resampled, which blurs their noise too.
        field = blur(field, width * rng.uniform(0.4, 0.85))
    growth = np.sqrt(1 + log_uniform(rng, 0.003, 0.3) * chance(rng, 0.6) * np.minimum(clean / sigma, 100))
    clean = clean * np.float32(0.01 / sigma)
    return Example(clean, clean + 0.01 * growth * field / rms(field), "photons", -FAR, FAR)


def _stained(rng: Rng, sources: Sources, side: int) -> Example:
    """Fluorescence in colour, where what one channel shows says nothing about the others."""
    height = log_uniform(rng, 0.1, 0.7)
    clean = np.float32(log_uniform(rng, 0.02, 0.25)) + np.float32(height) * specimens.separate_stains(
        rng, side
    )
    if chance(rng, 0.35):
        return _measured(rng, clean, grain.photons(rng, clean), "photons")
    return _stored((clean, clean + height / log_uniform(rng, 4, 16) * normal(rng, clean.shape)), "white")


def _linear(rng: Rng, sources: Sources, side: int) -> Example:
    """Demosaiced and no more: what a telescope's camera gives."""
    picture = _through_a_lens(rng, sources, side) if chance(rng, 0.5) else scene(rng, sources, side, EVERYDAY)
    shot = camera.expose(rng, picture, log_uniform(rng, 0.003, 0.05))
    return Example(shot.linear(shot.clean), shot.linear(shot.noisy), "photons", -FAR, FAR)


def _mosaic(rng: Rng, sources: Sources, side: int) -> Example:
    """As a raw file is shown to the network."""
    picture = (
        _through_a_lens(rng, sources, side) if chance(rng, 0.35) else scene(rng, sources, side, EVERYDAY)
    )
    colours = camera.X_TRANS if chance(rng, 0.15) else camera.BAYER
    shot = camera.expose(rng, picture, log_uniform(rng, 0.004, 0.06), colours)
    root = Root(0, shot.doubling * log_uniform(rng, 0.7, 2) if chance(rng, 0.85) else np.inf)
    gains = shot.gains ** np.float32(np.clip(0.5 + root.doubling, 0.5, 1))
    balanced = (root.forward(mosaic) * gains for mosaic in (shot.clean, shot.noisy))
    clean, noisy = (
        camera.gradient_corrected(each) if colours is camera.BAYER else interpolated_from_any(each, colours)
        for each in balanced
    )
    return Example(clean, noisy, "mosaic", -FAR, FAR)


def _dazzled(rng: Rng, sources: Sources, side: int) -> Example:
    faint = _some_grey(rng, scene(rng, sources, side, MEASURED | {"terrain": 30, "stars": 30}), 0.7)
    clean, sigma = specimens.dazzling(rng, faint), log_uniform(rng, 0.015, 0.6)
    # The shot noise of the points is capped, or it alone would count in the loss.
    growth = np.sqrt(1 + log_uniform(rng, 0.01, 2) * chance(rng, 0.5) * np.minimum(clean, 30))
    field = normal(rng, clean.shape)
    # Stacked or scanned skies have been resampled.
    noise = np.float32(sigma) * growth * (grain.correlate(rng, field) if chance(rng, 0.3) else field)
    return Example(clean, clean + noise, "photons" if growth.max() > 1 else "white", -FAR, FAR)


def _depth(rng: Rng, sources: Sources, side: int) -> Example:
    clean = specimens.depth_detail(rng, side) * np.float32(log_uniform(rng, 0.1, 1.5))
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


def _photons(rng: Rng, sources: Sources, side: int) -> Example:
    clean = _some_grey(rng, scene(rng, sources, side, MEASURED), 0.75)
    clean = clean ** np.float32(2.2 if chance(rng, 0.15) else 1) * np.float32(rng.uniform(0.3, 1))
    return _measured(rng, clean, grain.photons(rng, clean), "photons")


def _speckle(rng: Rng, sources: Sources, side: int) -> Example:
    clean = _some_grey(rng, scene(rng, sources, side, EVERYDAY | {"terrain": 5}), 0.75)
    if chance(rng, 0.4):
        clean = clean**2 + np.float32(0.01)
    noisy = grain.speckle(rng, clean)
    if np.mean(noisy > 1.5) > 0.01:
        return Example(clean, noisy, "photons", 0.0, FAR)
    return _measured(rng, clean, noisy, "photons")


def _quiet(rng: Rng, sources: Sources, side: int) -> Example:
    """Graphics with no noise, or a photograph with next to none. It may be sharpened or compressed."""
    is_graphic = chance(rng, 0.25)
    shares = {"page": 9.0, "halftone": 4, "leaves": 4, "terrain": 1} if is_graphic else EVERYDAY | {"page": 0}
    zoom = log_uniform(rng, 1, 2.5) if chance(rng, 0.15) else None
    clean = _some_grey(rng, scene(rng, sources, side, shares, zoom))
    if chance(rng, 0.3):
        clean = editing.sharpened(rng, (clean, clean))[1]
    is_compressed = chance(rng, 0.35)
    if is_compressed:
        clean = editing.compressed(rng, (clean, clean), int(rng.triangular(50, 90, 99)))[1]
    if is_graphic:
        return Example(quantized(clean), quantized(clean), "none")
    field = normal(rng, (side, side, clean.shape[2] if chance(rng, 0.4) else 1))
    field = grain.correlate(rng, field) if is_compressed or chance(rng, 0.4) else field
    if is_compressed:
        # Nothing shows how much faint noise JPEG has hidden. Calling it none would make the estimate jump.
        return Example(clean - log_uniform(rng, 0.6, 1.2) / 255 * field, clean, "correlated")
    noisy = clean + log_uniform(rng, 0.3, 3) / 255 * field
    return _stored((clean, noisy), "white") if chance(rng, 0.9) else Example(clean, noisy, "white", -FAR, FAR)


def _beside_flat(rng: Rng, example: Example) -> Example:
    """Beside print or constant padding, which has no noise. Padding may lie far outside the range."""
    side, channels = example.clean.shape[1:]
    if example.white == FAR and example.kind != "mosaic":
        low, high = float(example.noisy.min()), float(example.noisy.max())
        beyond = (high - low) * log_uniform(rng, 0.01, 30)
        value = pick(rng, {low - beyond: 0.65, high + beyond: 0.15, rng.uniform(low, high): 0.2})
        sheet = np.full_like(example.clean, value)
        if value < low or value > high:
            example = example._replace(black=value) if value < low else example._replace(white=value)
    elif chance(rng, 0.5):
        sheet = quantized(scenes.page(rng, side) if channels == 3 else luma(scenes.page(rng, side)))
    else:
        sheet = np.full_like(example.clean, rng.choice([0, 0, 1, rng.random()]))
    y, x = np.mgrid[:side, :side][..., None] / side - 0.5
    angle = rng.integers(4) * np.pi / 2 + (rng.uniform(0, np.pi) if chance(rng, 0.4) else 0)
    inside = x * np.cos(angle) + y * np.sin(angle) > rng.uniform(-0.35, 0.15)
    if chance(rng, 0.5):
        inside &= y * np.cos(angle) - x * np.sin(angle) > rng.uniform(-0.4, 0.1)
    elif chance(rng, 0.4):
        inside = np.hypot(x, y) < rng.uniform(0.3, 0.6)
    clean, noisy = (np.where(inside, picture, sheet) for picture in example[:2])
    return example._replace(clean=clean, noisy=noisy)


FAMILIES = {
    "white": _white,
    "edited": _edited,
    "correlated": _correlated,
    "raw": _raw,
    "camera": _camera,
    "real": _real,
    "film": _film,
    "rendered": _rendered,
    "linear": _linear,
    "mosaic": _mosaic,
    "dazzled": _dazzled,
    "crowded": _crowded,
    "stained": _stained,
    "tomography": _tomography,
    "depth": _depth,
    "photons": _photons,
    "speckle": _speckle,
    "printed": _printed,
    "quiet": _quiet,
    "shadowed": _shadowed,
}


def draw_example(rng: Rng, sources: Sources, side: int, family: str) -> Example:
    """Its pictures are side × side × 1 or 3, in float32."""
    example = FAMILIES[family](rng, sources, side)
    if example.clean.shape[2] == 3 and example.kind not in FROM_A_MOSAIC and chance(rng, 0.04):
        empty = np.arange(3) == rng.integers(3)  # two stains in an RGB file
        example = example._replace(clean=example.clean * ~empty, noisy=example.noisy * ~empty)
    if family == "white" and chance(rng, 0.05):
        example = example._replace(noisy=editing.inpainted(rng, example.noisy, example.clean))
    if chance(rng, 0.35 if family == "tomography" else 0.05):
        example = _beside_flat(rng, example)
    turns = int(rng.integers(4)) if example.kind in FROM_A_MOSAIC else 0  # the mosaic's phase
    clean, noisy = (np.ascontiguousarray(np.rot90(picture, turns), np.float32) for picture in example[:2])
    return example._replace(clean=clean, noisy=noisy)

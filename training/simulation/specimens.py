"""Synthetic clean pictures from instruments: microscopes, telescopes and scanners of the body."""

import cv2
import numpy as np

from denoisecli.core.image import Array
from training.simulation.draws import Rng, blur, chance, log_uniform, normal, resized, smooth_field
from training.simulation.scenes import terrain


def _points(rng: Rng, side: int, heights: Array) -> Array:
    plane = np.zeros((side, side, 1), np.float32)
    plane[(*rng.integers(side, size=(2, len(heights))), 0)] = heights
    return plane


def _filaments(rng: Rng, side: int) -> Array:
    plane = np.zeros((side, side), np.float32)
    heading, spread, curl = rng.uniform(0, np.pi), log_uniform(rng, 0.1, 3), log_uniform(rng, 0.02, 0.5)
    length = int(log_uniform(rng, 4, 40))
    for _ in range(3):
        layer = np.zeros((side, side), np.uint8)
        for _ in range(1 + int(side * side / length * log_uniform(rng, 0.001, 0.02))):
            angles = rng.normal(heading, spread) + np.cumsum(rng.normal(0, curl, length))
            path = rng.uniform(0, side, 2) + 3 * np.cumsum([np.cos(angles), np.sin(angles)], axis=1).T
            points = [(16 * (path - path.mean(axis=0) + path[0])).astype(np.int32)]
            cv2.polylines(layer, points, False, [rng.uniform(40, 255)], 1, cv2.LINE_AA, 4)
        plane += layer / np.float32(255)
    return plane[..., None]


def _spots(rng: Rng, side: int) -> Array:
    count = 1 + int(side * side * log_uniform(rng, 0.0005, 0.006))
    spots = blur(_points(rng, side, rng.lognormal(0, 0.25, count)), log_uniform(rng, 0.8, 2))
    return np.asarray(spots / spots.max())


def spotted(rng: Rng, photo: Array) -> Array:
    """With small spots in one channel, as lamps, berries and markers make them."""
    spots = _spots(rng, len(photo)) * (np.arange(3) == rng.integers(3))
    ground = blur(photo, rng.uniform(0, 6)) * log_uniform(rng, 0.15, 1)
    return np.asarray(np.clip(ground + log_uniform(rng, 0.1, 0.7) * spots, 0, 1))


def separate_stains(rng: Rng, side: int) -> Array:
    """Side × side × 3. Each channel shows something of its own, or nothing, and one shows spots."""
    stains = [_spots(rng, side), *(_stain(rng, side) * chance(rng, 0.75) for _ in range(2))]
    return np.asarray(np.dstack(stains)[..., rng.permutation(3)] * rng.uniform(0.5, 1, 3).astype(np.float32))


def _stain(rng: Rng, side: int) -> Array:
    outline = smooth_field(rng, side, log_uniform(rng, 10, 70)) - rng.uniform(-0.6, 1)
    body = np.clip(outline * log_uniform(rng, 2, 20), 0, 1)
    kind = rng.integers(6)
    if kind == 0:  # nuclei
        plane = body * np.exp(rng.uniform(0, 0.35) * smooth_field(rng, side, log_uniform(rng, 3, 10)))
    elif kind == 1:  # membranes
        plane = np.exp(-np.square(outline * rng.uniform(4, 14))) + 0.2 * body
    elif kind == 2:  # vesicles
        count = 1 + int(side * side * log_uniform(rng, 0.001, 0.03))
        plane = 8 * _points(rng, side, rng.lognormal(0, 0.6, count)) * (0.1 + body) + 0.1 * body
    elif kind == 3:  # single molecules, on no ground
        return _spots(rng, side)
    else:
        plane = _filaments(rng, side) * (rng.uniform(0, 0.6) + body) + rng.uniform(0, 0.3) * body
    haze = log_uniform(rng, 0.05, 1.5) * blur(plane, rng.uniform(3, 8))
    plane = blur(plane, log_uniform(rng, 0.6, 2.2)) + haze
    return np.asarray(plane / max(float(plane.max()), 0.2))


def cells(rng: Rng, side: int) -> Array:
    """Fluorescence: bright structures on a dark ground."""
    if chance(rng, 0.4):  # Each channel shows a stain of its own, or none.
        stains = [_stain(rng, side) * log_uniform(rng, 0.15, 1) * chance(rng, 0.85) for _ in range(3)]
    else:
        stains = [_stain(rng, side)] * 3
    ground = log_uniform(rng, 0.002, 0.25)
    return np.asarray(ground + (1 - ground) * np.dstack(stains), np.float32)


def stars(rng: Rng, side: int) -> Array:
    """Points whose brightness spans decades, on a faint sky."""
    count = 1 + int(side * side * log_uniform(rng, 0.0003, 0.1))
    width, sky = log_uniform(rng, 0.6, 2.2), log_uniform(rng, 0.01, 0.2)
    points = _points(rng, side, log_uniform(rng, 0.01, 0.2) * width**2 * rng.pareto(0.9, count))
    tint = 1 + 0.15 * blur(normal(rng, (side, side, 3)), 1)
    glow = blur(points * tint, width) + 0.1 * blur(points, 3 * width)
    return np.minimum(glow + sky * (0.5 + rng.random() * terrain(rng, side)), 1).astype(np.float32)


def crowded_stars(rng: Rng, side: int, width: float) -> Array:
    """Side × side × 1. Stars of this σ, so many that they may overlap. The faintest have a height near 1."""
    # They are drawn at twice the size, so that they lie between the pixels.
    density = np.full((2 * side, 2 * side, 1), log_uniform(rng, 0.004, 1.5) / 4, np.float32)
    if chance(rng, 0.5):  # Dust hides them in places.
        density *= np.exp(rng.uniform(0.2, 0.8) * smooth_field(rng, 2 * side, log_uniform(rng, 40, 250)))
    counts = rng.poisson(density).ravel()
    places = np.append(np.repeat(np.arange(counts.size), counts), rng.integers(counts.size))
    heights = np.minimum(1 + rng.pareto(rng.uniform(0.7, 2), len(places)), log_uniform(rng, 100, 30_000))
    fine = np.bincount(places, heights, counts.size).reshape(density.shape).astype(np.float32)
    fine = blur(fine * (8 * np.pi * max(width, 0.4) ** 2), 2 * width * rng.uniform(0.9, 1.1), 2 * width)
    sky = resized(fine, side, cv2.INTER_AREA)
    sky += rng.uniform(0, 0.4) * chance(rng, 0.6) * blur(sky, 2 * width)
    return np.asarray(sky + sky.mean() * rng.uniform(0, 3) * chance(rng, 0.4) * terrain(rng, side)[..., :1])


def tomogram(rng: Rng, faint: Array) -> Array:
    """Side × side × 1, in units of the noise: tissue like `faint`, and bone and air of high contrast."""
    side = len(faint)
    slice_ = faint * np.float32(log_uniform(rng, 3, 60))
    for _ in range(rng.integers(4)):
        outline = smooth_field(rng, side, log_uniform(rng, 25, 200)) - rng.uniform(0, 1.2)
        inside = np.abs(outline) < log_uniform(rng, 0.03, 0.3) if chance(rng, 0.5) else outline > 0
        slice_ = np.where(inside, np.float32(rng.choice([-1, 1]) * log_uniform(rng, 3, 600)), slice_)
    return blur(slice_, rng.uniform(0.7, 1.5))


def dazzling(rng: Rng, picture: Array) -> Array:
    """With points that are up to thousands of times brighter than the rest, as in unstretched data."""
    side, brightest = len(picture), rng.uniform(0.5, 4)
    count = 1 + int(side * side * log_uniform(rng, 0.0001, 0.004))
    points = blur(_points(rng, side, 10 ** rng.uniform(-0.5, brightest, count)), log_uniform(rng, 0.7, 2.5))
    return np.asarray(picture + points, np.float32)


def depth_detail(rng: Rng, side: int) -> Array:
    """A cosine coefficient along z of a few slices of tubes, spots and shells: what `along=z` denoises."""
    shape = np.array([14, side, side])
    volume = np.zeros(shape, np.float32)
    for _ in range(1 + int(side * side * log_uniform(rng, 0.0002, 0.003))):
        length = 1 if chance(rng, 0.25) else int(rng.integers(20, 160))
        turns = rng.normal(size=3) * [0.6, 1, 1] + np.cumsum(rng.normal(0, 0.06, (length, 3)), axis=0)
        path = rng.uniform(0, shape) + np.cumsum(
            0.5 * turns / np.linalg.norm(turns, axis=1, keepdims=True), axis=0
        )
        np.add.at(
            volume, tuple((path.astype(int) % shape).T), rng.uniform(0.3, 1) * (8 if length == 1 else 1)
        )
    if chance(rng, 0.3):
        tilt = smooth_field(rng, side, 50)[..., 0]
        outline = smooth_field(rng, side, log_uniform(rng, 15, 50))[..., 0]
        volume += 0.2 * np.exp(-np.square(8 * (outline + 0.06 * tilt * np.arange(-7, 7)[:, None, None])))
    # Blurring along z and taking the coefficient are one weighted sum of the slices.
    order, depth = rng.choice([1, 1, 2, 2, 3, 4]), log_uniform(rng, 0.6, 2.2)
    spread = np.exp(-np.square(np.arange(14)[:, None] - np.arange(4, 10)) / (2 * depth**2))
    weights = spread @ np.cos(np.pi * order * (np.arange(6) + 0.5) / 6)
    plane = blur(np.tensordot(weights, volume, 1).astype(np.float32)[..., None], log_uniform(rng, 0.7, 1.8))
    return np.asarray(plane / (np.abs(plane).max() + 1e-6))

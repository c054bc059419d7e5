"""Synthetic clean pictures, for what a folder of photographs lacks. Each is side × side × 3, in 0..1."""

from functools import cache
from pathlib import Path

import cv2
import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from denoisecli.core.image import Array
from training.simulation.draws import Rng, blur, chance, log_uniform, luma, normal, resized, smooth_field

FONTS = ("DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif", "DejaVuSansMono", "STIXGeneral", "STIXGeneralItalic")
LETTERS = np.array(list("eeeettaaooiinnsshrdlcumwfgypbvk      .,ETAISRNM0123456789-"))


def _colour(rng: Rng) -> Array:
    return np.clip(rng.random() + rng.normal(0, rng.uniform(0, 0.3), 3), 0, 1).astype(np.float32)


def _wave(rng: Rng, side: int, period: float, angle: float, bend: float) -> Array:
    y, x = np.mgrid[:side, :side].astype(np.float32)[..., None]
    along = x * np.cos(angle) + y * np.sin(angle) + bend * smooth_field(rng, side, rng.uniform(40, 120))
    return np.asarray(np.cos(2 * np.pi * along / period), np.float32)


def woven(rng: Rng, photo: Array) -> Array:
    """Stripes or checks over parts of a photograph, as on cloth and façades."""
    side = len(photo)
    for _ in range(rng.integers(1, 4)):
        period, angle, bend = log_uniform(rng, 2.4, 14), rng.uniform(0, np.pi), rng.uniform(0, 6)
        pattern = _wave(rng, side, period, angle, bend)
        if chance(rng, 0.35):
            pattern = 0.7 * (pattern + _wave(rng, side, period, angle + rng.uniform(1.2, 1.9), bend))
        if period > 5 and chance(rng, 0.5):
            pattern = np.tanh(2 * (pattern + rng.uniform(-0.7, 0.7)))
        where = np.clip(6 * smooth_field(rng, side, rng.uniform(50, 140)) + 0.5, 0, 1)
        photo = np.clip(photo * (1 + log_uniform(rng, 0.08, 0.6) * where * pattern), 0, 1)
    return photo


def tiled(rng: Rng, photo: Array) -> Array:
    """One motif repeated in perspective, as on walls, grilles and knitwear."""
    side = len(photo)
    motif = np.atleast_3d(cv2.resize(photo, rng.integers(5, 22, 2).tolist(), interpolation=cv2.INTER_AREA))
    y, x = np.mgrid[:side, :side].astype(np.float32)
    angle, bend = rng.uniform(0, np.pi), rng.uniform(0, 3) * smooth_field(rng, side, 70, 2)
    across = (x * np.cos(angle) + y * np.sin(angle) + bend[..., 0]).astype(np.float32)
    down = (y * np.cos(angle) - x * np.sin(angle) + bend[..., 1]).astype(np.float32)
    pattern = cv2.remap(motif, across, down, cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP)
    return np.clip(pattern * (0.6 + 0.8 * blur(luma(photo), 4)), 0, 1)


def leaves(rng: Rng, side: int) -> Array:
    """Discs and blades of all sizes that hide each other: the dead-leaves model of natural pictures."""
    canvas = np.empty((2 * side, 2 * side, 3), np.uint8)
    palette = np.array([_colour(rng) for _ in range(rng.integers(2, 7))])
    canvas[:] = 255 * palette[0]
    count, smallest = side * side // 16, log_uniform(rng, 2, 14)
    radii = np.minimum(smallest / np.sqrt(rng.random(count) + 1e-6), side / 2)
    colours = 255 * palette[rng.integers(len(palette), size=count)] * rng.uniform(0.4, 1.2, (count, 1))
    thinness, heading = log_uniform(rng, 1, 8), rng.uniform(0, 180)
    angles = rng.normal(heading, log_uniform(rng, 8, 120), count)
    places = rng.integers(2 * side, size=(count, 2))
    for index in range(min(count, int(count * 12 / smallest**2) + 20)):
        axes = int(radii[index] * thinness**0.5), int(radii[index] / thinness**0.5)
        cv2.ellipse(canvas, places[index].tolist(), axes, angles[index], 0, 360, colours[index].tolist(), -1)
    picture = resized(canvas, side, cv2.INTER_AREA) / np.float32(255)
    return np.clip(blur(picture, rng.uniform(0, 0.7)) * (1 + 0.15 * smooth_field(rng, side, 25)), 0, 1)


def terrain(rng: Rng, side: int) -> Array:
    """A fractal field: clouds, nebulae, elevation."""
    roughness = rng.uniform(0.8, 1.8)
    field = sum(size**roughness * smooth_field(rng, side, size) for size in (2, 4, 8, 16, 32, 64, 128))
    field = np.abs(field) if chance(rng, 0.3) else np.asarray(field)
    share = (field - field.min()) / np.ptp(field)
    return np.asarray(_colour(rng) * 0.3 * (1 - share) + (0.4 + 0.6 * _colour(rng)) * share)


@cache
def _font(name: str, size: int) -> ImageFont.FreeTypeFont:
    return ImageFont.truetype(Path(matplotlib.get_data_path(), "fonts", "ttf", f"{name}.ttf"), size)


def page(rng: Rng, side: int) -> Array:
    """Print, rules and boxes on plain paper."""
    paper, ink = (np.ones(3), np.zeros(3)) if chance(rng, 0.5) else (_colour(rng), _colour(rng))
    if abs(paper.mean() - ink.mean()) < 0.25:
        paper, ink = 0.7 + 0.3 * paper, 0.3 * ink

    def level(colour: Array) -> tuple[int, ...]:
        return tuple(int(255 * value) for value in colour)

    sheet = Image.new("RGB", (side, side), level(paper))
    pen = ImageDraw.Draw(sheet)
    pen.fontmode = "1" if chance(rng, 0.2) else "L"
    for _ in range(rng.integers(0, 2 + side // 20)):
        corners = np.sort(rng.integers(-20, side + 20, (2, 2)), axis=0).ravel().tolist()
        if chance(rng, 0.5):
            pen.line(rng.permutation(corners).tolist(), level(ink), int(rng.integers(1, 3)))
        else:
            shape = pen.rectangle if chance(rng, 0.6) else pen.ellipse
            shape(corners, level(_colour(rng)) if chance(rng, 0.5) else None, level(ink))
    size = int(log_uniform(rng, 7, 36))
    font, filled = _font(FONTS[rng.integers(len(FONTS))], size), rng.uniform(0.2, 1.4)
    for top in range(-int(rng.integers(size)), side, int(size * rng.uniform(1.05, 1.8))):
        if chance(rng, filled):
            pen.text((-3, top), "".join(rng.choice(LETTERS, 3 * side // size)), level(ink), font)
    picture = np.asarray(sheet) / np.float32(255)
    return blur(picture, rng.uniform(0.4, 1.2)) if chance(rng, 0.35) else picture


def halftone(rng: Rng, photo: Array) -> Array:
    """A photograph in dots, by a screen or by error diffusion."""
    side, tones = len(photo), luma(photo) if chance(rng, 0.7) else photo
    if chance(rng, 0.3):
        dots = np.asarray(Image.fromarray((255 * tones[..., 0]).astype(np.uint8)).convert("1"))[..., None]
    else:
        period, angle = log_uniform(rng, 2.5, 10), rng.choice([0, np.pi / 4, rng.uniform(0, np.pi)])
        screen = _wave(rng, side, period, angle, 0) + _wave(rng, side, period, angle + np.pi / 2, 0)
        dots = tones > 0.5 + screen / 4
    picture = np.broadcast_to(dots, photo.shape).astype(np.float32)
    return blur(picture, rng.uniform(0.4, 1)) if chance(rng, 0.5) else picture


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


def _stain(rng: Rng, side: int) -> Array:
    outline = smooth_field(rng, side, log_uniform(rng, 10, 70)) - rng.uniform(-0.6, 1)
    body = np.clip(outline * log_uniform(rng, 2, 20), 0, 1)
    kind = rng.integers(5)
    if kind == 0:  # nuclei
        plane = body * np.exp(rng.uniform(0, 0.35) * smooth_field(rng, side, log_uniform(rng, 3, 10)))
    elif kind == 1:  # membranes
        plane = np.exp(-np.square(outline * rng.uniform(4, 14))) + 0.2 * body
    elif kind == 2:  # vesicles
        count = 1 + int(side * side * log_uniform(rng, 0.001, 0.03))
        plane = 8 * _points(rng, side, rng.lognormal(0, 0.6, count)) * (0.1 + body) + 0.1 * body
    else:
        plane = _filaments(rng, side) * (rng.uniform(0, 0.6) + body) + rng.uniform(0, 0.3) * body
    haze = log_uniform(rng, 0.05, 1.5) * blur(plane, rng.uniform(3, 8))
    plane = blur(plane, log_uniform(rng, 0.6, 2.2)) + haze
    return np.asarray(plane / max(float(plane.max()), 0.2))


def cells(rng: Rng, side: int) -> Array:
    """Fluorescence: bright structures on a dark ground."""
    stains = [_stain(rng, side) for _ in range(3)] if chance(rng, 0.25) else [_stain(rng, side)] * 3
    ground = log_uniform(rng, 0.002, 0.25)
    return np.asarray(ground + (1 - ground) * np.dstack(stains), np.float32)


def stars(rng: Rng, side: int) -> Array:
    """Points whose brightness spans decades, on a faint sky."""
    count = 1 + int(side * side * log_uniform(rng, 0.0003, 0.02))
    width, sky = log_uniform(rng, 0.6, 2.2), log_uniform(rng, 0.01, 0.2)
    points = _points(rng, side, log_uniform(rng, 0.01, 0.2) * width**2 * rng.pareto(0.9, count))
    tint = 1 + 0.15 * blur(normal(rng, (side, side, 3)), 1)
    glow = blur(points * tint, width) + 0.1 * blur(points, 3 * width)
    return np.minimum(glow + sky * (0.5 + rng.random() * terrain(rng, side)), 1).astype(np.float32)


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
        tilt, outline = (
            smooth_field(rng, side, 50)[..., 0],
            smooth_field(rng, side, log_uniform(rng, 15, 50))[..., 0],
        )
        volume += 0.2 * np.exp(-np.square(8 * (outline + 0.06 * tilt * np.arange(-7, 7)[:, None, None])))
    # Blurring along z and taking the coefficient are one weighted sum of the slices.
    order, depth = rng.choice([1, 1, 2, 2, 3, 4]), log_uniform(rng, 0.6, 2.2)
    spread = np.exp(-np.square(np.arange(14)[:, None] - np.arange(4, 10)) / (2 * depth**2))
    weights = spread @ np.cos(np.pi * order * (np.arange(6) + 0.5) / 6)
    plane = blur(np.tensordot(weights, volume, 1).astype(np.float32)[..., None], log_uniform(rng, 0.7, 1.8))
    return np.asarray(plane / (np.abs(plane).max() + 1e-6))

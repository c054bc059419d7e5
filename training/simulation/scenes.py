"""Synthetic clean pictures, for what a folder of photographs lacks. Each is side × side × 3, in 0..1."""

from functools import cache
from pathlib import Path

import cv2
import matplotlib
import numpy as np
from PIL import Image, ImageDraw, ImageFont

from denoisecli.core.image import Array
from training.simulation.draws import Rng, blur, chance, log_uniform, luma, resized, smooth_field

FONTS = ("DejaVuSans", "DejaVuSans-Bold", "DejaVuSerif", "DejaVuSansMono", "STIXGeneral", "STIXGeneralItalic")
LETTERS = np.array(list("eeeettaaooiinnsshrdlcumwfgypbvk      .,ETAISRNM0123456789-"))


def _colour(rng: Rng) -> Array:
    return np.clip(rng.random() + rng.normal(0, rng.uniform(0, 0.3), 3), 0, 1).astype(np.float32)


def _wave(rng: Rng, side: int, period: float, angle: float, bend: float) -> Array:
    y, x = np.mgrid[:side, :side].astype(np.float32)[..., None]
    along = x * np.cos(angle) + y * np.sin(angle) + bend * smooth_field(rng, side, rng.uniform(40, 120))
    return np.asarray(np.cos(2 * np.pi * along / period), np.float32)


def plain(rng: Rng, photo: Array) -> Array:
    """A wall or a sky, on which a denoiser must draw nothing."""
    shades = blur(photo, rng.uniform(2, 6))
    average = shades.mean(axis=(0, 1))
    return np.asarray((average + log_uniform(rng, 0.03, 0.7) * (shades - average)) * log_uniform(rng, 0.3, 1))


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


def page(rng: Rng, side: int, largest_type: int = 36) -> Array:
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
    size = int(log_uniform(rng, 7, largest_type))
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

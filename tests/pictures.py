"""Clean pictures of several kinds."""

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage
from support import sample

GREY, COLOUR = sample("camera")[60:316, 130:386], sample("astronaut")


def text(smooth):
    image = Image.new("L", (300, 200), 255)
    draw = ImageDraw.Draw(image)
    draw.fontmode = "L" if smooth else "1"
    for y in range(2, 200, 15):
        draw.text((3, y), f"Quiz {y}: i; j. The dots, too. " * 3, 0, font_size=12)
    return np.array(image)


def shapes():
    image = Image.new("RGB", (200, 200), "white")
    for x, y, *colour in np.random.default_rng(0).integers(0, 200, (20, 5)).tolist():
        ImageDraw.Draw(image).ellipse((x, y, x + 60, y + 35), tuple(colour), "black")
    return np.array(image)


def stars(blur, brightest):
    rng = np.random.default_rng(0)
    sky = (rng.random((256, 256)) < 0.003) * rng.uniform(40, brightest, (256, 256))
    return np.clip(ndimage.gaussian_filter(sky, blur) + 10, 0, 255).astype(np.uint8)

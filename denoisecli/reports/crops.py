"""Small pieces of pictures for the pages: where to cut them, and how to make them visible."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array, Page, Scale
from denoisecli.core.tiles import Region
from denoisecli.numerics.resampling import shrunk

SIDE = 160  # at twice its size, it fits a phone
SAMPLES = 40_000
PROFILE_SPACES = {"grey": b"GRAY", "rgb": b"RGB ", "cmyk": b"CMYK"}
# A picture whose brightest parts stay below this share of the range is stretched. 8 bits rarely need it.
DARK, DARK_IN_BYTES = 0.5, 0.2
# If the median is then still below the first, it is linear light, and is lifted to the second.
LINEAR_MEDIAN, LIFTED_MEDIAN = 0.12, 0.3


class Display(NamedTuple):
    """From samples to the screen's levels. Both sides of a comparison get the same."""

    scale: Scale
    exponent: float = 1
    is_stretched: bool = False
    icc: bytes | None = None

    @classmethod
    def of(cls, page: Page, scale: Scale, icc: bytes | None = None) -> "Display":
        """With a profile, the picture's own curve says how bright it looks, and none is guessed."""
        display = cls._fitted(page, scale)
        if not icc or icc[16:20] != PROFILE_SPACES.get(page.model):
            return display
        return cls(display.scale, 1, display.scale != scale, icc) if page.is_float else cls(scale, icc=icc)

    @classmethod
    def _fitted(cls, page: Page, scale: Scale) -> "Display":
        step = int((page.pixels.size / SAMPLES) ** 0.5) + 1
        sample = page.rearranged(lambda array: array[::step, ::step])
        values = (
            sample.pixels
            if sample.valid is None
            else sample.pixels[np.broadcast_to(sample.valid, sample.pixels.shape)]
        )
        in_bytes = page.pixels.itemsize == 1
        if (
            not values.size
            or page.model in ("cmyk", "lab")
            or (in_bytes and values.max() > scale.low + DARK * scale.span)
        ):
            return cls(scale)
        low, median, high = map(float, np.quantile(values.astype(np.float64), [0.001, 0.5, 0.998]))
        if high <= low:
            return cls(scale)
        narrow = high - low < (DARK_IN_BYTES if in_bytes else DARK) * scale.span or (
            page.is_float and high > scale.high
        )
        if in_bytes and page.model == "rgb":  # a raised black would turn a photograph's tints into colours
            low = scale.low
        shown = Scale(low, high + 0.1 * (high - low)) if narrow else scale
        share = max((median - shown.low) / shown.span, 0.01)
        exponent = np.log(LIFTED_MEDIAN) / np.log(share) if share < LINEAR_MEDIAN and not in_bytes else 1
        return cls(shown, max(float(exponent), 0.4), narrow or exponent != 1)

    def levels(self, page: Page) -> Array:
        """Grey or RGB in 8 bits. What is invalid or transparent shows a chequer."""
        with np.errstate(invalid="ignore", over="ignore"):
            shades = np.clip(
                np.nan_to_num((page.pixels - np.float64(self.scale.low)) / self.scale.span), 0, 1
            )
        if self.icc and (in_srgb := _in_srgb(shades, self.icc, page.model)) is not None:
            shades = in_srgb
        elif page.model == "cmyk":
            shades = (1 - shades[..., :3]) * (1 - shades[..., 3:])
        elif page.model != "rgb":
            shades = shades[..., :1]
        shades = shades**self.exponent if self.exponent != 1 else shades
        if page.valid is not None:
            checks = (np.indices(shades.shape[:2]) // 8).sum(axis=0) % 2
            shades = np.where(page.valid.any(axis=2, keepdims=True), shades, 0.4 + 0.2 * checks[..., None])
        return np.asarray(np.rint(255 * shades), np.uint8)


def _in_srgb(shades: Array, icc: bytes, model: str) -> Array | None:
    """As a browser shows a picture that has no profile. None if the profile is damaged."""
    import imagecodecs

    samples = np.rint(65535 * shades).astype(np.uint16)
    try:
        converted = imagecodecs.cms_transform(
            samples[..., 0] if model == "grey" else samples,
            icc,
            imagecodecs.cms_profile("srgb"),
            colorspace="gray" if model == "grey" else model,
            outcolorspace="rgb",
            planar=False,
        )
    except (imagecodecs.CmsError, ValueError):
        return None
    return np.asarray((converted[..., 1:2] if model == "grey" else converted) / 65535)


def around(x: int, y: int, height: int, width: int) -> Region:
    """With its middle at this pixel, or as near as the picture allows."""
    top, left = max(min(y - SIDE // 2, height - SIDE), 0), max(min(x - SIDE // 2, width - SIDE), 0)
    return slice(top, min(top + SIDE, height)), slice(left, min(left + SIDE, width))


def cropped(page: Page, region: Region) -> Page:
    return page.rearranged(lambda array: array[region])


def _candidates(page: Page, most: int) -> list[Region]:
    def middles(length: int) -> Array:
        count = min(most, max(2 * length // SIDE - 1, 1))
        return (
            np.linspace(SIDE // 2, length - SIDE // 2, count).astype(int)
            if count > 1
            else np.array([length // 2])
        )

    return [
        around(int(x), int(y), page.height, page.width)
        for y in middles(page.height)
        for x in middles(page.width)
    ]


class _Look(NamedTuple):
    region: Region
    brightness: float
    typical_slope: float
    steep_slope: float
    blank: float  # the share that is drawn, padded or blown out, and so shows no noise

    @classmethod
    def of(cls, page: Page, region: Region, display: Display) -> "_Look":
        levels = display._replace(icc=None).levels(cropped(page, region)).mean(axis=2)
        coarse = np.pad(shrunk(levels, 4), (0, 1), "edge")
        slopes = np.hypot(coarse[1:, :-1] - coarse[:-1, :-1], coarse[:-1, 1:] - coarse[:-1, :-1])
        blank = np.mean(levels == np.roll(levels, 2, axis=1))
        return cls(region, float(levels.mean()), *map(float, np.quantile(slopes, [0.5, 0.97])), float(blank))  # type: ignore[call-arg]


SOUGHT: dict[str, Callable[[_Look], float]] = {
    "textured": lambda look: look.typical_slope,
    "an edge": lambda look: look.steep_slope - 3 * look.typical_slope,
    "dark": lambda look: -look.brightness - 255 * (look.blank > 0.7),
    "flat": lambda look: -look.steep_slope - 255 * (look.blank > 0.7),
}


def telling_regions(page: Page, display: Display) -> dict[str, Region]:
    """Up to four that hardly overlap."""
    looks, found = [_Look.of(page, region, display) for region in _candidates(page, 12)], {}
    for name, merit in SOUGHT.items():
        if looks:
            found[name] = chosen = max(looks, key=merit).region
            looks = [
                look
                for look in looks
                if max(abs(a.start - b.start) for a, b in zip(look.region, chosen, strict=True)) > 0.7 * SIDE
            ]
    return found


def busiest_region(page: Page) -> Region:
    """Of a few places, the one with the most contrast: it has edges to keep and flat parts to clean."""
    regions = _candidates(page, 4)
    if len(regions) == 1:
        return regions[0]
    samples = (cropped(page, region).rearranged(lambda array: array[::4, ::4]) for region in regions)
    spreads = [
        np.where(True if sample.valid is None else sample.valid, sample.pixels, 0).std(dtype=np.float64)
        for sample in samples
    ]
    return regions[int(np.argmax(spreads))]

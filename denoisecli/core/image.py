"""Pixels in memory, and the range of values that they stand on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError

Array = np.ndarray[Any, np.dtype[Any]]
ColourModel = Literal["grey", "rgb", "cmyk", "channels"]


class Scale(NamedTuple):
    """The values of black and of white."""

    low: float
    high: float

    @property
    def span(self) -> float:
        return self.high - self.low


UNIT = Scale(0.0, 1.0)


@dataclass(frozen=True)
class Page:
    """One picture. An image is a list of them: the pages of a stack, the frames of an animation."""

    pixels: Array  # height × width × channels, without alpha
    model: ColourModel = "grey"
    alpha: Array | None = None  # height × width × 1
    peak: int | None = None  # white, where the file declares less than the type holds

    @classmethod
    def from_array(cls, array: Array, model: ColourModel | None = None, peak: int | None = None) -> "Page":
        """Without a model, 1 to 4 channels are grey, grey + alpha, RGB and RGBA."""
        if array.dtype.kind not in "uif" or array.dtype.itemsize > 8:
            raise DenoiseError(f"samples of type {array.dtype} are not supported")
        if array.size == 0:
            raise DenoiseError("the image has no pixels")
        array = np.atleast_3d(array.astype(array.dtype.newbyteorder("="), copy=False))
        count = array.shape[2]
        if model is not None:
            return cls(array, model, None, peak)
        if count > 4:
            return cls(array, "channels", None, peak)
        colours = 1 if count < 3 else 3
        alpha = array[..., colours:] if count > colours else None
        return cls(array[..., :colours], "grey" if colours == 1 else "rgb", alpha, peak)

    def to_array(self) -> Array:
        """Colours and alpha together; two-dimensional if that is one channel."""
        array = self.pixels if self.alpha is None else np.concatenate([self.pixels, self.alpha], axis=2)
        return array[..., 0] if array.shape[2] == 1 else array

    def with_pixels(self, pixels: Array) -> "Page":
        return replace(self, pixels=pixels)

    @property
    def height(self) -> int:
        return int(self.pixels.shape[0])

    @property
    def width(self) -> int:
        return int(self.pixels.shape[1])

    @property
    def is_float(self) -> bool:
        return self.pixels.dtype.kind == "f"

    @property
    def limits(self) -> Scale:
        """The least and greatest value that can be stored."""
        limits = type_limits(self.pixels.dtype)
        return limits if self.peak is None else Scale(0.0, float(self.peak))

    def describe(self) -> str:
        return f"{self.width}×{self.height} {self.model} {self.pixels.dtype}"


def type_limits(dtype: np.dtype[Any]) -> Scale:
    if dtype.kind == "f":
        return Scale(float(np.finfo(dtype).min), float(np.finfo(dtype).max))
    info = np.iinfo(dtype)
    high = float(info.max)
    # The top of a 64-bit type rounds up in a float, and would wrap on the way back.
    return Scale(float(info.min), high if int(high) == info.max else float(np.nextafter(high, 0)))


def row_blocks(array: Array, samples: int = 1 << 18) -> Iterator[slice]:
    """Slices of whole rows that hold about so many samples each."""
    rows = max(1, samples // array[0].size)
    return (slice(top, top + rows) for top in range(0, len(array), rows))


def page_scales(pages: Sequence[Page], data_range: float | None = None) -> list[Scale]:
    """The data range of each page. Float pages share theirs, so that a stack stays consistent."""
    if data_range is not None:
        return [Scale(0.0, float(data_range))] * len(pages)
    shared = _float_scale([page.pixels for page in pages if page.is_float])
    return [shared if page.is_float else page.limits for page in pages]


def _float_scale(arrays: Sequence[Array]) -> Scale:
    low, high, strays, count = np.inf, -np.inf, 0, 0
    for array in arrays:
        for rows in row_blocks(array):
            values = array[rows][np.isfinite(array[rows])]
            if values.size:
                low, high = min(low, float(values.min())), max(high, float(values.max()))
                strays += int(np.count_nonzero((values < -0.5) | (values > 1.5)))
                count += values.size
    # Strong noise carries a few values of a 0..1 image well past its ends.
    if count == 0 or (low >= -2 and high <= 3 and strays <= 0.02 * count):
        return UNIT
    return Scale(low, high) if high > low else Scale(min(low, 0.0), max(high, 0.0))


def store(values: Array, target: Array, limits: Scale) -> None:
    """Put computed values into an image: rounded to nearest and clipped, never wrapped."""
    if values.dtype.kind == "f" and values.dtype != target.dtype:
        exact = values if target.dtype.itemsize < 4 else values.astype(np.float64, copy=False)
        values = np.clip(exact, *limits)
        if target.dtype.kind != "f":
            np.rint(values, out=values)
    elif values.dtype.kind != "f" and (values.dtype != target.dtype or limits != type_limits(target.dtype)):
        values = np.clip(values.astype(np.float64), *limits)
    target[...] = values

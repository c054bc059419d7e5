"""One picture in memory, and putting computed values into it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError

Array = np.ndarray[Any, np.dtype[Any]]
ColourModel = Literal["grey", "rgb", "cmyk", "lab", "channels"]
Pattern = tuple[tuple[int, ...], ...]  # a square of colours: 0 is red, 1 green and 2 blue


class Scale(NamedTuple):
    """The values of black and of white."""

    low: float
    high: float

    @property
    def span(self) -> float:
        return self.high - self.low


UNIT = Scale(0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Page:
    """One picture. An image has one or many: the pages of a stack, the frames of an animation."""

    pixels: Array  # height × width × channels, without alpha
    model: ColourModel = "grey"
    alpha: Array | None = None  # height × width × 1
    peak: int | None = None  # white, where the file declares less than the type holds
    # False where a sample is no part of the picture: height × width × 1 or channels. None if all are.
    valid: Array | None = None
    nodata: float | None = None  # the value that marks such samples, and that no other may take
    other_marks: tuple[float, ...] = ()  # the user's, where the file declares one too
    premultiplied: bool = False  # the colours are multiplied by alpha
    mosaic: bool = False  # the file says that this is a sensor's 2×2 pattern of colours
    pattern: Pattern | None = None  # of a mosaic that has a larger one, such as X-Trans
    is_labels: bool = False  # each value names a region, and is no brightness
    integer_type: np.dtype[Any] | None = None  # set while floats stand in for it, to keep their fractions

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

    def rearranged(self, move: Callable[[Array], Array]) -> "Page":
        """Cropped or turned: the same is done to the pixels, the alpha and the mask."""
        alpha, valid = (None if array is None else move(array) for array in (self.alpha, self.valid))
        return replace(self, pixels=move(self.pixels), alpha=alpha, valid=valid)

    def rows(self, top: int, bottom: int) -> "Page":
        return self.rearranged(lambda array: array[top:bottom])

    @property
    def opaque(self) -> float:
        return 1.0 if self.stored_type.kind == "f" else self.limits.high

    @property
    def stored_type(self) -> np.dtype[Any]:
        return self.pixels.dtype if self.integer_type is None else self.integer_type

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
        limits = type_limits(self.stored_type)
        return limits if self.peak is None else Scale(0.0, float(self.peak))

    @property
    def valid_samples(self) -> Array:
        """The mask in the shape of the pixels, also if all are valid."""
        return np.broadcast_to(True if self.valid is None else self.valid, self.pixels.shape)

    def describe(self) -> str:
        return f"{self.width}×{self.height} {self.model} {self.pixels.dtype}"


def type_limits(dtype: np.dtype[Any]) -> Scale:
    """The least and the greatest value of a type, as floats."""
    if dtype.kind == "f":
        return Scale(float(np.finfo(dtype).min), float(np.finfo(dtype).max))
    info = np.iinfo(dtype)
    high = float(info.max)
    # The top of a 64-bit type rounds up in a float, and would wrap on the way back.
    return Scale(float(info.min), high if int(high) == info.max else float(np.nextafter(high, 0)))


def working_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The narrowest float in which differences of such samples are exact enough, and cannot overflow."""
    return np.dtype(np.float32 if dtype.itemsize <= 2 else np.float64)


def row_blocks(array: Array, samples: int = 1 << 18) -> Iterator[slice]:
    """Slices of whole rows that hold about so many samples each."""
    rows = max(1, samples // array[0].size)
    return (slice(top, top + rows) for top in range(0, len(array), rows))


def same_values(first: Array, second: Array) -> bool:
    """Block by block, so that the usual answer, no, comes at once."""
    if first is second or (first.shape, first.dtype) != (second.shape, second.dtype):
        return first is second
    return all(
        np.array_equal(first[rows], second[rows], first.dtype.kind == "f") for rows in row_blocks(first)
    )


def store(values: Array, target: Array, limits: Scale) -> None:
    """Put computed values into an image: rounded to nearest and clipped, never wrapped."""
    if values.dtype.kind == "f" and values.dtype != target.dtype:
        exact = values if target.dtype.itemsize < 4 else values.astype(np.float64, copy=False)
        values = np.clip(exact, *limits)
        if target.dtype.kind != "f":
            np.rint(values, out=values)
    elif values.dtype.kind != "f" and (values.dtype != target.dtype or limits != type_limits(target.dtype)):
        values = np.clip(values.astype(np.float64), *limits)
    try:
        with np.errstate(invalid="raise"):
            target[...] = values
    except FloatingPointError:  # An integer would hold any value in its place.
        raise DenoiseError("valid samples would become NaN") from None


def store_by_blocks(values: Array, target: Array, limits: Scale) -> Array:
    """As `store`, for a whole picture, whose temporary copies would be large. Returns `target`."""
    for rows in row_blocks(target):
        store(values[rows], target[rows], limits)
    return target

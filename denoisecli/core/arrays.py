"""Bare arrays to pages and back."""

import math
import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from denoisecli.core.axes import Place
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.core.masks import masked
from denoisecli.core.pages import Pages


class Layout(NamedTuple):
    """How an array was arranged."""

    leading: tuple[int, ...]
    channel_axis: int | None  # counted from the end
    dtype: np.dtype[Any]

    def join(self, pages: Sequence[Page]) -> Array:
        planes = [np.atleast_3d(page.to_array()) for page in pages]
        array = (np.stack(planes) if len(planes) > 1 else planes[0][None]).astype(self.dtype, copy=False)
        array = array.reshape(self.leading + array.shape[1:])
        if self.channel_axis is None:
            return array[..., 0]
        return np.moveaxis(array, -1, max(self.channel_axis, -array.ndim))  # merging takes an axis away


def split(
    given: Array | Sequence[Array],
    channel_axis: int | str | None,
    stack: bool = False,
    nodata: float | None = None,
) -> tuple[Pages, Layout]:
    """An array of any of the shapes in docs/python.md as pages, and how to put those together again."""
    try:
        array = np.asarray(given)
    except ValueError:
        raise DenoiseError("the frames differ in size") from None
    if array.dtype.kind in "SU" or isinstance(given, os.PathLike):
        raise DenoiseError("this takes arrays, not file names; read them first, as with imageio.v3.imread")
    if array.ndim < 2 or array.size == 0:
        raise DenoiseError(f"an image needs a height and a width (got shape {array.shape})")
    axis = guess_channel_axis(array.shape, stack) if isinstance(channel_axis, str) else channel_axis
    if axis is not None and (array.ndim < 3 or not -array.ndim <= axis < array.ndim):
        raise DenoiseError(f"shape {array.shape} has no channel axis {axis}")

    def channels_last(samples: Array) -> Array:
        return samples[..., None] if axis is None else np.moveaxis(samples, axis, -1)

    moved = channels_last(array)
    layout = Layout(moved.shape[:-3], None if axis is None else axis % array.ndim - array.ndim, array.dtype)
    pages = [page_of(plane) for plane in moved.reshape(-1, *moved.shape[-3:])]
    if isinstance(given, np.ma.MaskedArray):
        shown = channels_last(~np.ma.getmaskarray(given)).reshape(-1, *moved.shape[-3:])
        pages = [
            replace(page, valid=mask[..., : page.pixels.shape[2]])
            for page, mask in zip(pages, shown, strict=True)
        ]
    return Pages.of([masked(page, nodata) for page in pages], places(layout.leading)), layout


def page_of(array: Array) -> Page:
    return Page.from_array(array.astype(np.uint8), peak=1) if array.dtype == bool else Page.from_array(array)


def places(leading: tuple[int, ...]) -> list[Place]:
    """The pages of an array are one series, along axes that have no name."""
    return [Place(frame=number) for number in range(math.prod(leading))]


def guess_channel_axis(shape: tuple[int, ...], stack: bool = False) -> int | None:
    """For a bare array: the last axis is channels if it is short, or is the shortest of three."""
    if len(shape) < 3:
        return None
    if stack:
        return -1 if len(shape) > 3 else None
    return -1 if shape[-1] <= 4 or (len(shape) == 3 and shape[-1] < min(shape[:2])) else None

"""One filter on one page. This owns channels, alpha, invalid pixels, tiles and rounding."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page, Scale, row_blocks, store
from denoisecli.core.masks import filled, restored
from denoisecli.core.methods import Filter, Values
from denoisecli.core.spec import Step
from denoisecli.core.tiles import Focus, Tile, Tiler

MOSAIC_SITES = (0, 0), (0, 1), (1, 0), (1, 1)


class Setting(NamedTuple):
    """What a filter's work on a page depends on, beside the page and its parameters."""

    scale: Scale
    tiler: Tiler
    load_file: Callable[[str], Array]  # for parameters that name an image
    focus: Focus = None

    def tile(self, page: Page, margin: int | None = None) -> Tile:
        data = filled(page.pixels, page.valid, margin)
        return Tile(data, 0, self.scale, self.tiler, page.valid, page.mosaic, self.focus)


def filter_page(page: Page, step: Step[Filter], setting: Setting, surveyed: Values) -> tuple[Page, Values]:
    """The result, and the values with which the filter ran."""
    method = step.method
    values = checked_values(step, page, setting.scale)
    known_reach = method.margin is not None and not method.estimate
    whole = setting.tile(page, method.margin(values) if method.margin and known_reach else None)
    if method.estimate:
        values |= method.estimate(whole, values)
        if method.margin and page.valid is not None:
            whole = setting.tile(page, method.margin(values))
    target = np.empty_like(page.pixels, order="C") if setting.focus is None else page.pixels.copy()
    if method.colour:
        apply_filter(method, values | surveyed, whole, target, page.limits, setting)
    else:
        for channel in range(target.shape[2]):
            plane = whole._replace(data=whole.data[..., channel], valid=whole.valid_in(channel))
            own = channel_values(method, values, channel) | surveyed
            apply_filter(method, own, plane, target[..., channel], page.limits, setting)
    return restored(page, target), values


def checked_values(step: Step[Filter], page: Page, scale: Scale) -> Values:
    values, channels = step.absolute_values(scale.span), page.pixels.shape[2]
    for param in step.method.params:
        value = values[param.keyword]
        if param.per_channel and isinstance(value, list) and len(value) != channels:
            raise DenoiseError(
                f"{step.method.name}: {param.name} has {len(value)} values for {channels} channel(s)"
            )
    return values


def channel_values(method: Filter, values: Values, channel: int) -> Values:
    return values | {
        param.keyword: values[param.keyword][channel]
        for param in method.params
        if param.per_channel and isinstance(values[param.keyword], list)
    }


def apply_filter(
    method: Filter, values: Values, whole: Tile, target: Array, limits: Scale, setting: Setting
) -> None:
    apply = method.apply
    assert apply is not None
    files = [p.keyword for p in method.params if p.kind == "file" and values[p.keyword] is not None]
    keywords = values | {key: setting.load_file(values[key]) for key in files}
    if method.prepare:
        keywords = method.prepare(whole, keywords)
    if method.margin is None:
        result = apply(whole, **keywords)
        if result.shape != target.shape:
            raise DenoiseError(f"{method.name} returned shape {result.shape} for {target.shape}")
        for rows in row_blocks(target):
            store(result[rows], target[rows], limits)
        return
    margin = method.margin(values)

    def kernel(data: Array) -> Array:
        return apply(Tile(data, margin, whole.scale, whole.tiler), **keywords)

    whole.tiler.map(kernel, whole.data, target, limits, margin, method.grid, whole.focus)


def parts(page: Page, method: Filter) -> list[Page]:
    """The separate pictures that a page is to this filter.

    A method made for colour knows grey and RGB, so other channels are unrelated pictures to it. And
    neighbours in a mosaic are different colours, which only the filters that diagnose know.
    """
    diagnoses = method.plan or method.survey
    if page.mosaic and not diagnoses and min(page.height, page.width) > 1:
        plain = replace(page, mosaic=False)
        return [plain.rearranged(lambda array, y=y, x=x: array[y::2, x::2]) for y, x in MOSAIC_SITES]  # type: ignore[misc]
    if page.model in ("grey", "rgb") or not (method.stages or (method.colour and not method.margin)):
        return [page]
    valid = None if page.valid is None else np.broadcast_to(page.valid, page.pixels.shape)
    return [
        replace(page, pixels=page.pixels[one], model="grey", valid=None if valid is None else valid[one])
        for one in (np.s_[..., index : index + 1] for index in range(page.pixels.shape[2]))
    ]


def reunited(page: Page, results: Sequence[Page]) -> Page:
    if not page.mosaic:
        return page.with_pixels(np.concatenate([result.pixels for result in results], axis=2))
    pixels = np.empty_like(page.pixels)
    for (y, x), result in zip(MOSAIC_SITES, results, strict=True):
        pixels[y::2, x::2] = result.pixels
    return page.with_pixels(pixels)

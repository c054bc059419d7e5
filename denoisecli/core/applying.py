"""One filter on one page. This owns channels, alpha, invalid pixels, tiles and rounding."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page, Scale, store_by_blocks
from denoisecli.core.kinds import Kind
from denoisecli.core.masks import fill_invalid, restore_invalid
from denoisecli.core.methods import Filter, Values
from denoisecli.core.pages import Pages
from denoisecli.core.registry import Registry
from denoisecli.core.scales import Scales
from denoisecli.core.spec import Step, parse_spec
from denoisecli.core.tiles import Focus, Region, Tile, Tiler

Chain = list[Step[Filter]]


class Environment(NamedTuple):
    """What a filter's work on a page depends on, beside the page and its parameters."""

    filters: Registry[Filter]  # for the steps that it may name
    tiler: Tiler
    load_file: Callable[[str], Array]  # for parameters that name an image
    warn: Callable[[str], None]
    scales: Scales
    focus: Focus = None

    def tile(self, page: Page, margin: int | None = None) -> Tile:
        """The whole page as a filter sees it. Holes are filled as far as `margin` reaches."""
        data, scale = fill_invalid(page.pixels, page.valid, margin), self.scales.of(page)
        return Tile(data, 0, scale, self.tiler, page.valid, page.mosaic, self.focus, self.warn, page)

    def parse(self, spec: str) -> Chain:
        return [step for step in parse_spec(spec, self.filters) if step.method.name != "none"]

    def rescaled_to(self, pages: Sequence[Page]) -> "Environment":
        """For the step after one that made these pages, since the range of floats follows their values."""
        return self._replace(scales=Scales(Pages.of(pages), self.scales.data_range))


def filter_page(page: Page, step: Step[Filter], env: Environment, surveyed: Values) -> tuple[Page, Values]:
    """The result of a filter that works by page or by tile, and the values with which it ran."""
    method, values = step.method, checked_values(step, page, env)
    whole = env.tile(page, method.margin(values) if method.margin and not method.estimate else None)
    if method.estimate:
        values |= method.estimate(whole, values)
        if method.margin and page.valid is not None:
            whole = env.tile(page, method.margin(values))
    target = np.empty_like(page.pixels, order="C") if env.focus is None else page.pixels.copy()
    if method.colour:
        result = apply_filter(Step(method, values | surveyed), whole, target, page.limits, env)
        return restore_invalid(page, result), values
    for channel in range(target.shape[2]):
        plane = whole._replace(data=whole.data[..., channel], valid=whole.valid_in(channel))
        for_plane = Step(method, channel_values(method, values, channel) | surveyed)
        target[..., channel] = apply_filter(for_plane, plane, target[..., channel], page.limits, env)
    return restore_invalid(page, target), values


def checked_values(step: Step[Filter], page: Page, env: Environment) -> Values:
    """The step's values in the page's units. Raises DenoiseError if they do not suit its channels."""
    values, channels = step.absolute_values(env.scales.of(page).span), page.pixels.shape[2]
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


def apply_filter(step: Step[Filter], whole: Tile, target: Array, limits: Scale, env: Environment) -> Array:
    """Returns `target`, filled and rounded; or the filter's own array, if that can serve as it is."""
    method, values, apply = *step, step.method.apply
    assert apply
    files = [p.keyword for p in method.params if p.kind == "file" and values[p.keyword] is not None]
    keywords = values | {key: env.load_file(values[key]) for key in files}
    if method.prepare:
        keywords = method.prepare(whole, keywords)
    if method.margin and method.kind(values) is Kind.BY_TILE:
        margin = method.margin(values)

        def kernel(data: Array) -> Array:
            tile = Tile(data, margin, whole.scale, whole.tiler, warn=whole.warn)
            return checked_shape(method, apply(tile, **keywords), tile.interior.shape[: target.ndim])

        whole.tiler.map(kernel, whole.data, target, limits, margin, method.grid, whole.focus)
        return target
    result = checked_shape(method, apply(whole, **keywords), target.shape)
    # The filters that survey return a new array. Using it as the output avoids a third full-size copy.
    if method.survey and result.dtype == target.dtype and result.flags.owndata and result is not whole.data:
        target = result
    return store_by_blocks(result, target, limits)


def checked_shape(method: Filter, result: Array, wanted: tuple[int, ...]) -> Array:
    if np.shape(result) != wanted:
        raise DenoiseError(f"{method.name} returned shape {np.shape(result)} for {wanted}")
    return result


def parts(page: Page, method: Filter) -> list[Page]:
    """The separate pictures that a page is to this filter.

    A method made for colour knows grey and RGB, so other channels are unrelated pictures to it. And
    neighbours in a mosaic are different colours, which only the filters that sample pages know.
    """
    if page.mosaic and not method.samples_pages and min(page.height, page.width) >= _sites(page)[0][0].step:
        plain = replace(page, mosaic=False, pattern=None)
        return [plain.rearranged(itemgetter(site)) for site in _sites(page)]
    if page.model in ("grey", "rgb") or not (method.stages or (method.colour and not method.margin)):
        return [page]
    valid = None if page.valid is None else page.valid_samples
    return [
        replace(page, pixels=page.pixels[one], model="grey", valid=None if valid is None else valid[one])
        for one in (np.s_[..., index : index + 1] for index in range(page.pixels.shape[2]))
    ]


def reunited(page: Page, results: Sequence[Page]) -> Page:
    """Undoes `parts`."""
    if not page.mosaic:
        return page.with_pixels(np.concatenate([result.pixels for result in results], axis=2))
    pixels = np.empty_like(page.pixels)
    for site, result in zip(_sites(page), results, strict=True):
        pixels[site] = result.pixels
    return page.with_pixels(pixels)


def _sites(mosaic: Page) -> list[Region]:
    period = len(mosaic.pattern) if mosaic.pattern else 2
    return [(slice(y, None, period), slice(x, None, period)) for y, x in np.ndindex(period, period)]

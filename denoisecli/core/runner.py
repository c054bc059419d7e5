"""Runs chains of filters over images. It owns pages, channels, alpha, NaN, tiles and rounding."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page, Scale, page_scales, row_blocks, store
from denoisecli.core.methods import Filter, Values
from denoisecli.core.registry import Registry
from denoisecli.core.spec import Step, format_spec, parse_spec
from denoisecli.core.tiles import Tile, Tiler

Chain = list[Step[Filter]]


class Runner(NamedTuple):
    filters: Registry[Filter]
    tiler: Tiler
    load_file: Callable[[str], Array]  # for parameters that name an image
    data_range: float | None = None

    def run(self, pages: Sequence[Page], chain: Chain) -> tuple[list[Page], str]:
        """The filtered pages, and a spec that repeats the result."""
        resolved: Chain = []
        for step in chain:
            if step.method.name == "none":
                continue
            scales = page_scales(pages, self.data_range)
            if step.method.stack:
                results = [self._merge_frames(pages, scales[0], step)]
            else:
                results = [
                    self._filter_page(page, scale, step) for page, scale in zip(pages, scales, strict=True)
                ]
            pages = [page for page, _ in results]
            # Pages that were estimated differently have no one spec but the one that was asked for.
            agree = len({format_spec(steps) for _, steps in results}) == 1
            resolved += results[0][1] if agree else [step]
        return list(pages), format_spec(resolved)

    def _filter_page(self, page: Page, scale: Scale, step: Step[Filter]) -> tuple[Page, Chain]:
        if step.method.stages:
            return self._run_stages(page, scale, step)
        if step.method.colour and page.model in ("cmyk", "channels") and step.method.margin is None:
            return self._filter_channels_as_pages(page, scale, step)
        source, holes = fill_holes(page.pixels)
        values = self._resolve(step, source, scale)
        target = np.empty(source.shape, page.pixels.dtype)
        if step.method.colour:
            self._apply(step.method, values, source, target, scale, page.limits)
        else:
            for channel in range(source.shape[2]):
                own = _channel_values(step.method, values, channel)
                self._apply(step.method, own, source[..., channel], target[..., channel], scale, page.limits)
        if holes is not None:
            target[holes] = page.pixels[holes]
        return page.with_pixels(target), [Step(step.method, values)]

    def _filter_channels_as_pages(self, page: Page, scale: Scale, step: Step[Filter]) -> tuple[Page, Chain]:
        """A method made for colour knows grey and RGB. Other channels are unrelated pictures to it."""
        planes = [
            self._filter_page(Page(page.pixels[..., index : index + 1], peak=page.peak), scale, step)[
                0
            ].pixels
            for index in range(page.pixels.shape[2])
        ]
        return page.with_pixels(np.concatenate(planes, axis=2)), [step]

    def _run_stages(self, page: Page, scale: Scale, step: Step[Filter]) -> tuple[Page, Chain]:
        if page.model in ("cmyk", "channels"):
            return self._filter_channels_as_pages(page, scale, step)
        resolved: Chain = []
        for choose in step.method.stages:
            whole = Tile(fill_holes(page.pixels)[0], 0, scale, self.tiler)
            spec = choose(whole, step.absolute_values(scale.span), bool(resolved))
            for chosen in parse_spec(spec, self.filters) if spec else []:
                page, steps = self._filter_page(page, scale, chosen)
                resolved += steps
                scale = page_scales([page], self.data_range)[0]
        return page, resolved

    def _merge_frames(self, frames: Sequence[Page], scale: Scale, step: Step[Filter]) -> tuple[Page, Chain]:
        first = frames[0]
        if len(frames) < 2:
            raise DenoiseError(f"{step.method.name} needs at least 2 frames of one scene, and got 1")
        check_frames_match(frames, [f"frame {number + 1}" for number in range(len(frames))])
        values = self._resolve(step, first.pixels, scale)
        target = np.empty_like(first.pixels)
        for channel in range(target.shape[2]):
            stack = np.stack([frame.pixels[..., channel] for frame in frames], axis=2)
            source, holes = fill_holes(stack)
            own = _channel_values(step.method, values, channel)
            self._apply(step.method, own, source, target[..., channel], scale, first.limits)
            if holes is not None:
                everywhere = holes.all(axis=2)
                target[everywhere, channel] = stack[everywhere, 0]
        return first.with_pixels(target), [Step(step.method, values)]

    def _resolve(self, step: Step[Filter], pixels: Array, scale: Scale) -> Values:
        values = step.absolute_values(scale.span)
        channels = pixels.shape[2]
        for param in step.method.params:
            value = values[param.keyword]
            if param.per_channel and isinstance(value, list) and len(value) != channels:
                raise DenoiseError(
                    f"{step.method.name}: {param.name} has {len(value)} values for {channels} channel(s)"
                )
        if step.method.estimate:
            values |= step.method.estimate(Tile(pixels, 0, scale, self.tiler), values)
        return values

    def _apply(
        self, method: Filter, values: Values, source: Array, target: Array, scale: Scale, limits: Scale
    ) -> None:
        apply = method.apply
        assert apply is not None
        whole = Tile(source, 0, scale, self.tiler)
        files = [p.keyword for p in method.params if p.kind == "file" and values[p.keyword] is not None]
        keywords = values | {key: self.load_file(values[key]) for key in files}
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
            return apply(Tile(data, margin, scale, self.tiler), **keywords)

        self.tiler.map(kernel, source, target, limits, margin, method.grid)


def check_frames_match(frames: Sequence[Page], names: Sequence[str]) -> None:
    first = frames[0]
    for frame, name in zip(frames, names, strict=True):
        if (frame.pixels.shape, frame.pixels.dtype) != (first.pixels.shape, first.pixels.dtype):
            raise DenoiseError(
                f"the frames differ: {names[0]} is {first.describe()}, {name} is {frame.describe()}"
            )


def _channel_values(method: Filter, values: Values, channel: int) -> Values:
    return values | {
        param.keyword: values[param.keyword][channel]
        for param in method.params
        if param.per_channel and isinstance(values[param.keyword], list)
    }


def fill_holes(pixels: Array) -> tuple[Array, Array | None]:
    """Pixels with each NaN and infinity replaced by its nearest finite neighbour, and where those were."""
    if pixels.dtype.kind != "f":
        return pixels, None
    if pixels.dtype == np.float16:  # SciPy and numba have no half floats
        pixels = pixels.astype(np.float32)
    holes = ~np.isfinite(pixels)
    if not holes.any():
        return pixels, None
    from scipy.ndimage import distance_transform_edt

    filled = np.where(holes, 0, pixels)
    for channel in np.flatnonzero(holes.any(axis=(0, 1)) & ~holes.all(axis=(0, 1))):
        nearest = distance_transform_edt(holes[..., channel], return_distances=False, return_indices=True)
        filled[..., channel] = pixels[..., channel][tuple(nearest)]
    return filled, holes

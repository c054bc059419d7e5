"""Filters that see several pages together: they merge frames, or use a page's neighbours."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np

from denoisecli.core.applying import Setting, apply_filter, channel_values, checked_values, parts, reunited
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page, row_blocks, store
from denoisecli.core.masks import filled, restored
from denoisecli.core.methods import Filter, Frames, Values
from denoisecli.core.pages import SMALL, OnDemand, Pages
from denoisecli.core.spec import Step
from denoisecli.core.spool import put_aside
from denoisecli.core.tiles import Tile

# Frames with more samples than this in all are merged band by band, from a temporary file.
MOST_HELD = 1 << 27


def matching(frames: Pages) -> Iterator[tuple[int, Page]]:
    first = None
    for index, frame in enumerate(frames):
        first = first or frame
        if (frame.pixels.shape, frame.pixels.dtype) != (first.pixels.shape, first.pixels.dtype):
            names = frames.outlines[0].name, frames.outlines[index].name
            raise DenoiseError(
                f"the frames differ: {names[0]} is {first.describe()}, {names[1]} is {frame.describe()}"
            )
        yield index, frame


def as_channels(pages: Pages, lines: Sequence[Sequence[int]]) -> Pages:
    """Each line of grey pages as one channel of the frames."""
    first = pages.select(lines[0])

    def frame(number: int) -> Page:
        planes = [page for _, page in matching(pages.select([line[number] for line in lines]))]
        valid = np.dstack([np.ones(p.pixels.shape, bool) if p.valid is None else p.valid for p in planes])
        pixels = np.dstack([plane.pixels for plane in planes])
        return replace(planes[0], pixels=pixels, model="channels", valid=None if valid.all() else valid)

    return Pages([o._replace(channels=len(lines)) for o in first.outlines], frame) if lines[1:] else first


def channels_apart(
    pages: Pages, lines: Sequence[Sequence[int]], frames: Iterable[Page | None]
) -> Iterator[tuple[int, Page | None]]:
    """Undoes `as_channels`: each page with its index."""
    for indices, frame in zip(zip(*lines, strict=True), frames, strict=True):
        for channel, index in enumerate(indices):
            if frame and len(lines) > 1:
                yield index, pages[index].with_pixels(frame.pixels[..., channel, None].copy())
            else:
                yield index, frame


def merge_frames(frames: Pages, step: Step[Filter], setting: Setting) -> tuple[Page, Values]:
    """By a filter that is given each channel's frames as one array."""
    method, outline = step.method, frames.outlines[0]
    frames = put_aside(matching(frames), frames.outlines, MOST_HELD)
    first = frames[0]
    values = checked_values(step, first, setting.scale)
    if method.estimate:
        values |= method.estimate(setting.tile(first), values)
    rows, margin = outline.height, 0
    if method.margin and not (method.prepare or method.grid) and len(frames) * outline.samples > MOST_HELD:
        rows, margin = (
            max(SMALL // (len(frames) * outline.width * outline.channels), 1),
            4 * method.margin(values),
        )
    target, seen = np.empty_like(first.pixels), np.ones(first.pixels.shape, bool)
    for top in range(0, outline.height, rows):
        start, stop = max(top - margin, 0), min(top + rows + margin, outline.height)
        bands = [frames.rows(index, start, stop) for index in range(len(frames))]
        for channel in range(target.shape[2]):
            stack, anywhere = _stacked(bands, channel)
            merged = np.empty(stack.shape[:2], target.dtype)
            whole = Tile(stack, 0, setting.scale, setting.tiler)
            apply_filter(
                method, channel_values(method, values, channel), whole, merged, first.limits, setting
            )
            target[top : top + rows, :, channel] = merged[top - start :][:rows]
            if anywhere is not None:
                seen[top : top + rows, :, channel] = anywhere[top - start :][:rows]
    if first.alpha is not None and first.valid is not None:  # the result has the first frame's alpha
        seen &= (first.alpha != 0) | first.valid
    if first.valid is not None:  # a hole that other frames fill needs a value to step back towards
        first = first.with_pixels(
            np.where(seen & ~first.valid, target + (target == first.nodata), first.pixels)
        )
    return restored(replace(first, valid=None if seen.all() else seen), target), values


def _stacked(frames: Sequence[Page], channel: int) -> tuple[Array, Array | None]:
    """Height × width × frames, and where any is valid. A frame's hole gets the mean of the others."""
    stack = np.stack([frame.pixels[..., channel] for frame in frames], axis=2)
    if all(frame.valid is None for frame in frames):
        return filled(stack, None), None
    valid = np.ones(stack.shape, bool)
    for index, frame in enumerate(frames):
        if frame.valid is not None:
            valid[..., index] = frame.valid[..., channel % frame.valid.shape[2]]
    for rows in row_blocks(stack):
        counts = np.maximum(valid[rows].sum(axis=2, keepdims=True), 1)
        mean = np.empty(counts.shape, stack.dtype)
        store(
            stack[rows].sum(2, np.float64, keepdims=True, where=valid[rows]) / counts, mean, frames[0].limits
        )
        np.copyto(stack[rows], mean, where=~valid[rows])
    anywhere = np.asarray(valid.any(axis=2))
    return filled(stack, anywhere[..., None]), anywhere


def work_across(
    frames: Pages, step: Step[Filter], setting: Setting, set_aside: Callable[[int, str], None]
) -> Iterator[Page | None] | str:
    """By a filter that takes whole pages: its results, or the spec that it names."""
    method, first = step.method, frames[0]
    assert method.across
    values = checked_values(step, first, setting.scale)
    # A filter that moves frames must move all their channels alike.
    count = len(parts(first, method)) if method.apply else 1

    def part(index: int, number: int) -> Page:
        return frames[index] if count == 1 else parts(frames[index], method)[number]

    def results(number: int) -> Iterable[Array | None] | str:
        tiles = OnDemand(len(frames), lambda index: setting.tile(part(index, number)))
        assert method.across
        return method.across(
            Frames(tiles, set_aside), **channel_values(method, values, number) if count > 1 else values
        )

    leading = results(0)
    if isinstance(leading, str):
        return leading

    def finished() -> Iterator[Page | None]:
        for index, arrays in enumerate(zip(*chain([leading], map(results, range(1, count))), strict=True)):
            if any(array is None for array in arrays):
                yield None
                continue
            page = frames[index]
            pieces = [page] if count == 1 else parts(page, method)
            done = [
                _with_values(piece, np.asarray(array)) for piece, array in zip(pieces, arrays, strict=True)
            ]
            yield done[0] if count == 1 else reunited(page, done)

    return finished()


def _with_values(page: Page, values: Array) -> Page:
    target = np.empty_like(page.pixels, order="C")
    for rows in row_blocks(target):
        store(values[rows], target[rows], page.limits)
    return restored(page, target)

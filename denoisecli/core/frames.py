"""Filters that see several pages together: they merge frames, or use a page's neighbours."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from denoisecli.core import axes
from denoisecli.core.applying import (
    Chain,
    Environment,
    apply_filter,
    channel_values,
    checked_shape,
    checked_values,
    parts,
    reunited,
)
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page, row_blocks, store, store_by_blocks
from denoisecli.core.kinds import Kind
from denoisecli.core.masks import fill_invalid, restore_invalid
from denoisecli.core.methods import Filter, Frames
from denoisecli.core.pages import SMALL, OnDemand, Pages
from denoisecli.core.records import Record
from denoisecli.core.spec import Step
from denoisecli.core.spool import spooled
from denoisecli.core.tiles import Tile

# Frames with more samples than this in all are merged band by band, from a temporary file.
MOST_HELD = 1 << 27


def matching(frames: Pages) -> Iterator[tuple[int, Page]]:
    """Each frame with its index. Raises DenoiseError at one whose size or type is not the first's."""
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
        valid = np.dstack([plane.valid_samples for plane in planes])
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


def merge_scenes(pages: Pages, step: Step[Filter], env: Environment, record: Record) -> Pages:
    """One page for each scene, merged from its frames."""
    scenes = axes.scenes(pages.outlines)
    lone = [pages.outlines[scene[0]].file for scene in scenes if len(scene) == 1]
    if len(lone) == len(scenes) or set(lone) - {pages.outlines[0].file}:
        apart = " (channels and positions are kept apart, but not in a copy as .npy)" if scenes[1:] else ""
        raise DenoiseError(f"{step.method.name} needs at least 2 frames of one scene, and got 1{apart}")

    def merged(frames: Pages, step: Step[Filter]) -> Page:
        if len(frames) == 1:
            env.warn(f"{frames.outlines[0].name} has no other frame of its scene, and is not merged")
            return frames[0]
        if step.method.kind(step.values) is not Kind.ACROSS_FRAMES:
            if (first := frames[0]).mosaic and len(sites := parts(first, step.method)) > 1:
                return reunited(
                    first, [merged(_site_of(frames, step, n, site), step) for n, site in enumerate(sites)]
                )
            return _merge_arrays(frames, step, env, record)
        results = work_across(frames, step, env, "left out", record)
        return (
            merged(frames, *results) if isinstance(results, list) else next(page for page in results if page)
        )

    record.changed = True
    outlines = [pages.outlines[scene[0]] for scene in scenes]
    return spooled(enumerate(merged(pages.select(scene), step) for scene in scenes), outlines)


def _site_of(mosaics: Pages, step: Step[Filter], number: int, like: Page) -> Pages:
    outlines = [outline._replace(height=like.height, width=like.width) for outline in mosaics.outlines]
    return Pages(outlines, lambda index: parts(mosaics[index], step.method)[number])


def _merge_arrays(frames: Pages, step: Step[Filter], env: Environment, record: Record) -> Page:
    """By a filter that is given each channel's frames as one array."""
    method, outline = step.method, frames.outlines[0]
    frames = spooled(matching(frames), frames.outlines, MOST_HELD)
    first = frames[0]
    values = checked_values(step, first, env)
    if method.estimate:
        values |= method.estimate(env.tile(first), values)
    rows, margin = outline.height, 0
    if method.is_local and len(frames) * outline.samples > MOST_HELD:
        rows = max(SMALL // (len(frames) * outline.width * outline.channels), 1)
        margin = method.reach(values)
    target, seen = np.empty_like(first.pixels), np.ones(first.pixels.shape, bool)
    for top in range(0, outline.height, rows):
        start, stop = max(top - margin, 0), min(top + rows + margin, outline.height)
        bands = [frames.rows(index, start, stop) for index in range(len(frames))]
        for channel in range(target.shape[2]):
            stack, anywhere = _stacked(bands, channel)
            whole = Tile(stack, 0, env.scales.of(first), env.tiler, warn=env.warn)
            merged = np.empty(stack.shape[:2], target.dtype)
            apply_filter(
                Step(method, channel_values(method, values, channel)), whole, merged, first.limits, env
            )
            target[top : top + rows, :, channel] = merged[top - start :][:rows]
            if anywhere is not None:
                seen[top : top + rows, :, channel] = anywhere[top - start :][:rows]
    if first.alpha is not None and first.valid is not None:  # The result has the first frame's alpha.
        seen &= (first.alpha != 0) | first.valid
    if first.valid is not None:  # Where other frames fill a hole, it must no longer hold no-data.
        first = first.with_pixels(
            np.where(seen & ~first.valid, target + (target == first.nodata), first.pixels)
        )
    record.specs.add(str(Step(method, values)))
    return restore_invalid(replace(first, valid=None if seen.all() else seen), target)


def _stacked(frames: Sequence[Page], channel: int) -> tuple[Array, Array | None]:
    """Height × width × frames, and where any is valid. A frame's hole gets the mean of the others."""
    stack = np.stack([frame.pixels[..., channel] for frame in frames], axis=2)
    if all(frame.valid is None for frame in frames):
        return fill_invalid(stack, None), None
    valid = np.stack([frame.valid_samples[..., channel] for frame in frames], axis=2)
    for rows in row_blocks(stack):
        counts = np.maximum(valid[rows].sum(axis=2, keepdims=True), 1)
        mean = np.empty(counts.shape, stack.dtype)
        store(
            stack[rows].sum(2, np.float64, keepdims=True, where=valid[rows]) / counts, mean, frames[0].limits
        )
        np.copyto(stack[rows], mean, where=~valid[rows])
    anywhere = np.asarray(valid.any(axis=2))
    return fill_invalid(stack, anywhere[..., None]), anywhere


def work_across(
    frames: Pages, step: Step[Filter], env: Environment, fate: str, record: Record
) -> Iterator[Page | None] | Chain:
    """By a filter that takes whole pages: its results, or the steps that it names.

    `fate` says, for a warning, what becomes of a frame that the filter sets aside.
    """
    method, across = step.method, step.method.across
    assert across
    if method.stack or not method.apply:  # It moves frames, and must move all their channels alike.
        frames, count = spooled(matching(frames), frames.outlines, MOST_HELD), 1
    else:
        count = len(parts(frames[0], method))
    values = checked_values(step, frames[0], env)

    def pieces(page: Page) -> list[Page]:
        return [page] if count == 1 else parts(page, method)

    def set_aside(index: int, why: str) -> None:
        env.warn(f"{frames.outlines[index].name} {why}, and is {fate}")

    def results(number: int) -> Iterable[Array | None] | str:
        tiles = OnDemand(len(frames), lambda index: env.tile(pieces(frames[index])[number]))
        keywords = channel_values(method, values, number) if count > 1 else values
        return across(Frames(tiles, set_aside), **keywords)

    if isinstance(leading := results(0), str):
        return env.parse(leading)

    def with_values(page: Page, array: Array) -> Page:
        array = checked_shape(method, array, page.pixels.shape)
        return restore_invalid(
            page, store_by_blocks(array, np.empty_like(page.pixels, order="C"), page.limits)
        )

    def finished() -> Iterator[Page | None]:
        for index, arrays in enumerate(zip(leading, *map(results, range(1, count)), strict=True)):
            if any(array is None for array in arrays):
                yield None
                continue
            page = frames[index]
            done = list(map(with_values, pieces(page), map(np.atleast_3d, arrays)))
            yield record.note(page, done[0] if count == 1 else reunited(page, done), [step])

    return finished()

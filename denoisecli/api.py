"""The Python interface: the commands' work, on arrays."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from denoisecli.core.arrays import split
from denoisecli.core.cores import Cores
from denoisecli.core.depths import DEPTHS, at_depth
from denoisecli.core.errors import DenoiseError, DenoiseWarning, warn_user
from denoisecli.core.fractions import unrounded
from denoisecli.core.image import Array
from denoisecli.core.methods import Filter, Frames
from denoisecli.core.pages import Pages
from denoisecli.core.params import Param
from denoisecli.core.rounding import light_lost_to_rounding
from denoisecli.core.runner import Runner
from denoisecli.core.scales import Scales
from denoisecli.core.spec import parse_spec
from denoisecli.core.tiles import Tile, Tiler
from denoisecli.filters import FILTERS
from denoisecli.metrics import DEFAULT_METRICS, parse_metrics, score
from denoisecli.metrics.cautions import Cautions
from denoisecli.metrics.lining_up import line_up
from denoisecli.noise import NOISES, add_to_pages

__all__ = [
    "DenoiseError",
    "DenoiseWarning",
    "Filter",
    "Frames",
    "Param",
    "Tile",
    "add_noise",
    "denoise",
    "evaluate",
]


def denoise(
    array: Array | Sequence[Array],
    spec: str = "auto",
    *,
    data_range: float | None = None,
    channel_axis: int | str | None = "auto",
    jobs: int | None = None,
    nodata: float | None = None,
    device: str = "cpu",
    depth: int | str | None = None,
    keep_scale: bool = False,
) -> Array:
    """Filter an image, and return a new array of the same shape and type.

    A last axis of 1 to 4 is grey, grey + alpha, RGB or RGBA; axes before the height are pages.
    `channel_axis` names another axis, or None for grey pages. If the spec has a stack filter such as
    `merge`, the first axis (or a list) holds the frames, and the result is one frame.
    Samples that are NaN, `nodata` or fully transparent keep their value, and touch no other.
    `device` is where the denoising network runs: "cpu", or "gpu" with the extra of that name.
    `depth` (8, 16 or "float") maps the data range to that type, and rounds only then. With `keep_scale`
    the values stay in the input's units instead, and the depth is "float" unless another is given.
    """
    chain = parse_spec(spec, FILTERS)
    stack = any(step.method.stack for step in chain)
    pages, layout = split(array, channel_axis, stack, nodata)
    if layout.channel_axis not in (None, -1) and pages[0].alpha is not None:
        warn_user("the last channel is taken for alpha; with channel_axis=None, each is a grey picture")
    runner = Runner(
        FILTERS, _tiler(jobs)._replace(device=_checked_device(device)), _load_file, _checked_range(data_range)
    )
    depth = "float" if keep_scale and depth is None else depth
    if depth is not None and str(depth) not in DEPTHS:
        raise DenoiseError(f"depth must be 8, 16 or 'float' (got {depth!r})")
    filtered = runner.run(pages if depth is None else pages.each(lambda _, page: unrounded(page)), chain)[0]
    if depth is not None:
        layout = layout._replace(dtype=np.dtype(DEPTHS[str(depth)]))
        scales = Scales(Pages.of(filtered), data_range)
        filtered = [
            at_depth(page, layout.dtype, None if keep_scale else scales.of(page), warn_user, _warn_of_loss)
            for page in filtered
        ]
    elif lost := light_lost_to_rounding(pages[0], filtered[0], pages, chain, runner):
        warn_user(f"{lost}; keep_scale=True keeps it")
    result = (layout._replace(leading=()) if stack else layout).join(filtered)
    result = result.copy() if np.may_share_memory(result, pages[0].pixels) else result
    if isinstance(array, np.ma.MaskedArray) and not stack:
        return np.ma.MaskedArray(result, array.mask.copy(), fill_value=None if depth else array.fill_value)
    return result


def add_noise(
    array: Array,
    spec: str,
    seed: int = 0,
    *,
    copies: int | None = None,
    data_range: float | None = None,
    channel_axis: int | str | None = "auto",
    jobs: int | None = None,
    nodata: float | None = None,
) -> Array:
    """Add noise. Integers are rounded and clipped; floats are not.

    With `copies`, the result has that many independent frames along a new first axis.
    """
    chain = parse_spec(spec, NOISES)
    if seed < 0 or (copies is not None and copies < 1):
        raise DenoiseError("seed must be 0 or more, and copies 1 or more")
    pages, layout = split(array, channel_axis, nodata=nodata)
    if data_range is None and layout.dtype.kind in "iu" and layout.dtype.itemsize == 8:
        warn_user(
            f"noise is scaled to the whole range of {layout.dtype}; set data_range, or convert the array"
        )
    frames = [
        layout.join(add_to_pages(pages, chain, seed, _tiler(jobs), copy, _checked_range(data_range)).pages)
        for copy in range(copies or 1)
    ]
    return frames[0] if copies is None else np.stack(frames)


def evaluate(
    reference: Array,
    test: Array,
    metrics: str | Iterable[str] = DEFAULT_METRICS,
    *,
    noisy: Array | None = None,
    data_range: float | None = None,
    channel_axis: int | str | None = "auto",
    jobs: int | None = None,
    nodata: float | None = None,
) -> dict[str, float | None]:
    """Score `test` against `reference`. A metric that the image is too small for is None."""
    names = parse_metrics(metrics)
    third = None if noisy is None else split(noisy, channel_axis, nodata=nodata)[0]
    first = split(reference, channel_axis, nodata=nodata)[0]
    second = split(test, channel_axis, nodata=nodata)[0]
    pairs, cautions = line_up(first, second, _tiler(jobs), third, _checked_range(data_range)), Cautions()
    values = score(map(cautions.see, pairs), names)
    if data_range is None and cautions.bits > 16 and (hint := cautions.unused_range("data_range=")):
        warn_user(f"the reference is {hint}")
    return values


def _warn_of_loss(what: str) -> None:
    warn_user(f"left out: {what}")


def _checked_range(data_range: float | None) -> float | None:
    if data_range is not None and not (math.isfinite(data_range) and data_range > 0):
        raise DenoiseError(f"data_range must be above 0 (got {data_range})")
    return data_range


def _checked_device(device: str) -> str:
    if device not in ("cpu", "gpu"):
        raise DenoiseError(f"device must be cpu or gpu (got '{device}')")
    if device == "gpu":
        from denoisecli.model.denoiser import check_device

        check_device(device)
    return device


def _tiler(jobs: int | None) -> Tiler:
    if jobs is not None and jobs < 1:
        raise DenoiseError(f"jobs must be 1 or more (got {jobs})")
    return Tiler(Cores(jobs))


def _load_file(path: str) -> Array:
    from denoisecli.io.reading import read_sample

    return read_sample(path)

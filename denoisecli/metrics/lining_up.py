"""Lines a test image up with its reference, so that equal pictures are equal whatever their storage."""

from collections.abc import Iterator, Sequence

import numpy as np

from denoisecli.core.alpha import with_alpha_applied
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import UNIT, Array, Page, Scale
from denoisecli.core.pages import Pages
from denoisecli.core.scales import Scales
from denoisecli.core.tiles import Tiler
from denoisecli.metrics.pair import Channel, Pair, Plane

ROLES = "it", "the noisy image"


def line_up(
    reference: Sequence[Page],
    test: Sequence[Page],
    tiler: Tiler,
    noisy: Sequence[Page] | None = None,
    data_range: float | None = None,
) -> Iterator[Pair]:
    images = [Pages.of(image) for image in (reference, test, noisy) if image is not None]
    for image, role in zip(images[1:], ROLES, strict=False):
        if len(image) != len(reference):
            raise DenoiseError(f"{role} has {len(image)} page(s) and the reference has {len(reference)}")
    images[1:] = [_in_order_of(images[0], image) for image in images[1:]]
    images = [image.held() if image.is_small or len(image) == 1 else image for image in images]
    scales, quiet, first_range = [Scales(image) for image in images], tiler._replace(progress=None), 0.0
    for number, pages in enumerate(zip(*images, strict=True), start=1):
        for page, role in zip(pages[1:], ROLES, strict=False):
            _check_shapes(pages[0], page, role)
        natural = [scaling.of(page) for scaling, page in zip(scales, pages, strict=True)]
        span = data_range or natural[0].span
        first_range = first_range or span
        yield Pair(
            _channels(pages, natural, span), quiet if len(reference) > 1 else tiler, first_range / span
        )
        if tiler.progress and len(reference) > 1:
            tiler.progress(number, len(reference), "page")


def _in_order_of(reference: Pages, image: Pages) -> Pages:
    """Two files may declare the same planes, and store them in different orders."""
    wanted, places = (
        [tuple(at or 0 for at in o.place) for o in each.outlines] for each in (reference, image)
    )
    index_of = {place: index for index, place in enumerate(places)}
    if wanted == places or len(index_of) < len(places) or index_of.keys() != set(wanted):
        return image
    return image.select([index_of[place] for place in wanted])


def _check_shapes(expected: Page, page: Page, role: str) -> None:
    if (page.width, page.height) != (expected.width, expected.height):
        raise DenoiseError(
            f"the sizes differ: {role} is {page.width}×{page.height}"
            f" and the reference is {expected.width}×{expected.height}"
        )
    counts = {page.pixels.shape[2], expected.pixels.shape[2]}
    if (len(counts) > 1 and counts != {1, 3}) or (page.model == "lab") != (expected.model == "lab"):
        raise DenoiseError(
            f"the channels differ: {role} is {page.describe()} and the reference is {expected.describe()}"
        )


def _are_shades(page: Page, scale: Scale) -> bool:
    """Do its values stand for shares of white? Others are counts or measurements, and compare as they are."""
    if page.is_float:
        return scale == UNIT
    return page.peak is not None or (page.pixels.dtype.kind == "u" and page.pixels.itemsize <= 2)


def _plane(samples: Array, stored_range: Scale, reference: Array, wanted: Scale) -> Plane:
    rounding = 0.0
    if stored_range != wanted and "f" in (samples.dtype.kind, reference.dtype.kind):
        halves = np.float16 in (samples.dtype, reference.dtype)
        rounding = (2.0**-11 if halves else 1e-7) * wanted.span
    elif stored_range != wanted and max(stored_range.span, wanted.span) % min(stored_range.span, wanted.span):
        rounding = 0.5 * wanted.span / max(stored_range.span, wanted.span)  # half a step of the deeper one
    return Plane(samples, stored_range, wanted, rounding)


def _channels(pages: Sequence[Page], scales: Sequence[Scale], data_range: float) -> list[Channel]:
    """Grey stands in for all three of RGB."""
    premultiplied = any(page.premultiplied for page in pages)
    pages = [with_alpha_applied(page, premultiplied) for page in pages]
    reference, wanted = pages[0], scales[0]
    # No unsigned copy holds negative values as they are. It can only be of the whole range, as --depth makes.
    negative = reference.pixels.dtype.kind == "i" and bool(
        np.any(reference.pixels < 0, where=True if reference.valid is None else reference.valid)
    )
    shaded = negative or _are_shades(reference, wanted)
    units = [
        scale if shaded and _are_shades(page, scale) else wanted
        for page, scale in zip(pages, scales, strict=True)
    ]

    def lined_up(
        arrays: Sequence[Array], stored_ranges: Sequence[Scale], target: Scale
    ) -> tuple[Plane, Plane, Plane | None]:
        planes = [
            _plane(array, stored_range, arrays[0], target)
            for array, stored_range in zip(arrays, stored_ranges, strict=True)
        ]
        return planes[0], planes[1], planes[2] if len(planes) > 2 else None

    channels = []
    for index in range(max(page.pixels.shape[2] for page in pages)):
        planes = lined_up([page.pixels[..., index % page.pixels.shape[2]] for page in pages], units, wanted)
        valid, present = (
            None if p.valid is None else p.valid[..., index % p.valid.shape[2]] for p in pages[:2]
        )
        channels.append(Channel(*planes, data_range, valid, present))
    if any(page.alpha is not None for page in pages[:2]):
        alphas = [_alpha(page) for page in pages]
        s, y, x = lined_up(alphas, [Scale(0, page.opaque) for page in pages], Scale(0, reference.opaque))
        target, factor = Scale(0, data_range), data_range / reference.opaque
        s, y = (plane._replace(wanted=target, rounding=plane.rounding * factor) for plane in (s, y))
        valid, present = (np.isfinite(alpha) if alpha.dtype.kind == "f" else None for alpha in alphas[:2])
        channels.append(
            Channel(s, y, x and x._replace(wanted=target), data_range, valid, present, is_alpha=True)
        )
    return channels


def _alpha(page: Page) -> Array:
    if page.alpha is not None:
        return page.alpha[..., 0]
    return np.broadcast_to(np.array(page.opaque).astype(page.pixels.dtype), (page.height, page.width))

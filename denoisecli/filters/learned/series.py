"""The network on a volume or a movie. Each page gets help from its neighbours, and only those are held.

Along z, six slices at a time become their cosine coefficients. What the slices share gathers in the first
few, so that each coefficient's picture, denoised alone, has more signal to the same noise. That costs
three passes a page. Along t, three frames on each side are laid on the page and averaged where they agree,
and the network is told what noise is left. That costs one pass and six alignments.

Maggioni, Katkovnik, Egiazarian and Foi, "Nonlocal transform-domain filter for volumetric data denoising
and reconstruction", IEEE Transactions on Image Processing, 2013, for shrinking coefficients along z.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter

from denoisecli.core import axes
from denoisecli.core.image import Array
from denoisecli.core.sampling import SAMPLED_PAGES
from denoisecli.core.tiles import Tile
from denoisecli.filters.learned.levels import clipping_bias, coarse_gain, sigma_map
from denoisecli.filters.learned.pages import Cleaned, Study, denoise_page
from denoisecli.filters.learned.removal import Description, noise_in, without_bias
from denoisecli.model import estimator
from denoisecli.model.estimator import Survey
from denoisecli.model.normalisation import Normalisation
from denoisecli.model.runtime import CELL
from denoisecli.motion.agreement import Average, Frame, Reference, only_here, planes_of
from denoisecli.numerics.ramps import enlarged, shrunk

SLICES, SLICE_STEP = 6, 2
NEIGHBOURS = 6


class Gauged(NamedTuple):
    """One picture of one page, with its noise in the units of the series' framing."""

    picture: Tile
    noise: Description

    @classmethod
    def of(cls, picture: Tile, survey: Survey, strength: float) -> "Gauged":
        own = Description.gauged(picture, survey if survey.suits(picture) else Survey.of([picture]))
        sigma = own.sigma * np.float32(np.mean(own.framing.unit / survey.framing.unit))
        return cls(picture, own._replace(framing=survey.framing, sigma=sigma).at_strength(strength))


def reference_for(frame: Frame, gauged: Gauged) -> Reference:
    brightness = shrunk(frame.pyramid.levels[0], 2)
    return Reference(frame, sigma_map(gauged.noise, brightness, 2), coarse_gain(gauged.noise), gauged.picture)


def network_on(
    planes: Array, like: Gauged, sigma: Array, effort: str, bounded: bool = True, effect: Array | None = None
) -> Array:
    """The noise of planes that are in the framing's units. Unbounded ones have no black or white."""
    old, count = like.noise.framing, len(planes)
    black, white = (
        (end - old.centre) / old.unit if bounded else np.full(count, far)
        for end, far in ((old.black, -np.inf), (old.white, np.inf))
    )
    framing = Normalisation(np.zeros(count), np.ones(count), np.ones(count), black, white, old.contrast)
    traits = like.noise.traits.copy()
    traits[..., estimator.LINEAR] *= bounded
    noise = Description(
        framing, sigma.astype(np.float32), traits, np.ones_like(traits[..., 0]) if effect is None else effect
    )
    return np.moveaxis(noise_in(like.picture._replace(data=np.moveaxis(planes, 0, 2)), noise, effort), 2, 0)


def _noise_of_slab(slab: Sequence[Gauged], effort: str) -> Array:
    """Slices × channels × height × width."""
    middle = slab[len(slab) // 2]
    slices = np.array([planes_of(each.picture, each.noise.framing) for each in slab])
    coefficients = fft.dct(slices, axis=0, norm="ortho")
    sigma = np.sqrt(np.mean([each.noise.sigma**2 for each in slab], axis=0))
    root = np.float32(len(slab) ** 0.5)
    shared = root * network_on(coefficients[0] / root, middle, sigma / root, effort)
    # The other coefficients are about zero, and so do not show where light makes more noise.
    local = sigma_map(middle.noise._replace(sigma=sigma), (coefficients[0] - shared).mean(axis=0) / root)

    def of_detail(planes: Array) -> Array:
        return local * network_on(planes / local, middle, np.ones_like(sigma), effort, bounded=False)

    details = middle.picture.tiler.cores.map(of_detail, list(coefficients[1:]))
    noise: Array = fft.idct([shared, *details], axis=0, norm="ortho")
    if middle.noise.traits[..., estimator.LINEAR].mean() < 0.5:
        return noise
    # A lone pulse that is taken for signal rings in the slices around it. No light is below the background.
    background = np.quantile(
        (coefficients[0] - shared)[:, ::2, ::2] / root, 0.005, axis=(1, 2), keepdims=True
    )
    darkest = np.minimum(background, [gaussian_filter(planes, (0, 2, 2)) for planes in slices])
    return np.asarray(np.minimum(noise, slices - darkest))


def _along_depth(gauged: Callable[[int], Gauged], count: int, effort: str) -> Iterator[Array]:
    size = min(SLICES, count)
    starts, window = (
        [*range(0, count - size, SLICE_STEP), count - size],
        np.sin(np.pi * (np.arange(size) + 0.5) / size),
    )
    sums: dict[int, tuple[Array | float, float]] = {}
    for start, following in zip(starts, [*starts[1:], count], strict=True):
        noise = _noise_of_slab([gauged(index) for index in range(start, start + size)], effort)
        for index, (planes, weight) in enumerate(zip(noise, window, strict=True), start):
            total, weights = sums.get(index, (0, 0))
            sums[index] = total + np.float32(weight) * planes, weights + weight
        for index in range(start, following):
            yield np.asarray(np.divide(*sums.pop(index)))


def _along_time(gauged: Callable[[int], Gauged], count: int, effort: str) -> Iterator[Array]:
    @lru_cache(NEIGHBOURS + 2)
    def frame(index: int) -> Frame:
        return Frame.of(gauged(index).picture, gauged(index).noise.framing)

    for index in range(count):
        first = max(min(index - NEIGHBOURS // 2, count - NEIGHBOURS - 1), 0)
        window = {other: frame(other) for other in range(first, min(first + NEIGHBOURS + 1, count))}
        own, page = window.pop(index), gauged(index)
        reference, average = reference_for(own, page), Average(own.planes)
        for laid in page.picture.tiler.cores.map(reference.lay, list(window.values())):
            average.add(laid.planes, laid.weight)
        change, left = average.result()
        unique = only_here(change, sigma_map(page.noise, own.pyramid.levels[0]))
        change -= clipping_bias(own.planes + change, page.noise, left)
        change *= 1 - unique
        left = shrunk(np.square(left + (1 - left) * shrunk(unique, 2)), CELL // 2)
        noise = network_on(own.planes + change, page, page.noise.sigma * np.sqrt(left), effort)
        # The network would take the tip off what only this frame shows. A light blur has half its noise.
        yield noise - change - unique * gaussian_filter(noise, (0, 0.8, 0.8))


def denoise_series(
    pages: Sequence[Tile], axis: str, mosaic: bool, strength: float, effort: str
) -> Iterator[Array]:
    study = Study.of([pages[index] for index in axes.spread(len(pages), SAMPLED_PAGES)], mosaic)
    if len(pages) == 1:
        yield denoise_page(pages[0], study, strength, effort)
        return
    page = lru_cache(NEIGHBOURS + 2)(pages.__getitem__)

    def stream(number: int) -> Iterator[tuple[Gauged, Array]]:
        @lru_cache(NEIGHBOURS + 2)
        def gauged(index: int) -> Gauged:
            return Gauged.of(study.view.tiles(page(index))[number], study.surveys[number], strength)

        for index, noise in enumerate(
            (_along_depth if axis == "z" else _along_time)(gauged, len(pages), effort)
        ):
            yield gauged(index), noise

    streams = [stream(number) for number in range(len(study.surveys))]
    for index in range(len(pages)):
        cleaned = Cleaned(page(index), study.view)
        for number, (gauged, noise) in enumerate(map(next, streams)):
            height, width = noise.shape[1:]
            noise = without_bias(noise, gauged.noise.sigma, gauged.noise.traits)
            found = np.moveaxis(noise * enlarged(gauged.noise.effect, CELL)[:height, :width], 0, 2)
            cleaned.subtracting(number, gauged.noise)(
                (slice(0, height), slice(0, width)), found * gauged.noise.framing.unit
            )
        yield cleaned.pixels

"""The network on a volume or a movie. Each page gets help from its neighbours, and only those are held.

Along z, six slices at a time become their cosine coefficients. What the slices share gathers in the first
few, so that each coefficient's picture, denoised alone, has more signal to the same noise. That costs
three passes a page. Along t, three frames on each side are laid on the page and averaged where they agree,
and the network is told what noise is left. That costs one pass and six alignments.

Maggioni, Katkovnik, Egiazarian and Foi, "Nonlocal transform-domain filter for volumetric data denoising
and reconstruction", IEEE Transactions on Image Processing, 2013, for shrinking coefficients along z.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.ndimage import gaussian_filter

from denoisecli.core import axes
from denoisecli.core.image import Array
from denoisecli.core.sampling import SAMPLED_PAGES
from denoisecli.core.tiles import Region, Tile
from denoisecli.diagnosis.grain import NoiseEstimate
from denoisecli.filters.learned.pages import Settings, Subtraction, denoise_page
from denoisecli.filters.learned.pixel_noise import clipping_bias, coarse_gain, sigma_map
from denoisecli.model import contract
from denoisecli.model.contract import CELL
from denoisecli.model.denoiser import Removal, remove_noise, to_remove
from denoisecli.model.noise_map import NoiseMap
from denoisecli.model.normalisation import Normalisation
from denoisecli.motion.agreement import Average, PreparedFrame, Reference, events, only_here
from denoisecli.numerics.resampling import shrunk

SLICES, SLICE_STEP = 6, 2
NEIGHBOURS = 6
# Some neighbour must agree on this share of a frame. One of another scene may agree on less by chance.
SAME_SCENE = 0.55
# Slices are compared in a band that keeps this share of white noise's variance. They are unlike if more than
# the second share of their detail there is not common to both.
BAND_GAIN, UNSHARED = 0.029, 0.5
# In units. Even frames with no noise differ by this much once they have been moved.
LEAST_MISFIT = 0.4


class Measured(NamedTuple):
    """One picture of one page, with its noise in the units that its series shares."""

    picture: Tile
    noise: NoiseMap


def reference_for(frame: PreparedFrame, measured: Measured) -> Reference:
    """A frame as others are aligned to it and compared with it, knowing its noise."""
    noise, brightness = measured.noise, shrunk(frame.pyramid.levels[0], 2)
    noise = noise._replace(sigma=np.hypot(noise.sigma, max(LEAST_MISFIT - noise.overall_sigma, 0)))
    return Reference(frame, sigma_map(noise, brightness, 2), coarse_gain(noise), measured.picture)


def predict_noise(
    planes: Array,
    like: Measured,
    sigma: Array,
    removal: Removal,
    bounded: bool = True,
    effect: Array | None = None,
) -> Array:
    """The noise of planes, channels × height × width in units. `sigma` and `effect` are for each cell.

    Planes that are not `bounded` are differences, which have no black or white.
    """
    ones, spectrum = np.ones(len(planes)), like.noise.spectrum.copy()
    spectrum[..., contract.LINEAR] *= bounded
    black, white = like.noise.normalisation.ends if bounded else (-np.inf * ones, np.inf * ones)
    effect = np.ones_like(like.noise.effect) if effect is None else effect
    identity, result = Normalisation(0 * ones, ones, black, white, ones), np.zeros(planes.shape, np.float32)

    def put(region: Region, found: Array) -> None:
        result[:, *region] = found

    picture = like.picture._replace(data=np.moveaxis(planes, 0, 2))
    remove_noise(picture, NoiseMap(identity, sigma.astype(np.float32), spectrum, effect), removal, put)
    return result


def _noise_of_slab(slab: Sequence[Measured], removal: Removal) -> Array:
    """Slices × channels × height × width."""
    middle = slab[len(slab) // 2]
    slices = np.array([each.noise.normalisation.planes(each.picture.data) for each in slab])
    coefficients = fft.dct(slices, axis=0, norm="ortho")
    sigma = np.sqrt(np.mean([each.noise.sigma**2 for each in slab], axis=0))
    root = np.float32(len(slab) ** 0.5)
    shared = root * predict_noise(coefficients[0] / root, middle, sigma / root, removal)
    # The other coefficients are about zero, and so do not show where light makes more noise.
    local = sigma_map(middle.noise._replace(sigma=sigma), (coefficients[0] - shared).mean(axis=0) / root)

    def of_detail(planes: Array) -> Array:
        return local * predict_noise(planes / local, middle, np.ones_like(sigma), removal, bounded=False)

    details = middle.picture.tiler.cores.map(of_detail, list(coefficients[1:]))
    noise: Array = fft.idct([shared, *details], axis=0, norm="ortho")
    if not middle.noise.is_linear or len(slab) == 1:
        return noise
    # A lone pulse that is taken for signal rings in the slices around it. So the result is kept
    # above the background, which is the darkest half percent of what the slices share.
    background = np.quantile(
        (coefficients[0] - shared)[:, ::2, ::2] / root, 0.005, axis=(1, 2), keepdims=True
    )
    darkest = np.minimum(background, [gaussian_filter(planes, (0, 2, 2)) for planes in slices])
    return np.asarray(np.minimum(noise, slices - darkest))


def _are_alike(first: Measured, second: Measured) -> bool:
    """Do two slices share most of the detail that stands above their noise?"""
    height, width = first.picture.data.shape[:2]
    step = max(height * width // 512**2, 1)
    rows = slice(height * (step - 1) // (2 * step), height * (step + 1) // (2 * step))
    planes = [m.noise.normalisation.planes(m.picture.data[rows]).mean(axis=0) for m in (first, second)]
    a, b = (gaussian_filter(plane, 1.5) - gaussian_filter(plane, 6) for plane in planes)
    # The brightness of grey counts three times in the spectrum, and the mean of three colours has a third.
    noise = BAND_GAIN * sum(
        np.mean(np.square(n.sigma * np.exp(n.spectrum[..., contract.COARSE]))) / 3
        for n in (first.noise, second.noise)
    )
    apart, together = float(np.mean(np.square(a - b))), float(np.mean(a * a + b * b))
    return apart < max(2 * noise, noise + UNSHARED * (together - noise))


def _along_depth(measured: Callable[[int], Measured], count: int, removal: Removal) -> Iterator[Array]:
    """Slabs overlap, but never reach across a cut, where a slice is unlike the one before."""
    is_cut = cache(lambda index: index in (0, count) or not _are_alike(measured(index - 1), measured(index)))
    sums: dict[int, tuple[Array | float, float]] = {}
    start = 0
    while start < count:
        stop = next((index for index in range(start + 1, start + SLICES) if is_cut(index)), start + SLICES)
        noise = _noise_of_slab([measured(index) for index in range(start, stop)], removal)
        window = np.sin(np.pi * (np.arange(len(noise)) + 0.5) / len(noise))
        for index, (planes, weight) in enumerate(zip(noise, window, strict=True), start):
            total, weights = sums.get(index, (0, 0))
            sums[index] = total + np.float32(weight) * planes, weights + weight
        following = stop if is_cut(stop) else start + (1 if is_cut(stop + 1) else SLICE_STEP)
        for index in range(start, following):
            yield np.asarray(np.divide(*sums.pop(index)))
        start = following


def _along_time(measured: Callable[[int], Measured], count: int, removal: Removal) -> Iterator[Array]:
    @lru_cache(NEIGHBOURS + 2)
    def frame(index: int) -> PreparedFrame:
        return PreparedFrame.of(measured(index).picture, measured(index).noise.normalisation)

    for index in range(count):
        first = max(min(index - NEIGHBOURS // 2, count - NEIGHBOURS - 1), 0)
        window = {other: frame(other) for other in range(first, min(first + NEIGHBOURS + 1, count))}
        current, page = window.pop(index), measured(index)
        reference, average = reference_for(current, page), Average(current.planes)
        neighbours = page.picture.tiler.cores.map(reference.lay, list(window.values()))
        if max(laid.weight.mean() for laid in neighbours) < SAME_SCENE:
            yield predict_noise(current.planes, page, page.noise.sigma, removal)
            continue
        sides: dict[bool, list[Array]] = {}
        for other, laid in zip(window, neighbours, strict=True):
            if laid.fits:
                average.add(laid.planes, laid.weight)
                planes = np.where(laid.covered, laid.planes, current.planes)
                sides.setdefault(other < index, []).append(planes)
        del neighbours
        change, remaining = average.result()
        sigma = sigma_map(page.noise, current.pyramid.levels[0])
        # An event shows as a step between the earlier and the later frames, or in this frame alone.
        means = [np.mean(side, axis=0) for side in sides.values()]
        spots = only_here(change, sigma)
        unique = np.maximum(spots, events([means[0] - means[-1], change][len(means) < 2 :], sigma))
        change -= clipping_bias(current.planes + change, page.noise, remaining)
        change *= 1 - unique
        remaining = shrunk(np.square(remaining + (1 - remaining) * shrunk(unique, 2)), CELL // 2)
        noise = predict_noise(current.planes + change, page, page.noise.sigma * np.sqrt(remaining), removal)
        # At spots that only this frame shows, a blurred copy of what the network removed goes back.
        yield noise - change - spots * gaussian_filter(noise, (0, 0.8, 0.8))


def denoise_series(pages: Sequence[Tile], axis: str, mosaic: bool, settings: Settings) -> Iterator[Array]:
    """The result for each page in turn, with help from its neighbours along z or t."""
    page = lru_cache(NEIGHBOURS + 2)(pages.__getitem__)
    estimate = NoiseEstimate.of([page(index) for index in axes.spread(len(pages), SAMPLED_PAGES)], mosaic)
    if len(pages) == 1:
        yield denoise_page(page(0), estimate, settings)
        return

    @lru_cache(NEIGHBOURS + 2)
    def measured(index: int) -> list[Measured]:
        found = []
        for number, (picture, noise) in enumerate(estimate.noise_maps(page(index))):
            noise = settings.applied_to(noise, estimate.view, number)
            shared = estimate.estimators[number].normalisation
            sigma = noise.sigma * np.float32(np.mean(noise.normalisation.unit / shared.unit))
            found.append(Measured(picture, noise._replace(normalisation=shared, sigma=sigma)))
        return found

    along, removal = _along_depth if axis == "z" else _along_time, settings.removal._replace(grain=0)
    streams = [
        along(partial(lambda number, index: measured(index)[number], number), len(pages), removal)
        for number in range(len(estimate.estimators))
    ]
    for index in range(len(pages)):
        result = page(index).data.copy()
        for number, found in enumerate(map(next, streams)):
            noise, whole = measured(index)[number].noise, (slice(0, len(result)), slice(0, result.shape[1]))
            subtraction = Subtraction(page(index), result, estimate.view, number, noise.normalisation)
            subtraction.subtract(whole, to_remove(found, noise, settings.removal.grain))
        yield result

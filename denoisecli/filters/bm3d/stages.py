"""BM3D, for white, correlated and brightness-dependent noise.

For every third 8×8 patch, the most similar ones nearby are stacked. In a transform of the stack the picture
is a few large coefficients and the noise many small ones. A first pass drops the small ones; a second
matches patches on that result, and uses it as the signal's spectrum in a Wiener filter. Each pass puts its
patches back, weighted by how little noise they kept.

Each pass compares a thousand offsets for every patch that it starts from. `sigma` is all there is to
tune: raise it by a tenth if grain stays. docs/auto.md lists the departures from the paper.

Dabov, Foi, Katkovnik and Egiazarian, "Image denoising by sparse 3-D transform-domain collaborative
filtering", IEEE Transactions on Image Processing, 2007.
"""

from collections.abc import Callable, Sequence

import numpy as np

from denoisecli.core.image import Array, store, type_limits
from denoisecli.core.methods import Filter, Values
from denoisecli.core.params import LARGEST, Param, significant
from denoisecli.core.tiles import Focus, Region, Tile, Tiler, grown, mirrored, widened
from denoisecli.diagnosis.patches import Patches
from denoisecli.diagnosis.white import shared_noise, white_sigmas
from denoisecli.filters.bm3d.passes import PATCH, Pass, pass_margin
from denoisecli.filters.parameters import SIGMA, one_or_many
from denoisecli.numerics.bases import ACROSS, BIOR, DCT, DOWN, RADIUS, mix, opponent_basis
from denoisecli.numerics.outliers import BEYOND_PRECISION, sparing_outliers
from denoisecli.numerics.stabilise import NoiseCurve, Stabiliser

TILE = 640
THRESHOLDING = Pass(BIOR, 3, 16, 12.0)
WIENER = Pass(DCT, 3, 32, 3.0, 0.8)
# A spectrum is given for the DCT, so the first pass must use that transform. Correlated noise also makes
# patches look alike, and more of it survives in their stack; so the second pass assumes more of it.
CORRELATED_THRESHOLDING = THRESHOLDING._replace(transform=DCT)
CORRELATED_WIENER = WIENER._replace(factor=2.0)
# Blotches wider than a patch are removed from a copy that is this many times smaller.
SHRINK = 4
# What the first stage leaves of the noise at frequency 0, in brightness and in the colour differences.
BLOTCHES = np.array([0.12, 0.25, 0.25])
NEARLY_WHITE = 1.3  # the greatest σ of a spectrum over its least
IMPLAUSIBLE = 5.0  # standard deviations
Profile = Sequence[float] | None


def _profile(values: Profile, frequency: Array) -> Array:
    """Values for the frequencies 0, 1, 2 and so on; the last holds for the rest."""
    return np.ones(64) if values is None else np.interp(frequency, np.arange(len(values)), values)


def _per_channel(value: float | list[float], channel: int) -> float:
    return value[channel] if isinstance(value, list) else value


def bm3d(
    image: Tile,
    sigma: float | list[float],
    shot: float | list[float],
    speckle: float | list[float],
    black: float | list[float],
    spectrum: Profile,
    colour_spectrum: Profile,
    spectrum_x: Profile,
    spectrum_y: Profile,
) -> Array:
    channels = image.data.shape[2]
    curves = [
        NoiseCurve(*(_per_channel(v, c) for v in (sigma, shot, speckle, black))) for c in range(channels)
    ]
    radial = [spectrum, *[colour_spectrum or spectrum] * 2][:channels]
    deviations = np.array([_profile(values, RADIUS) for values in radial])
    deviations *= _profile(spectrum_x, ACROSS) * _profile(spectrum_y, DOWN)
    typical = np.array(np.median(image.data[::16, ::16]), np.float64)
    return sparing_outliers(
        image.data,
        BEYOND_PRECISION * max(float(curve.at(typical)) for curve in curves),
        lambda data: _filtered(image._replace(data=data), curves, deviations, spectrum is not None),
    )


def _filtered(image: Tile, curves: list[NoiseCurve], deviations: Array, is_shaped: bool) -> Array:
    data = image.data
    height, width, channels = data.shape
    low, high = float(data.min()), float(data.max())
    strongest = max(float(curve.at(np.array(high))) for curve in curves)
    if strongest <= 1e-7 * (high - low) or high == low:
        return data
    if min(height, width) < PATCH:
        data = data[np.ix_(*(mirrored(np.arange(max(side, PATCH)), side) for side in (height, width)))]
    variances = (np.maximum(deviations, 1e-3) ** 2).astype(np.float32)
    white = bool((variances == variances[:, :1]).all())
    # Camera noise is shaped after clipping, so it is not unclipped.
    unclip = white or not is_shaped
    usual = max(float(curve.at(data[::4, ::4].mean(dtype=np.float64))) for curve in curves)
    least = max(0.04 * usual, 1e-4 * strongest)
    maps = [Stabiliser(data[..., c], curve, least, unclip) for c, curve in enumerate(curves)]
    basis = opponent_basis(np.array([1 / stabiliser.typical for stabiliser in maps]))

    def noisy(region: Region) -> Array:
        return mix(basis, np.array([maps[c].forward(data[region][..., c]) for c in range(channels)]))

    first, second = _passes(white)
    # Blotches are found in the whole picture. Without them, a focus needs only its surroundings.
    needed = widened(image.focus, pass_margin(), data.shape) if unclip else None
    pilot = _thresholded(first, noisy, variances, data, image.tiler, needed)
    blotches = None if unclip else _blotches(pilot, deviations[:, 0], image.tiler)
    result = np.empty(data.shape, data.dtype) if image.focus is None else data.copy()

    def finish(region: Region) -> None:
        outer, inner = grown(region, pass_margin(), data.shape)
        planes, guide = noisy(outer), pilot[:, outer[0], outer[1]]
        if blotches is not None:
            correction = _enlarged(blotches, outer)
            planes, guide = planes - correction, guide - correction
        estimate = second.run(planes, variances, guide, second.places(data.shape, outer, inner))
        cleaned, given = (mix(basis.T, array[:, inner[0], inner[1]]) for array in (estimate, planes))
        # No noise reaches this far. It is a star or a speck, too small for any group to vouch for.
        np.copyto(
            cleaned, given, where=np.abs(given - cleaned) > IMPLAUSIBLE * float(variances.mean()) ** 0.5
        )
        for c, plane in enumerate(cleaned):
            store(maps[c].backward(plane), result[region][..., c], type_limits(data.dtype))

    image.tiler.each(finish, image.focus or image.tiler.squares(data, TILE))
    return result[:height, :width]


def _passes(white: bool) -> tuple[Pass, Pass]:
    return (THRESHOLDING, WIENER) if white else (CORRELATED_THRESHOLDING, CORRELATED_WIENER)


def filter_level_noise(planes: Array, deviations: Array) -> Array:
    """Both passes on one tile, given the noise's σ for each channel and DCT coefficient."""
    white = bool(deviations[0].max() < NEARLY_WHITE * deviations[0].min())
    variances = np.square(deviations.mean(axis=1, keepdims=True) if white else deviations).astype(np.float32)
    first, second = _passes(white)
    return second.run(planes, variances, first.run(planes, variances))


def _thresholded(
    stage: Pass,
    source: Callable[[Region], Array],
    variances: Array,
    like: Array,
    tiler: Tiler,
    focus: Focus = None,
) -> Array:
    result = np.empty((len(variances), *like.shape[:2]), np.float32)

    def work(region: Region) -> None:
        outer, inner = grown(region, pass_margin(), like.shape)
        estimate = stage.run(source(outer), variances, places=stage.places(like.shape, outer, inner))
        result[:, region[0], region[1]] = estimate[:, inner[0], inner[1]]

    tiler.each(work, focus or tiler.squares(like, TILE))
    return result


def _blotches(pilot: Array, deviations: Array, tiler: Tiler) -> Array | None:
    """The noise that is too coarse for 8×8 patches, at the smaller scale."""
    height, width = (side // SHRINK for side in pilot.shape[1:])
    if min(height, width) < PATCH:
        return None
    small = np.zeros((len(pilot), height, width), np.float32)
    for y, x in np.ndindex(SHRINK, SHRINK):
        small += pilot[:, y::SHRINK, x::SHRINK][:, :height, :width] / SHRINK**2
    variances = np.maximum(BLOTCHES[: len(pilot)] * deviations / SHRINK, 1e-3)[:, None] ** 2
    stage = CORRELATED_THRESHOLDING._replace(limit=np.inf)
    blotches: Array = small - _thresholded(stage, lambda r: small[:, r[0], r[1]], variances, small[0], tiler)
    return blotches


def _enlarged(small: Array, region: Region) -> Array:
    """A region of the full-size picture, by linear interpolation."""
    for axis, part in enumerate(region, start=1):
        last = small.shape[axis] - 1
        position = np.clip((np.arange(part.start, part.stop) + 0.5) / SHRINK - 0.5, 0, last)
        before = position.astype(int)
        share = (position - before).astype(np.float32).reshape((-1, 1) if axis == 1 else -1)
        small = (
            small.take(before, axis) * (1 - share) + small.take(np.minimum(before + 1, last), axis) * share
        )
    return small


def estimate(image: Tile, values: Values) -> Values:
    if values["sigma"] is not None:
        return {}
    if values["shot"] or values["speckle"]:
        return {"sigma": 0.0}
    patches = Patches.of(image)
    found: Values = {"sigma": one_or_many(white_sigmas(patches))}
    if (
        values["spectrum"] is None
        and values["colour_spectrum"] is None
        and (factors := shared_noise(patches))
    ):
        found |= {"spectrum": [significant(factors[0], 3)], "colour_spectrum": [significant(factors[1], 3)]}
    return found


def _spectrum(name: str, help: str) -> Param:
    return Param(name, "float", None, help, high=1000, many=True)


FILTERS = (
    Filter(
        name="bm3d",
        summary="Filters groups of similar patches together. For grain of known strength.",
        citation="Dabov, Foi, Katkovnik and Egiazarian 2007",
        params=(
            SIGMA,
            Param("shot", "level", 0, "variance added per unit of brightness above black", per_channel=True),
            Param(
                "speckle", "float", 0, "variance added per squared brightness", high=1000, per_channel=True
            ),
            Param("black", "level", 0, "where shot and speckle start", low=-LARGEST, per_channel=True),
            _spectrum("spectrum", "factors on the noise at radial frequency 0, 1, 2… of an 8×8 DCT"),
            _spectrum("colour-spectrum", "the same for colour noise, if that differs"),
            _spectrum("spectrum-x", "further factors by horizontal frequency, for streaks"),
            _spectrum("spectrum-y", "further factors by vertical frequency"),
        ),
        estimate=estimate,
        apply=bm3d,
        colour=True,
    ),
)

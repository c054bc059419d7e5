"""Is there grain, of what kind, and is it worth removing? From the gauge's survey.

The constants here were chosen on the pictures of docs/measurements.md.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Tile
from denoisecli.diagnosis.views import MosaicView, view_of
from denoisecli.model import estimator
from denoisecli.model.estimator import Readings, Survey
from denoisecli.model.normalisation import has_only_lone_changes
from denoisecli.numerics.ramps import ramp

SMALLEST_SIDE = 8
# A picture is as noisy as this share of its cells, so that a photograph on a page of print counts.
TELLING_SHARE = 0.02
# Between these probabilities, the effect goes from none to all.
DOUBTFUL, SURE = 0.45, 0.8
# Noise at this share of the picture's contrast is half removed. Every scan and photograph has some fine
# grain in its brightness, which people see as part of it. Blotches and coloured specks they do not.
FAINT_GRAIN, FAINT_OTHERWISE = 0.02, 0.006
FADE = 0.3  # of that, on either side
# σ in one band over σ in another. White noise has 1; below this, it is called correlated.
LEVEL = 0.78


class Grain(NamedTuple):
    kind: str
    sigmas: list[float]  # per channel, over the whole image, in its units
    weight: float  # from 0 to 1: how much of it to remove


def find_grain(sample: Sequence[Tile], mosaic: bool) -> Grain | None:
    if min(sample[0].data.shape[:2]) < SMALLEST_SIDE or all(map(has_only_lone_changes, sample)):
        return None
    view = view_of(sample, mosaic)
    grains = [_of_picture(pictures) for pictures in zip(*map(view.tiles, sample), strict=True)]
    strongest = max(grains, key=lambda grain: grain.weight, default=None)
    if strongest is None or not strongest.weight:
        return None
    if isinstance(view, MosaicView):
        # The interpolation correlates any noise, and the root hides its growth.
        grows = view.usual_slope > 1 / LEVEL or "brightness-dependent" in strongest.kind
        kind = "brightness-dependent" if grows else "white"
        return strongest._replace(kind=kind, sigmas=[view.sigma_of_page(strongest.sigmas)])
    sigmas = [0.0] * sample[0].data.shape[2]
    for channels, grain in zip(view.pictures, grains, strict=True):
        for channel, sigma in zip(channels, grain.sigmas, strict=True):
            sigmas[channel] = sigma * bool(grain.weight)
    for channel, original in view.copies:
        sigmas[channel] = sigmas[original]
    return strongest._replace(sigmas=sigmas)


def _of_picture(sample: Sequence[Tile]) -> Grain:
    """A page that is unlike the rest of its series speaks for itself."""
    survey = Survey.of(sample)
    surveys = [
        survey,
        *(Survey.of([image]) for image in sample if len(sample) > 1 and not survey.suits(image)),
    ]
    return max(map(summarised, surveys), key=lambda grain: grain.weight)


def summarised(survey: Survey) -> Grain:
    readings = survey.own_readings()
    presence = float(np.quantile(readings.presence, 1 - TELLING_SHARE))
    noisy = readings.presence >= min(presence, 0.5)
    readings = Readings(*(field[noisy] for field in readings))
    sigma = float(np.sqrt(np.mean(readings.sigma**2)))
    traits = np.average(readings.traits, axis=0, weights=readings.sigma**2)
    bands, unit = np.exp(traits), survey.framing.unit
    is_fine = ramp(bands[estimator.DIAGONAL] / bands[estimator.MIDDLE], 0.4, 0.75)
    is_coloured = ramp(bands[estimator.COLOUR][0] / bands[estimator.DIAGONAL], 0.3, 0.6)
    faint = survey.framing.contrast * np.interp(
        is_fine * (1 - is_coloured), [0, 1], [FAINT_OTHERWISE, FAINT_GRAIN]
    )
    weight = ramp(presence, DOUBTFUL, SURE) * ramp(sigma, (1 - FADE) * faint, (1 + FADE) * faint)
    shares = (
        bands[estimator.CHANNELS] / np.sqrt(np.mean(bands[estimator.CHANNELS] ** 2)) if len(unit) == 3 else 1
    )
    kind = _kind(bands, traits[estimator.LINEAR] > 0.5, float(np.mean(readings.camera)) > 0.5)
    return Grain(kind, (sigma * shares * unit).tolist(), round(float(weight), 2))


def _kind(bands: Array, grows: bool, from_camera: bool) -> str:
    brightness = bands[estimator.DIAGONAL : estimator.COARSE]
    if brightness.min() > LEVEL * brightness.max():
        return "brightness-dependent" if grows else "white"
    return "correlated+brightness-dependent" if grows else "camera" if from_camera else "correlated"

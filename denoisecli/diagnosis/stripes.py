"""Measures the offsets and gains of whole rows, as sensors and scanners leave them.

A stripe makes the step from one row to the next the same all along it. Those steps are measured
robustly, in several bands side by side, and summed to a profile. The bands share the stripes, and
differ in their scene. The stripes are the part of the profile that repeats exactly, and the part with a flat
spectrum, which a Wiener filter finds. Steps far larger than the rest are a horizon or rules, and stay.
"""

from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.diagnosis.wavelet import MEDIAN_OF_ABSOLUTE_NORMAL

BANDS, SHORTEST_BAND, MOST_SAMPLES = 4, 8, 1024
FEWEST_ROWS = 16
SCENE_STEP = 4.5  # A step of so many standard deviations belongs to the scene.
# Steps are periodic if a period explains this many times the variance that chance would.
PERIODIC, LONGEST_PERIOD = 12.0, 40
# The scene repeats if the spread of the steps along a row does, by this share of what their mean does.
LATTICE = 0.2
# Stripes are beyond doubt if the bands agree on this share of their power, the steps of successive rows
# cancel as those of independent offsets do (-0.5), and they have this share of the grain's σ.
AGREED, CANCELLING, VISIBLE = 0.75, (-0.95, -0.3), 0.35
# Lines of the scene, such as blinds and bar codes, are stronger than this many times the grain.
STRONGEST, FEWEST_FOR_CERTAINTY = 4.0, 64
# A screen or a weave also repeats along the rows: at its frequency, the power rises by this factor.
SCREEN_PEAK = 3.0


class Stripes(NamedTuple):
    """A row's error is its offset, and its gain times the brightness above its pivot."""

    offsets: Array
    gains: Array
    pivots: Array


class _AlongRows(NamedTuple):
    """For each pair of rows, the mean and the standard deviation of the steps between them."""

    means: Array
    spreads: Array


def _bands(plane: Array, most: int) -> Array:
    """Bands × rows × samples, from evenly spaced columns."""
    columns = plane[:, :: -(-plane.shape[1] // most)]
    count = min(BANDS, columns.shape[1] // SHORTEST_BAND)
    return columns[:, : columns.shape[1] // count * count].reshape(len(plane), count, -1).swapaxes(0, 1)


def _spread(values: Array) -> float:
    return float(np.median(np.abs(values - np.median(values)))) / MEDIAN_OF_ABSOLUTE_NORMAL


def _fitted_steps(steps: Array, levels: Array, weights: Array) -> tuple[Array, Array]:
    """For each band and pair of rows, a line through the steps against brightness, which ignores edges."""
    offset, gain = np.median(steps, axis=2, keepdims=True), np.zeros(1)
    if not (scale := 2.4 * _spread(steps - offset)):  # Most pixels agree exactly, as in a drawing.
        return offset[..., 0], np.zeros(offset.shape[:2])
    # Where a row has little contrast, nothing speaks for a gain.
    doubt = 0.01 * steps.shape[2] * float(np.mean(weights) * np.mean(levels**2)) + 1e-30
    for _ in range(4):
        robust = weights * np.exp(-np.square((steps - offset - gain * levels) / (1.3 * scale))) + 1e-12
        mean_level, mean_step = (np.average(each, 2, robust, keepdims=True) for each in (levels, steps))
        centred = robust * (levels - mean_level)
        gain = (centred * steps).sum(2, keepdims=True) / ((centred * levels).sum(2, keepdims=True) + doubt)
        offset = mean_step - gain * mean_level
    return offset[..., 0], gain[..., 0]


def _without_scene_steps(steps: Array) -> Array:
    middle = np.median(steps, axis=0)
    limit = SCENE_STEP * _spread(middle)
    steps = np.where(np.abs(steps - middle) > max(limit, SCENE_STEP * _spread(steps - middle)), middle, steps)
    return np.where(np.abs(middle - np.median(middle)) > limit, 0, steps)


def _repeating(values: Array, period: int) -> tuple[Array, float]:
    """The part that repeats, and Fisher's F: the variance that each phase explains, over what is left."""
    phases = np.arange(len(values)) % period
    pattern = np.bincount(phases, values) / np.bincount(phases)
    pattern = (pattern - pattern.mean())[phases]
    return pattern, float(np.sum(pattern**2) / (period - 1) / (np.var(values - pattern) + 1e-300))


def _periodic_part(steps: Array, along_rows: _AlongRows) -> Array | None:
    """What repeats exactly in one step for each row, as where a few detectors of a scanner take turns.

    None if the scene itself repeats. Its steps vary along some rows and not others, and a stripe's do not.
    """
    periods = range(2, min(LONGEST_PERIOD, len(steps) // 4) + 1)
    period = max(periods, key=lambda period: _repeating(steps, period)[1])
    pattern, ratio = _repeating(steps, period)
    if ratio <= PERIODIC:
        return np.zeros(len(steps))
    (means, _), (spreads, spread_ratio) = (_repeating(values, period) for values in along_rows)
    is_smooth = np.mean(pattern[1:] * pattern[:-1]) > 0  # Detectors differ from their neighbours at random.
    is_lattice = spread_ratio > PERIODIC / 4 and (is_smooth or spreads.std() > LATTICE * means.std())
    return None if is_lattice else pattern


def _stripes_in(steps: Array, along_rows: _AlongRows, are_gains: bool) -> Array:
    """From bands × steps between rows, the stripe of each row."""
    from scipy import fft, ndimage

    steps = _without_scene_steps(steps)
    periodic = _periodic_part(steps.mean(axis=0), along_rows)
    if periodic is None and are_gains:  # A gain for each row would explain a lattice away.
        return np.zeros(steps.shape[1] + 1)
    periodic = np.zeros(steps.shape[1]) if periodic is None else periodic
    profiles = np.pad(_without_scene_steps(steps - periodic), [(0, 0), (1, 0)]).cumsum(axis=1)
    spectra = fft.dct(profiles, norm="ortho")
    shared, unshared = spectra.mean(axis=0), spectra.var(axis=0, ddof=1) / len(spectra)
    # The scene's power falls with frequency, so the finer half shows the level of the stripes.
    level = max(min(float(part.mean()) for part in np.array_split(shared**2 - unshared, 4)[2:]), 0)
    total = np.maximum(
        ndimage.uniform_filter(shared**2, 9) / 1.5, level + ndimage.uniform_filter(unshared, 9)
    )
    stripes = fft.idct(shared * level / (total + 1e-300), norm="ortho") + np.append(0, periodic.cumsum())
    return np.asarray(stripes - stripes.mean())


def measure_stripes(plane: Array, valid: Array | None) -> Stripes | None:
    """Returns a value for each row of a plane, in the plane's units. None if it is too small to tell."""
    from scipy import ndimage

    if len(plane) < FEWEST_ROWS or plane.shape[1] < 2 * SHORTEST_BAND:
        return None
    bands = _bands(plane, MOST_SAMPLES).astype(np.float64)
    known = np.ones(bands.shape, bool) if valid is None else _bands(valid, MOST_SAMPLES)
    pivots = ndimage.gaussian_filter1d(bands.mean(axis=(0, 2)), 16)
    above = bands - pivots[:, None]
    # Stripes make no difference along a row, so where there is much of that, the scene is busy.
    busy = ndimage.uniform_filter(
        np.square(np.gradient(ndimage.uniform_filter1d(bands, 3), axis=2)), (1, 3, 5)
    )
    calm = known / (1 + np.maximum(busy, 0) / (max(np.quantile(busy, 0.3), 0) + 1e-12 * busy.max() + 1e-300))
    steps = np.diff(bands, axis=1)
    levels, weights = (above[:, 1:] + above[:, :-1]) / 2, np.minimum(calm[:, 1:], calm[:, :-1])
    along_rows = _AlongRows(steps.mean(axis=(0, 2)), steps.std(axis=(0, 2)))
    offsets, gains = _fitted_steps(steps, levels, weights)
    return Stripes(_stripes_in(offsets, along_rows, False), _stripes_in(gains, along_rows, True), pivots)


def _repeats_along_rows(steps: Array) -> bool:
    power = np.square(np.abs(np.fft.rfft(steps))).mean(axis=(0, 1))[1:]
    return bool((power > SCREEN_PEAK * np.minimum.accumulate(power)).any())


def has_certain_stripes(plane: Array) -> bool:
    """Are the rows striped beyond doubt? This looks at a sample, and costs little."""
    if min(plane.shape) < FEWEST_FOR_CERTAINTY:
        return False
    first = max(len(plane) - 512, 0) // 2
    steps = np.diff(_bands(plane[first : first + 512], 192).astype(np.float64), axis=1)
    ordered = np.sort(steps, axis=2)
    quarter = steps.shape[2] // 4
    middles = _without_scene_steps(ordered[..., quarter:-quarter].mean(axis=2))
    shared = middles.mean(axis=0) - middles.mean()
    if not (power := float(np.mean(shared**2))):
        return False
    grain = float(np.median(ordered[..., -quarter - 1] - ordered[..., quarter])) / 1.349
    return bool(
        middles.var(axis=0, ddof=1).mean() < (1 - AGREED) / AGREED * power
        and CANCELLING[0] < np.mean(shared[1:] * shared[:-1]) / power < CANCELLING[1]
        and VISIBLE * grain < power**0.5 < STRONGEST * grain
        and not _repeats_along_rows(steps)
    )

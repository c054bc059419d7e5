"""Parameters and citations that several filters share."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.methods import Values
from denoisecli.core.params import LARGEST, Param, significant
from denoisecli.core.tiles import Tile

KAREEM = "Kareem, Rahma and Salih 2012"
BORMANE = "Bormane and Sontakke"
AGARWAL = "Agarwal, Kumar and Jayaswal 2015"
COCIANU = "Cocianu, State, Vlamos and Stefanescu 2004"

SIZE = Param("size", "odd", 3, "side of the window", 1, 255)
SIGMA = Param("sigma", "level", None, "noise's standard deviation; estimated if left out", per_channel=True)
MEAN = Param("mean", "level", 0, "noise's known mean, which is subtracted", low=-LARGEST)

# Daubechies' four-tap wavelet: blind to flat areas and ramps, and of unit gain on white noise.
DETAIL = np.array([1 - 3**0.5, -3 + 3**0.5, 3 + 3**0.5, -1 - 3**0.5]) / 32**0.5
MEDIAN_OF_ABSOLUTE_NORMAL = 0.6745


def half_size(values: Values) -> int:
    return int(values["size"]) // 2


def finest_details(plane: Array) -> Array:
    """Magnitudes of the finest diagonal wavelet coefficients, on evenly spread rows."""
    if min(plane.shape) < 4:
        return np.zeros(1)
    stride = max(2, plane.size // 2 // 32_768)
    height, width = plane.shape
    rows = sum(tap * plane[k : height - 3 + k : stride] for k, tap in enumerate(DETAIL))
    assert isinstance(rows, np.ndarray)
    details: Array = np.abs(sum(tap * rows[:, k : width - 3 + k : 2] for k, tap in enumerate(DETAIL))).ravel()
    details[details <= 1e-12 * float(np.abs(plane[::stride]).max())] = 0
    return details


def white_sigma(plane: Array) -> float:
    """Donoho and Johnstone's estimate of white noise."""
    details = finest_details(plane)
    # Blown-out areas hide their noise; but where most is flat, the picture is a clean drawing.
    if np.count_nonzero(details) > 0.4 * details.size:
        details = details[details > 0]
    middle = details.size // 2
    return float(np.partition(details, middle)[middle]) / MEDIAN_OF_ABSOLUTE_NORMAL


def one_or_many(values: list[float]) -> float | list[float]:
    rounded = [significant(value) for value in values]
    return rounded[0] if len(rounded) == 1 else rounded


def channel_sigmas(image: Tile) -> list[float]:
    return [white_sigma(plane) for plane in np.moveaxis(image.data, 2, 0)]


def estimate_sigma(image: Tile, values: Values) -> Values:
    return {} if values["sigma"] is not None else {"sigma": one_or_many(channel_sigmas(image))}

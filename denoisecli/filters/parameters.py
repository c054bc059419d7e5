"""Parameters and citations that several filters share."""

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


def half_size(values: Values) -> int:
    return int(values["size"]) // 2


def one_or_many(values: list[float]) -> float | list[float]:
    rounded = [significant(value) for value in values]
    return rounded[0] if len(rounded) == 1 else rounded


def estimate_sigma(image: Tile, values: Values) -> Values:
    from denoisecli.diagnosis.wavelet import channel_sigmas

    return {} if values["sigma"] is not None else {"sigma": one_or_many(channel_sigmas(image))}

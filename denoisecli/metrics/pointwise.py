"""Metrics made of sums over samples."""

import math

from denoisecli.core.errors import DenoiseError
from denoisecli.metrics.pair import Pair


def _over_error(energy: float, pair: Pair) -> float | None:
    if not pair.sums.samples:
        return None
    return energy / pair.sums.squared_error if pair.sums.squared_error else math.inf


def _decibels(ratio: float | None) -> float | None:
    if ratio is None:
        return None
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def _root(value: float | None) -> float | None:
    return None if value is None else math.sqrt(value)


def mse(pair: Pair) -> float | None:
    return pair.sums.squared_error / pair.sums.samples if pair.sums.samples else None


def rmse(pair: Pair) -> float | None:
    return _root(mse(pair))


def mae(pair: Pair) -> float | None:
    return pair.sums.absolute_error / pair.sums.samples if pair.sums.samples else None


def psnr(pair: Pair) -> float | None:
    return _decibels(_over_error(pair.data_range * pair.data_range * pair.sums.samples, pair))


def root_snr(pair: Pair) -> float | None:
    return _root(_over_error(pair.sums.yy, pair))


def snr(pair: Pair) -> float | None:
    return _decibels(_over_error(pair.sums.ss, pair))


def ief(pair: Pair) -> float | None:
    if pair.channels[0].noisy is None:
        raise DenoiseError("ief needs the noisy image as well")
    if pair.sums.samples and pair.sums.noisy_squared_error == pair.sums.squared_error:
        return 1.0  # no change, also where there was nothing to remove
    return _over_error(pair.sums.noisy_squared_error, pair)

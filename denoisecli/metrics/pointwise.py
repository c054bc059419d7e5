"""Metrics made of sums over samples. Each takes the pages' sums, a row for each page."""

import math

from denoisecli.core.image import Array
from denoisecli.metrics.pair import Pair, Sums


def sums(pair: Pair) -> Sums:
    return pair.sums


def _per_sample(total: float, whole: Sums) -> float | None:
    return total / whole.samples if whole.samples else None


def _over_error(energy: float, whole: Sums) -> float | None:
    if not whole.samples:
        return None
    return energy / whole.squared_error if whole.squared_error else math.inf


def _decibels(ratio: float | None) -> float | None:
    if ratio is None:
        return None
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def _root(value: float | None) -> float | None:
    return None if value is None else math.sqrt(value)


def mse(pages: Array) -> float | None:
    whole = Sums.of(pages)
    return _per_sample(whole.squared_error, whole)


def rmse(pages: Array) -> float | None:
    return _root(mse(pages))


def mae(pages: Array) -> float | None:
    whole = Sums.of(pages)
    return _per_sample(whole.absolute_error, whole)


def max_error(pages: Array) -> float | None:
    whole = Sums.of(pages)
    return whole.largest_error if whole.samples else None


def psnr(pages: Array) -> float | None:
    whole = Sums.of(pages)
    return _decibels(_over_error(whole.data_range * whole.data_range * whole.samples, whole))


def root_snr(pages: Array) -> float | None:
    whole = Sums.of(pages)
    return _root(_over_error(whole.yy, whole))


def snr(pages: Array) -> float | None:
    whole = Sums.of(pages)
    return _decibels(_over_error(whole.ss, whole))


def ief(pages: Array) -> float | None:
    whole = Sums.of(pages)
    if whole.samples and whole.noisy_squared_error == whole.squared_error:
        return 1.0  # no change, also where there was nothing to remove
    return _over_error(whole.noisy_squared_error, whole)

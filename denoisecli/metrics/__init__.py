"""Quality metrics, accumulated in float64 over tiles, channels and pages."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array
from denoisecli.core.registry import Registry
from denoisecli.metrics import multiscale, pointwise, structural
from denoisecli.metrics.pair import Pair

DEFAULT_METRICS = "psnr,ssim,rmse,mae,uqi"


class Metric(NamedTuple):
    name: str
    summary: str
    measure: Callable[[Pair], Sequence[float] | None]  # of one page. None: it is too small
    finish: Callable[[Array], float | None]  # from pages × measures. None: there is no valid pixel
    higher_is_better: bool = True
    needs_noisy: bool = False
    citation: str = ""
    aliases: tuple[str, ...] = ()

    def gain(self, value: float, other: float) -> float:
        """By how much `value` is better than `other`."""
        if value == other:  # also for two infinities
            return 0.0
        return value - other if self.higher_is_better else other - value


WANG_BOVIK = "Wang and Bovik 2002"
METRICS = Registry(
    "metric",
    [
        Metric("mse", "Mean squared error.", pointwise.sums, pointwise.mse, False),
        Metric("rmse", "Root of the mean squared error.", pointwise.sums, pointwise.rmse, False),
        Metric("mae", "Mean absolute error.", pointwise.sums, pointwise.mae, False),
        Metric(
            "max-error", "The largest error of any one sample.", pointwise.sums, pointwise.max_error, False
        ),
        Metric(
            "psnr",
            "Peak signal-to-noise ratio in dB, against the data range.",
            pointwise.sums,
            pointwise.psnr,
        ),
        Metric(
            "root-snr",
            "Root of the test image's energy over the error's.",
            pointwise.sums,
            pointwise.root_snr,
        ),
        Metric("snr", "The reference's energy over the error's, in dB.", pointwise.sums, pointwise.snr),
        Metric(
            "ief",
            "Squared error of the noisy image over the test image's.",
            pointwise.sums,
            pointwise.ief,
            needs_noisy=True,
        ),
        Metric(
            "ssim",
            "Structural similarity: 11×11 Gaussian window of σ 1.5, population covariance, valid region.",
            structural.ssim,
            structural.mean,
            citation="Wang, Bovik, Sheikh and Simoncelli 2004",
        ),
        Metric(
            "ms-ssim",
            "Structural similarity over five scales, for sides of 161 pixels and more.",
            multiscale.ms_ssim,
            structural.mean,
            citation="Wang, Simoncelli and Bovik 2003",
        ),
        Metric(
            "uqi",
            "Universal quality index Q, over sliding 8×8 windows.",
            structural.uqi,
            structural.mean,
            citation=WANG_BOVIK,
        ),
        Metric(
            "uqi-global",
            "Q taken once over the whole image.",
            structural.moments,
            structural.uqi_global,
            citation=WANG_BOVIK,
        ),
    ],
)


def parse_metrics(names: str | Iterable[str]) -> list[str]:
    """Checked and normalised names, each once, from comma lists."""
    text = names if isinstance(names, str) else ",".join(names)
    found = dict.fromkeys(METRICS[name].name for name in text.split(",") if name.strip())
    if not found:
        raise DenoiseError("no metric is named")
    return list(found)


def score(pairs: Iterable[Pair], names: Iterable[str]) -> dict[str, float | None]:
    """Takes each pair of pages once, and keeps none."""
    metrics = [METRICS[name] for name in names]
    measured = {metric.measure: list[Sequence[float] | None]() for metric in metrics}
    for pair in pairs:
        if pair.channels[0].noisy is None and (needy := [m.name for m in metrics if m.needs_noisy]):
            raise DenoiseError(f"{needy[0]} needs the noisy image as well")
        for measure, rows in measured.items():
            rows.append(measure(pair))
    return {
        metric.name: None
        if None in measured[metric.measure]
        else metric.finish(np.array(measured[metric.measure]))
        for metric in metrics
    }


def mean_score(values: Iterable[float | None]) -> float | None:
    """The mean of the values that are not empty."""
    present = [value for value in values if value is not None]
    return sum(present) / len(present) if present else None

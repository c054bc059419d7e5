"""Quality metrics, accumulated in float64 over strips and over all channels at once."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from denoisecli.core.errors import DenoiseError
from denoisecli.core.registry import Registry
from denoisecli.metrics import pointwise, structural
from denoisecli.metrics.pair import Pair

DEFAULT_METRICS = "psnr,ssim,rmse,mae,uqi"


class Metric(NamedTuple):
    name: str
    summary: str
    compute: Callable[[Pair], float | None]  # None: the image is too small, or has no finite pixel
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
        Metric("mse", "Mean squared error.", pointwise.mse, False),
        Metric("rmse", "Root of the mean squared error.", pointwise.rmse, False),
        Metric("mae", "Mean absolute error.", pointwise.mae, False),
        Metric("psnr", "Peak signal-to-noise ratio in dB, against the data range.", pointwise.psnr),
        Metric("root-snr", "Root of the test image's energy over the error's.", pointwise.root_snr),
        Metric("snr", "The reference's energy over the error's, in dB.", pointwise.snr),
        Metric(
            "ief", "Squared error of the noisy image over the test image's.", pointwise.ief, needs_noisy=True
        ),
        Metric(
            "ssim",
            "Structural similarity: 11×11 Gaussian window of σ 1.5, population covariance, valid region.",
            structural.ssim,
            citation="Wang, Bovik, Sheikh and Simoncelli 2004",
        ),
        Metric(
            "uqi", "Universal quality index Q, over sliding 8×8 windows.", structural.uqi, citation=WANG_BOVIK
        ),
        Metric(
            "uqi-global", "Q taken once over the whole image.", structural.uqi_global, citation=WANG_BOVIK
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


def score(pair: Pair, names: Iterable[str]) -> dict[str, float | None]:
    return {name: METRICS[name].compute(pair) for name in names}


def mean_score(values: Iterable[float | None]) -> float | None:
    """The mean of the values that are not empty."""
    present = [value for value in values if value is not None]
    return sum(present) / len(present) if present else None

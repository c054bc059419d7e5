"""What a bench measured, and the means that its tables and claims are made of."""

from dataclasses import dataclass, field

from denoisecli.bench.model import SECONDS, Config, Size, Spec
from denoisecli.bench.trials import Findings, Timing
from denoisecli.metrics import METRICS, mean_score


@dataclass
class Results:
    config: Config
    # By noise and filter, then image, then metric.
    scores: dict[tuple[Spec, Spec], dict[str, dict[str, float | None]]] = field(default_factory=dict)
    timings: list[Timing] = field(default_factory=list)
    crops: dict[tuple[str, Spec], Findings] = field(default_factory=dict)
    constant_windows: dict[str, float] = field(default_factory=dict)  # by image; every image that was read
    failures: list[str] = field(default_factory=list)

    def by_image(self, noise: Spec, method: Spec, metric: str) -> dict[str, float]:
        images = self.scores.get((noise, method), {})
        return {image: value for image, scores in images.items() if (value := scores.get(metric)) is not None}

    def timed(self, noise: Spec, method: Spec, size: Size | None) -> list[Timing]:
        return [row for row in self.timings if (row.noise, row.filter, row.size) == (noise, method, size)]

    def mean(self, noise: Spec, method: Spec, metric: str, size: Size | None = None) -> float | None:
        if metric == SECONDS:
            return mean_score(row.seconds for row in self.timed(noise, method, size))
        return mean_score(self.by_image(noise, method, metric).values())

    def best(self, noise: Spec, methods: list[Spec], metric: str, size: Size | None = None) -> Spec | None:
        sign = 1 if metric != SECONDS and METRICS[metric].higher_is_better else -1
        means = {m: sign * value for m in methods if (value := self.mean(noise, m, metric, size)) is not None}
        return max(means, key=means.__getitem__, default=None)

    def metric_rows(self) -> list[tuple[object, ...]]:
        metrics = self.config.metrics
        return [
            (image, noise.text, method.text, *(scores[name] for name in metrics))
            for image in self.constant_windows
            for noise, methods in self.config.grid().items()
            for method in methods
            if (scores := self.scores.get((noise, method), {}).get(image))
        ]

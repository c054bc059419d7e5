"""Verdicts on a paper's claims, computed from one run."""

from collections.abc import Callable
from typing import Literal, NamedTuple

from denoisecli.bench.model import SECONDS, Claim, Spec
from denoisecli.bench.results import Results
from denoisecli.metrics import METRICS
from denoisecli.reports.tables import short_number


class Verdict(NamedTuple):
    claim: str
    published: str
    measured: str
    verdict: Literal["holds", "fails", "untestable"]


class _Untestable(Exception):
    pass


def judge(claim: Claim, results: Results) -> Verdict:
    try:
        holds, measured = _TESTS[claim.kind](claim, results)
    except _Untestable as reason:
        return Verdict(claim.text, claim.published, str(reason), "untestable")
    return Verdict(claim.text, claim.published, measured, "holds" if holds else "fails")


def _mean(results: Results, claim: Claim, noise: Spec, method: Spec, metric: str) -> float:
    value = results.mean(noise, method, metric, claim.size)
    if value is None:
        raise _Untestable(f"this run has no {metric} for {method.text} on {noise.text}")
    return value


def _where(claim: Claim, noise: Spec) -> str:
    return f" on {noise.text}, its worst case" if len(claim.noises) > 1 else ""


def _better(claim: Claim, results: Results) -> tuple[bool, str]:
    """The mean over the images must beat every rival, on every noise, by every metric."""
    contests = []
    for position, metric in enumerate(claim.metrics):
        for noise in claim.noises:
            ours = _mean(results, claim, noise, claim.filter, metric)
            for rival in claim.than:
                theirs = _mean(results, claim, noise, rival, metric)
                lead = METRICS[metric].gain(ours, theirs)
                text = f"{metric} {short_number(ours)} against {rival.text} {short_number(theirs)}"
                contests.append((lead > 0, position, lead, text + _where(claim, noise)))
    holds, _, _, closest = min(contests)
    metric = claim.metrics[0]
    wins = [
        all(
            METRICS[metric].gain(ours, results.by_image(noise, r, metric).get(image, ours)) > 0
            for r in claim.than
        )
        for noise in claim.noises
        for image, ours in results.by_image(noise, claim.filter, metric).items()
    ]
    return holds, f"{closest}; ahead in {sum(wins)} of {len(wins)} cases"


def _faster(claim: Claim, results: Results) -> tuple[bool, str]:
    ratio, rival, where = min(
        (
            _mean(results, claim, noise, rival, SECONDS)
            / _mean(results, claim, noise, claim.filter, SECONDS),
            rival.text,
            _where(claim, noise),
        )
        for noise in claim.noises
        for rival in claim.than
    )
    return ratio >= claim.bound, f"{ratio:.2f} times as fast as {rival}{where}"


def _reaches(claim: Claim, results: Results) -> tuple[bool, str]:
    assert claim.requirement is not None
    metric = claim.requirement.metric
    values = [_mean(results, claim, noise, claim.filter, metric) for noise in claim.noises]
    extremes = dict.fromkeys(short_number(value) for value in (min(values), max(values)))
    return all(map(claim.requirement.is_met_by, values)), f"{metric} {' to '.join(extremes)}"


def _constant_windows(claim: Claim, results: Results) -> tuple[bool, str]:
    shares = results.constant_windows.values()
    if not shares:
        raise _Untestable("no image was read")
    mean = sum(shares) / len(shares)
    return mean > claim.bound, f"{mean:.1%} on average, {max(shares):.1%} at most"


def _untestable(claim: Claim, results: Results) -> tuple[bool, str]:
    raise _Untestable(claim.reason)


_TESTS: dict[str, Callable[[Claim, Results], tuple[bool, str]]] = {
    "better": _better,
    "faster": _faster,
    "reaches": _reaches,
    "constant-windows": _constant_windows,
    "untestable": _untestable,
}

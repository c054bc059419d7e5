"""Tells what became of each file of `filter` or `add-noise`, and then of the whole run."""

import re
from collections import Counter

from denoisecli.batch.discover import Found
from denoisecli.batch.tasks.convert import Outcome
from denoisecli.cli.console import console
from denoisecli.core.axes import AXIS_NAMES


def is_auto(spec: str) -> bool:
    return bool(re.fullmatch(r"\s*auto\s*(:[^+]*)?", spec, re.IGNORECASE))


class Tally:
    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._excused: list[tuple[str, str]] = []
        self._sidecars: list[str] = []
        self._axes: set[str] = set()

    def add(self, outcome: Outcome) -> None:
        if outcome.event == "passed over":
            self._excused.append((outcome.input, f"{outcome.input}: {outcome.message}"))
            return
        self._counts[outcome.event or outcome.status] += 1
        self._sidecars += outcome.sidecars_left[: not self._sidecars]
        self._axes.update(outcome.axes if outcome.event == "changed" else "")
        if outcome.status == "error":
            console.error(outcome.failure)
        elif outcome.status == "skipped" and not outcome.event:
            console.detail(f"{outcome.input}: skipped, {outcome.message}")
        elif outcome.message:
            console.warn(f"{outcome.input}: {outcome.message}")
        if outcome.status == "ok":
            console.detail(f"{outcome.input} -> {outcome.output}: {outcome.spec} ({outcome.seconds:.2f} s)")

    def finish(self, found: Found, spec: str, seconds: float) -> int:
        """Prints the summary, and returns how many files failed."""
        counts = self._counts
        failed = counts["error"] + console.passed_over(found, self._excused, anything_else=bool(counts))
        written = counts["changed"] + counts["unchanged"]
        fates = [(counts["changed"], "denoised"), (counts["unchanged"], "left alone as clean")]
        detail = ", ".join(f"{count} {fate}" for count, fate in fates if count and is_auto(spec))
        console.summary(
            seconds,
            (written, f"written ({detail})" if detail else "written"),
            (counts["would lose"], "left untouched so as to lose nothing"),
            (counts["skipped"], "skipped"),
            (failed, "failed"),
            (found.passed_over, "passed over as hidden or not images"),
        )
        if counts["unchanged"] and is_auto(spec) and not re.search("sigma|strength", spec, re.IGNORECASE):
            console.hint(
                "To denoise those left alone, use -f auto:strength=1.5, or give the noise: -f auto:sigma=2%."
            )
        if self._sidecars:
            console.hint(
                f"Sidecar files such as {self._sidecars[0]} were left behind. --sidecars copies them."
            )
        if self._axes and is_auto(spec) and "along" not in spec.lower():
            options = " or ".join(f"-f auto:along={axis}" for axis in AXIS_NAMES if axis in self._axes)
            console.hint(
                f"Each page was denoised alone. {options} also uses its neighbours, and removes more."
            )
        return failed

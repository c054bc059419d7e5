"""What makes a score less than it seems, gathered as the pages go by."""

from collections.abc import Iterator

import numpy as np

from denoisecli.core.image import type_limits
from denoisecli.metrics.pair import Pair

TWELVE_BITS = 4095


class Cautions:
    def __init__(self) -> None:
        self.data_range, self.left_out, self.missing, self.masked = 0.0, 0, 0, False
        self.bits, self.largest = 0, 0

    def see(self, pair: Pair) -> Pair:
        if not self.data_range:
            plane = pair.channels[0].reference
            is_full = plane.samples.dtype.kind != "f" and plane.stored_range == type_limits(
                plane.samples.dtype
            )
            self.data_range, self.bits = pair.data_range, 8 * plane.samples.itemsize * is_full
        for channel in (channel for channel in pair.channels if not channel.is_alpha):
            samples, counted = channel.reference.samples, True if channel.valid is None else channel.valid
            self.masked |= channel.valid is not None
            if samples.dtype.kind == "f":
                self.left_out += 0 if channel.valid is None else int(np.count_nonzero(~np.isfinite(samples)))
            elif self.bits > 8:
                ends = samples.max(where=counted, initial=0), samples.min(where=counted, initial=0)
                self.largest = max(self.largest, *(abs(int(end)) for end in ends))
        if any(channel.present is not None for channel in pair.channels):
            self.missing += int(pair.sums.missing)
        return pair

    def warnings(self, values: dict[str, float | None]) -> Iterator[str]:
        if self.left_out:
            yield f"{self.left_out} NaN or infinite samples are left out"
        if self.missing:
            yield f"{self.missing} samples are invalid here alone; each is an error of the full range"
        if empty := [name for name, value in values.items() if value is None]:
            cause = "has too few valid pixels" if self.masked else "is too small"
            yield f"the image {cause} for {', '.join(empty)}"

    def unused_range(self, option: str) -> str:
        """A warning if the values fill so little of their type that PSNR and SSIM flatter any result."""
        used = 12 if self.largest <= TWELVE_BITS else 16
        if used >= self.bits or self.largest >= 2**used:
            return ""
        return (
            f"a {self.bits}-bit image that never exceeds {2**used - 1},"
            f" so PSNR is {6 * (self.bits - used)} dB"
            f" too kind; set {option}{2**used - 1}, or whatever white is"
        )

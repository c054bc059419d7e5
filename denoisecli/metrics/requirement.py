"""A quality gate such as `psnr>=30`."""

import math
import operator
import re
from typing import NamedTuple

from denoisecli.core.errors import DenoiseError
from denoisecli.metrics import METRICS

COMPARISONS = {">=": operator.ge, "<=": operator.le, "==": operator.eq, ">": operator.gt, "<": operator.lt}


class Requirement(NamedTuple):
    metric: str
    comparison: str
    bound: float

    @classmethod
    def parse(cls, text: str) -> "Requirement":
        match = re.fullmatch(rf"\s*([\w-]+)\s*({'|'.join(COMPARISONS)})(.+)", text)
        try:
            if match is None or math.isnan(bound := float(match[3])):
                raise ValueError
        except ValueError:
            raise DenoiseError(f"a requirement looks like 'psnr>=30', in quotes (got '{text}')") from None
        return cls(METRICS[match[1]].name, match[2], bound)

    def is_met_by(self, value: float | None) -> bool:
        return value is not None and bool(COMPARISONS[self.comparison](value, self.bound))

    def __str__(self) -> str:
        return f"{self.metric}{self.comparison}{self.bound:.12g}"

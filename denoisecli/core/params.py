"""A method's parameters: how they are declared, read from text, and written back."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from denoisecli.core.errors import DenoiseError

Kind = Literal["int", "odd", "float", "level", "choice", "file"]
LARGEST = 1e30


class Percent(NamedTuple):
    """A brightness given as a share of the data range."""

    share: float


def normal_name(text: str) -> str:
    return text.strip().lower().replace("_", "-")


def significant(value: float, digits: int = 4) -> float:
    """Estimates are rounded before use, so that the printed spec repeats the result exactly."""
    return float(f"{value:.{digits}g}")


def format_value(value: Any) -> str:
    if isinstance(value, Percent):
        return f"{format_value(value.share)}%"
    if isinstance(value, list):
        return "/".join(map(format_value, value))
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0").replace("e+", "e")
    return str(value)


@dataclass(frozen=True)
class Param:
    """One parameter. A `level` is a brightness: in the image's units, or a percentage of its range."""

    name: str
    kind: Kind
    default: Any  # as it would be typed in a spec; None if it is estimated or optional
    help: str
    low: float = 0
    high: float = LARGEST
    choices: tuple[str, ...] = ()
    many: bool = False  # takes a list, a/b/c
    per_channel: bool = False  # takes one value, or one for each channel
    advisory: bool = False  # only helps to estimate another, and so is never estimated for its own sake

    @property
    def keyword(self) -> str:
        return self.name.replace("-", "_")

    @property
    def allowed(self) -> str:
        if self.kind == "choice":
            return " or ".join(self.choices)
        if self.kind == "file":
            return "an image file"
        noun = {"int": "a whole number", "odd": "an odd number"}.get(self.kind, "a number")
        if self.high < LARGEST:
            noun += f" from {self.low:.10g} to {self.high:.10g}"
        elif self.low > -LARGEST:
            noun += f" from {self.low:.10g} up"
        if self.kind == "level":
            noun += ", in image units or %"
        return noun + ("; or a list a/b/c" if self.many or self.per_channel else "")

    def parse(self, text: str) -> Any:
        try:
            if self.many or (self.per_channel and "/" in text):
                return [self._parse_one(part.strip()) for part in text.split("/")]
            return self._parse_one(text)
        except ValueError:
            raise DenoiseError(f"{self.name} must be {self.allowed} (got '{text}')") from None

    def _parse_one(self, text: str) -> Any:
        if self.kind == "file" and text:
            return text
        if self.kind == "choice":
            return self.choices[self.choices.index(normal_name(text))]
        relative = self.kind == "level" and text.endswith("%")
        number = float(text[:-1] if relative else text)
        if not (math.isfinite(number) and self.low <= number <= self.high):
            raise ValueError
        if self.kind in ("int", "odd"):
            if not number.is_integer() or (self.kind == "odd" and number % 2 == 0):
                raise ValueError
            return int(number)
        return Percent(number) if relative else number


def in_image_units(value: Any, span: float) -> Any:
    if isinstance(value, Percent):
        return significant(value.share * span / 100, 12)
    if isinstance(value, list):
        return [in_image_units(item, span) for item in value]
    return value

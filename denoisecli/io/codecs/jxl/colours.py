"""How a JPEG XL codestream describes its colours by numbers (ISO/IEC 18181-1, E.2)."""

from typing import NamedTuple

from denoisecli.io.codecs.common import colour
from denoisecli.io.codecs.jxl.fields import ENUM, Bits, Codings, Fields, flag, u32

COORDINATE: Codings = (0, 19), (524288, 19), (1048576, 20), (2097152, 21)
GREY, XYB, CUSTOM, RELATIVE = 1, 2, 2, 1
WHITES = {1: colour.D65, 10: (1 / 3, 1 / 3), 11: (0.314, 0.351)}
PRIMARIES = {1: colour.PRIMARIES[1], 9: colour.PRIMARIES[9], 11: colour.PRIMARIES[12]}


class Colours(NamedTuple):
    coded: Bits = Bits(1, 1)
    is_grey: bool = False
    has_icc: bool = False  # If so, the rest means nothing.
    white: tuple[float, ...] = colour.D65
    primaries: tuple[float, ...] = colour.PRIMARIES[1]
    curve: int | float = colour.SRGB_CURVE  # H.273's number, or as a float the exponent that gives light

    @classmethod
    def by_icc(cls, is_grey: bool) -> "Colours":
        return cls(flag(False).then(flag(True), u32(is_grey, ENUM)), is_grey, True)

    @classmethod
    def like_srgb(cls, is_grey: bool, curve: int = colour.SRGB_CURVE) -> "Colours":
        spaces = [u32(number, ENUM) for number in ((GREY, 1) if is_grey else (0, 1, 1))]
        return cls(
            Bits(0, 2).then(*spaces, flag(False), u32(curve, ENUM), u32(RELATIVE, ENUM)), is_grey, curve=curve
        )

    @property
    def is_srgb(self) -> bool:
        return self[2:] == Colours()[2:]

    def profile(self) -> bytes | None:
        """None for HDR, which no profile describes."""
        return colour.profile_for(None if self.is_grey else self.primaries, self.white, self.curve)


def read_colours(fields: Fields) -> Colours:
    start = fields.position
    if fields.read(1):
        return Colours()

    def points(known: dict[int, tuple[float, ...]] | dict[int, tuple[float, float]]) -> tuple[float, ...]:
        number = fields.u32(ENUM)
        return tuple(fields.signed(COORDINATE) / 1e6 for _ in known[1]) if number == CUSTOM else known[number]

    has_icc, space = bool(fields.read(1)), fields.u32(ENUM)
    found = Colours(is_grey=space == GREY, has_icc=has_icc)
    if not has_icc and space != XYB:
        found = found._replace(
            white=points(WHITES), primaries=found.primaries if space == GREY else points(PRIMARIES)
        )
        found = found._replace(curve=1e7 / fields.read(24) if fields.read(1) else fields.u32(ENUM))
    if not has_icc:
        fields.u32(ENUM)  # the rendering intent
    return found._replace(coded=fields.since(start))

"""Colour that a file describes by numbers, mostly those of ITU-T H.273, in place of a profile."""

from collections.abc import Sequence

import numpy as np

from denoisecli.core.image import Array
from denoisecli.io.document import Metadata

UNSPECIFIED, LINEAR_CURVE, SRGB_CURVE = 2, 8, 13
# Viewers show pictures with the curves of video as they show sRGB.
LIKE_SRGB_PRIMARIES, LIKE_SRGB_CURVES = (1, UNSPECIFIED), (1, UNSPECIFIED, 6, SRGB_CURVE, 14, 15)
EXPONENTS = {4: 2.2, 5: 2.8, LINEAR_CURVE: 1.0, 17: 2.6}
D65 = 0.3127, 0.329
PRIMARIES: dict[int, tuple[float, ...]] = {
    1: (0.64, 0.33, 0.3, 0.6, 0.15, 0.06),
    9: (0.708, 0.292, 0.17, 0.797, 0.131, 0.046),
    12: (0.68, 0.32, 0.265, 0.69, 0.15, 0.06),
}
PROFILE_DATE = bytes([7, 208, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0])  # Today's would make each run's files differ.


def srgb_to_light(level: Array) -> Array:
    return np.where(level < 0.04045, level / 12.92, ((np.abs(level) + 0.055) / 1.055) ** 2.4)


def light_to_srgb(light: Array) -> Array:
    return np.where(light < 0.0031308, 12.92 * light, 1.055 * np.abs(light) ** (1 / 2.4) - 0.055)


def profile_for(
    primaries: Sequence[float] | None, white: Sequence[float], curve: int | float
) -> bytes | None:
    """An ICC profile, which is grey without primaries. None for a curve that no profile describes, as of HDR.

    `curve` is H.273's number, or as a float the exponent that gives light.
    """
    import imagecodecs

    level = np.linspace(0, 1, 1024)
    exponent = curve if isinstance(curve, float) else EXPONENTS.get(curve)
    if not exponent and curve not in LIKE_SRGB_CURVES:
        return None
    profile = imagecodecs.cms_profile(
        "rgb" if primaries else "gray",
        whitepoint=(*white, 1.0),
        primaries=np.column_stack([np.reshape(primaries, (3, 2)), np.ones(3)]).ravel().tolist()
        if primaries
        else None,
        transferfunction=None if exponent else np.rint(65535 * srgb_to_light(level)).astype(np.uint16),
        gamma=exponent,
    )
    return profile[:24] + PROFILE_DATE + profile[36:]


def describe_colour(metadata: Metadata, primaries: int, curve: int, is_grey: bool = False) -> None:
    """BT.2020 and Display P3 become a profile, which more formats hold. Primaries mean nothing to grey."""
    if curve in LIKE_SRGB_CURVES and (is_grey or primaries in LIKE_SRGB_PRIMARIES):
        return
    if curve in LIKE_SRGB_CURVES and primaries in PRIMARIES:
        metadata.icc = profile_for(PRIMARIES[primaries], D65, curve)
    else:
        metadata.colour = primaries, curve

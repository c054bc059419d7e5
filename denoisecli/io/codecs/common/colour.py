"""Colour that a file describes by the numbers of ITU-T H.273, in place of a profile."""

from denoisecli.io.document import Metadata

UNSPECIFIED = 2
LIKE_SRGB_PRIMARIES, LIKE_SRGB_CURVES = (1, UNSPECIFIED), (1, UNSPECIFIED, 6, 13, 14, 15)
D65 = 0.3127, 0.329
WIDE_PRIMARIES = {9: (0.708, 0.292, 0.17, 0.797, 0.131, 0.046), 12: (0.68, 0.32, 0.265, 0.69, 0.15, 0.06)}


def describe_colour(metadata: Metadata, primaries: int, curve: int) -> None:
    """BT.2020 and Display P3 become a profile, which more formats hold. No profile describes HDR."""
    if curve in LIKE_SRGB_CURVES and primaries in WIDE_PRIMARIES:
        import imagecodecs
        import numpy as np

        level = np.linspace(0, 1, 1024)
        light = np.where(level < 0.04045, level / 12.92, ((level + 0.055) / 1.055) ** 2.4)
        corners = np.reshape(WIDE_PRIMARIES[primaries], (3, 2))
        metadata.icc = imagecodecs.cms_profile(
            "rgb",
            whitepoint=(*D65, 1.0),
            primaries=np.column_stack([corners, np.ones(3)]).ravel().tolist(),
            transferfunction=np.rint(65535 * light).astype(np.uint16),
        )
    elif curve not in LIKE_SRGB_CURVES or primaries not in LIKE_SRGB_PRIMARIES:
        metadata.colour = primaries, curve

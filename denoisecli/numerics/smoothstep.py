"""A soft threshold, so that nothing changes by a jump."""

import numpy as np

from denoisecli.core.image import Array


def smoothstep(value: Array | float, low: float, high: float) -> Array:
    """0 up to `low` and 1 from `high`, with an S between."""
    share = np.clip((value - low) / max(high - low, 1e-300), 0, 1)
    return np.asarray(share * share * (3 - 2 * share))

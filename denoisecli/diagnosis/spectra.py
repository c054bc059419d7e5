"""The spectrum of correlated noise. Energies are opponent channels × patches × 64; profiles are σ."""

import numpy as np

from denoisecli.core.image import Array
from denoisecli.diagnosis.impulses import NIGHT
from denoisecli.diagnosis.patches import FEWEST, Patches
from denoisecli.numerics.bases import ACROSS, DOWN, RADIUS

MIDDLE = (RADIUS >= 2.5) & (RADIUS < 4.5)
FINEST_DIAGONAL = (RADIUS >= 6.5) & (DOWN > 2) & (ACROSS > 2)
RINGS = np.minimum(np.rint(RADIUS), 8).astype(int)

# In busy patches, the finest diagonal band over the middle one. Resized pictures mostly lie above this.
DEMOSAICED = 0.17
# With less than this share of the range in that band, there is little fine detail to lose.
LITTLE_DETAIL = 0.012
# The middle band of high-ISO noise, as a share of the range; and of noise too weak to bother with.
CAMERA_MOST, CAMERA_LEAST = 0.03, 0.008
# Typical camera noise by ring, relative to the middle band of brightness; then its colour noise.
CAMERA_PROFILES = np.array(
    [[3.2, 1.5, 1.2, 1.1, 1.0, 1.0, 1.0, 0.9, 0.9], [3.6, 1.9, 0.9, 0.5, 0.4, 0.3, 0.3, 0.3, 0.3]]
)


def band(energy: Array, coefficients: Array) -> Array:
    """Each patch's σ in a band."""
    deviation: Array = np.sqrt(energy[:, coefficients].mean(axis=1))
    return deviation


def streak_profile(table: Array) -> Array | None:
    """By frequency along the last axis of patches × 8 × 8, if the noise is white along the other."""
    rough = np.maximum(table[:, 4:].mean(axis=(0, 1)), 1e-30)
    chosen = np.argsort((table[:, 1:4] / rough).mean(axis=(1, 2)))[: max(len(table) // 5, FEWEST)]
    variances = np.maximum(table[chosen, 4:].mean(axis=(0, 1)), 1e-30)
    # Streaks are level at low frequencies too, where texture is not.
    level = np.quantile((table / variances)[:, 1:4, 1:4].mean(axis=(1, 2)), 0.05) < 0.9
    return np.sqrt(variances) if level and variances[1] > 2.25 * variances[-1] else None


def radial_profiles(energy: Array) -> Array:
    """By ring, for brightness and for colour, in the flatter patches."""
    coarse = band(energy[0], (RINGS == 1) | (RINGS == 2))
    flatter = energy[:, coarse <= np.quantile(coarse, 0.6)]
    profiles = []
    for table in (flatter[0], *([flatter[1:].mean(axis=0)] if len(energy) > 1 else [])):
        profile = np.sqrt([table[:, ring == RINGS].mean() for ring in range(9)])
        # Ring 1 holds the picture's own gradients and ring 0 its brightness, so both are extrapolated.
        slope = np.clip(profile[2] / max(profile[3], 1e-10), 1, 2)
        profile[1] = min(profile[1], profile[2] * slope)
        profile[0] = profile[1] * slope
        profiles.append(profile)
    return np.array(profiles)


def is_starry(patches: Patches) -> bool:
    """Bright spots on a dark ground that is sharper than a camera's noise. Its grain may be faint stars."""
    energy = patches.opponent_energy()[0]
    typical, busy = np.quantile(band(energy, MIDDLE), [0.5, 0.9])
    sharp = np.median(band(energy, FINEST_DIAGONAL)) > 2 * DEMOSAICED * typical
    return bool(np.median(patches.brightness) < NIGHT and busy > 2.5 * typical and sharp)


def camera_level(patches: Patches) -> float | None:
    """The middle band of the noise, if this is a picture at a sensor's own resolution.

    JPEG and in-camera smoothing wipe its flattest patches clean, so those cannot be the measure.
    """
    if (patches.is_drawing and patches.flat_share > 0.15) or is_starry(patches):
        return None
    energy = patches.opponent_energy()[0]
    middle, finest = band(energy, MIDDLE), band(energy, FINEST_DIAGONAL)
    limit = 2 * DEMOSAICED if np.quantile(finest, 0.9) < LITTLE_DETAIL else DEMOSAICED
    if np.quantile(finest, 0.97) > limit * np.quantile(middle, 0.97):
        return None
    quiet, typical = map(float, np.quantile(middle, [0.2, 0.5]))
    # The typical patch is drawn halfway towards high-ISO noise, but never far above the quiet ones.
    level = min(float((typical * CAMERA_MOST) ** 0.5), 2.2 * quiet, CAMERA_MOST)
    return level if level >= CAMERA_LEAST else None

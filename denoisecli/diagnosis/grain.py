"""Identifies the noise that touches every pixel, and tells it from texture.

Three signs mark noise, and an image that shows none of them is left alone:

- the flattest patches have a level spectrum, along both axes (white) or along one (streaks);
- most patches have about the energy of the flattest (correlated noise, strong enough to dominate);
- even busy patches are empty at the finest diagonal scale, as they are after a camera's demosaicing.
"""

from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.diagnosis import spectra
from denoisecli.diagnosis.patches import FEWEST, Patches, white_variance
from denoisecli.diagnosis.white import colour_is_witness, floor_of, is_level, noise_curves
from denoisecli.numerics.stabilise import NoiseCurve

# Noise below this share of the picture's contrast is not worth any loss of detail.
NEGLIGIBLE = 0.012
# In the middle band, the median patch over the quietest 3%. Pure noise gives 1.4 to 1.7.
EVEN = 2.0
# BM3D takes the noise of overlapping patches to be independent, and so must be told of more than there is.
EVEN_BOOST, CAMERA_BOOST = 1.45, 1.25


class Grain(NamedTuple):
    kind: str
    sigmas: list[float]  # as measured: per channel, over the whole image, in its units
    curves: list[NoiseCurve]  # what BM3D should assume
    spectra: dict[str, Array]  # by the name of BM3D's parameter


def identify_grain(patches: Patches, inpainted: bool = False) -> Grain | None:
    """Inpainting leaves a picture as soft as a camera does, so that sign then means nothing."""
    if patches.size < FEWEST:
        return None
    grain = None if patches.is_drawing else _stationary_grain(patches)
    if grain or inpainted or (level := spectra.camera_level(patches)) is None:
        return grain
    channels = len(patches.brightness)
    profiles = _by_name(spectra.CAMERA_PROFILES[: min(channels, 2)])
    return _grain("camera", patches, [NoiseCurve(level)] * channels, CAMERA_BOOST, profiles)


def _stationary_grain(patches: Patches) -> Grain | None:
    curves = noise_curves(patches)
    negligible = NEGLIGIBLE * patches.contrast
    deviations = _deviations(patches, curves)
    headroom = np.minimum(patches.brightness - patches.darkest, patches.brightest - patches.brightness)
    clipped = float(
        np.mean(headroom < patches.quiet_steps(1.0))
    )  # there the steps are smaller than the noise was
    if patches.quiet_steps(deviations) < 0.7 - 0.18 * clipped:
        # Small print can fill every patch and pass for strong noise. The paper between it does not.
        sigma = 0.7 * patches.quiet_steps(1.0)
        return _grain("white", patches, [NoiseCurve(sigma)] * len(curves)) if sigma > negligible else None
    sigmas = np.sqrt(np.mean(deviations**2, axis=1))
    # As a variance-stabilising transform would leave them, but on the image's own scale.
    energy = patches.opponent_energy(patches.coefficients * (sigmas[:, None] / deviations)[..., None])
    witness = energy[1:].mean(axis=0) if colour_is_witness(energy) else energy[0]
    floor = floor_of(witness)
    level_down, level_across = is_level(floor), is_level(floor.T)
    if level_down and level_across and sigmas.max() > negligible:
        return _grain("white", patches, curves, profiles=_shared_between_channels(energy))
    if level_down != level_across:
        table = witness.reshape(-1, 8, 8)
        profile = spectra.streak_profile(table if level_down else table.swapaxes(1, 2))
        if profile is not None and _rms(profile) > 1.5 * negligible:
            # Assuming more noise pays where noise dominates, and costs where texture does.
            texture = float(np.median(spectra.band(energy.mean(axis=0), spectra.MIDDLE))) / _rms(profile)
            boost = float(np.interp(texture, [1.2, 2.2], [1.2, 0.7]))
            streaks = {"spectrum-x" if level_down else "spectrum-y": profile / _rms(profile)}
            return _grain("correlated", patches, _times(curves, _rms(profile) / _rms(sigmas)), boost, streaks)
    quietest, median = np.quantile(spectra.band(energy[0], spectra.MIDDLE), [0.03, 0.5])
    # Noise that grows with brightness is certainly noise, also among stars.
    if (
        median < EVEN * quietest
        and quietest > negligible
        and not (curves[0].is_flat and spectra.is_starry(patches))
    ):
        profiles = spectra.radial_profiles(energy)
        strength = _rms(profiles[0][spectra.RINGS])
        scaled = _times(curves, strength / _rms(sigmas))
        return _grain("correlated", patches, scaled, EVEN_BOOST, _by_name(profiles / strength))
    return None


def _shared_between_channels(energy: Array) -> dict[str, Array]:
    """Factors for brightness and colour, if the channels share their noise, as in grey stored as RGB."""
    if len(energy) != 3 or colour_is_witness(energy):
        return {}
    brightness, colour = white_variance(energy[0]), white_variance(energy[1:].mean(axis=0))
    if colour > 0.5 * brightness:
        return {}
    return _by_name(
        np.sqrt(np.maximum(np.array([[brightness], [colour]]) * 3 / (brightness + 2 * colour), 0.01))
    )


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def _by_name(profiles: Array) -> dict[str, Array]:
    return dict(zip(("spectrum", "colour-spectrum"), profiles, strict=False))


def _deviations(patches: Patches, curves: list[NoiseCurve]) -> Array:
    return np.maximum(
        [curve.at(levels) for curve, levels in zip(curves, patches.brightness, strict=True)], 1e-10
    )


def _times(curves: list[NoiseCurve], factor: float) -> list[NoiseCurve]:
    return [curve.times(factor) for curve in curves]


def _grain(
    kind: str,
    patches: Patches,
    curves: list[NoiseCurve],
    boost: float = 1,
    profiles: dict[str, Array] | None = None,
) -> Grain:
    """From shares of the nominal range to the image's units."""
    profiles, span = profiles or {}, patches.span
    radial = [
        profiles[name] for name in ("spectrum", "colour-spectrum", "colour-spectrum") if name in profiles
    ]
    gain = _rms(np.array(radial).take(spectra.RINGS, axis=1, mode="clip")) if radial else 1
    if not all(curve.is_flat for curve in curves):
        kind = "brightness-dependent" if kind == "white" else f"{kind}+brightness-dependent"
    assumed = [
        NoiseCurve(
            c.sigma * span, c.shot * span, c.speckle, 0.0 if c.is_flat else patches.black + c.black * span
        )
        for c in _times(curves, boost)
    ]
    return Grain(kind, [_rms(row) * gain * span for row in _deviations(patches, curves)], assumed, profiles)

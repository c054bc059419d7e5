"""The noise of a picture, cell by cell, and how much of it to remove."""

from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.model import contract
from denoisecli.model.contract import CELL, FAINTEST_BAND
from denoisecli.model.normalisation import Normalisation
from denoisecli.numerics.smoothstep import smoothstep
from denoisecli.numerics.windows import fold

LARGEST_LOG_SIGMA = 14  # beyond the range of any normalised picture
LEAST_SIGMA = 0.003  # in units; the denoiser divides by σ
# How much each band of the spectrum shows. The eye misses fine grey grain, and sees blotches and colour.
VISIBILITY = np.array([0.02, 0.04, 0.04, 0.1, 0.1, 0.03, 0.15, 0.25, 0.25, 0.15], np.float32)
# In grey levels. Noise that shows less than INVISIBLE is kept, and above VISIBLE it is removed in full.
INVISIBLE, VISIBLE = 0.9, 2.2
# Faint grey grain is much like a picture's finest texture, and a trace of it does not show. So this share
# stays up to FAINT grey levels, and none from STRONG on.
TRACE, FAINT, STRONG = 0.2, 4.0, 7.0
# Noise counts as white as its finest band goes from the first to the second share of a coarse one.
UNEVEN, WHITE = 0.65, 0.85
# At this strength even invisible noise is removed in full, and at least half a level of it is assumed.
FULL_REMOVAL_STRENGTH = 1.5
# A network that is told of over so many times the noise that it sees may remove less of it, and not more.
MOST_OVERSTATEMENT = 1.2
# Between these probabilities of linear light, what depends on it fades in, so that there is no cliff.
HARDLY_LINEAR, SURELY_LINEAR = 0.3, 0.7


def linearity(spectrum: Array) -> Array:
    """How far to treat the noise as that of linear light, from 0 to 1."""
    return smoothstep(spectrum[..., contract.LINEAR], HARDLY_LINEAR, SURELY_LINEAR)


def _likeness_to_texture(spectrum: Array) -> Array:
    """From 0 to 1: how far the noise is white, and in the brightness alone."""
    fine, colour = (
        np.exp(spectrum[..., band] - spectrum[..., contract.COARSE])
        for band in (contract.DIAGONAL, contract.COLOUR.start)
    )
    return np.asarray(smoothstep(fine, UNEVEN, WHITE) * (1 - smoothstep(colour, 0, UNEVEN)))


def _white_spectrum(channels: int) -> Array:
    """Grey is three equal channels to the networks, so all of its noise is in the brightness."""
    variances = np.ones(contract.LINEAR)
    if channels == 1:
        variances[: contract.COLOUR.start], variances[contract.COLOUR] = 3, 0
    return np.asarray(0.5 * np.log(variances + FAINTEST_BAND**2), np.float32)


class NoiseMap(NamedTuple):
    """The arrays are rows × columns of cells, in float32."""

    normalisation: Normalisation
    sigma: Array  # in the normalisation's units
    spectrum: Array  # with a last axis, as the contract describes it
    effect: Array  # the share of the noise to remove, from 0 to 1
    camera: float = 0.0  # the probability that the noise is a camera's

    @classmethod
    def of(cls, normalisation: Normalisation, outputs: Array) -> "NoiseMap":
        """From the estimator's outputs for every cell. Noise that nobody can see is to stay."""
        sigma = np.exp(np.minimum(outputs[..., contract.LOG_SIGMA], LARGEST_LOG_SIGMA))
        sigma = np.maximum(sigma - np.float32(contract.SIGMA_FLOOR), np.float32(LEAST_SIGMA))
        spectrum = outputs[..., contract.SPECTRUM].copy()
        spectrum[..., contract.LINEAR] = probability(spectrum[..., contract.LINEAR])
        shown = sigma * np.sqrt(np.exp(2 * spectrum[..., : len(VISIBILITY)]) @ VISIBILITY)
        # Data of many bits are measurements, whose noise counts however faint it is.
        level = max(normalisation.level, contract.SIGMA_FLOOR)
        shown = fold(np.pad(shown, 1, "edge"), 3, np.add) / (9 * level)
        trace = TRACE * _likeness_to_texture(spectrum) * (1 - smoothstep(shown, FAINT, STRONG))
        effect = smoothstep(shown, INVISIBLE, VISIBLE) * (1 - trace)
        camera = np.average(probability(outputs[..., contract.CAMERA]), weights=sigma**2)
        return cls(normalisation, sigma, spectrum, effect.astype(np.float32), float(camera))

    @property
    def overall_sigma(self) -> float:
        """In units: the root mean square over the cells that have noise to remove."""
        return float(np.sqrt(np.average(self.sigma**2, weights=self.effect + 1e-6)))

    @property
    def overall_spectrum(self) -> Array:
        return np.asarray(np.average(self.spectrum, (0, 1), self.sigma**2 * (self.effect + 1e-6)))

    @property
    def channel_sigmas(self) -> Array:
        """The overall σ of each channel, in the picture's units."""
        unit, shares = self.normalisation.unit, np.exp(self.overall_spectrum[contract.CHANNELS])
        return np.asarray(
            self.overall_sigma * unit * (shares / np.sqrt(np.mean(shares**2)) if len(unit) == 3 else 1)
        )

    @property
    def is_linear(self) -> bool:
        return bool(self.overall_spectrum[contract.LINEAR] > 0.5)

    def with_sigma(self, sigmas: Array) -> "NoiseMap":
        """Even noise of this σ in each channel, in the picture's units, to be removed in full.

        It has the estimated spectrum as far as the estimator saw that much noise, and is white otherwise.
        """
        variances = np.square(sigmas / self.normalisation.unit)
        sigma = max(float(variances.mean()) ** 0.5, LEAST_SIGMA)
        spectrum, white = self.overall_spectrum, _white_spectrum(len(sigmas))
        seen = smoothstep(self.overall_sigma / sigma, 0.3, 0.7)
        spectrum[: contract.LINEAR] = white + seen * (spectrum[: contract.LINEAR] - white)
        if np.ptp(sigmas):
            spectrum[contract.CHANNELS] = 0.5 * np.log(variances / sigma**2 + FAINTEST_BAND**2)
        return self._replace(
            sigma=np.full_like(self.sigma, sigma),
            spectrum=np.broadcast_to(spectrum.astype(np.float32), self.spectrum.shape),
            effect=np.full_like(self.effect, sigmas.any()),
        )

    def at_strength(self, strength: float) -> "NoiseMap":
        """Below 1, a share of the noise stays. Above 1, the denoiser is told of more than there is."""
        if strength <= 1:
            return self._replace(effect=self.effect * np.float32(strength))
        beyond = min((strength - 1) / (FULL_REMOVAL_STRENGTH - 1), 1)
        assumed = 0.5 * beyond * self.normalisation.level
        sigma = np.hypot(self.sigma * min(strength, MOST_OVERSTATEMENT), assumed, dtype=np.float32)
        return self._replace(sigma=sigma, effect=self.effect + (1 - self.effect) * np.float32(beyond))

    def within(self, rows: slice, columns: slice) -> "NoiseMap":
        """The part for a region of whole cells, which is given in pixels."""
        cells = tuple(slice(part.start // CELL, part.stop // CELL) for part in (rows, columns))
        return self._replace(
            sigma=self.sigma[cells], spectrum=self.spectrum[cells], effect=self.effect[cells]
        )


def probability(logit: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.tanh(logit / 2))

"""The strength of white noise in each channel, from the flattest patches. `bm3d` estimates its σ so.

Ponomarenko, Lukin, Zriakhov, Kaarna and Astola, "An automatic approach to lossy compression of AVIRIS
images", IGARSS 2007, for measuring the fine band of patches that are chosen by their coarse band.
"""

from denoisecli.core.image import Array
from denoisecli.core.tiles import Tile
from denoisecli.diagnosis.levels import Levels, measure_levels, unclipped, weighted_quantile
from denoisecli.diagnosis.patches import Patches, flattest, white_variance

# The most by which σ may fall across a band that is called level.
LEVEL = 1.2
# A spectrum that falls by more than this has texture in it.
TEXTURED = 1.05
# Colour noise below this share of the noise in brightness is not independent noise in each channel.
COMPARABLE = 0.1
# Texture only ever adds, so a low quantile over the bands of brightness is nearest to the noise.
QUIETER_BANDS = 0.35
# Channels share their noise if the colour differences have less than this share of its variance.
SHARED = 0.1
# Patches and the estimator that agree to this factor measure the same noise.
AGREEMENT = 1.3


def _floor(energy: Array) -> Array:
    """The 8×8 spectrum of the flattest patches."""
    table: Array = energy[flattest(energy)].mean(axis=0).reshape(8, 8)
    return table


def _slope(floor: Array) -> float:
    """By what factor σ falls in the finer half of the spectrum, as the first axis's frequency rises."""
    return float((floor[2:5, 4:].mean() / max(floor[6:, 4:].mean(), 1e-30)) ** 0.5)


def _is_level(floor: Array) -> bool:
    return 1 / LEVEL**2 < _slope(floor) < LEVEL


def _colour_shows_noise_better(energy: Array) -> bool:
    """Is there texture even in the flattest patches, and white or streaky noise in the colour differences?"""
    if len(energy) != 3:
        return False
    brightness, colour = _floor(energy[0]), _floor(energy[1:].mean(axis=0))
    textured = min(_slope(brightness), _slope(brightness.T)) > TEXTURED
    comparable = colour[4:, 4:].mean() > COMPARABLE * brightness[4:, 4:].mean()
    return bool(textured and comparable and (_is_level(colour) or _is_level(colour.T)))


def _levels(patches: Patches) -> list[Levels]:
    energy = patches.coefficients**2
    if _colour_shows_noise_better(opponent := patches.opponent_energy()):
        # Independent noise in each channel is as strong in colour as in brightness. The rest is texture.
        energy -= (opponent[0] - opponent[1:].mean(axis=0)) / 3
    return list(map(measure_levels, patches.brightness, energy))


def white_sigmas(patches: Patches) -> list[float]:
    """Per channel, in the image's units, taking the noise to be the same at every brightness."""
    if patches.size == 0 or patches.is_drawing:
        return [0.0] * len(patches.brightness)
    ends = patches.darkest, patches.brightest
    levels = [unclipped(level, *ends) for level in _levels(patches)]
    return [
        weighted_quantile(level.variance, level.weight, QUIETER_BANDS) ** 0.5 * patches.span
        for level in levels
    ]


def shared_noise(patches: Patches) -> tuple[float, float] | None:
    """Factors on σ for brightness and for colour, if the channels share their noise, as in grey RGB."""
    if len(patches.brightness) != 3 or not patches.size:
        return None
    energy = patches.opponent_energy()
    brightness, colour = white_variance(energy[0]), white_variance(energy[1:].mean(axis=0))
    if colour >= SHARED * brightness:
        return None
    whole = (brightness + 2 * colour) / 3
    return (brightness / whole) ** 0.5, max(colour / whole, 0.01) ** 0.5


def measured_sigmas(image: Tile, estimated: list[float]) -> list[float]:
    """Refines each channel's σ of white noise. Patches are more exact, unless print misleads them."""
    pairs = zip(white_sigmas(Patches.of(image)), estimated, strict=True)
    return [sigma if other / AGREEMENT < sigma < other * AGREEMENT else other for sigma, other in pairs]

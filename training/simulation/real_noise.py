"""Noise that is cut from the flat parts of real cameras' pictures, to be laid on clean ones."""

from collections.abc import Sequence

import cv2
import numpy as np

from denoisecli.core.image import Array
from training.simulation.draws import Rng, blur, chance, rms

SIDE = 96
SHADING = 10  # What changes over more pixels than this is the picture.
BRIGHTNESS_CLASSES, MOST_IN_A_CLASS, FEWEST = 8, 24, 6
# Noise is at most this many times stronger than in the flattest squares of the whole picture.
ABOVE_THE_FLATTEST = 2.5
STRONGEST = 8 / 255
# Noise is nearly Gaussian, as strong in one corner as in another, and unrelated to that a few pixels away.
KURTOSIS, UNEVENNESS, DISTANT_CORRELATION = 4.2, 0.16, 0.1


def _looks_like_noise(plane: Array) -> bool:
    squares = np.square(plane / rms(plane))
    correlation = np.fft.irfft2(np.abs(np.fft.rfft2(plane)) ** 2) / np.sum(np.square(plane) + 1e-20)
    lags = np.abs(np.fft.fftfreq(SIDE, 1 / SIDE))
    return bool(
        np.mean(squares**2) < KURTOSIS
        and np.log(cv2.resize(squares, (4, 4), interpolation=cv2.INTER_AREA) + 1e-3).std() / 2 < UNEVENNESS
        and correlation[np.hypot(lags[:, None], lags) >= 6].max() < DISTANT_CORRELATION
    )


def noise_samples(picture: Array) -> Array:
    """Count × SIDE × SIDE × 3, each of σ 1: at each brightness, the flattest squares of mere noise."""
    squares = []
    for top, left in np.ndindex(len(picture) // SIDE, picture.shape[1] // SIDE):
        square = picture[top * SIDE : (top + 1) * SIDE, left * SIDE : (left + 1) * SIDE]
        if np.mean((square == 0) | (square == 1)) < 0.01:
            squares.append((int(square.mean() * BRIGHTNESS_CLASSES), square - blur(square, SHADING)))
    squares.sort(key=lambda each: rms(each[1]))
    squares = [each for each in squares if rms(each[1]) > 0.5 / 255]
    if not squares:
        return np.empty(0)
    limit = min(ABOVE_THE_FLATTEST * rms(squares[len(squares) // 50][1]), STRONGEST)
    classes: dict[int, list[Array]] = {}
    for brightness, noise in squares:
        chosen = classes.setdefault(brightness, [])
        if len(chosen) < MOST_IN_A_CLASS and rms(noise) < min(limit, 1.3 * rms(chosen[0]) if chosen else 1):
            red, green, blue = np.moveaxis(noise, 2, 0)
            if _looks_like_noise(red + green + blue) and np.abs(red - blue).max() < 6 * rms(noise) * 2**0.5:
                chosen.append(noise)
    samples = [noise / rms(noise) for chosen in classes.values() for noise in chosen]
    return np.array(samples if len(samples) >= FEWEST else [], np.float16)


class RealNoise:
    def __init__(self, cameras: Sequence[Array]) -> None:
        self.cameras = cameras

    def field(self, rng: Rng, side: int) -> Array:
        """Side × side × 3, of σ 1, from one camera."""
        samples, count = self.cameras[int(rng.integers(len(self.cameras)))], -(-side // SIDE) + 1
        # Samples are in order of brightness, and near ones have the same spectrum.
        near = np.clip(rng.integers(len(samples)) + rng.integers(-6, 7, (count, count)), 0, len(samples) - 1)
        sheet = samples[near].swapaxes(1, 2).reshape(count * SIDE, count * SIDE, 3)
        top, left = rng.integers(SIDE, size=2)
        field = np.rot90(sheet[top : top + side, left : left + side], int(rng.integers(4)))
        field = field[..., ::-1] if chance(rng, 0.3) else field
        return np.ascontiguousarray(field, np.float32) * np.float32(rng.choice([-1, 1]))

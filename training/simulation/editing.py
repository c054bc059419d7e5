"""What happens to a picture after it got its noise. Each takes and returns the clean and the noisy one."""

import cv2
import numpy as np

from denoisecli.core.image import Array
from training.simulation.draws import Rng, blur, chance, log_uniform, luma, pick, resized, rms, to_bytes

Pair = tuple[Array, Array]
INTERPOLATIONS = {
    cv2.INTER_CUBIC: 0.45,
    cv2.INTER_LINEAR: 0.25,
    cv2.INTER_LANCZOS4: 0.27,
    cv2.INTER_NEAREST: 0.03,
}
SUBSAMPLINGS = {
    cv2.IMWRITE_JPEG_SAMPLING_FACTOR_420: 0.6,
    cv2.IMWRITE_JPEG_SAMPLING_FACTOR_422: 0.22,
    cv2.IMWRITE_JPEG_SAMPLING_FACTOR_444: 0.18,
}


def rescaled(rng: Rng, pair: Pair, side: int) -> Pair:
    shrinking = side < len(pair[0]) and chance(rng, 0.6)
    method = cv2.INTER_AREA if shrinking else pick(rng, INTERPOLATIONS)
    return resized(pair[0], side, method), resized(pair[1], side, method)


def sharpened(rng: Rng, pair: Pair) -> Pair:
    width, amount = rng.uniform(0.6, 1.8), log_uniform(rng, 0.2, 1.4)
    clean, noisy = (picture + amount * (luma(picture) - blur(luma(picture), width)) for picture in pair)
    return clean, noisy


def compressed(rng: Rng, pair: Pair, quality: int) -> Pair:
    """As a JPEG. Its artefacts count as noise only as far as there was noise: a clean JPEG is to stay."""
    options = [cv2.IMWRITE_JPEG_QUALITY, quality, cv2.IMWRITE_JPEG_SAMPLING_FACTOR, pick(rng, SUBSAMPLINGS)]
    top, left = rng.integers(16, size=2) * chance(rng, 0.6)  # cropping moves the grid of blocks

    def through_jpeg(picture: Array) -> Array:
        levels = np.pad(to_bytes(picture)[..., ::-1], [(top, 0), (left, 0), (0, 0)], "edge")
        decoded = cv2.imdecode(cv2.imencode(".jpg", levels, options)[1], cv2.IMREAD_UNCHANGED)
        assert decoded is not None
        return np.atleast_3d(decoded)[top:, left:, ::-1] / np.float32(255)

    clean = np.clip(pair[0], 0, 1)
    artefacts, noise = through_jpeg(clean) - clean, rms(pair[1] - pair[0])
    spared = 1 / (1 + (1.5 * noise / rms(artefacts)) ** 4)
    return clean + spared * artefacts, through_jpeg(pair[1])


def inpainted(rng: Rng, noisy: Array, clean: Array) -> Array:
    """As after the removal of impulses: some samples have their neighbours' noise, not their own."""
    kept = np.greater(rng.random(noisy.shape), log_uniform(rng, 0.02, 0.5)).astype(np.float32)
    around = blur((noisy - clean) * kept, 0.8) / (blur(kept, 0.8) + 1e-4)
    return np.where(kept, noisy, (clean + blur(clean, 0.5)) / 2 + around)

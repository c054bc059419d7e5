"""Slow transcriptions of the definitions, one pixel at a time, with no code from the package."""

import numpy as np
from scipy import ndimage, stats


def white_of(image):
    return 1.0 if image.dtype.kind == "f" else np.iinfo(image.dtype).max


def stored(values, like):
    if like.dtype.kind == "f":
        return values
    return np.clip(np.rint(values), np.iinfo(like.dtype).min, np.iinfo(like.dtype).max)


def each_window(image, size, rule):
    padded = np.pad(image.astype(float), size // 2, "symmetric")
    result = np.empty(image.shape)
    for y, x in np.ndindex(image.shape):
        result[y, x] = rule(padded[y : y + size, x : x + size].ravel())
    return result


def centre(window):
    return window[len(window) // 2]


def chi_square(window, white, alpha=0.05):
    observed = window * 255 / white
    expected = observed.mean()
    if expected == 0 or (window == window[0]).all():
        return centre(window)
    statistic = ((observed - expected) ** 2 / expected).sum()
    return window.mean() if statistic < stats.chi2.isf(alpha, len(window) - 1) else np.median(window)


def lee(window, variance):
    gain = max(0, 1 - variance / window.var()) if window.var() else 0
    return window.mean() + gain * (centre(window) - window.mean())


def lee_multiplicative(window, relative_variance):
    mean = window.mean()
    signal = max((window.var() + mean**2) / (1 + relative_variance) - mean**2, 0)
    gain = signal / (mean**2 * relative_variance + signal) if mean else 0
    return mean + gain * (centre(window) - mean)


def adaptive_lee(image, sigma, threshold, max_size, printed):
    reach = max_size // 2
    padded = np.pad(image.astype(float), reach, "symmetric")
    result = np.empty(image.shape)
    for y in range(image.shape[0]):
        size = 3
        for x in range(image.shape[1]):
            start = reach - size // 2
            window = padded[y + start :, x + start :][:size, :size].ravel()
            mean = window.mean()
            difference = window - mean if printed else mean - window
            impulses = (difference > window.max() / 3) | (
                -difference > (float(image.max()) - window.min()) / 2
            )
            rest, gain = window[~impulses], 0
            if len(rest) == 0:
                result[y, x] = np.median(window)
            else:
                if not centre(impulses) and rest.var() > sigma**2:
                    gain = 1 - sigma**2 / rest.var()
                result[y, x] = rest.mean() + gain * (centre(window) - rest.mean())
            size = min(size + 2, max_size) if gain < threshold else max(size - 2, 3)
    return result


def adaptive_median(window):
    side = round(len(window) ** 0.5)
    for size in range(3, side + 1, 2):
        start = (side - size) // 2
        part = window.reshape(side, side)[start : start + size, start : start + size]
        if part.min() < np.median(part) < part.max():
            return centre(window) if part.min() < centre(window) < part.max() else np.median(part)
    return np.median(window)


def binomial(image):
    return ndimage.correlate(image.astype(float), np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="reflect")


def a_trous(image, levels, kernel):
    """The wavelet planes, and the last smooth one."""
    taps = np.array([1, 4, 6, 4, 1]) / 16 if kernel == "b3" else np.array([1, 2, 1]) / 4
    planes, smooth = [], image.astype(float)
    for level in range(levels):
        holes = np.zeros((len(taps) - 1) * 2**level + 1)
        holes[:: 2**level] = taps
        reach = len(holes) // 2
        smoother = ndimage.correlate(np.pad(smooth, reach, "symmetric"), np.outer(holes, holes))
        smoother = smoother[reach:-reach, reach:-reach]
        planes.append(smooth - smoother)
        smooth = smoother
    return planes, smooth


def mnr(image, sigma, levels=4, k=3, kernel="b3"):
    point = np.zeros((8 * 2**levels + 1,) * 2)
    point[len(point) // 2, len(point) // 2] = 1
    gains = [np.linalg.norm(plane) for plane in a_trous(point, levels, kernel)[0]]
    planes, smooth = a_trous(image, levels, kernel)
    return smooth + sum(w * (np.abs(w) >= k * sigma * gain) for w, gain in zip(planes, gains, strict=True))


def nfpca(image, covariance, levels):
    block = len(covariance)
    values, phi = np.linalg.eigh(covariance)
    rotated = image.reshape(len(image), -1, block) @ phi
    cleaned = np.dstack([mnr(rotated[..., j], values[j] ** 0.5, levels) for j in range(block)])
    return (cleaned @ phi.T).reshape(image.shape)


def each_row(frames, mean, rule):
    """rule(T(μ¹), μ² − μ¹, Σ₁, Σ₂, Σ₁₂), with full width × width matrices."""
    second = frames - mean
    first = np.array([binomial(frame) for frame in second])
    width, result = frames.shape[2], []
    for row in range(frames.shape[1]):
        x1, x2 = first[:, row], second[:, row]
        joint = np.cov(np.hstack([x1, x2]), rowvar=False)
        blocks = joint[:width, :width], joint[width:, width:], joint[:width, width:]
        result.append(rule(np.clip(x1.mean(0), 0, 255), x2.mean(0) - x1.mean(0), *blocks))
    return np.array(result)


def hrba(base, shift, s1, s2, s12, rho):
    return base + rho * s12 @ np.linalg.pinv(s2, rcond=1e-10, hermitian=True) @ shift


def hsba(base, shift, s1, s2, s12, strength, features):
    within = s1 + s2
    values, vectors = np.linalg.eigh(within + np.outer(shift, shift))
    whitening = vectors[:, -features:] / np.sqrt(values[-features:])
    a = whitening @ np.linalg.eigh(whitening.T @ within @ whitening)[1]
    return base + strength * a @ np.linalg.pinv(a) @ base


def hba(base, shift, s1, s2, s12, strength, features):
    ridge = 0.01 * np.trace(s2) / len(s2) * np.eye(len(s2))
    values, vectors = (part.real for part in np.linalg.eig(np.linalg.inv(s2 + ridge) @ (s1 + ridge)))
    merit = (vectors.T @ shift) ** 2 / (1 + values) + np.log(2 + values + 1 / values)
    m = vectors[:, np.argsort(-merit)[:features]]
    return base + strength * m @ m.T @ base


def pnra(frames, mean, contrast, p):
    def curve(values):  # Lagrange's polynomial through four points
        nodes = np.array([0, 0.25, 0.75, 1])
        heights = nodes + contrast * np.array([0, -3 / 32, 3 / 32, 0])
        return 255 * np.polyval(np.polyfit(nodes, heights, 3), np.clip(values / 255, 0, 1))

    x1 = frames - mean
    x2 = curve(np.array([binomial(frame) for frame in x1]))
    x3 = curve(x2)
    result = np.empty(frames.shape[1:])
    for y, x in np.ndindex(result.shape):
        z = [series[:, y, x] - series[:, y, x].mean() for series in (x1, x2, x3)]
        z.append(z[2] + np.array([(-1) ** i for i in range(1, len(frames) + 1)]) * 255 / p)
        cov = np.array(z) @ np.array(z).T / (len(frames) - 1)
        v, theta, predictions = [cov[0, 0]], {}, [np.zeros(len(frames))]
        for n in range(1, 4):
            for k in range(n):
                earlier = sum(theta[k, k - j] * theta[n, n - j] * v[j] for j in range(k))
                theta[n, n - k] = (cov[n, k] - earlier) / v[k] if v[k] > 1e-9 * cov[k, k] else 0
            v.append(cov[n, n] - sum(theta[n, n - j] ** 2 * v[j] for j in range(n)))
            predictions.append(sum(theta[n, j] * (z[n - j] - predictions[n - j]) for j in range(1, n + 1)))
        result[y, x] = x3[:, y, x].mean() + np.median(predictions[3])
    return result


def quality_index(s, y):
    covariance = np.mean((s - s.mean()) * (y - y.mean()))
    return 4 * covariance * s.mean() * y.mean() / ((s.var() + y.var()) * (s.mean() ** 2 + y.mean() ** 2))

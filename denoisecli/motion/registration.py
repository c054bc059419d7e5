"""Finds the motion from a reference frame to another: a homography for the whole, and a flow for the rest.

scikit-image's phase correlation gives a first shift. Gauss-Newton steps on a pyramid then fit the
homography, and Lucas and Kanade's method what remains in each cell. A motion is kept only if it explains
more than fitting to noise would, so frames that lie still are not resampled. The homography costs the same
at any size; the flow, a few passes over a quarter of the pixels.

Baker and Matthews, "Lucas-Kanade 20 years on: a unifying framework", IJCV 2004.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, map_coordinates, uniform_filter

from denoisecli.core.image import Array, row_blocks
from denoisecli.core.tiles import Tiler
from denoisecli.motion.warping import sample_points, warp_rows
from denoisecli.numerics.resampling import shrunk
from denoisecli.numerics.smoothstep import smoothstep

SMALLEST_LEVEL, CORRELATED_LEVEL = 24, 256  # sides, in pixels
BLUR = 1.0  # keeps noise out of the gradients
POINTS, STEPS, SETTLED = 4000, 6, 0.03
# After the blur, about so many neighbouring pixels share their noise.
SHARED_PIXELS = 4 * np.pi * BLUR**2
# What a parameter must explain, in units of the noise's variance, to be believed.
EVIDENCE = 6.0
SURELY = 20.0  # the same, for the largest of thousands of tries
SPACING, WINDOW = 8, 3  # pixels between flow vectors at each level, and cells around each that count
FLOW_LEVELS = 4
FINEST_FLOW = 1 << 19  # pixels; a larger level gets no flow of its own
NO_FLOW = np.zeros((1, 1, 2), np.float32)


class Motion(NamedTuple):
    """A pixel of the reference moves by the flow, and then by the matrix, to its place in the frame."""

    matrix: Array
    flow: Array = NO_FLOW
    spacing: float = SPACING

    @property
    def is_still(self) -> bool:
        return bool(np.array_equal(self.matrix, np.eye(3)) and not self.flow.any())

    def at_level(self, level: int) -> "Motion":
        """In the pixels of a level that is 2 ** level times smaller, or larger if that is negative."""
        factor = 2.0**level
        up = np.array([[factor, 0, (factor - 1) / 2], [0, factor, (factor - 1) / 2], [0, 0, 1]])
        return Motion(
            np.linalg.inv(up) @ self.matrix @ up, self.flow / np.float32(factor), self.spacing / factor
        )

    def warp(self, planes: Array, tiler: Tiler) -> tuple[Array, Array]:
        """Channels × height × width in float32 as they lie on the reference, and which pixels they cover."""
        inside = np.ones(planes.shape[1:], bool)
        if self.is_still:
            return planes, inside
        result = np.empty_like(planes)

        def work(rows: slice) -> None:
            part = np.empty_like(result[:, rows])
            warp_rows(planes, self.matrix, self.flow, float(self.spacing), rows.start, part, inside[rows])
            result[:, rows] = part

        tiler.cores.map(work, list(row_blocks(inside)))
        return result, inside


class Points(NamedTuple):
    """Where a level has the most to go by."""

    x: Array
    y: Array
    values: Array
    gradients: Array
    sharing: float  # how many of them have the same noise


class Pyramid:
    """A frame's brightness, blurred, at ever smaller sizes."""

    def __init__(self, brightness: Array) -> None:
        self.levels = [gaussian_filter(brightness, BLUR, truncate=3)]
        while min(brightness.shape) >= 2 * SMALLEST_LEVEL:
            brightness = shrunk(brightness, 2)
            self.levels.append(gaussian_filter(brightness, BLUR, truncate=3))

    @cached_property
    def points(self) -> list[Points]:
        return list(map(_points, self.levels))


def middle(values: Array) -> float:
    """The median, near enough. NumPy's own is slow on a small array."""
    return float(np.partition(values, values.size // 2, axis=None)[values.size // 2])


def _points(plane: Array) -> Points:
    step = max(int((plane.size / (3 * POINTS)) ** 0.5), 1)
    y, x = (grid.ravel() for grid in np.mgrid[2 : plane.shape[0] - 2 : step, 2 : plane.shape[1] - 2 : step])
    gradients = np.array([plane[y, x + 1] - plane[y, x - 1], plane[y + 1, x] - plane[y - 1, x]]) / 2
    chosen = np.sort(np.argsort(-np.square(gradients).sum(axis=0), kind="stable")[:POINTS])
    x, y = x[chosen], y[chosen]
    return Points(x * 1.0, y * 1.0, plane[y, x], gradients[:, chosen], max(SHARED_PIXELS / step**2, 1))


def _errors(points: Points, plane: Array, matrix: Array) -> Array:
    """The frame less the reference, without any change of exposure. NaN where the frame has ended."""
    x, y, scale = matrix @ [points.x, points.y, np.ones(len(points.x))]
    seen = sample_points(plane, x / scale, y / scale)
    inside = ~np.isnan(seen)
    if inside.sum() < 16:
        return np.full(len(seen), np.nan)
    gain = np.clip(points.values[inside].std() / max(seen[inside].std(), 1e-20), 0.25, 4)
    errors = gain * seen - points.values
    return np.asarray(errors - middle(errors[inside][::3]), np.float64)


def _spread(errors: Array) -> float:
    inside = np.abs(errors[::3][~np.isnan(errors[::3])])
    return max(1.48 * middle(inside), 0.1 * float(inside.mean()), 1e-6) if inside.size else 1.0


def _fitted(points: Points, plane: Array, matrix: Array, parameters: int) -> Array:
    """Inverse compositional steps. Two parameters are a shift, and eight a homography."""
    half = max(plane.shape) / 2
    scaled = np.array(
        [[1 / half, 0, -plane.shape[1] / 2 / half], [0, 1 / half, -plane.shape[0] / 2 / half], [0, 0, 1]]
    )
    x, y, _ = scaled @ [points.x, points.y, np.ones(len(points.x))]
    gx, gy = points.gradients * half
    outwards = gx * x + gy * y
    slopes = np.array([gx, gy, gx * x, gx * y, gy * x, gy * y, -outwards * x, -outwards * y])[:parameters]
    for _ in range(STEPS):
        errors = _errors(points, plane, matrix)
        weights = np.nan_to_num(
            1 / (1 + np.square(errors / (2.5 * _spread(errors)))) ** 2
        )  # what moved counts little
        normal = (slopes * weights) @ slopes.T
        step = np.zeros(8)
        ridge = (1e-4 * np.trace(normal) / parameters + 1e-20) * np.eye(parameters)
        step[:parameters] = np.linalg.solve(normal + ridge, (slopes * weights) @ np.nan_to_num(errors))
        step *= min(1, 2 / max(half * np.abs(step).max(), 1e-9))  # gradients hold for two pixels at most
        change = np.eye(3) + step[[2, 3, 0, 4, 5, 1, 6, 7, 7]].reshape(3, 3) * [
            [1, 1, 1],
            [1, 1, 1],
            [1, 1, 0],
        ]
        matrix = matrix @ np.linalg.inv(scaled) @ np.linalg.inv(change) @ scaled
        if half * np.abs(step).max() < SETTLED:
            break
    return np.asarray(matrix / matrix[2, 2])


def _simplest(points: Points, plane: Array, candidates: dict[int, Array]) -> Array:
    """Of matrices by their number of parameters, the one that explains the most for its number."""
    errors = {count: _errors(points, plane, matrix) for count, matrix in candidates.items()}
    errors = {count: error for count, error in errors.items() if np.mean(np.isnan(error)) < 0.7} or errors
    shared, spread = ~np.isnan(sum(errors.values())), min(map(_spread, errors.values()))

    def cost(count: int) -> float:
        misfit = np.minimum(np.square(errors[count][shared] / spread), 9).sum()
        return float(misfit / points.sharing + EVIDENCE * count)

    return candidates[min(errors, key=cost)]


def _first_shift(reference: Pyramid, frame: Pyramid) -> Motion:
    from skimage.registration import phase_cross_correlation

    level = next(
        (n for n, plane in enumerate(reference.levels) if max(plane.shape) <= CORRELATED_LEVEL),
        len(reference.levels) - 1,
    )
    planes = reference.levels[level], frame.levels[level]
    window = np.outer(*(np.hanning(side + 2)[1:-1] ** 0.5 for side in planes[0].shape))
    details = [(plane - gaussian_filter(plane, 4)) * window for plane in planes]
    details = [detail / detail.std() for detail in details if detail.std() > 1e-6]
    down, across = phase_cross_correlation(*details, normalization=None)[0] if len(details) == 2 else (0, 0)
    return Motion(np.array([[1, 0, -across], [0, 1, -down], [0, 0, 1.0]])).at_level(-level)


def _whole(reference: Pyramid, frame: Pyramid) -> Array:
    coarsest = len(reference.levels) - 1
    starts = {2: np.eye(3), 3: _first_shift(reference, frame).at_level(coarsest).matrix}
    points, plane = reference.points[coarsest], frame.levels[coarsest]
    # A repeating pattern can mislead the correlation, so lying still gets its chance too.
    shift = bent = _simplest(
        points, plane, {key: _fitted(points, plane, start, 2) for key, start in starts.items()}
    )
    for level in range(coarsest, -1, -1):
        points, plane = reference.points[level], frame.levels[level]
        shift = _fitted(points, plane, shift, 2) if level < coarsest else shift
        bent = _simplest(points, plane, {2: shift, 8: _fitted(points, plane, bent, 8)})
        if level:
            shift, bent = (Motion(matrix).at_level(-1).matrix for matrix in (shift, bent))
    return _simplest(points, plane, {0: np.eye(3), 2: shift, 8: bent})


def _refined(plane: Array, other: Array, motion: Motion, tiler: Tiler) -> Motion:
    """One level's flow. A cell moves only if that clearly lessens its error."""
    gy, gx = np.gradient(plane)

    def summed(values: Array) -> Array:
        total: Array = uniform_filter(shrunk(values, SPACING), WINDOW, mode="nearest")
        return total

    def errors(candidate: Motion) -> Array:
        warped, inside = candidate.warp(other[None], tiler)
        difference = np.where(inside, warped[0] - plane, 0)
        return np.asarray(np.where(inside, difference - middle(difference[::3, ::3]), 0))

    xx, xy, yy = summed(gx * gx), summed(gx * gy), summed(gy * gy)
    grid = (np.indices(xx.shape) + 0.5) * SPACING / motion.spacing - 0.5
    start = np.dstack(
        [map_coordinates(motion.flow[..., axis], grid, order=1, mode="nearest") for axis in (0, 1)]
    )
    error = errors(trial := Motion(motion.matrix, start))
    before = summed(error * error)
    noise = middle(before) + 1e-12
    # Noise has gradients too, which hold a flat cell where it is.
    xx, yy = xx + 0.1 * noise, yy + 0.1 * noise
    for _ in range(3):
        bx, by = summed(gx * error), summed(gy * error)
        step = (
            np.dstack([xy * by - yy * bx, xy * bx - xx * by])
            / np.maximum(xx * yy - xy * xy, 1e-30)[..., None]
        )
        error = errors(
            trial := trial._replace(flow=(trial.flow + np.clip(step, -1.5, 1.5)).astype(np.float32))
        )
    after = summed(error * error)
    explained = (before - after) / np.maximum(after, noise) * (SPACING * WINDOW) ** 2 / SHARED_PIXELS
    # Two pictures of different things can always be bent a little closer, but never down to the noise.
    belief = smoothstep(explained, 3 * EVIDENCE, 6 * EVIDENCE) * (
        1 - smoothstep(after / np.maximum(before, 1e-30), 0.35, 0.6) * (after > 3 * noise)
    )
    return trial._replace(flow=(start + belief[..., None] * (trial.flow - start)).astype(np.float32))


def _shows_motion(plane: Array, other: Array) -> bool:
    """Does the difference follow the gradient, in any few cells or in any large part?

    A fit always finds a little motion, since resampling smooths noise. This test resamples nothing.
    """
    (gy, gx), error = np.gradient(plane + other), other - plane
    error -= middle(error[::3, ::3])
    cells = [shrunk(a * b, SPACING) for a, b in ((gx, gx), (gx, gy), (gy, gy), (gx, error), (gy, error))]
    cells.append(shrunk(error * error, SPACING))
    for window in (WINDOW, max(max(cells[0].shape) // 2, WINDOW)):
        xx, xy, yy, bx, by, whole = (
            uniform_filter(sums.astype(np.float64), window, mode="constant") for sums in cells
        )
        xx, yy = xx + 1e-3 * yy + 1e-30, yy + 1e-3 * xx + 1e-30
        explained = (yy * bx * bx - 2 * xy * bx * by + xx * by * by) / (xx * yy - xy * xy)
        pixels = uniform_filter(np.full(xx.shape, (SPACING * window) ** 2.0), window, mode="constant")
        if np.any(explained * pixels / SHARED_PIXELS > 2 * SURELY * (whole - explained) + 1e-6):
            return True
    return False


def _is_slight(matrix: Array, shape: tuple[int, ...]) -> bool:
    """Does no corner move by a pixel?"""
    corners = np.array([[0, shape[1]] * 2, [0, 0, shape[0], shape[0]], [1] * 4])
    moved = matrix @ corners
    return bool(np.abs(moved / moved[2] - corners).max() < 1)


def register(reference: Pyramid, frame: Pyramid, tiler: Tiler) -> Motion:
    if min(reference.levels[0].shape) < SMALLEST_LEVEL:
        return Motion(np.eye(3))
    motion = Motion(_whole(reference, frame))
    finest = next(
        level
        for level, plane in enumerate(reference.levels)
        if plane.size <= FINEST_FLOW or plane is reference.levels[-1]
    )
    levels = range(finest, min(finest + FLOW_LEVELS, len(reference.levels)))
    if _is_slight(motion.matrix, reference.levels[0].shape) and not any(
        _shows_motion(reference.levels[level], frame.levels[level]) for level in {*levels, max(finest - 1, 0)}
    ):
        return Motion(np.eye(3))
    for level in reversed(levels):
        refined = _refined(
            reference.levels[level], frame.levels[level], motion.at_level(level), tiler
        ).at_level(-level)
        motion = Motion(motion.matrix, refined.flow, refined.spacing)
    return motion

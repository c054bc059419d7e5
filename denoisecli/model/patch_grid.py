"""Patches on a grid over a large picture, and from their noise that of every cell.

Noise follows brightness and changes slowly with place. So a cell takes the noise of the nearby sampled cells
that are about as bright and as rough as itself.

Kopf, Cohen, Lischinski and Uyttendaele, "Joint bilateral upsampling", SIGGRAPH 2007.
"""

from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Tile, mirrored
from denoisecli.model.contract import CELL, PATCH
from denoisecli.model.normalisation import Normalisation, whole_cells

CELLS_IN_A_PATCH = PATCH // CELL  # along each side
REACH = 2  # patches on each side of the nearest
# Cells count as alike within these differences: of the logarithms of brightness and roughness, and of
# place, in steps of the grid.
BRIGHTNESS, ROUGHNESS, DISTANCE = 0.2, 0.25, 1.0
HOLE_PENALTY = 50  # in the exponent of a weight, so that a cell with holes serves only if no other can


class PatchGrid(NamedTuple):
    """The rows and the columns of the picture's cells that lie in patches."""

    rows: Array
    columns: Array

    @classmethod
    def over(cls, picture: Tile, most_cells: int) -> "PatchGrid | None":
        """None if the picture has few enough cells to take them all."""
        shape = [whole_cells(side) // CELL for side in picture.data.shape[:2]]
        if shape[0] * shape[1] <= most_cells or min(shape) < CELLS_IN_A_PATCH:
            return None
        boxes = [(0, side) for side in shape]
        if picture.valid is not None and picture.valid.any():  # Patches would be wasted on an empty border.
            used = (np.flatnonzero(picture.valid.any(axis=axes)) // CELL for axes in ((1, 2), (0, 2)))
            boxes = [(int(cells[0]), int(cells[-1]) + 1) for cells in used]
        share = min(most_cells / np.prod([last - first for first, last in boxes]), 1) ** 0.5

        def along(first: int, last: int, side: int) -> Array:
            count = max(int((last - first) * share / CELLS_IN_A_PATCH), 1)
            middles = first + (np.arange(count) + 0.5) * (last - first) / count
            starts = np.clip(np.rint(middles - CELLS_IN_A_PATCH / 2), 0, side - CELLS_IN_A_PATCH)
            return np.ravel(starts.astype(int)[:, None] + np.arange(CELLS_IN_A_PATCH))

        return cls(along(*boxes[0], shape[0]), along(*boxes[1], shape[1]))

    def sheet(self, data: Array) -> Array:
        """The patches side by side, as one picture."""
        for axis, cells in enumerate(self):
            data = data.take(
                mirrored((CELL * cells[:, None] + np.arange(CELL)).ravel(), data.shape[axis]), axis
            )
        return data

    def interpolated(
        self, outputs: Array, valid: Array, picture: Tile, normalisation: Normalisation
    ) -> Array:
        """From the estimator's outputs for the cells of the sheet, those for all cells of the picture."""
        brightness, roughness = _guides(picture, normalisation)
        features = [np.log(brightness) / BRIGHTNESS, np.log(roughness + 0.05) / ROUGHNESS]
        for places, cells in zip(np.indices(brightness.shape), self, strict=True):
            step = (np.ptp(cells) + 1) / (len(cells) / CELLS_IN_A_PATCH)
            features.append(places / (DISTANCE * step))
        guide = np.dstack(features).astype(np.float32)
        known, penalty = guide[np.ix_(*self)], (HOLE_PENALTY * (1 - valid)).astype(np.float32)
        result = np.empty((*brightness.shape, outputs.shape[2]), np.float32)
        across = _neighbourhoods(self.columns, brightness.shape[1])

        def fill(neighbourhood: tuple[slice, slice]) -> None:
            rows, near_rows = neighbourhood
            for columns, near_columns in across:
                block, near = guide[rows, columns], (near_rows, near_columns)
                wanted, given = (cells.reshape(-1, 4) - block[0, 0] for cells in (block, known[near]))
                # These are Gaussian weights. The square of `wanted` is the same for all, and drops out.
                scores = wanted @ given.T - (0.5 * np.square(given).sum(axis=1) + penalty[near].ravel())
                weights = np.exp(np.maximum(scores - scores.max(axis=1, keepdims=True), -30))
                mixed = weights @ outputs[near].reshape(len(given), -1) / weights.sum(axis=1, keepdims=True)
                result[rows, columns] = mixed.reshape(*block.shape[:2], -1)

        picture.tiler.cores.map(fill, _neighbourhoods(self.rows, len(brightness)))
        return result


def _neighbourhoods(cells: Array, count: int) -> list[tuple[slice, slice]]:
    """Along one axis, for each patch: the picture's cells nearest to it, and the sheet's around it."""
    middles = cells[1::CELLS_IN_A_PATCH]
    bounds = [0, *(middles[1:] + middles[:-1] + 1) // 2, count]
    return [
        (
            slice(*bounds[n : n + 2]),
            slice(CELLS_IN_A_PATCH * max(n - REACH, 0), CELLS_IN_A_PATCH * (n + REACH + 1)),
        )
        for n in range(len(middles))
        if bounds[n] < bounds[n + 1]
    ]


def _guides(picture: Tile, normalisation: Normalisation) -> tuple[Array, Array]:
    """For each cell, from every fourth row: its brightness above the darkest, and its mean step."""
    height, width = picture.data.shape[:2]
    rows = mirrored(np.arange(1, whole_cells(height), 4), height)

    def of_strip(first: int) -> Array:
        plane = normalisation.planes(picture.data[rows[first : first + 32]]).mean(axis=0)
        cells = np.pad(plane, [(0, 0), (0, -width % CELL)], "symmetric").reshape(len(plane) // 4, 4, -1, CELL)
        steps = np.abs(cells[..., 2:] - cells[..., :-2])
        return np.array(
            [each.mean(axis=1) @ np.full(each.shape[3], 1 / each.shape[3]) for each in (cells, steps)]
        )

    level, roughness = np.concatenate(picture.tiler.cores.map(of_strip, range(0, len(rows), 32)), axis=1)
    dark, bright = np.quantile(level, [0.01, 0.99])
    return np.maximum(level - dark, 0) + 0.1 * (bright - dark) + 1, roughness

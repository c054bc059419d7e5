"""Measures the grain of a picture cell by cell, with a small trained network.

A cell alone cannot tell grain from gravel. So each is described, and then judged beside a survey of cells
from all over the picture, or the series. That costs about a tenth of the denoising; the survey alone has a
fixed cost. `training/networks/estimator.py` has the network, and docs/model.md how it was trained.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from denoisecli.core.axes import spread
from denoisecli.core.image import Array
from denoisecli.core.tiles import Region, Tile, cut, grown
from denoisecli.model.normalisation import Normalisation, typical_step, whole_cells
from denoisecli.model.runtime import CELL, run
from denoisecli.numerics.ramps import ramp

SURVEYED_CELLS = 1296
CROP = 96
TILE, MARGIN = 512, 32  # the describer looks no further
# A page whose typical step differs from its series' by more than this factor gets a survey of its own.
UNLIKE = 1.6
# What the judge says of a cell: is there noise, the logarithm of its σ, its traits, and is it a camera's.
PRESENCE, LOG_SIGMA, TRAITS, CAMERA = 0, 1, slice(2, 16), 16
# The traits are logarithms of σ in bands, over σ itself, and last whether it is the noise of linear light.
DIAGONAL, HORIZONTAL, VERTICAL, MIDDLE, COARSE, COARSEST, COLOUR, CHANNELS, LINEAR = (
    *range(6),
    slice(6, 10),
    slice(10, 13),
    13,
)
# Between these probabilities of linear light, what depends on it fades in, so that there is no cliff.
HARDLY_LINEAR, SURELY_LINEAR = 0.3, 0.7


def linearity(traits: Array) -> Array:
    """How far to treat the noise as that of linear light, from 0 to 1."""
    return ramp(traits[..., LINEAR], HARDLY_LINEAR, SURELY_LINEAR)


def _probability(logit: Array) -> Array:
    return np.asarray(0.5 + 0.5 * np.tanh(logit / 2))


class Readings(NamedTuple):
    """For each cell of a grid, or of a survey."""

    presence: Array  # the probability that it has noise
    sigma: Array  # of that noise, in the framing's units
    traits: Array
    camera: Array

    @classmethod
    def of(cls, verdicts: Array) -> "Readings":
        traits = verdicts[..., TRAITS].copy()
        traits[..., LINEAR] = _probability(traits[..., LINEAR])
        sigma = np.exp(np.clip(verdicts[..., LOG_SIGMA], -8, 14))
        return cls(_probability(verdicts[..., PRESENCE]), sigma, traits, _probability(verdicts[..., CAMERA]))


def in_cells(region: Region) -> Region:
    rows, columns = (slice(part.start // CELL, whole_cells(part.stop) // CELL) for part in region)
    return rows, columns


def _crops(shape: tuple[int, ...], cells: int) -> list[Region]:
    """The whole picture if it has about so many cells, and otherwise squares from all over it."""
    height, width = map(whole_cells, shape[:2])
    if height * width <= cells * CELL**2:
        return [(slice(0, height), slice(0, width))]
    rows, columns = min(CROP, height), min(CROP, width)
    count = cells * CELL**2 / (rows * columns)
    down = min(max(round((count * height / width) ** 0.5), 1), height // rows, int(count))
    across = min(max(round(count / down), 1), width // columns)

    def starts(length: int, side: int, number: int) -> list[int]:
        return [
            min(max(middle - side // 2, 0), length - side) // CELL * CELL for middle in spread(length, number)
        ]

    return [
        (slice(top, top + rows), slice(left, left + columns))
        for top in starts(height, rows, down)
        for left in starts(width, columns, across)
    ]


def valid_share(image: Tile, region: Region) -> Array:
    """Of each cell in a region of whole cells."""
    rows, columns = (part.stop - part.start for part in region)
    valid = np.zeros((rows, columns), np.float32)
    inside = np.broadcast_to(True if image.valid is None else image.valid, image.data.shape)[region]
    valid[: len(inside), : inside.shape[1]] = inside.all(axis=2) if image.valid is not None else 1
    return np.asarray(valid.reshape(rows // CELL, CELL, -1, CELL).mean(axis=(1, 3)))


def _valid_part(image: Tile) -> Tile:
    """Without the rows and columns that are invalid throughout, on which a survey would be wasted."""
    if image.valid is None or not image.valid.any():
        return image
    rows, columns = (np.flatnonzero(image.valid.any(axis=axes)) for axes in ((1, 2), (0, 2)))
    box = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    return image._replace(data=image.data[box], valid=image.valid[box])


class Survey(NamedTuple):
    framing: Normalisation
    cells: Array  # as the describer puts them

    @classmethod
    def of(cls, sample: Sequence[Tile]) -> "Survey":
        """Of grey or RGB pictures."""
        sample = [_valid_part(image) for image in sample]
        framing = Normalisation.of(sample)
        places = [
            (image, crop)
            for image in sample
            for crop in _crops(image.data.shape, SURVEYED_CELLS // len(sample))
        ]
        described = sample[0].tiler.cores.map(
            lambda at: run("describer", **framing.inputs(at[0].data, at[1])), places
        )
        cells = np.concatenate([grid.reshape(-1, grid.shape[2]) for grid in described])
        shares = np.concatenate([valid_share(*place).ravel() for place in places])
        return cls(framing, cells[shares >= 0.7 * shares.max()])

    def suits(self, image: Tile) -> bool:
        ratios = typical_step(image) / self.framing.step
        return not ((ratios > UNLIKE) | (ratios < 1 / UNLIKE)).any()

    def own_readings(self) -> Readings:
        return Readings.of(run("judge", cells=self.cells, survey=self.cells))

    def read(self, image: Tile) -> Readings:
        """Of every cell, or at least of those in the image's focus."""
        shape = tuple(map(whole_cells, image.data.shape[:2]))
        verdicts = np.zeros((shape[0] // CELL, shape[1] // CELL, CAMERA + 1), np.float32)

        def judge(region: Region) -> None:
            outer, inner = grown(region, MARGIN, shape)
            cells = run("describer", **self.framing.inputs(image.data, outer))[in_cells(inner)]
            said = run("judge", cells=cells.reshape(-1, cells.shape[2]), survey=self.cells)
            verdicts[in_cells(region)] = said.reshape(*cells.shape[:2], -1)

        regions = (
            cut(shape[0], shape[1], TILE, TILE) if image.focus is None else list(map(on_cells, image.focus))
        )
        image.tiler.cores.map(judge, regions)
        return Readings.of(verdicts)


def on_cells(region: Region) -> Region:
    """The least region of whole cells that holds this one."""
    rows, columns = (slice(part.start * CELL, part.stop * CELL) for part in in_cells(region))
    return rows, columns

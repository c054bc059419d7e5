"""Estimates the noise map of a picture with two small networks.

A cell alone cannot tell grain from gravel. So an encoder describes each cell, and an attention head compares
it with a context of cells from all over the picture, or the series. Of a large picture only a grid of patches
goes through the networks, so their cost has a limit. `training/networks/estimator.py` has their form.
"""

from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from denoisecli.core.axes import spread
from denoisecli.core.image import Array
from denoisecli.core.tiles import Region, Tile, cut, grown
from denoisecli.model import contract
from denoisecli.model.contract import ATTENTION, CELL, ENCODER
from denoisecli.model.noise_map import NoiseMap
from denoisecli.model.normalisation import Normalisation, lines_of, whole_cells
from denoisecli.model.patch_grid import PatchGrid
from denoisecli.model.runtime import load_network
from denoisecli.numerics.lines import typical_steps
from denoisecli.numerics.resampling import shrunk

MOST_CELLS = 6000  # that are encoded in one picture
CONTEXT_CELLS = 512
TILE, MARGIN = 512, 32  # The encoder looks no further than this margin.
CELLS_AT_ONCE = 1024
# A page whose typical step differs from that of its series by more than this factor is estimated alone.
UNLIKE = 1.6


class _Encoded(NamedTuple):
    vectors: Array  # rows × columns × features, for the cells of the picture or of the grid's sheet
    valid: Array  # the share of each cell's samples that is part of the picture
    grid: PatchGrid | None


class NoiseEstimator(NamedTuple):
    """The networks, with what they need to know of one picture or series."""

    normalisation: Normalisation
    context: Array

    def suits(self, picture: Tile) -> bool:
        """Is the picture enough like those that gave the context?"""
        ratios = typical_steps(lines_of(picture)) / self.normalisation.step
        return not ((ratios > UNLIKE) | ((ratios > 0) & (ratios < 1 / UNLIKE))).any()

    def noise_map(self, picture: Tile) -> NoiseMap:
        """Estimates any grey or RGB picture. One that is unlike the context is estimated on its own."""
        if self.suits(picture):
            return self._attend(picture, _encode(picture, self.normalisation))
        return estimate_noise([picture])[1][0]

    def _attend(self, picture: Tile, encoded: _Encoded) -> NoiseMap:
        network, cells = load_network(ATTENTION), encoded.vectors.reshape(-1, encoded.vectors.shape[2])
        parts = [cells[first : first + CELLS_AT_ONCE] for first in range(0, len(cells), CELLS_AT_ONCE)]
        outputs = np.concatenate(
            picture.tiler.cores.map(lambda part: network.run(cells=part, context=self.context), parts)
        )
        outputs = outputs.reshape(*encoded.valid.shape, -1)
        if encoded.grid:
            outputs = encoded.grid.interpolated(outputs, encoded.valid, picture, self.normalisation)
        return NoiseMap.of(self.normalisation, outputs)


def estimate_noise(sample: Sequence[Tile]) -> tuple[NoiseEstimator, list[NoiseMap]]:
    """An estimator for these grey or RGB pictures and others like them, and the noise map of each."""
    normalisation = Normalisation.of(sample)
    encoded = list(map(_encode, sample, repeat(normalisation)))
    # Cells that are largely holes would mislead as context.
    most_valid = max(each.valid.max() for each in encoded)
    cells = np.concatenate([each.vectors[each.valid >= 0.7 * most_valid] for each in encoded])
    # Steps of the golden ratio spread the context evenly, and fall in with no pattern of rows and columns.
    order = np.argsort(np.arange(len(cells)) * (5**0.5 - 1) / 2 % 1)
    estimator = NoiseEstimator(normalisation, cells[order[spread(len(cells), CONTEXT_CELLS)]])
    maps = []
    for picture, each in zip(sample, encoded, strict=True):
        is_alike = len(sample) == 1 or estimator.suits(picture)
        maps.append(estimator._attend(picture, each) if is_alike else estimate_noise([picture])[1][0])
    return estimator, maps


def _encode(picture: Tile, normalisation: Normalisation) -> _Encoded:
    data, valid, grid = picture.data, picture.valid, PatchGrid.over(picture, MOST_CELLS)
    if grid:
        data, valid = grid.sheet(data), None if valid is None else grid.sheet(valid)
    network, shape = load_network(ENCODER), (whole_cells(len(data)), whole_cells(data.shape[1]))

    def encode(region: Region) -> Array:
        # Patches have borders anyway, so their tiles need no margin.
        outer, inner = grown(region, 0 if grid else MARGIN, shape)
        cells = tuple(slice(part.start // CELL, part.stop // CELL) for part in inner)
        return network.run(**normalisation.inputs(data, outer))[cells]

    side = TILE // contract.PATCH * contract.PATCH if grid else TILE
    tiles, across = picture.tiler.cores.map(encode, cut(*shape, side, side)), -(-shape[1] // side)
    vectors = np.vstack([np.hstack(tiles[first : first + across]) for first in range(0, len(tiles), across)])
    return _Encoded(
        vectors, np.ones(vectors.shape[:2]) if valid is None else shrunk(valid, CELL).min(axis=2), grid
    )

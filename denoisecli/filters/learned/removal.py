"""Runs the denoising network over a grey or RGB picture, tile by tile."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Region, Tile, cut, grown, touching, widened
from denoisecli.filters.learned.second_opinion import with_second_opinion
from denoisecli.model import estimator
from denoisecli.model.estimator import Survey, in_cells, on_cells
from denoisecli.model.normalisation import Normalisation, whole_cells
from denoisecli.model.runtime import CELL, run
from denoisecli.numerics.ramps import enlarged, ramp, shrunk
from denoisecli.numerics.windows import fold

TILE = 704
# The network looks three times as far, but what it takes from there is below the rounding of 8 bits.
MARGIN = 32
# A cell whose noise is less probable than the first stays as it is. From the second, all is removed.
CLEAN_CELL, NOISY_CELL = 0.1, 0.4
# Mirror the rows, mirror the columns, transpose.
Flip = tuple[bool, bool, bool]
FLIPS: dict[str, tuple[Flip, ...]] = {
    "normal": ((False, False, False),),
    "high": ((False, False, False), (True, True, True), (True, False, False)),
}


class Description(NamedTuple):
    """The noise of a picture, cell by cell."""

    framing: Normalisation
    sigma: Array  # in the framing's units
    traits: Array
    effect: Array  # the share of it to remove

    @classmethod
    def gauged(cls, picture: Tile, survey: Survey) -> "Description":
        readings = survey.read(picture._replace(focus=widened(picture.focus, 3 * MARGIN, picture.data.shape)))
        effect = ramp(readings.presence, CLEAN_CELL, NOISY_CELL).astype(np.float32)
        return cls(survey.framing, readings.sigma, readings.traits, effect)

    def at_strength(self, strength: float) -> "Description":
        """Below 1, a share of the noise stays. Above, the network is told of more than there is."""
        return self._replace(sigma=self.sigma * max(strength, 1), effect=self.effect * min(strength, 1))


def _flipped(array: Array, flip: Flip, back: bool = False) -> Array:
    array = array.swapaxes(1, 2) if flip[2] and back else array
    array = array[:, :: -1 if flip[0] else 1, :: -1 if flip[1] else 1]
    return array.swapaxes(1, 2) if flip[2] and not back else array


def _network(inputs: dict[str, Array], flip: Flip) -> Array:
    turned = {name: _flipped(array, flip) for name, array in inputs.items()}
    if flip[2]:
        order = np.arange(len(turned["traits"]))
        order[[estimator.HORIZONTAL, estimator.VERTICAL]] = estimator.VERTICAL, estimator.HORIZONTAL
        turned["traits"] = turned["traits"][order]
    return _flipped(run("denoiser", **turned), flip, back=True)


def without_bias(found: Array, sigma: Array, traits: Array) -> Array:
    """The noise of linear light has no mean, however skewed it is. So neither may what is taken off.

    Whatever mean there is over a few cells goes back, mostly to the noisiest of them.
    """
    linear = estimator.linearity(traits).astype(np.float32)
    if not linear.any():
        return found

    def spread(cells: Array) -> Array:
        return fold(fold(np.pad(cells, 1, "edge"), 2, np.add), 2, np.add)

    height, width = found.shape[1:]
    whole = np.pad(found, [(0, 0), (0, -height % CELL), (0, -width % CELL)], "symmetric")
    bias = [enlarged(linear * sigma * spread(shrunk(plane, CELL) / spread(sigma)), CELL) for plane in whole]
    return np.asarray(found - np.array(bias)[:, :height, :width])


def _tiles(shape: tuple[int, ...]) -> list[Region]:
    """Of equal size. They follow from the picture's size alone, so that the cores change no pixel."""
    sides = (whole_cells(math.ceil(side / math.ceil(side / TILE))) for side in shape)
    return cut(shape[0], shape[1], *sides)


def remove_noise(
    picture: Tile, noise: Description, put: Callable[[Region, Array], None], effort: str = "normal"
) -> None:
    """`put` is given regions and the noise in them. It does not hear of those that have none."""
    height, width, channels = picture.data.shape
    shape, asks_twice = (whole_cells(height), whole_cells(width)), effort == "high"

    def work(region: Region) -> None:
        outer, inner = grown(region, MARGIN if picture.focus is None or asks_twice else 2 * MARGIN, shape)
        cells = in_cells(outer)
        effect = enlarged(noise.effect[cells], CELL)[inner]
        if not effect.any():
            return
        inputs = noise.framing.inputs(picture.data, outer)
        inputs |= {"sigma": noise.sigma[cells][None], "traits": np.moveaxis(noise.traits[cells], 2, 0)}
        found: Array = np.mean([_network(inputs, flip) for flip in FLIPS[effort]], axis=0)
        found = found if channels == 3 else found.mean(axis=0, keepdims=True)
        if asks_twice:
            found = with_second_opinion(
                inputs["picture"][:channels], found, noise.sigma[cells], noise.traits[cells]
            )
        found = without_bias(found, noise.sigma[cells], noise.traits[cells])
        values = np.moveaxis(found[:, inner[0], inner[1]] * effect, 0, 2)
        rows, columns = (
            slice(part.start, min(part.stop, side))
            for part, side in zip(region, (height, width), strict=True)
        )
        put(
            (rows, columns),
            values[: rows.stop - rows.start, : columns.stop - columns.start] * noise.framing.unit,
        )

    # BM3D's choice of patches depends on the tile, so with it a focus takes whole tiles.
    whole_tiles = picture.focus is None or asks_twice
    picture.tiler.each(
        work,
        touching(_tiles(shape), picture.focus) if whole_tiles else list(map(on_cells, picture.focus or ())),
    )


def noise_in(picture: Tile, noise: Description, effort: str = "normal") -> Array:
    result = np.zeros(picture.data.shape, np.float64 if picture.data.dtype == np.float64 else np.float32)
    remove_noise(picture, noise, result.__setitem__, effort)
    return result

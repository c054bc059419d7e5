"""Runs a denoising network over a grey or RGB picture, tile by tile."""

import math
from collections.abc import Callable
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Region, Tile, grown, overlap
from denoisecli.model import contract
from denoisecli.model.contract import CELL, DENOISERS
from denoisecli.model.noise_map import NoiseMap, linearity
from denoisecli.model.normalisation import whole_cells
from denoisecli.model.runtime import Network, load_network
from denoisecli.numerics.resampling import enlarged, shrunk
from denoisecli.numerics.windows import fold

# The side of the largest tile, with its margins. Larger ones waste less, but outgrow the cache.
TILE = 576
# From so many tiles on, it pays to prepare the network for their exact size.
MANY_TILES = 6
LUMA = np.array([0.299, 0.587, 0.114], np.float32)

# This is given a tile's picture, the network's noise and the tile's noise map, and returns better noise.
Refinement = Callable[[Array, Array, NoiseMap], Array]


class Removal(NamedTuple):
    """How the noise is to be found."""

    effort: str = "normal"
    grain: float = 0.0  # the share of the noise in brightness that stays
    refine_grey: Refinement | None = None  # In colour, BM3D would double the time for 0.03 dB.
    second_pass: float = 0.0  # The result is denoised again, as if it had this multiple of the noise.


def remove_noise(
    picture: Tile, noise: NoiseMap, removal: Removal, put: Callable[[Region, Array], None]
) -> None:
    """Calls `put` with each region that has noise, and that noise: channels × height × width, in units."""
    name, device, shape = DENOISERS[removal.effort], picture.tiler.device, picture.data.shape
    network = load_network(name, device)
    tiles = _tiles(shape, TILE, network.margin)
    refine = removal.refine_grey if shape[2] == 1 else None
    if picture.focus is not None and not refine:
        pairs = [(tile, region) for tile, region in product(tiles, picture.focus) if overlap(tile[1], region)]
        tiles = [_trimmed(tile, region, 2 * network.margin, shape) for tile, region in pairs]
    elif picture.focus is not None:  # BM3D's choice of patches depends on the tile, so the tiles must stay.
        tiles = [tile for tile in tiles if any(overlap(tile[1], region) for region in picture.focus)]
    elif len(tiles) >= MANY_TILES and device == "cpu":
        network = load_network(name, device, (tiles[0][0][0].stop, tiles[0][0][1].stop))

    def in_channels(found: Array) -> Array:
        return found if shape[2] == 3 else found.mean(axis=0, keepdims=True)

    def denoise_tile(tile: tuple[Region, Region]) -> None:
        (outer, region), local = tile, noise.within(*tile[0])
        if not local.effect.any():
            return
        inputs = noise.normalisation.inputs(picture.data, outer)
        inputs |= {"sigma": local.sigma[None], "spectrum": np.moveaxis(local.spectrum, 2, 0)}
        found = network.run(**inputs)
        if removal.effort == "high":
            found = (found + _noise_when_rotated(network, inputs)) / 2
        found = in_channels(found)
        if refine:
            found = refine(inputs["picture"][:1], found, local)
        if removal.second_pass:
            rest = {"picture": inputs["picture"] - found, "sigma": inputs["sigma"] * removal.second_pass}
            found = found + in_channels(network.run(**inputs | rest))
        found = to_remove(found, local, removal.grain)
        rows, columns = (
            slice(a.start - b.start, a.stop - b.start) for a, b in zip(region, outer, strict=True)
        )
        put(region, found[:, rows, columns])

    picture.tiler.each(denoise_tile, tiles)


def to_remove(found: Array, noise: NoiseMap, grain: float) -> Array:
    """Of the noise that was found, channels × height × width, what is to be taken off."""
    height, width = found.shape[1:]
    if (linear := linearity(noise.spectrum).astype(np.float32)).any():
        # The noise of linear light has a mean of zero, however skewed it is. So that the light is kept, the
        # predicted noise loses its weighted mean over 3×3 cells, in proportion to each cell's σ.
        whole = np.pad(found, [(0, 0), (0, -height % CELL), (0, -width % CELL)], "symmetric")
        means = [
            linear * noise.sigma * _binomial_sum(shrunk(plane, CELL) / _binomial_sum(noise.sigma))
            for plane in whole
        ]
        found = found - np.array([enlarged(mean, CELL)[:height, :width] for mean in means])
    if grain:
        unit = noise.normalisation.unit.astype(np.float32)[:, None, None]
        brightness = (found * unit * (LUMA[:, None, None] if len(found) == 3 else 1)).sum(axis=0)
        found = found - np.float32(grain) * brightness / unit
    if np.ptp(noise.effect):
        return np.asarray(found * enlarged(noise.effect, CELL)[:height, :width])
    return found if noise.effect[0, 0] == 1 else found * noise.effect[0, 0]


def _binomial_sum(cells: Array) -> Array:
    return fold(fold(np.pad(cells, 1, "edge"), 2, np.add), 2, np.add)


def _noise_when_rotated(network: Network, inputs: dict[str, Array]) -> Array:
    """The noise that the network finds in the picture upside down, where it makes other errors."""
    return network.run(**{name: planes[:, ::-1, ::-1] for name, planes in inputs.items()})[:, ::-1, ::-1]


def _tiles(shape: tuple[int, ...], largest: int, margin: int) -> list[tuple[Region, Region]]:
    """Regions of one size that overlap, each with the part of the picture that is taken from it.

    They follow from the picture's size alone, so that the number of cores changes no pixel.
    """

    def along(length: int) -> list[tuple[slice, slice]]:
        whole, shared = whole_cells(length), whole_cells(2 * margin)
        count = max(math.ceil((whole - shared) / (largest - shared)), 1)
        side = whole_cells(math.ceil((whole + (count - 1) * shared) / count))
        starts = [min(number * (side - shared), whole - side) for number in range(count)]
        cuts = [0, *((before + side + after) // 2 for before, after in pairwise(starts)), length]
        return [
            (slice(start, start + side), slice(*cut))
            for start, cut in zip(starts, pairwise(cuts), strict=True)
        ]

    return [((down[0], across[0]), (down[1], across[1])) for down, across in product(*map(along, shape[:2]))]


def _trimmed(
    tile: tuple[Region, Region], wanted: Region, margin: int, shape: tuple[int, ...]
) -> tuple[Region, Region]:
    """As much of a tile as a preview needs. It keeps the tile's own borders, and so gives the same pixels."""
    rows, columns = (
        slice(p.start // CELL * CELL, whole_cells(p.stop)) for p in grown(wanted, margin, shape)[0]
    )
    return _intersection(tile[0], (rows, columns)), _intersection(tile[1], wanted)


def _intersection(one: Region, other: Region) -> Region:
    rows, columns = (
        slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other, strict=True)
    )
    return rows, columns


def check_device(device: str) -> str:
    """Raises DenoiseError unless the device runs a denoiser as the CPU does. Returns its provider's name."""
    network, rng = load_network(DENOISERS["normal"], device), np.random.default_rng(0)
    ends = {"black": np.full((3, 1, 1), -3), "white": np.full((3, 1, 1), 3)}
    cells = {"sigma": np.ones((1, 4, 4)), "spectrum": np.zeros((contract.SPECTRUM_SIZE, 4, 4))}
    network.run(picture=rng.normal(size=(3, 4 * CELL, 4 * CELL)), **ends, **cells)
    return network.provider

"""The frames of a burst, laid on the first one by one, so that only two are in memory."""

from collections.abc import Iterator

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.methods import Frames
from denoisecli.core.tiles import Tile
from denoisecli.diagnosis.views import MosaicView, view_of
from denoisecli.filters.learned.pixel_noise import clipping_bias
from denoisecli.filters.learned.series import Measured, predict_noise, reference_for
from denoisecli.model.contract import CELL
from denoisecli.model.denoiser import Removal
from denoisecli.model.estimator import estimate_noise
from denoisecli.motion.agreement import Average, Laid, PreparedFrame
from denoisecli.numerics.resampling import enlarged, shrunk
from denoisecli.numerics.smoothstep import smoothstep

# Noise this many times that of the full average is left to the next step. From the second, it is evened out.
SLIGHTLY_MORE, CLEARLY_MORE = 1.15, 1.3
UNALIGNED = "cannot be aligned with the first frame"


class Burst:
    def __init__(self, frames: Frames) -> None:
        self._frames, self._first = frames, frames.tiles[0]
        # A mosaic is moved as a colour picture, or its colours would mix.
        view = view_of([self._first], mosaic=True) if self._first.mosaic else None
        self._mosaic = view if isinstance(view, MosaicView) else None
        picture = self._picture(self._first)
        self._measured = Measured(picture, estimate_noise([picture])[1][0])
        self._normalisation = self._measured.noise.normalisation
        self._reference = reference_for(PreparedFrame.of(picture, self._normalisation), self._measured)

    def _picture(self, tile: Tile) -> Tile:
        """Grey or RGB. Any other channels are aligned by their mean."""
        if self._mosaic:
            return self._mosaic.tiles(tile)[0]
        if tile.data.shape[2] in (1, 3):
            return tile
        valid = None if tile.valid is None else np.asarray(tile.valid.all(axis=2, keepdims=True))
        return tile._replace(data=tile.data.mean(axis=2, keepdims=True, dtype=np.float64), valid=valid)

    def _first_changed_by(self, change: Array) -> Array:
        """`change` is that of its picture, height × width × channels."""
        data = self._first.data
        if not self._mosaic:
            return np.asarray(data + change)
        whole = slice(0, len(data)), slice(0, data.shape[1])
        return np.asarray(data - self._mosaic.noise_of_page(-change, data, whole))

    def _laid(self) -> Iterator[tuple[int, Tile, Laid]]:
        for index in range(1, len(self._frames.tiles)):
            tile = self._frames.tiles[index]
            yield index, tile, self._reference.lay(PreparedFrame.of(self._picture(tile), self._normalisation))
            tile.tiler.report(index, len(self._frames.tiles) - 1, "frame")

    def _moved(self, tile: Tile, laid: Laid) -> Array:
        """All its channels as differences from the first frame's, at its own exposure."""
        first, data = (
            (self._measured.picture.data, self._picture(tile).data)
            if self._mosaic
            else (self._first.data, tile.data)
        )
        centre = first[::8, ::8].mean(axis=(0, 1), dtype=np.float64)
        planes = np.ascontiguousarray(np.moveaxis(data - centre, 2, 0), np.float32)
        moved = np.moveaxis(laid.motion.warp(planes, tile.tiler)[0], 0, 2) + centre
        return np.where(laid.covered[..., None], moved - first, 0)

    def aligned(self) -> Iterator[Array | None]:
        """Where a frame does not reach, it shows the first."""
        yield self._first.data
        for index, tile, laid in self._laid():
            if not laid.fits:
                self._frames.set_aside(index, UNALIGNED)
                yield None
            else:
                yield tile.data if laid.motion.is_still else self._first_changed_by(self._moved(tile, laid))

    def merged(self) -> list[Array] | str:
        first, is_picture = self._first, self._first.data.shape[2] in (1, 3)
        reference = self._reference.frame
        average = Average(
            reference.planes if is_picture else np.zeros(np.roll(first.data.shape, 1), np.float32)
        )
        count, unchanged = 1, True
        for index, tile, laid in self._laid():
            unchanged &= laid.is_unchanged
            if not (laid.fits or laid.is_unchanged):
                self._frames.set_aside(index, UNALIGNED)
                continue
            average.add(
                laid.planes if is_picture else np.moveaxis(self._moved(tile, laid), 2, 0), laid.weight
            )
            count += 1
        if unchanged:
            return "stack-mean"
        change, remaining = average.result()
        if not is_picture:
            return [first.data + np.moveaxis(change, 0, 2)]
        change -= clipping_bias(reference.planes + change, self._measured.noise, remaining)
        change -= self._excess_noise(reference.planes + change, remaining, count)
        change *= self._normalisation.unit.astype(np.float32)[:, None, None]
        return [self._first_changed_by(np.moveaxis(change, 0, 2))]

    def _excess_noise(self, planes: Array, remaining: Array, count: int) -> Array:
        """What must go for the noise to be everywhere that of all the frames' mean."""
        noise, (height, width) = self._measured.noise, planes.shape[1:]
        in_cells = np.sqrt(shrunk(remaining * remaining, CELL // 2))
        effect = noise.effect * smoothstep(in_cells * count**0.5, SLIGHTLY_MORE, CLEARLY_MORE).astype(
            np.float32
        )
        found = predict_noise(planes, self._measured, noise.sigma * in_cells, Removal(), effect=effect)
        found *= enlarged(1 - 1 / (remaining * np.float32(count**0.5)), 2)[:height, :width]
        return found

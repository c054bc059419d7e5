"""One pass of collaborative filtering over part of an image. BM3D and the inpainting of impulses share it."""

from typing import NamedTuple

import numpy as np

from denoisecli.core.image import Array
from denoisecli.core.tiles import Region

PATCH = 8
WINDOW = np.outer(np.kaiser(PATCH, 2), np.kaiser(PATCH, 2)).astype(np.float32)
HARD_THRESHOLD = 2.7**2


class Pass(NamedTuple):
    transform: Array
    step: int  # between reference patches
    group: int  # patches at most
    limit: float  # on the distance of a match, in units of a patch's noise energy
    factor: float = HARD_THRESHOLD  # on the noise variance, in the threshold or in Wiener's gain

    def references(self, length: int) -> Array:
        return np.append(np.arange(0, length - PATCH, self.step), length - PATCH)

    def run(
        self, planes: Array, variances: Array, pilot: Array | None = None, places: list[Array] | None = None
    ) -> Array:
        """Channels × height × width in float32. Wiener's filter if there is a pilot, else thresholding."""
        from denoisecli.filters.bm3d.collaborative import filter_tile
        from denoisecli.filters.bm3d.matching import searchable

        planes = np.ascontiguousarray(planes, np.float32)
        guide = planes if pilot is None else np.ascontiguousarray(pilot, np.float32)
        tops, lefts = places or map(self.references, planes.shape[1:])
        inverse = np.linalg.inv(self.transform)
        forward, backward = (np.array([m, m.T], np.float32, order="C") for m in (self.transform, inverse))
        variances = np.ascontiguousarray(np.broadcast_to(variances, (len(planes), 64)), np.float32).copy()
        limit = min(self.limit * float(variances[0].sum()), 1e25)
        settings = variances, forward, backward, WINDOW, self.group, limit, self.factor, pilot is not None
        return filter_tile(planes, guide, searchable(guide[0]), tops, lefts, *settings)

    def places(self, shape: tuple[int, ...], outer: Region, inner: Region) -> list[Array]:
        """Of the whole image's references, those whose groups can touch `inner`, in `outer`'s coordinates."""
        from denoisecli.filters.bm3d.matching import REACH

        grids = (self.references(shape[axis]) - outer[axis].start for axis in (0, 1))
        return [
            grid[(grid > part.start - REACH - PATCH) & (grid < part.stop + REACH)]
            for grid, part in zip(grids, inner, strict=True)
        ]


def pass_margin() -> int:
    """The context with which a tile gets the same pixels as the whole image would."""
    from denoisecli.filters.bm3d.matching import REACH

    return 2 * REACH + PATCH

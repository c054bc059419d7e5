"""What formats share that hold a header and then plain slices: MRC and NIfTI."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from denoisecli.core.axes import Outline, Place, spread
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.io.document import Document

# In a map of labels, nearly every voxel that is not background equals its neighbour. In a scan, few do.
SAME_AS_NEIGHBOUR, SLICES_TESTED = 0.6, 5


class Volume(Document):
    """A subclass calls `lay_out`, and may say how stored values become the page's."""

    declares_labels = False

    def lay_out(self, start: int, dtype: np.dtype[Any], size: Sequence[int], axes: dict[str, int]) -> None:
        """`size` is height, width and channels. `axes` names a `Place`'s fields, from the slowest."""
        self.start, self.dtype, self._size, count = start, dtype, tuple(size), math.prod(axes.values())
        self.end = start + count * math.prod(size) * dtype.itemsize
        if min(*size, *axes.values()) < 1 or start < 0:
            raise DenoiseError("the header is damaged: it declares no voxels")
        if self.end > len(self.content):
            shape = "×".join(map(str, (size[1], size[0], *(n for n in reversed(axes.values()) if n > 1))))
            raise DenoiseError(f"the file is truncated: its header claims {shape} voxels")
        used = {name: length for name, length in axes.items() if length > 1}
        self.metadata.shape = tuple(used.values())
        places = (Place(**dict(zip(used, index, strict=True))) for index in np.ndindex(*used.values()))
        self.outlines = [
            Outline(size[0], size[1], size[2], place, index) for index, place in enumerate(places)
        ]
        self.ledger.rebuilt((0, self.end))
        self.trailer = self.ledger.trailer(self.content, self.end, "data after the volume")

    def stored(self, index: int) -> Array:
        array = np.empty(self._size, self.dtype)
        self.content.fill(array, self.start + index * array.nbytes)
        return array

    def to_page(self, stored: Array) -> Page:
        return Page.from_array(stored)

    def page(self, index: int) -> Page:
        return replace(self.to_page(self.stored(index)), is_labels=self._is_labels)

    @cached_property
    def _is_labels(self) -> bool:
        if self.declares_labels:
            return True
        same = total = 0
        for values in map(self.stored, spread(len(self.outlines), SLICES_TESTED)):
            if values.dtype.kind == "f" and (values != np.rint(values)).any():
                return False
            levels, counts = np.unique(values[::2, ::2], return_counts=True)
            inside = values[:, 1:] != levels[counts.argmax()]  # The commonest value is the background.
            same += int(np.sum(inside & (values[:, 1:] == values[:, :-1])))
            total += int(inside.sum())
        return same > SAME_AS_NEIGHBOUR * total


class Statistics:
    """Of the finite values of slices, as they go by."""

    def __init__(self) -> None:
        self.least, self.most, self.mean, self._count, self._squares = math.inf, -math.inf, 0.0, 0, 0.0

    def add(self, values: Array) -> None:
        if values.dtype.kind == "f" and not np.isfinite(values).all():
            values = values[np.isfinite(values)]
        if not values.size:
            return
        # Chan's update, which stays exact where the mean is far larger than the deviation.
        shift, total = float(values.mean(dtype=np.float64)) - self.mean, self._count + values.size
        self._squares += (
            float(values.var(dtype=np.float64)) * values.size + shift**2 * self._count * values.size / total
        )
        self.mean, self._count = self.mean + shift * values.size / total, total
        self.least, self.most = min(self.least, float(values.min())), max(self.most, float(values.max()))

    @property
    def deviation(self) -> float:
        return math.sqrt(self._squares / max(self._count, 1))

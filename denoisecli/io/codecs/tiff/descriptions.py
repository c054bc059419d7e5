"""ImageJ's and tifffile's accounts of which page is which, and edits that keep them true."""

import json
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from denoisecli.core.axes import Place

IMAGEJ_COUNTS = "channels", "slices", "frames"  # the first varies fastest
# tifffile's letters. Wavelength, lifetime and exposure are channels too; Q and I say nothing.
AXES = {"Z": "depth", "T": "time", "Q": "frame", "I": "frame"} | dict.fromkeys("CEHLS", "channel")


def imagej_count(text: bytes, key: str) -> int:
    found = re.search(rb"(?m)^%s=(\d{1,12})\s*$" % key.encode(), text)
    return max(int(found[1]), 1) if found else 1


def imagej_places(text: bytes, count: int) -> list[Place]:
    sizes = [imagej_count(text, key) for key in IMAGEJ_COUNTS]
    if math.prod(sizes) == 1:
        return [Place(frame=index) for index in range(count)]

    def at(index: int, axis: int) -> int | None:
        return index // math.prod(sizes[:axis]) % sizes[axis] if sizes[axis] > 1 else None

    return [Place(at(index, 0), at(index, 1), at(index, 2)) for index in range(count)]


def imagej_merged(text: bytes, count: int, axes: str) -> bytes:
    gone = b"|".join(key for axis, key in (("Z", b"slices"), ("T", b"frames")) if axis in axes)
    text = re.sub(rb"(?m)^(%s)=.*\n" % (gone + b"|hyperstack|mode|channels" * (count == 1)), b"", text)
    return re.sub(rb"(?m)^images=\d+", b"images=%d" % count, text)


class Shaped(NamedTuple):
    """An array that tifffile has stored: its leading axes count pages."""

    fields: dict[str, object]
    shape: list[int]
    letters: str
    leading: int

    @classmethod
    def parse(cls, text: bytes, page_samples: int) -> "Shaped | None":
        with suppress(ValueError, TypeError, KeyError, StopIteration, RecursionError, OverflowError):
            fields = json.loads(text.rstrip(b"\0"))
            shape, letters = [int(size) for size in fields["shape"]], str(fields.get("axes", "")).upper()
            leading = next(n for n in range(min(len(shape), 32)) if math.prod(shape[n:]) == page_samples)
            if min(shape) > 0:
                return cls(
                    fields, shape, letters if len(letters) == len(shape) else "Q" * len(shape), leading
                )
        return None

    @property
    def pages(self) -> int:
        return math.prod(self.shape[: self.leading])

    def places(self, first: int, position: int) -> Sequence[Place]:
        """`first` counts the file's pages before these."""
        sizes = self.shape[: self.leading]
        if set(self.letters[: self.leading]) <= set("QI"):
            return [Place(frame=first + index if sizes else None) for index in range(self.pages)]
        found = []
        for indices in np.ndindex(*sizes):
            at = {"position": position}
            for letter, index, size in zip(self.letters, indices, sizes, strict=False):
                if size > 1:
                    field = AXES.get(letter, "position")
                    at[field] = at.get(field, 0) * size + index
            found.append(Place(**at))  # type: ignore[arg-type]
        return found

    def changed(self, merged_axes: str, trailing: Sequence[int] | None, truncated: bool) -> bytes:
        """Without the merged axes, and for pages of another shape if one is given."""
        axes = list(zip(self.letters, self.shape, strict=True))
        leading = [axis for axis in axes[: self.leading] if axis[0] not in merged_axes]
        axes = leading + (list(zip("YXS", trailing, strict=False)) if trailing else axes[self.leading :])
        fields = self.fields | {"shape": [size for _, size in axes]}
        if "axes" in fields:
            fields["axes"] = "".join(letter for letter, _ in axes)
        return json.dumps(
            {key: value for key, value in fields.items() if key != "truncated" or truncated}
        ).encode()

"""Holds pages between two steps: in memory if they are few, and otherwise in a temporary file."""

import threading
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError, explain
from denoisecli.core.image import Array, Page
from denoisecli.core.pages import SMALL, Bands, Pages

_NOTHING = np.empty((0, 0, 0))


class _Stored(NamedTuple):
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype[Any]


class _Spool:
    def __init__(self) -> None:
        import tempfile
        import weakref

        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._pages: dict[int, tuple[Page, list[_Stored | None]]] = {}

    def put(self, index: int, page: Page) -> None:
        stored = [
            None if array is None else self._write(array) for array in (page.pixels, page.alpha, page.valid)
        ]
        self._pages[index] = replace(page, pixels=_NOTHING, alpha=None, valid=None), stored

    def _write(self, array: Array) -> _Stored:
        offset = self._file.tell()
        try:
            self._file.write(np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
            self._file.flush()
        except OSError as error:
            raise DenoiseError(f"cannot keep pages between steps ({explain(error)}); set TMPDIR") from error
        return _Stored(offset, array.shape, array.dtype)

    def rows(self, index: int, top: int = 0, bottom: int | None = None) -> Page:
        def read(stored: _Stored) -> Array:
            array = np.empty(((bottom or stored.shape[0]) - top, *stored.shape[1:]), stored.dtype)
            with self._lock:
                self._file.seek(stored.offset + top * array[0].nbytes)
                self._file.readinto(array.reshape(-1).view(np.uint8).data)
            return array

        page, arrays = self._pages[index]
        pixels, alpha, valid = (stored and read(stored) for stored in arrays)
        assert pixels is not None
        return replace(page, pixels=pixels, alpha=alpha, valid=valid)


def spooled(pages: Iterable[tuple[int, Page]], outlines: Sequence[Outline], room: int = SMALL) -> Pages:
    """The pages may come in any order, each with its index. Those that do not come are left out."""
    if len(outlines) == 1 or sum(outline.samples for outline in outlines) <= room:
        held = dict(pages)
        return Pages(outlines, held.__getitem__).select(sorted(held))
    spool, present = _Spool(), []
    for index, page in pages:
        spool.put(index, page)
        present.append(index)
    return Pages(outlines, spool.rows, Bands(spool.rows)).select(sorted(present))

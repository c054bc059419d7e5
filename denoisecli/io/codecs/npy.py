"""NumPy's .npy, never with pickles."""

import math
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from denoisecli.core.arrays import guess_channel_axis, page_of, places
from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.core.pages import Pages
from denoisecli.io.content import Content
from denoisecli.io.document import Document, Output


class NpyDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        file = content.file
        file.seek(0)
        read_header = (
            npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        )
        shape, self._by_columns, self.dtype = read_header(file)
        if self.dtype.kind not in "buif":
            raise DenoiseError(
                f"an array of {self.dtype} is not an image"
                + "; pickles are never loaded" * self.dtype.hasobject
            )
        if len(shape) < 2 or min(shape) < 1:
            raise DenoiseError(f"an image needs a height and a width (got shape {shape})")
        self.has_channels = guess_channel_axis(shape) is not None
        self._shape = shape if self.has_channels else (*shape, 1)
        self._start, self._whole = file.tell(), list[Array]()
        self._end = self._start + math.prod(shape) * self.dtype.itemsize
        self.metadata.shape = self._shape[:-3]
        if self.metadata.shape:
            self._check_length()
        height, width, channels = self._shape[-3:]
        self.outlines = [
            Outline(height, width, channels, place, index)
            for index, place in enumerate(places(self.metadata.shape))
        ]
        self.ledger.rebuilt((0, min(self._end, len(content))))
        self.trailer = self.ledger.trailer(content, self._end, "data after the array")

    def _check_length(self) -> None:
        if self._end > len(self.content):
            raise DenoiseError("the .npy file is truncated")

    def page(self, index: int) -> Page:
        self._check_length()
        if not self._by_columns:
            array = np.empty(self._shape[-3:], self.dtype)
            self.content.fill(array, self._start + index * array.nbytes)
            return page_of(array)
        if not self._whole:  # in Fortran's order, every page is spread over the whole file
            self._whole.append(np.empty(self._shape[::-1], self.dtype))
            self.content.fill(self._whole[0], self._start)
        return page_of(np.ascontiguousarray(self._whole[0].T[np.unravel_index(index, self.metadata.shape)]))

    def as_written(self, output: Output) -> Pages:
        """A bare array does not say which axis holds channels, so that is taken from the output."""
        height, width = output.pages.outlines[0][:2]
        self._shape = height, width, math.prod(self._shape) // (len(output.pages) * height * width)
        return Pages(output.pages.outlines, self.page)


describe = NpyDocument


def write(output: Output, file: BinaryIO) -> None:
    source = output.source if isinstance(output.source, NpyDocument) else None
    count, leading = len(output.pages), output.metadata.shape
    leading = leading if math.prod(leading) == count else (count,)
    for number, page in enumerate(output.pages):
        array = np.atleast_3d(page.to_array()) if source and source.has_channels else page.to_array()
        if source and source.dtype == np.bool_ and page.peak == 1:
            array = array.astype(bool)
        elif source:
            array = array.astype(array.dtype.newbyteorder(source.dtype.byteorder), copy=False)
        elif page.peak is not None:
            output.ledger.lost(f"that white is {page.peak}")
        if not number:
            header = {
                "descr": npy.dtype_to_descr(array.dtype),
                "fortran_order": False,
                "shape": leading + array.shape,
            }
            npy.write_array_header_1_0(file, header)
        file.write(np.ascontiguousarray(array).data)  # not tofile, which hides why a write failed
    file.writelines(source.content.pieces(*source.trailer) if source else ())

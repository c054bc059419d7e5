"""NumPy's .npy, never with pickles."""

import math
from typing import BinaryIO

import numpy as np
from numpy.lib import format as npy

from denoisecli.core.arrays import Layout, guess_channel_axis, split
from denoisecli.core.errors import DenoiseError
from denoisecli.io.document import Admit, Document


def read(file: BinaryIO, admit: Admit) -> Document:
    read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in "buif":
        raise DenoiseError(
            f"an array of {dtype} is not an image" + "; pickles are never loaded" * dtype.hasobject
        )
    samples = math.prod(shape)
    admit(samples // (max(shape[-1], 1) if guess_channel_axis(shape) else 1), samples)
    if file.tell() + samples * dtype.itemsize > file.seek(0, 2):
        raise DenoiseError("the .npy file is truncated")
    file.seek(0)
    pages, layout = split(npy.read_array(file, allow_pickle=False), "auto")
    return Document("npy", pages, native=layout)


def write(document: Document, file: BinaryIO, quality: int | None) -> None:
    pages, first = document.pages, document.pages[0]
    channels = first.pixels.shape[2] > 1 or first.alpha is not None
    layout = document.native or Layout((), -1 if channels else None, first.pixels.dtype)
    if math.prod(layout.leading) != len(pages):
        layout = layout._replace(leading=(len(pages),) if len(pages) > 1 else ())
    if not (layout.dtype == np.bool_ and first.peak == 1):
        layout = layout._replace(dtype=first.pixels.dtype)
    array = np.ascontiguousarray(layout.join(pages))
    npy.write_array_header_1_0(file, npy.header_data_from_array_1_0(array))
    file.write(array.data)  # not tofile, which hides why a write failed

"""NIfTI-1 and NIfTI-2, the volumes of medical imaging. nibabel knows the header; slices are streamed."""

import math
from typing import Any, BinaryIO

import numpy as np
from nibabel.nifti1 import Nifti1Header
from nibabel.nifti2 import Nifti2Header

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page, working_type
from denoisecli.io.codecs.common.scaling import store_scaled
from denoisecli.io.codecs.common.volumes import Statistics, Volume
from denoisecli.io.content import Content
from denoisecli.io.document import Output
from denoisecli.io.ledger import Ledger
from denoisecli.io.volume_axes import volume_shape

COMPLEX_TYPES, COLOUR_TYPES = (32, 1792, 2048), {128: 3, 2304: 4}
LABEL_INTENTS = 1002, 1003
LONGEST_IN_VERSION_1 = 32767
EXTENSION_FLAGS = 4  # bytes after the header


class NiftiDocument(Volume):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        kind = Nifti2Header if content[4:7] == b"n+2" else Nifti1Header
        if len(content) < kind.sizeof_hdr:
            raise DenoiseError("the NIfTI file is truncated")
        self.header: Any = kind(content[: kind.sizeof_hdr], check=False)
        header, code = self.header, int(self.header["datatype"])
        if code in COMPLEX_TYPES:
            raise DenoiseError(f"complex data (NIfTI type {code}) is not supported")
        dtype = np.dtype(np.uint8) if code in COLOUR_TYPES else header.get_data_dtype()
        if dtype.kind not in "uif" or dtype.itemsize > 8 or not 2 <= header["dim"][0] <= 7:
            raise DenoiseError(f"NIfTI type {code} with {header['dim'][0]} axes is not supported")
        width, height, depth, time, channels, *more = (
            *map(int, header["dim"][1 : header["dim"][0] + 1]),
            1,
            1,
            1,
        )
        axes = {"position": math.prod(more), "channel": channels, "time": time, "depth": depth}
        start = max(int(header["vox_offset"]), kind.sizeof_hdr + EXTENSION_FLAGS)
        self.lay_out(start, dtype, (height, width, COLOUR_TYPES.get(code, 1)), axes)
        slope, offset = float(header["scl_slope"]), float(header["scl_inter"])
        is_scaled = slope and math.isfinite(slope) and code not in COLOUR_TYPES
        self.scaling = (slope, offset if math.isfinite(offset) else 0.0) if is_scaled else (1.0, 0.0)
        self.declares_labels = header["intent_code"] in LABEL_INTENTS
        self.ledger.kept("its geometry and description")
        if any(content[kind.sizeof_hdr : start]):
            self.ledger.kept("its extensions")

    @property
    def has_scaling(self) -> bool:
        return self.scaling != (1, 0)

    def to_page(self, stored: Array) -> Page:
        if not self.has_scaling:
            return Page.from_array(stored)
        return Page.from_array(
            (stored * np.float64(self.scaling[0]) + self.scaling[1]).astype(working_type(stored.dtype))
        )

    def to_stored(self, page: Page, ledger: Ledger) -> Array:
        values = np.atleast_3d(page.to_array())
        if not self.has_scaling:
            return values.astype(self.dtype)
        stored = np.empty(values.shape, self.dtype.newbyteorder("="))
        store_scaled(values, self.scaling, stored, ledger)
        return stored.astype(self.dtype)


describe = NiftiDocument


def _set_type(header: Any, page: Page) -> np.dtype[Any]:
    """Returns the type in which the page's samples are stored."""
    channels = page.pixels.shape[2] + (page.alpha is not None)
    if channels > 1 and (page.model, page.pixels.dtype.name) != ("rgb", "uint8"):
        raise DenoiseError("NIfTI holds colour and alpha only as RGB of 8 bits; use --format tiff")
    dtype = np.promote_types(page.pixels.dtype, np.float32) if page.is_float else page.pixels.dtype
    header.set_data_dtype({3: "RGB", 4: "RGBA"}.get(channels, dtype))
    header["scl_slope"], header["scl_inter"] = 1, 0
    return dtype.newbyteorder(header.endianness)


def _shape(first: Page, output: Output) -> tuple[int, ...]:
    """From the fastest axis."""
    count, leading = len(output.pages), list(volume_shape(output.pages.outlines) or output.metadata.shape)
    leading = leading if math.prod(leading) == count else [count]
    while leading[:1] == [1]:
        del leading[0]
    return first.width, first.height, *leading[::-1]


def write(output: Output, file: BinaryIO) -> None:
    source, statistics = output.source if isinstance(output.source, NiftiDocument) else None, Statistics()
    for number, page in enumerate(output.pages):
        if not number:
            header = source.header.copy() if source else _new_header(_shape(page, output))
            dtype = None if source and not output.converted else _set_type(header, page)
            file.write(
                source.content[: source.start] if source else bytes(header.sizeof_hdr + EXTENSION_FLAGS)
            )
        stored = (
            source.to_stored(page, output.ledger)
            if source and dtype is None
            else page.to_array().astype(dtype)
        )
        statistics.add(stored)
        file.write(np.ascontiguousarray(stored).data)
    if source:
        output.ledger.is_lossy = dtype is None and source.has_scaling
        _renew(header, source, output, statistics)
        file.writelines(source.content.pieces(*source.trailer))
    file.seek(0)
    file.write(header.binaryblock)


def _new_header(shape: tuple[int, ...]) -> Any:
    if len(shape) > 7:
        raise DenoiseError("NIfTI holds seven axes at most; use --format tiff")
    header: Any = (Nifti1Header if max(shape) <= LONGEST_IN_VERSION_1 else Nifti2Header)(endianness="<")
    header.set_data_shape(shape)
    header.set_data_offset(header.sizeof_hdr + EXTENSION_FLAGS)
    return header


def _renew(header: Any, source: NiftiDocument, output: Output, statistics: Statistics) -> None:
    if len(output.pages) != len(source.outlines):  # Time was merged, or else depth.
        header["dim"][4 if header["dim"][0] > 3 and header["dim"][4] > 1 else 3] = 1
    if output.converted:  # The range for display may have been in other units.
        header["cal_min"] = header["cal_max"] = 0
    if "glmax" in header and (header["glmin"] or header["glmax"]) and statistics.least <= statistics.most:
        header["glmin"], header["glmax"] = np.clip([statistics.least, statistics.most], -(2**31), 2**31 - 1)

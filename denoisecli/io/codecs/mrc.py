"""MRC2014, the maps and stacks of electron microscopy. mrcfile knows the header; sections are streamed."""

import math
from typing import Any, BinaryIO

import numpy as np
from mrcfile import dtypes, utils

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.codecs.common.volumes import Statistics, Volume
from denoisecli.io.content import Content
from denoisecli.io.document import Output
from denoisecli.io.volume_axes import volume_shape

HEADER, VERSION = dtypes.HEADER_DTYPE, 20141
BYTES, COMPLEX_MODES = 0, (3, 4)
IMAGE_STACK, VOLUME, VOLUME_STACKS = 0, 1, range(401, 631)  # space groups
IMOD_STAMP, IMOD_PLACE, SIGNED_BYTES = 1146047817, 152, 1


class MrcDocument(Volume):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        if len(head := content[: HEADER.itemsize]) < HEADER.itemsize:
            raise DenoiseError("the MRC file is truncated")
        # The machine stamp is often wrong, and a mode is a small number only in the right byte order.
        self.order = (
            "<"
            if int.from_bytes(head[12:16] if any(head[12:16]) else head[64:68], "little") < 1 << 16
            else ">"
        )
        self.header: Any = np.frombuffer(head, HEADER.newbyteorder(self.order))[0]
        width, height, count, mode, group = (
            int(self.header[key]) for key in ("nx", "ny", "nz", "mode", "ispg")
        )
        if mode in COMPLEX_MODES:
            raise DenoiseError(f"complex data (MRC mode {mode}) is not supported")
        try:
            dtype = np.dtype(utils.dtype_from_mode(mode)).newbyteorder(self.order)
        except ValueError:
            raise DenoiseError(f"MRC mode {mode} is not supported") from None
        stamp, flags = np.frombuffer(head, f"{self.order}i4", 2, IMOD_PLACE)
        if mode == BYTES and stamp == IMOD_STAMP and not flags & SIGNED_BYTES:
            dtype = np.dtype(np.uint8)
        depth = int(self.header["mz"])
        is_stack_of_volumes = group in VOLUME_STACKS and depth > 0 and count % depth == 0
        axes = (
            {"time": count // depth, "depth": depth}
            if is_stack_of_volumes
            else {"frame" if group == IMAGE_STACK else "depth": count}
        )
        self.lay_out(HEADER.itemsize + max(int(self.header["nsymbt"]), 0), dtype, (height, width, 1), axes)
        self.ledger.kept("its geometry and labels")
        if self.header["nsymbt"]:
            self.ledger.kept("its extended header")


describe = MrcDocument


def _new_header(first: Page, output: Output) -> Any:
    header, count, leading = np.zeros((), HEADER.newbyteorder("<")), len(output.pages), output.metadata.shape
    if declared := volume_shape(output.pages.outlines):
        depth = declared[-1]
    else:
        depth = leading[-1] if len(leading) > 1 and math.prod(leading) == count else 1
    header["ispg"] = IMAGE_STACK if depth == 1 else VOLUME if depth == count else VOLUME_STACKS[0]
    for names, values in (
        (("nx", "ny"), (first.width, first.height)),
        (("mx", "my", "mz"), (first.width, first.height, depth)),
        (("mapc", "mapr", "maps"), (1, 2, 3)),
    ):
        for name, value in zip(names, values, strict=True):
            header[name] = value
    header["cellb"], header["map"], header["nversion"] = (90, 90, 90), b"MAP ", VERSION
    header["machst"] = utils.machine_stamp_from_byte_order("<")
    return header


def write(output: Output, file: BinaryIO) -> None:
    source, statistics = output.source if isinstance(output.source, MrcDocument) else None, Statistics()
    file.write(source.content[: source.start] if source else bytes(HEADER.itemsize))
    for number, page in enumerate(output.pages):
        if not number:
            header = (
                np.frombuffer(bytearray(source.header.tobytes()), source.header.dtype).reshape(())
                if source
                else _new_header(page, output)
            )
            if source and not output.converted:
                dtype = source.dtype
            else:
                header["mode"] = utils.mode_from_dtype(page.pixels.dtype)
                dtype = np.dtype(utils.dtype_from_mode(header["mode"])).newbyteorder(
                    source.order if source else "<"
                )
                if dtype.itemsize > page.pixels.itemsize:
                    output.ledger.note("MRC has no unsigned bytes, so the same values are written in 16 bits")
        statistics.add(page.pixels)
        file.write(np.ascontiguousarray(page.pixels, dtype).data)
    if source and len(output.pages) != len(source.outlines):
        _describe_merged(header, source, len(output.pages))
    header["nz"] = len(output.pages)
    is_known = statistics.least <= statistics.most  # The standard has values that say that they are not.
    header["dmin"], header["dmax"] = (statistics.least, statistics.most) if is_known else (0, -1)
    header["dmean"], header["rms"] = (statistics.mean, statistics.deviation) if is_known else (-2, -1)
    file.writelines(source.content.pieces(*source.trailer) if source else ())
    file.seek(0)
    file.write(header.tobytes())


def _describe_merged(header: Any, source: MrcDocument, count: int) -> None:
    """The voxels keep their size."""
    if header["ispg"] in VOLUME_STACKS:
        header["ispg"] -= VOLUME_STACKS[0] - VOLUME
    if header["mz"] == len(source.outlines) and header["maps"] == 3:
        header["cella"]["z"] *= count / len(source.outlines)
        header["mz"] = count

"""OpenEXR. Each layer of colour is a page. Depth, normals, IDs and attributes are kept as they are."""

import io
import struct
from typing import BinaryIO

import numpy as np
import OpenEXR

from denoisecli.core.axes import Outline, Place
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page, store, type_limits
from denoisecli.io.codecs.common.hush import hushed
from denoisecli.io.codecs.exr import chroma, subsampled
from denoisecli.io.codecs.exr.structure import (
    Header,
    account_chunks,
    channels_of,
    colour_layers,
    cryptomatte_names,
    read_headers,
    value_of,
    with_headers,
)
from denoisecli.io.content import Content
from denoisecli.io.document import Document, Output

# What every file has, and says nothing of the picture as long as the two windows agree.
STRUCTURAL = {
    "channels",
    "compression",
    "dataWindow",
    "displayWindow",
    "lineOrder",
    "tiles",
    "type",
    "chunkCount",
}
STRUCTURAL |= {
    "pixelAspectRatio",
    "screenWindowCenter",
    "screenWindowWidth",
    "name",
    "version",
    "dwaCompressionLevel",
}
LAST_LOSSLESS = 4  # none, RLE, the two kinds of ZIP, and PIZ
PIXELS_IN_A_BYTE = 10_000  # more than any of them packs


def _structural(header: Header, number: int) -> Header:
    """What the library needs of a header. It fails on text that is not UTF-8, and drops unknown types."""
    name = {"name": b"string\0part%d" % number} if "name" in header else {}
    return {key: value for key, value in header.items() if key in STRUCTURAL} | name


def _decoded(content: bytes, headers: list[Header]) -> list[OpenEXR.Part]:
    plain = with_headers(content, [_structural(header, number) for number, header in enumerate(headers)])
    with hushed():
        return list(OpenEXR.File(io.BytesIO(plain), separate_channels=True, num_threads=0).parts)


class ExrDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        self.headers, table = read_headers(content)
        self.layers = [
            layer
            for part, header in enumerate(self.headers)
            for layer in colour_layers(part, header, len(self.headers) == 1, cryptomatte_names(self.headers))
        ]
        if not all(name.isprintable() for header in self.headers for name in channels_of(header)):
            raise DenoiseError("a channel of the EXR has a name that is not UTF-8")
        if not self.layers:
            raise DenoiseError("the EXR has no layer of colour")
        self.outlines = [
            Outline(layer.height, layer.width, len(layer.colours), Place(position=index), index)
            for index, layer in enumerate(self.layers)
        ]
        self.trailer = self.ledger.trailer(content, account_chunks(content, self.headers, table, self.ledger))
        self._parts: list[OpenEXR.Part] = []
        self._account()

    def _account(self) -> None:
        used = {(layer.part, name) for layer in self.layers for name in (*layer.colours, layer.alpha)}
        for part, header in enumerate(self.headers):
            for name in (name for name in channels_of(header) if (part, name) not in used):
                self.ledger.kept(f"channel {name}")
            for name in header.keys() - STRUCTURAL:
                self.ledger.kept(f"attribute {name}")
            if header["dataWindow"] != header["displayWindow"] or any(value_of(header, "dataWindow")[:8]):
                self.ledger.kept("data window")
            if value_of(header, "pixelAspectRatio") != struct.pack("<f", 1):
                self.ledger.kept("pixel aspect ratio")
            if any(mode & 15 for mode in value_of(header, "tiles")[8:]):
                self.ledger.lost("its smaller levels (mipmaps)")
        self.ledger.native = dict.fromkeys(sorted(self.ledger.native))
        if len(self.layers) > 1:
            self.ledger.kept("the names of its layers")

    @property
    def has_previews(self) -> bool:
        return any("preview" in header for header in self.headers)

    @property
    def parts(self) -> list[OpenEXR.Part]:
        if not self._parts:
            for header in self.headers:
                left, top, right, bottom = struct.unpack("<4i", value_of(header, "dataWindow"))
                if (right - left + 1) * (bottom - top + 1) * len(
                    channels_of(header)
                ) > PIXELS_IN_A_BYTE * len(self.content) + 10**6:
                    raise DenoiseError("the EXR is too short for the size that it claims")
            self._parts = _decoded(self.content[:], self.headers)
        if len(self._parts) != len(self.headers) or not all(part.channels for part in self._parts):
            raise DenoiseError("the EXR's pixels are damaged")
        return self._parts

    def weights(self, part: int) -> Array:
        given = value_of(self.headers[part], "chromaticities")
        return chroma.luminance_weights(struct.unpack("<8f", given) if given else chroma.REC709)

    def page(self, index: int) -> Page:
        layer = self.layers[index]
        channels = self.parts[layer.part].channels
        planes = [channels[name].pixels for name in layer.colours]
        with np.errstate(invalid="ignore"):
            pixels = (
                chroma.to_rgb(planes, self.weights(layer.part))
                if layer.is_luminance_chroma
                else np.dstack(planes)
            )
        alpha = channels[layer.alpha].pixels[..., None].astype(pixels.dtype) if layer.alpha else None
        return Page(pixels, "rgb" if pixels.shape[2] == 3 else "grey", alpha, premultiplied=alpha is not None)


describe = ExrDocument


def _new_part(page: Page, number: int, count: int) -> OpenEXR.Part:
    planes = dict(zip("RGB" if page.model == "rgb" else "Y", np.moveaxis(page.pixels, 2, 0), strict=True))
    planes |= {} if page.alpha is None else {"A": page.alpha[..., 0]}
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    channels = {name: np.ascontiguousarray(plane) for name, plane in planes.items()}
    return OpenEXR.Part(header, channels, f"page{number + 1}" if count > 1 else "")


def _at_full_size(like: OpenEXR.Channel, plane: Array) -> OpenEXR.Channel:
    if like.xSampling * like.ySampling > 1:
        plane = plane.repeat(like.ySampling, axis=0).repeat(like.xSampling, axis=1)
    return OpenEXR.Channel(like.name, plane, 1, 1, like.pLinear)


def _subsampled_again(source: ExrDocument, parts: list[OpenEXR.Part], written: io.BytesIO) -> io.BytesIO:
    if all(channel[1:] == (1, 1) for header in source.headers for channel in channels_of(header).values()):
        return written
    if len(parts) > 1:
        raise DenoiseError("subsampled channels cannot be written among several parts; use --format tiff")
    old = source.parts[0].channels
    planes = {
        name: channel.pixels[:: old[name].ySampling, :: old[name].xSampling]
        for name, channel in parts[0].channels.items()
    }
    [header], _ = read_headers(Content(written, borrowed=True))
    return io.BytesIO(subsampled.encode(written.getvalue()[:8], header, planes, source.headers[0]))


def _changed_parts(source: ExrDocument, output: Output) -> list[OpenEXR.Part]:
    planes = [{name: channel.pixels for name, channel in part.channels.items()} for part in source.parts]
    for outline, page in zip(output.pages.outlines, output.pages, strict=True):
        layer = source.layers[outline.origin]
        part_planes, values = planes[layer.part], list(np.moveaxis(page.pixels, 2, 0))
        if layer.is_luminance_chroma:
            values = list(
                chroma.from_rgb(page.pixels, part_planes[layer.colours[1]].shape, source.weights(layer.part))
            )
        for name, plane in zip(layer.colours, values, strict=True):
            if layer.is_luminance_chroma:  # A value that is not finite spreads to its neighbours in RGB.
                plane = np.where(np.isfinite(plane), plane, part_planes[name])
            output.ledger.is_lossy |= (
                layer.is_luminance_chroma or part_planes[name].dtype != page.pixels.dtype
            )
            part_planes[name] = np.empty(
                plane.shape, page.pixels.dtype if output.converted else part_planes[name].dtype
            )
            store(plane, part_planes[name], type_limits(part_planes[name].dtype))
        if layer.alpha and page.alpha is None:
            del part_planes[layer.alpha]
    parts = []
    for old, raw, part_planes in zip(source.parts, source.headers, planes, strict=True):
        header = {name: value for name, value in old.header.items() if name not in ("channels", "chunkCount")}
        # A lossy compression would change the other channels too.
        if max(value_of(raw, "compression"), default=0) > LAST_LOSSLESS:
            header["compression"] = OpenEXR.ZIP_COMPRESSION
        if "tiles" in header:
            header["tiles"].mode = OpenEXR.ONE_LEVEL
        channels = {
            name: _at_full_size(like, part_planes[name])
            for name, like in old.channels.items()
            if name in part_planes
        }
        parts.append(OpenEXR.Part(header, channels, old.name()))
    return parts


def write(output: Output, file: BinaryIO) -> None:
    source = output.source if isinstance(output.source, ExrDocument) else None
    pages, buffer = output.pages, io.BytesIO()
    parts = (
        _changed_parts(source, output)
        if source
        else [_new_part(page, n, len(pages)) for n, page in enumerate(pages)]
    )
    try:
        OpenEXR.File(parts, num_threads=0).write(buffer)
    except (RuntimeError, ValueError) as error:
        raise DenoiseError(f"OpenEXR cannot write it ({' '.join(str(error).split())[:200]})") from error
    buffer = _subsampled_again(source, parts, buffer) if source else buffer
    if not source:
        file.write(buffer.getbuffer())
        return
    headers = read_headers(written := buffer.getvalue())[0]
    for old, new in zip(source.headers, headers, strict=True):
        new |= {key: value for key, value in old.items() if key not in STRUCTURAL or key == "name"}
        if output.looks_different and new.pop("preview", b""):
            output.ledger.stale("preview")
    file.write(with_headers(written, headers))
    file.writelines(source.content.pieces(*source.trailer))

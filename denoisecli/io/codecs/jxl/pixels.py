"""Codes the pixels of a JPEG XL with imagecodecs, under a header that says what they are."""

import imagecodecs
import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page, Scale, store
from denoisecli.io.codecs.common.boxes import boxes
from denoisecli.io.codecs.common.colour import LINEAR_CURVE, srgb_to_light
from denoisecli.io.codecs.jxl.colours import Colours
from denoisecli.io.codecs.jxl.fields import flag
from denoisecli.io.codecs.jxl.headers import ALPHA, SIGNATURE, USUAL_NITS, Depth, Header, read_header
from denoisecli.io.content import Content

FLOAT = Depth(32, 8)


def codestream_of(data: Content | bytes) -> bytes:
    """A file is one, or holds one in boxes."""
    if data[:2] == SIGNATURE:
        return data[:]
    parts = (box for box in boxes(data) if box.name in (b"jxlc", b"jxlp"))
    return b"".join(box.read(data)[4 * (box.name == b"jxlp") :] for box in parts)


def _converted(colours: Array, source: bytes | None, target: bytes | None) -> Array:
    """Height × width × 1 or 3 floats, from one profile's colours to another's. They may be out of gamut."""
    assert source and target
    space, flat = ("gray", colours[..., 0]) if colours.shape[2] == 1 else ("rgb", colours)
    flat, intent = np.ascontiguousarray(flat, np.float32), imagecodecs.CMS.INTENT.RELATIVE_COLORIMETRIC
    result = imagecodecs.cms_transform(
        flat, source, target, colorspace=space, outcolorspace=space, intent=intent
    )
    return np.atleast_3d(result)


def decode(header: Header, frames: bytes) -> Array:
    """Height × width × colours and any alpha: as stored, in the file's own colours and with its own white."""
    count = 1 if header.colours.is_grey else 3
    linear = Colours.like_srgb(header.colours.is_grey, LINEAR_CURVE)
    # libjxl cannot give a lossy file's pixels in the colours of a profile, so they come as linear light.
    as_light = header.is_xyb and header.icc
    plain = header._replace(depth=FLOAT, colours=linear) if as_light else header
    if header.icc and not as_light:
        plain = header._replace(colours=Colours.like_srgb(header.colours.is_grey))
    if count == 3 and [extra.kind for extra in header.extras] not in ([], [ALPHA]):
        raise DenoiseError("a colour JPEG XL with channels other than alpha is not supported")
    array = imagecodecs.jpegxl_decode(plain._replace(orientation=1, icc=None).coded() + frames, numthreads=1)
    if array.shape[:2] != header.size:  # Channels beyond alpha make it give planes.
        array = np.moveaxis(array.reshape(-1, *header.size), 0, 2)
    alpha = [count + number for number, extra in enumerate(header.extras) if extra.kind == ALPHA][:1]
    array = np.atleast_3d(array)
    array = array if array.shape[2] == count + len(alpha) else array[..., [*range(count), *alpha]]
    if not as_light:
        return array
    array[..., :count] = _converted(array[..., :count], linear.profile(), header.icc)
    result = np.empty(array.shape, header.depth.dtype)
    if result.dtype.kind == "f":
        return array.astype(result.dtype, copy=False)
    store(array * (white := 2**header.depth.bits - 1), result, Scale(0, white))
    return result


def _as_light(page: Page, wanted: Header) -> Array | None:
    """The page in linear sRGB, from which libjxl codes lossy frames. None if it cannot be converted."""
    array = np.atleast_3d(page.to_array()).astype(np.float32) / np.float32(page.opaque)
    colours, profile = array[..., : page.pixels.shape[2]], wanted.icc or wanted.colours.profile()
    # Alpha would become a float too, which older decoders refuse beside colours that are not.
    if (
        profile is None
        or not np.isfinite(array).all()
        or (page.alpha is not None and page.alpha.itemsize < 4)
    ):
        return None
    linear = Colours.like_srgb(wanted.colours.is_grey, LINEAR_CURVE).profile()
    try:
        colours[...] = (
            srgb_to_light(colours) if wanted.colours.is_srgb else _converted(colours, profile, linear)
        )
    except (imagecodecs.CmsError, ValueError):
        return None
    colours *= wanted.nits / USUAL_NITS
    return array


def holds_as_halves(page: Page) -> bool:
    """Does libjxl keep every value of a page of float16? It keeps the normal numbers, and zero."""
    sizes = np.abs(page.to_array())
    return bool((np.isfinite(sizes) & ((sizes >= np.finfo(np.float16).tiny) | (sizes == 0))).all())


def _distance(quality: int) -> float:
    """libjxl's measure of loss, on the scale of quality that its own encoder uses."""
    return 0.1 + (100 - quality) * 0.09 if quality >= 30 else 53 / 3000 * quality**2 - 23 / 20 * quality + 25


def encode(page: Page, wanted: Header, quality: int | None) -> tuple[bytes, bool]:
    """A codestream with the orientation and colours of `wanted`, and whether it is lossy."""
    array, dtype = np.atleast_3d(page.to_array()), page.pixels.dtype
    depth = Depth(
        page.peak.bit_length() if page.peak else 8 * dtype.itemsize,
        np.finfo(dtype).nexp if page.is_float else 0,
    )
    is_plain = depth == Depth() and wanted.colours.is_srgb and wanted.nits == USUAL_NITS
    lossy = None if quality is None else array if is_plain else _as_light(page, wanted)
    given = np.ascontiguousarray(array if lossy is None else lossy)
    try:
        coded = imagecodecs.jpegxl_encode(
            given[..., 0] if given.shape[2] == 1 else given,
            lossless=lossy is None,
            distance=None if lossy is None or quality is None else _distance(quality),
            bitspersample=depth.bits if given.dtype.kind == "u" else None,
            photometric="rgb" if page.model == "rgb" else None if page.alpha is not None else "gray",
            planar=False,
            numthreads=1,
        )
    except (imagecodecs.JpegxlError, ValueError) as error:
        raise DenoiseError("JPEG XL cannot hold this picture; use --format tiff") from error
    header, start = read_header(codestream := codestream_of(bytes(coded)))
    header = wanted._replace(
        size=header.size,
        depth=depth,
        fits_16_bits=header.fits_16_bits,
        extras=tuple(extra._replace(details=flag(page.premultiplied)) for extra in header.extras),
        is_xyb=header.is_xyb,
        transforms=header.transforms,
    )
    return header.coded() + codestream[start:], lossy is not None

"""What each of a PNG's other chunks is, and what becomes of it."""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress

from denoisecli.io.codecs.png.chunks import INCHES_PER_METRE, XMP_KEYWORD, Chunk, pack
from denoisecli.io.document import Document, Metadata
from denoisecli.io.exif import PREFIX
from denoisecli.io.ledger import legible

OF_THE_ENCODING = (b"hIST", b"iDOT")
SIGNATURES = {b"caBX": "C2PA signature (caBX)", b"dSIG": "digital signature (dSIG)"}
# PNG marks these unsafe to copy after an edit, but a denoiser leaves them true.
STILL_TRUE = {
    b"gAMA": "gamma",
    b"cHRM": "chromaticities",
    b"sRGB": "rendering intent",
    b"iCCP": "ICC",
    b"cICP": "colour description",
    b"mDCV": "mastering display",
    b"cLLI": "light level",
    b"tIME": "time stamp",
    b"sCAL": "pixel size",
    b"pCAL": "calibration",
    b"sTER": "stereo layout",
    b"bKGD": "background colour",
    b"sBIT": "significant bits",
    b"sPLT": "suggested palette",
    b"gmAP": "gain map",
    b"gdAT": "gain map",
}
TEXT = (b"tEXt", b"zTXt", b"iTXt")
# What every viewer assumes anyway, in hundred-thousandths.
SRGB = {b"gAMA": [45455], b"cHRM": [31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000]}
LARGEST_METADATA = 1 << 26


def account(chunk: Chunk, document: Document) -> bool:
    """Enters the chunk in the ledger and the metadata. True if it is to be written back."""
    name, span, ledger = chunk.name, chunk[1:], document.ledger
    if name in OF_THE_ENCODING:
        ledger.rebuilt(span)
    elif name in SIGNATURES:
        ledger.stale(SIGNATURES[name], span)
    elif not (name.isalpha() and chunk.is_intact(document.content)):
        ledger.lost(f"the damaged chunk {legible(name)}", span)
    elif name[3:].isupper() and name not in STILL_TRUE:
        ledger.lost(f"chunk {legible(name)}, which PNG forbids copying to new pixels", span)
    else:
        body, understood = chunk.body(document.content), False
        with suppress(zlib.error, ValueError, struct.error, IndexError):  # damaged metadata is only copied
            understood = _take(document.metadata, name, body)
        if understood:
            ledger.rebuilt(span)
        elif name in TEXT:
            ledger.kept(f"text '{legible(body.partition(bytes(1))[0][:79])}'", span)
        else:
            ledger.kept(
                f"{STILL_TRUE[name]} ({legible(name)})" if name in STILL_TRUE else f"chunk {legible(name)}",
                span,
            )
        return True
    return False


def _inflate(data: bytes) -> bytes:
    return zlib.decompressobj().decompress(data, LARGEST_METADATA)


def _take(metadata: Metadata, name: bytes, body: bytes) -> bool:
    """True if another format loses nothing with this chunk."""
    if name == b"iCCP" and not metadata.icc:
        metadata.icc = _inflate(body.partition(b"\0")[2][1:])
    elif name == b"eXIf" and not metadata.exif:
        metadata.exif = body.removeprefix(PREFIX)
    elif name == b"pHYs":
        x, y, per_metre = struct.unpack(">IIB", body)
        # Whole dots per inch cannot be written per metre, so take the nearest if it gives this figure.
        whole = [round(value / INCHES_PER_METRE) for value in (x, y)]
        exact = [round(value * INCHES_PER_METRE) for value in whole] == [x, y]
        if per_metre == 1:
            metadata.dpi = (whole[0], whole[1]) if exact else (x / INCHES_PER_METRE, y / INCHES_PER_METRE)
        return bool(per_metre == 1 or x == y)
    elif name == b"iTXt" and body.startswith(XMP_KEYWORD) and not metadata.xmp:
        text = body[len(XMP_KEYWORD) + 2 :].split(b"\0", 2)[2]
        metadata.xmp = _inflate(text) if body[len(XMP_KEYWORD)] else text
    elif name in TEXT[:2] and body.startswith(b"Raw profile type "):
        return _take_raw_profile(metadata, name, body)
    elif name in SRGB:
        values = struct.unpack(f">{len(SRGB[name])}I", body)
        return all(abs(value - usual) <= 100 for value, usual in zip(values, SRGB[name], strict=True))
    else:  # who encoded it and when, and that it is sRGB
        return name == b"sRGB" or (name in TEXT and body.startswith((b"Software\0", b"date:")))
    return True


def _take_raw_profile(metadata: Metadata, name: bytes, body: bytes) -> bool:
    """ImageMagick's way to store a profile."""
    keyword, _, text = body.partition(b"\0")
    digits = (_inflate(text[1:]) if name == b"zTXt" else text).split(None, 2)[2]
    profile = bytes.fromhex(digits.decode("ascii")).removeprefix(PREFIX)
    if keyword.endswith((b"exif", b"APP1")):
        metadata.exif = metadata.exif or profile
    elif keyword.endswith(b"xmp"):
        metadata.xmp = metadata.xmp or profile
    return profile in (metadata.exif, metadata.xmp)


def chunks_of(metadata: Metadata) -> Iterator[bytes]:
    if metadata.icc:
        yield pack(b"iCCP", b"ICC profile\0\0" + zlib.compress(metadata.icc))
    if metadata.dpi and all(0 < value * INCHES_PER_METRE < 2**31 for value in metadata.dpi):
        yield pack(
            b"pHYs", struct.pack(">IIB", *(round(value * INCHES_PER_METRE) for value in metadata.dpi), 1)
        )
    if metadata.colour:
        yield pack(
            b"cICP", bytes([*(number & 255 for number in metadata.colour), 0, 1])
        )  # RGB, of the full range
    if metadata.exif:
        yield pack(b"eXIf", metadata.exif)
    if metadata.xmp:
        yield pack(b"iTXt", XMP_KEYWORD + bytes(4) + metadata.xmp)

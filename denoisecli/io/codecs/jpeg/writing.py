"""Writing JPEG: without chroma subsampling, unless it is to be coded as its source was."""

import io
from typing import BinaryIO

from PIL import ImageFile, JpegImagePlugin

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.codecs.common.pillow import encode, unlimited
from denoisecli.io.codecs.jpeg import attachments
from denoisecli.io.codecs.jpeg import segments as jpeg
from denoisecli.io.codecs.jpeg.reading import JpegDocument
from denoisecli.io.document import DEFAULT_QUALITY, Output
from denoisecli.io.exif import PREFIX, orientation_and_dpi

SUBSAMPLINGS: dict[tuple[float, ...], int] = {(1, 1): 0, (2, 1): 1, (2, 2): 2}  # Pillow's number for each
LARGEST_SEGMENT = 65500
PHOTOSHOP_THUMBNAIL = b"8BIM\x04\x0c"


def write(output: Output, file: BinaryIO) -> None:
    [page], source = output.pages, output.source
    settings = {"quality": output.quality or DEFAULT_QUALITY, "subsampling": 0} | (
        _coding_settings(source, output) if isinstance(source, JpegDocument) else _metadata_settings(output)
    )
    output.ledger.is_lossy = True
    data = _encoded(page, settings)
    if not isinstance(source, JpegDocument):
        file.write(data)
        return
    first = next(jpeg.segments(data))
    picture = memoryview(data)[first.stop if first.marker == jpeg.APP0 else 2 :]
    length = 2 + sum(len(segment.body) + 4 for segment in source.kept) + len(picture)
    trailer, shift = source.content[source.end :], length - source.end
    file.write(data[:2])
    for segment in source.kept:
        growth = shift - (file.tell() - segment.start)
        if attachments.is_index(segment):
            segment = segment._replace(body=attachments.reindexed(segment, length, growth))
        elif segment.body == PREFIX + (source.metadata.exif or b""):
            segment = segment._replace(body=PREFIX + (output.metadata.exif or b""))
            if trailer:
                segment = segment._replace(
                    body=attachments.repointed(segment, trailer, source.end, growth, shift)
                )
        file.write(segment.packed())
    file.write(picture)
    file.write(attachments.moved_trailer(trailer, source.end, shift))
    previews = b"\xff\xd8\xff" in trailer or any(
        PHOTOSHOP_THUMBNAIL in segment.body for segment in source.kept
    )
    if output.looks_different and previews:
        output.ledger.note("its attached pictures are kept, and still show the old one")


def _encoded(page: Page, settings: dict[str, object]) -> bytes:
    mode = "CMYK" if page.model == "cmyk" else None
    if settings.get("progressive") or settings.get("optimize"):
        # Pillow then needs room for the whole file, and its own guess is too small for noise.
        ImageFile.MAXBLOCK = max(ImageFile.MAXBLOCK, 2 * page.pixels.size)
    return encode(page.to_array(), "JPEG", mode=mode, **settings)


def _coding_settings(source: JpegDocument, output: Output) -> dict[str, object]:
    with unlimited():
        old = JpegImagePlugin.JpegImageFile(io.BytesIO(source.content[: source.end]))
    settings: dict[str, object] = {"progressive": bool(old.info.get("progressive"))}
    if not output.keeps_quality or not old.quantization:
        return settings
    tables = [old.quantization[table] for *_, table in old.layer]
    while len(tables) > 1 and tables[-1] == tables[-2]:  # The last table serves the remaining channels.
        tables.pop()
    factors = tuple(old.layer[0][axis] / old.layer[-1][axis] for axis in (1, 2))
    if factors not in SUBSAMPLINGS:
        output.ledger.note("its unusual chroma subsampling cannot be written, and is replaced by 4:2:2")
    return settings | {
        "quality": None,
        "qtables": tables,
        "subsampling": SUBSAMPLINGS.get(factors, 1),
        "optimize": True,
    }


def _metadata_settings(output: Output) -> dict[str, object]:
    metadata = output.metadata
    settings: dict[str, object] = {"icc_profile": metadata.icc}
    if metadata.dpi and all(1 <= value < 65535 for value in metadata.dpi):
        settings["dpi"] = metadata.dpi
    elif metadata.dpi not in (None, orientation_and_dpi(metadata.exif)[1]):
        output.ledger.lost("resolution")
    for name, value in (("exif", metadata.exif and PREFIX + metadata.exif), ("xmp", metadata.xmp)):
        if value and len(value) > LARGEST_SEGMENT:
            if name == "exif" and metadata.orientation != 1:
                raise DenoiseError("its EXIF, which holds the orientation, is too large for JPEG; use PNG")
            output.ledger.lost(f"{name.upper()}, which is too large")
        else:
            settings[name] = value
    return settings

"""AVIF. imagecodecs codes the pixels at their full depth; the container, with all else in it, is ours."""

from copy import copy
from typing import Any, BinaryIO

import imagecodecs
import numpy as np

from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.io.codecs.common.boxes import boxes
from denoisecli.io.codecs.heif.items import Item, Property, container, read_meta
from denoisecli.io.codecs.heif.pictures import CODING, XMP_TYPE, PictureFile, orientation_of
from denoisecli.io.content import Content
from denoisecli.io.document import DEFAULT_QUALITY, Output

IDENTITY_MATRIX, BT601_MATRIX, SRGB = 0, 6, (1, 13)
HIGH_DEPTH, TWELVE_BITS, MONOCHROME = 0x40, 0x20, 0x10  # in the third byte of the AV1 configuration
LOSSLESS, SPEED = 100, 6


class AvifDocument(PictureFile):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        if self.has_track:
            raise DenoiseError("animations are not supported in this format")
        flags = next((found[2] for item in self.coded if (found := item.property(b"av1C"))), 0)
        self.bits = 8 if not flags & HIGH_DEPTH else 12 if flags & TWELVE_BITS else 10
        self.outlines = [Outline(*self.size, 1 if flags & MONOCHROME else 3)]
        self.colour = self.described_colours or (*SRGB, BT601_MATRIX)
        self.metadata.crop = self.crop()
        # Only RGB itself, without a matrix, can be lossless.
        self.is_lossy = self.colour[2] != IDENTITY_MATRIX and not flags & MONOCHROME

    def page(self, index: int) -> Page:
        array = imagecodecs.avif_decode(self.content[:], numthreads=1)
        if array.shape[:2] != self.size:
            raise DenoiseError("the AVIF's header is damaged: its picture has another size")
        return Page.from_array(array, peak=2**self.bits - 1 if self.bits > 8 else None)


describe = AvifDocument


def _encoded(page: Page, output: Output, source: AvifDocument | None) -> bytes:
    array, bits = page.to_array(), 8 if page.pixels.dtype == np.uint8 else (page.peak or 65535).bit_length()
    if bits not in (8, 10, 12) or (bits == 8 and page.peak):
        raise DenoiseError(
            f"AVIF holds 8, 10 or 12 bits, and not {bits}; convert with --depth 8, or use JPEG XL"
        )
    lossy = output.quality is not None or bool(source and source.is_lossy)
    output.ledger.is_lossy = lossy
    level = min(output.quality or DEFAULT_QUALITY, LOSSLESS - 1) if lossy else LOSSLESS
    primaries, curve = source.colour[:2] if source else output.metadata.colour or SRGB
    if primaries not in set(imagecodecs.AVIF.COLOR_PRIMARIES) or curve not in set(
        imagecodecs.AVIF.TRANSFER_CHARACTERISTICS
    ):
        raise DenoiseError(f"its colour description ({primaries}, {curve}) is unknown; use --format png")
    layout = (
        imagecodecs.AVIF.PIXEL_FORMAT.YUV444 if page.model == "rgb" else imagecodecs.AVIF.PIXEL_FORMAT.YUV400
    )
    matrix = BT601_MATRIX if lossy or page.model == "grey" else IDENTITY_MATRIX
    colour: dict[str, Any] = {"primaries": primaries, "transfer": curve, "matrix": matrix}
    array = np.ascontiguousarray(array)
    return bytes(
        imagecodecs.avif_encode(
            array, level, speed=SPEED, bitspersample=bits, pixelformat=layout, numthreads=1, **colour
        )
    )


def _turns(orientation: int) -> list[Property]:
    for mirror in ([], [Property(b"imir", b"\0", True)], [Property(b"imir", b"\1", True)]):
        for quarters in range(4):
            found = [Property(b"irot", bytes([quarters]), True)] * bool(quarters) + mirror
            if orientation_of(found) == orientation:
                return found
    return []


def write(output: Output, file: BinaryIO) -> None:
    [page], metadata = output.pages, output.metadata
    source = output.source if isinstance(output.source, AvifDocument) else None
    data = _encoded(page, output, source)
    top = {box.name: box for box in boxes(data)}
    primary, coded, _ = read_meta(data, top[b"meta"])
    items = [primary, *(item for item in coded if item is not primary)]
    for item in items:
        item.data = item.read(data)
    if source:
        primary.properties += [
            box
            for box in source.primary.properties
            if box.name not in CODING or box.body[:4] in (b"prof", b"rICC")
        ]
    else:
        primary.properties += [Property(b"colr", b"prof" + metadata.icc)] if metadata.icc else []
        primary.properties += _turns(metadata.orientation)
    about_it = [(b"cdsc", [primary])]
    if metadata.exif:
        items.append(Item(b"Exif", b"Exif\0", data=bytes(4) + metadata.exif, references=about_it))
    if metadata.xmp:
        items.append(Item(b"mime", b"XMP\0" + XMP_TYPE + b"\0", data=metadata.xmp, references=about_it))
    items += _other_items(source, primary, output) if source else []
    file.write(container(top[b"ftyp"].read(data), items))
    if source:
        file.writelines(
            source.content[slice(*span)]
            for span in (*(box.span for box in source.other_boxes), source.trailer)
        )


def _other_items(source: AvifDocument, primary: Item, output: Output) -> list[Item]:
    """Depth maps and the like, as they were."""
    stale = [item for item in source.items if item.targets(b"thmb") and output.looks_different]
    if stale:
        output.ledger.stale("thumbnail")
    for box in source.meta_boxes:  # they know the items by numbers, which change
        output.ledger.lost(
            "the grouping of its pictures, as of a gain map"
            if box.name == b"grpl"
            else "a box of its metadata"
        )
    gone = {*source.coded, source.exif_item, source.xmp_item, *stale}
    copies = {item: copy(item) for item in source.items if item not in gone}
    renamed = copies | {source.primary: primary}
    for old, new in copies.items():
        new.data = old.read(source.content)
        new.references = [
            (name, [renamed[item] for item in targets if item in renamed]) for name, targets in old.references
        ]
    return list(copies.values())

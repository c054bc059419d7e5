"""The tags of a new file: the old ones made true for it, or those that another format's metadata gives."""

import json
import re
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from denoisecli.core.image import Page
from denoisecli.io.codecs.tiff import descriptions, ome, tags
from denoisecli.io.codecs.tiff.descriptions import Shaped
from denoisecli.io.codecs.tiff.reading import TiffDocument
from denoisecli.io.codecs.tiff.storage import PALETTE, Storage
from denoisecli.io.directories import ASCII, BYTE, RATIONAL, RESOLUTION_UNIT, SHORT, UNDEFINED, Dialect, Entry
from denoisecli.io.document import Output
from denoisecli.io.exif import parse_exif

INCH, NO_UNIT = 2, 1


def _text(code: int, text: bytes) -> Entry:
    return Entry(code, ASCII, len(text) + 1, text + b"\0")


def from_metadata(output: Output) -> tuple[Dialect, list[Entry]]:
    metadata = output.metadata
    dialect, entries = parse_exif(metadata.exif, output.ledger)
    entries = [
        entry for entry in entries if entry.code not in tags.STORAGE | {tags.SUBFILE_TYPE, tags.ICC, tags.XMP}
    ]
    dpi = metadata.dpi if metadata.dpi and all(0.01 < value < 1e7 for value in metadata.dpi) else None
    if dpi and not np.allclose(dialect.dpi(entries) or dpi, dpi, atol=0.5):
        output.ledger.lost("the resolution in EXIF, which contradicts the file's own")
    if dpi or not any(entry.code in tags.RESOLUTION for entry in entries):
        entries = [entry for entry in entries if entry.code not in tags.RESOLUTION]
        for code, value in zip(tags.RESOLUTION, dpi or (1, 1), strict=False):
            entries.append(
                dialect.make(code, RATIONAL, Fraction(value).limit_denominator(400).as_integer_ratio())
            )
        entries.append(dialect.make(RESOLUTION_UNIT, SHORT, [INCH if dpi else NO_UNIT]))
    for code, kind, blob in ((tags.ICC, UNDEFINED, metadata.icc), (tags.XMP, BYTE, metadata.xmp)):
        if blob:
            entries.append(Entry(code, kind, len(blob), blob))
    return dialect, entries


def from_first_page(page: Page, output: Output, entries: Sequence[Entry]) -> list[Entry]:
    """The shape of an array of several axes, as tifffile notes it, and the no-data value."""
    found, shape = [], output.metadata.shape
    if len(shape) > 1 and any(entry.code == tags.DESCRIPTION for entry in entries):
        output.ledger.lost("shape")
    elif len(shape) > 1:
        whole = [*shape, output.pages.outlines[0].height, *page.rows(0, 1).to_array().shape[1:]]
        found.append(_text(tags.DESCRIPTION, json.dumps({"shape": whole}).encode()))
    if page.nodata is not None:
        found.append(_text(tags.NO_DATA, repr(page.nodata).encode()))
    return found


def carried_over(
    entries: Sequence[Entry], old: Storage, new: Storage, source: TiffDocument, output: Output
) -> list[Entry]:
    retyped = old.dtype not in (new.dtype, "bool") or (old.bits != new.bits and output.converted)
    looked_up = old.photometric == PALETTE and new.photometric != PALETTE and not output.converted
    has_ranges = any(
        e.code == tags.IMAGEJ_DISPLAY[1] and re.search(rb"rang|gnar", e.data[:64]) for e in entries
    )
    kept = []
    for entry in entries:
        if (
            entry.code == tags.COLOUR_MAP
            and (new.photometric == PALETTE or old.photometric != PALETTE)
            and not retyped
        ):
            kept.append(entry)
        elif entry.code == tags.COLOUR_MAP and "lookup table" in source.ledger.native:
            output.ledger.lost("the lookup table, which does not fit the new depth")
        elif (
            entry.code in tags.STORAGE
            or entry.code == tags.C2PA
            or (entry.code in tags.VALUE_RANGE and (retyped or looked_up))
        ):
            continue
        elif (
            entry.code == tags.NO_DATA
            and (retyped or looked_up)
            and not entry.data.lower().startswith(b"nan")
        ):
            output.ledger.lost("the no-data value, which does not fit the new samples")
        elif entry.code in tags.IMAGEJ_DISPLAY and retyped and has_ranges:
            output.ledger.lost("ImageJ's display settings, which do not fit the new depth")
        elif not tags.describes_layout(entry):
            kept.append(entry)
        elif (text := _description(entry, old, new, retyped, source, output)) is not None:
            kept.append(entry if text == entry.data else _text(entry.code, text.rstrip(b"\0")))
    return kept


def _description(
    entry: Entry, old: Storage, new: Storage, retyped: bool, source: TiffDocument, output: Output
) -> bytes | None:
    text, outlines, merged = entry.data, output.pages.outlines, ""
    if len(outlines) < sum(not outline.place.thumbnail for outline in source.outlines):
        merged = "TQI" + "Z" * (len({outline.place.depth for outline in outlines}) == 1)
    if tags.is_ome(entry):
        if old.samples != new.samples or (merged and (source.ome_files.others or source.ome_files.companion)):
            output.ledger.lost("the OME description, which no longer fits")
            return None
        text = ome.merged(text, [outline.place for outline in outlines], merged) if merged else text
        if retyped and source.ome_files.companion:
            output.ledger.note(f"{source.ome_files.companion} still gives the old sample type")
        return ome.renamed(
            ome.retyped(text, new.dtype) if retyped else text, source.ome_files, output.name, output.ledger
        )
    if text.startswith(b"ImageJ="):
        text = descriptions.imagej_merged(text, len(outlines), merged) if merged else text
        return re.sub(rb"(?m)^(min|max)=.*\n", b"", text) if retyped else text
    shaped = Shaped.parse(text, old.depth * old.height * old.width * old.samples)
    if shaped is None or not (merged or old.samples != new.samples):
        return text
    reshaped = old.samples != new.samples or old.depth != new.depth
    if reshaped and (new.planar or new.depth > 1):
        output.ledger.lost("the description of its shape, which no longer fits")
        return None
    shape = [new.height, new.width, new.samples][: 2 + (new.samples > 1)]
    return shaped.changed(merged, shape if reshaped else None, not merged)

"""What a TIFF's tags mean to other formats, and how they must change when its pixels do."""

import re

from denoisecli.io.codecs.tiff import layout as tiff
from denoisecli.io.document import Document
from denoisecli.io.exif import Dialect, Entry, build_exif

NATIVE_ONLY = {
    33550: "georeferencing",
    33723: "IPTC",
    34735: "georeferencing",
    tiff.PHOTOSHOP_LAYERS: "layers",
}
# Resolution, orientation and software alone are in every TIFF, and do not make an EXIF block.
COMMONPLACE = (274, 282, 283, 296, 305)
OME_TYPES = {"uint8": b"uint8", "uint16": b"uint16", "float32": b"float"}
IMAGEJ_DISPLAY = (50838, 50839)
PREMULTIPLIED = 1


def share_metadata(document: Document, first: tiff.Directory, dialect: Dialect) -> None:
    """Put what other formats can hold where their writers find it, and name the rest."""
    entries = first.entries
    values = {entry.code: entry.data for entry in entries}
    document.icc, document.xmp = values.get(tiff.ICC), values.get(tiff.XMP)
    document.orientation, document.dpi = dialect.orientation(entries), dialect.dpi(entries)
    document.premultiplied = PREMULTIPLIED in first.extra_samples
    camera = [
        entry for entry in entries if entry.code in tiff.CAMERA_TAGS and not tiff.describes_layout(entry)
    ]
    if document.orientation != 1 or any(entry.code not in COMMONPLACE for entry in camera):
        document.exif = build_exif(camera, dialect.order)
    document.native_only = [name for code, name in NATIVE_ONLY.items() if code in values]
    document.native_only += ["ImageJ or OME description"] * any(map(_is_calibration, entries))
    document.native_only += ["lookup table"] * (first.lookup_table is not None)
    document.native_only += ["min-is-white storage (values are inverted)"] * (
        first.photometric == tiff.MIN_IS_WHITE and not first.bilevel
    )
    if tiff.PHOTOSHOP_LAYERS in values:
        document.notes.append("only the flattened picture is used; its Photoshop layers stay as they were")
    if tiff.NO_DATA in values and first.no_data is None:
        document.notes.append("the no-data value of an integer image is treated like any other")


def _is_calibration(entry: Entry) -> bool:
    return tiff.describes_layout(entry) and not entry.data.startswith(b"{")


def without_layout(directory: tiff.Directory, notes: list[str]) -> tiff.Directory:
    """For a file whose pages or channels are no longer those that its description counts."""
    entries = []
    for entry in directory.entries:
        if entry.code == tiff.DESCRIPTION and entry.data.startswith(b"ImageJ="):
            counts = rb"(?m)^(images|channels|slices|frames|hyperstack|mode)=.*\n"
            entries.append(_with_text(entry, re.sub(counts, b"", entry.data)))
        elif _is_calibration(entry):
            notes.append("its OME description no longer fits, and is left out")
        elif not tiff.describes_layout(entry) and entry.code not in IMAGEJ_DISPLAY:
            entries.append(entry)
    return directory._replace(entries=entries)


def at_new_depth(directory: tiff.Directory, dtype: str, notes: list[str]) -> tiff.Directory:
    """OME-XML repeats the sample type, and ImageJ's display range and the no-data value are in its units."""

    def retyped(element: re.Match[bytes]) -> bytes:
        text = re.sub(rb'\sSignificantBits="\d+"', b"", element[0])
        return re.sub(rb'\sType="\w+"', b' Type="%s"' % OME_TYPES[dtype], text)

    entries = []
    for entry in directory.entries:
        if tiff.describes_layout(entry):
            text = re.sub(rb"<(?:\w+:)?Pixels\s[^>]*>", retyped, entry.data)
            entries.append(_with_text(entry, re.sub(rb"(?m)^(min|max)=.*\n", b"", text)))
        elif entry.code == tiff.NO_DATA or (entry.code in IMAGEJ_DISPLAY and _has_ranges(directory)):
            notes.append("its no-data value or display settings do not fit the new depth, and are left out")
        else:
            entries.append(entry)
    return directory._replace(entries=entries, no_data=None, lookup_table=None)


def _has_ranges(directory: tiff.Directory) -> bool:
    return any(
        e.code == IMAGEJ_DISPLAY[1] and re.search(rb"rang|gnar", e.data[:64]) for e in directory.entries
    )


def _with_text(entry: Entry, text: bytes) -> Entry:
    return entry._replace(data=text, length=len(text))

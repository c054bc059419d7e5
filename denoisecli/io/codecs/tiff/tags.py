"""The tags that the codec acts on, and what all the others mean to another format."""

from collections.abc import Sequence

import tifffile

from denoisecli.io import directories
from denoisecli.io.directories import Dialect, Entry
from denoisecli.io.document import Metadata
from denoisecli.io.exif import build_exif
from denoisecli.io.ledger import Ledger

SUBFILE_TYPE, WIDTH, HEIGHT, BITS, COMPRESSION, PHOTOMETRIC, DESCRIPTION = 254, 256, 257, 258, 259, 262, 270
STRIP_OFFSETS, SAMPLES, ROWS_PER_STRIP, STRIP_LENGTHS, PLANAR, PAGE_NUMBER = 273, 277, 278, 279, 284, 297
SOFTWARE, PREDICTOR, COLOUR_MAP, TILE_WIDTH, TILE_HEIGHT, TILE_OFFSETS, TILE_LENGTHS = (
    305,
    317,
    320,
    322,
    323,
    324,
    325,
)
EXTRA_SAMPLES, SAMPLE_FORMAT, OLD_JPEG, OLD_JPEG_LENGTH, XMP, DEPTH, TILE_DEPTH = (
    338,
    339,
    513,
    514,
    700,
    32997,
    32998,
)
ICC, PHOTOSHOP_LAYERS, NO_DATA, C2PA = 34675, 37724, 42113, 52545
IMAGEJ_DISPLAY = (50838, 50839)
VALUE_RANGE = (280, 281, 340, 341)

# Where the pixels lie, and how they are coded. A writer makes its own.
POINTERS = frozenset(
    {STRIP_OFFSETS, STRIP_LENGTHS, TILE_OFFSETS, TILE_LENGTHS, 288, 289, directories.SUB_DIRECTORIES}
)
STORAGE = POINTERS | {
    *range(WIDTH, COMPRESSION + 1),
    *(
        PHOTOMETRIC,
        266,
        SAMPLES,
        ROWS_PER_STRIP,
        PLANAR,
        292,
        293,
        PREDICTOR,
        COLOUR_MAP,
        TILE_WIDTH,
        TILE_HEIGHT,
    ),
    *(
        326,
        327,
        328,
        EXTRA_SAMPLES,
        SAMPLE_FORMAT,
        347,
        *range(512, 522),
        *range(529, 533),
        DEPTH,
        TILE_DEPTH,
    ),
}
RESOLUTION = (directories.X_RESOLUTION, directories.Y_RESOLUTION, directories.RESOLUTION_UNIT)
# These alone are in every TIFF, and do not make an EXIF block.
COMMONPLACE = frozenset({*RESOLUTION, directories.ORIENTATION, SOFTWARE})
# Tags of the first directory that EXIF has too.
CAMERA = COMMONPLACE | {DESCRIPTION, 271, 272, 306, 315, 316, 318, 319, 18246, 33432, *range(40091, 40096)}
CAMERA |= {directories.EXIF, directories.GPS}
NAMES = dict.fromkeys((33550, 33922, 34264, 34735, 34736, 34737), "georeferencing")
NAMES |= dict.fromkeys(IMAGEJ_DISPLAY, "ImageJ's display settings")
NAMES |= {33723: "IPTC", PHOTOSHOP_LAYERS: "layers", NO_DATA: "no-data value"}


def describes_layout(entry: Entry) -> bool:
    """Is this ImageJ's, OME's or tifffile's account of which page is which?"""
    return entry.code == DESCRIPTION and (entry.data.startswith((b"ImageJ=", b'{"shape"')) or is_ome(entry))


def is_ome(entry: Entry) -> bool:
    return entry.code == DESCRIPTION and entry.data.rstrip(b"\0 \r\n\t").endswith(b"OME>")


def share(entries: Sequence[Entry], dialect: Dialect, metadata: Metadata) -> list[Entry]:
    """Puts what other formats can hold into the metadata, and returns those entries."""
    profiles = {entry.code: entry for entry in entries if entry.code in (ICC, XMP) and entry.data}
    metadata.icc, metadata.xmp = (profiles[code].data if code in profiles else None for code in (ICC, XMP))
    metadata.orientation, metadata.dpi = dialect.orientation(entries), dialect.dpi(entries)
    camera = [entry for entry in entries if entry.code in CAMERA and not describes_layout(entry)]
    if metadata.orientation != 1 or any(entry.code not in COMMONPLACE for entry in camera):
        metadata.exif = build_exif(camera, dialect.order)
    return [*camera, *profiles.values()]


def account(entries: Sequence[Entry], shared: Sequence[Entry], dialect: Dialect, ledger: Ledger) -> None:
    """Names the tags that only a TIFF keeps."""
    x, y = (dialect.numbers(entries, code) for code in RESOLUTION[:2])
    if dialect.dpi(entries) is None and len(x) == len(y) == 2 and (x[0] != x[1] or y[0] != y[1]):
        ledger.kept("pixel size")
    for entry in entries:
        code = entry.code
        if code == C2PA:
            ledger.stale("C2PA signature")
        elif code in STORAGE or code in COMMONPLACE or code in (SUBFILE_TYPE, 255, PAGE_NUMBER, *VALUE_RANGE):
            continue
        elif describes_layout(entry):
            if not entry.data.startswith(b"{") or entry.data.replace(b'"truncated":', b"").count(b":") > 1:
                ledger.kept("description of the axes and calibration")
        elif not any(entry[:4] == other[:4] and entry.children == other.children for other in shared):
            known = tifffile.TIFF.TAGS.get(code, "")
            ledger.kept(NAMES.get(code) or f"tag {code}" + f" ({known})" * bool(known))

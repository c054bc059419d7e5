"""What is remembered of a TIFF, in order to write it the same way."""

from typing import NamedTuple

from denoisecli.core.image import Array
from denoisecli.io.exif import Dialect, Entry

SUBFILE_TYPE, DESCRIPTION, COLOUR_MAP, XMP, ICC = 254, 270, 320, 700, 34675
PHOTOSHOP_LAYERS, NO_DATA = 37724, 42113
MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE, SEPARATED, YCBCR = 0, 1, 2, 3, 5, 6
UNCOMPRESSED, DEFLATE = 1, 8
STRAIGHT_ALPHA = 2

# Tags that describe how the pixels are stored, or what their values were. The writer makes its own.
STORAGE_TAGS = frozenset(
    {
        *range(255, 260),
        262,
        266,
        273,
        *range(277, 282),
        284,
        288,
        289,
        292,
        293,
        317,
        320,
        *range(322, 329),
        330,
    }
    | {*range(338, 342), 347, 400, *range(512, 522), *range(529, 533), 32997, 32998}
)
# Tags of the first directory that EXIF has too.
CAMERA_TAGS = frozenset(
    {
        270,
        271,
        272,
        274,
        282,
        283,
        296,
        305,
        306,
        315,
        318,
        319,
        18246,
        33432,
        34665,
        34853,
        *range(40091, 40096),
    }
)


class Directory(NamedTuple):
    entries: list[Entry]
    pages: int = 1  # more in a volume, or in a stack that is stored as one block
    repeated: frozenset[int] = frozenset()  # the tags that the later pages have too
    volume: bool = False
    photometric: int | None = None  # None: as the page's colour model suggests
    samples: int | None = None  # per pixel
    dtype: str | None = None
    planar: bool = False
    extra_samples: tuple[int, ...] = ()
    alpha_index: int | None = None
    compression: int = DEFLATE
    tile: tuple[int, ...] | None = None
    bilevel: bool = False
    lookup_table: Array | None = None  # ImageJ's display colours for grey values
    no_data: float | None = None  # GeoTIFF's mark for a missing float, which is NaN while in memory


class Native(NamedTuple):
    dialect: Dialect
    directories: list[Directory]
    one_directory: bool = False  # the stack's other pages have none


def inverted(array: Array, peak: int | None) -> Array:
    """Between min-is-white and min-is-black. Floats have no white, and stay."""
    return array if array.dtype.kind == "f" else ~array if peak is None else peak - array


def describes_layout(entry: Entry) -> bool:
    """Is this ImageJ's, OME's or tifffile's account of which page is which?"""
    text = entry.data
    return entry.code == DESCRIPTION and (
        text.startswith((b"ImageJ=", b'{"shape"')) or b"<OME" in text[:4096]
    )

"""The file formats: how each is recognised, and what it can hold. A new one is a codec and an entry here."""

import os
import re
from importlib import import_module
from typing import Literal, NamedTuple, cast

from denoisecli.core.errors import DenoiseError
from denoisecli.io import gzipped
from denoisecli.io.document import Codec

BYTE = ("uint8",)
BYTE_OR_WORD = ("uint8", "uint16")
FLOATS = ("float16", "float32")
PROFILES = ("ICC", "EXIF", "XMP")
EVERYTHING = (*PROFILES, "resolution")


class Format(NamedTuple):
    name: str
    extensions: tuple[str, ...]
    magic: bytes  # a pattern
    module: str  # in `codecs`
    types: tuple[str, ...] | None = BYTE  # None: all
    alpha: Literal["none", "on or off", "straight", "premultiplied", "either"] = "none"
    models: tuple[str, ...] = ("grey", "rgb")
    pages: Literal["one", "animation", "alike", "any"] = "one"
    carries: tuple[str, ...] = ()  # of the metadata that comes from another format
    white: Literal["of the type", "any bits", "any value"] = "of the type"  # what it can declare
    exact: bool = True  # every pixel value survives
    rounds: bool = False  # some files of an exact format round the values, as scaled integers do
    # The limits of the usual readers.
    longest_side: int = 2**31 - 1
    most_pixels: int = 2**62
    # Folders were once walked without it, so its files must never fail a run that did not name them.
    optional: bool = False
    extra: str = ""  # the extra that installs its library
    library: str = ""
    # For a format that is only read: what is written in its place, and if that is too poor, what then.
    stand_ins: tuple[str, ...] = ()
    by_name: bool = False  # its magic is another format's too, or says little
    gzipped: bool = False  # it may come inside gzip, with .gz after its extension
    is_volume: bool = False  # it holds its pages in the order of `volume_axes`

    @property
    def codec(self) -> Codec:
        if self.is_missing:
            raise DenoiseError(f"{self.name.upper()} needs a library; {self.remedy}")
        return cast(Codec, import_module(f"denoisecli.io.codecs.{self.module}"))

    @property
    def is_missing(self) -> bool:
        from importlib.util import find_spec

        return bool(self.library) and find_spec(self.library) is None

    @property
    def remedy(self) -> str:
        return f"install the extra '{self.extra}', as in pip install '.[{self.extra}]'"


def _only_read(
    name: str, extensions: str, magic: bytes, by_name: bool = False, module: str = "other"
) -> Format:
    names = tuple(extensions.split())
    return Format(name, names, magic, module, optional=True, stand_ins=("png", "tiff"), by_name=by_name)


_RAW_NAMES = "dng nef nrw cr2 cr3 crw arw sr2 srf raf orf rw2 rwl pef srw 3fr erf kdc dcr mrw mef iiq"
_RAW_EXTENSIONS = tuple(f".{name}" for name in _RAW_NAMES.split())
_ALL_MODELS = ("grey", "rgb", "cmyk", "lab", "channels")
_TIFF = rb"II[*+]\x00|MM\x00[*+]"
# fmt: off
_LIST = (
    Format("png", (".png", ".apng"), rb"\x89PNG", "png", BYTE_OR_WORD, "straight", pages="animation",
           carries=(*EVERYTHING, "colour description"), longest_side=1_000_000),
    Format("jpeg", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8\xff", "jpeg", models=_ALL_MODELS[:3],
           carries=EVERYTHING, exact=False, longest_side=65500),
    Format("tiff", (".tif", ".tiff", ".btf"), _TIFF, "tiff", None, "either", _ALL_MODELS, "any",
           (*EVERYTHING, "shape", "no-data value"), "any bits"),
    Format("bmp", (".bmp",), rb"BM.{13}\x00\x00\x00", "bmp", carries=("resolution",), most_pixels=2**31 // 4),
    Format("gif", (".gif",), rb"GIF8[79]a", "gif", BYTE, "on or off", pages="animation", exact=False,
           longest_side=65535),
    Format("webp", (".webp",), rb"RIFF....WEBP", "webp", BYTE, "straight", pages="animation",
           carries=PROFILES, exact=False, longest_side=16383),
    Format("pgm", (".pgm", ".pbm"), rb"P[1245]\s", "pnm", BYTE_OR_WORD, models=("grey",), white="any value"),
    Format("ppm", (".ppm", ".pnm"), rb"P[36]\s", "pnm", BYTE_OR_WORD, white="any value"),
    Format("npy", (".npy",), rb"\x93NUMPY", "npy", None, "straight", ("grey", "rgb", "channels"), "alike",
           ("shape",), "any value"),
    Format("avif", (".avif",), rb"....ftyp(avi[fs]|(mif1|msf1|miaf)(....){1,8}avi[fs])", "avif", BYTE_OR_WORD,
           "straight", carries=(*PROFILES, "colour description"), white="any bits", exact=False,
           longest_side=32768, most_pixels=16384**2, optional=True),
    Format("jxl", (".jxl",), rb"\xff\x0a|\x00\x00\x00\x0cJXL ", "jxl", (*BYTE_OR_WORD, *FLOATS), "either",
           carries=PROFILES, white="any bits", exact=False, longest_side=2**30, optional=True),
    Format("fits", (".fits", ".fit", ".fts", ".fz"), rb"SIMPLE  =", "fits", None,
           models=("grey", "rgb", "channels"), pages="alike", carries=("shape", "no-data value"),
           optional=True, extra="science", library="astropy", rounds=True, gzipped=True),
    Format("exr", (".exr",), rb"v/1\x01", "exr", FLOATS, "premultiplied", pages="any", optional=True,
           extra="science", library="OpenEXR", rounds=True),
    Format("mrc", (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".ccp4"), rb".{208}MAP[ \x00]", "mrc",
           ("int8", "uint8", "int16", "uint16", *FLOATS), models=("grey",), pages="alike", carries=("shape",),
           optional=True, extra="science", library="mrcfile", gzipped=True, is_volume=True),
    Format("nifti", (".nii",), rb"....n\+2\x00\r\n\x1a\n|.{344}n\+1\x00", "nifti", None, "straight",
           pages="alike", carries=("shape",), optional=True, extra="science", library="nibabel",
           rounds=True, gzipped=True, is_volume=True),
    Format("heif", (".heic", ".heif", ".hif"), rb"....ftyp(he[iv][cxms]|m[is]f1)", "heif", optional=True,
           extra="photo", library="pi_heif", stand_ins=("jpeg", "png")),
    # It is only written. A DNG is read as the raw file that it is.
    Format("dng", (".dng",), rb"(?!)", "raw", None, models=_ALL_MODELS, extra="photo", library="rawpy",
           by_name=True),
    Format("raw", _RAW_EXTENSIONS,
           _TIFF + rb"|IIR[OS]|MMOR|IIU\x00|FUJIFILM|....ftypcrx |II.{4}HEAPCCDR|\x00MRM|FOVb",
           "raw", optional=True, extra="photo", library="rawpy", stand_ins=("tiff",), by_name=True),
    _only_read("jp2", ".jp2 .j2k .j2c .jpc .jpf .jpx", rb"\x00\x00\x00\x0cjP  |\xff\x4f\xff\x51"),
    _only_read("psd", ".psd", rb"8BPS", module="psd"),
    _only_read("qoi", ".qoi", rb"qoif"),
    _only_read("dds", ".dds", rb"DDS "),
    _only_read("sgi", ".sgi .rgb .rgba .bw", rb"\x01\xda[\x00\x01][\x01\x02]"),
    _only_read("sun", ".ras", rb"\x59\xa6\x6a\x95"),
    _only_read("pfm", ".pfm", rb"P[fF]\s", module="pfm"),
    _only_read("icns", ".icns", rb"icns"),
    _only_read("msp", ".msp", rb"DanM|LinS"),
    _only_read("blp", ".blp", rb"BLP[12]"),
    _only_read("dcx", ".dcx", rb"\xb1\x68\xde\x3a"),
    _only_read("xpm", ".xpm", rb"/\* XPM"),
    _only_read("xbm", ".xbm", rb"\s*#define", by_name=True),
    _only_read("tga", ".tga", rb".[\x00\x01][\x01\x02\x03\x09\x0a\x0b]", by_name=True),
    _only_read("pcx", ".pcx", rb"\x0a[\x00\x02\x03\5]", by_name=True),
    _only_read("ico", ".ico", rb"\x00\x00\x01\x00", by_name=True),
    _only_read("cur", ".cur", rb"\x00\x00\x02\x00", by_name=True),
    _only_read("dib", ".dib", rb"[\x0c(48@l|]\x00\x00\x00", by_name=True),
    _only_read("im", ".im", rb"Image type:", by_name=True),
)
# fmt: on
FORMATS = {entry.name: entry for entry in _LIST}
WRITTEN = [name for name, entry in FORMATS.items() if not entry.stand_ins]
BY_EXTENSION = {extension: entry for entry in _LIST for extension in entry.extensions}
BY_EXTENSION |= {name + gzipped.EXTENSION: kind for name, kind in BY_EXTENSION.items() if kind.gzipped}
MAGIC_LENGTH = 1024
# Other programs use these extensions for files that are no pictures.
AMBIGUOUS = ".map", ".rec", ".st", ".ali"


def split_extension(path: str) -> tuple[str, str]:
    """As `os.path.splitext`, but `.fits.gz` and the like count as one extension."""
    stem, last = os.path.splitext(path)
    shorter, inner = os.path.splitext(stem)
    return (shorter, inner + last) if inner and (inner + last).lower() in BY_EXTENSION else (stem, last)


def format_of_name(path: str) -> Format | None:
    return BY_EXTENSION.get(split_extension(path)[1].lower())


def format_to_write(path: str) -> Format | None:
    extension = split_extension(path)[1].lower()
    return FORMATS["dng"] if extension == ".dng" else BY_EXTENSION.get(extension)


def format_of_content(head: bytes, path: str = "") -> Format | None:
    """The name counts only where the content leaves it open."""
    if head.startswith(gzipped.MAGIC):
        inner = gzipped.start_of(head, MAGIC_LENGTH)
        kind = None if inner.startswith(gzipped.MAGIC) else format_of_content(inner, path)
        return kind if kind and kind.gzipped else None
    named = format_of_name(path)
    # An MRC file starts with its width, which may happen to be another format's magic.
    kinds = (FORMATS["mrc"], *_LIST) if named is FORMATS["mrc"] else _LIST
    sure = next(
        (entry for entry in kinds if not entry.by_name and re.match(entry.magic, head, re.DOTALL)), None
    )
    if named and named.by_name and (sure is None or sure.magic in named.magic):
        return named if re.match(named.magic, head, re.DOTALL) else sure
    return sure

"""The file formats: how each is recognised, and what it can hold. A new one is a codec and an entry here."""

import os
import re
from importlib import import_module
from typing import Literal, NamedTuple, cast

from denoisecli.core.errors import DenoiseError
from denoisecli.io.document import Codec

BYTE = ("uint8",)
BYTE_OR_WORD = ("uint8", "uint16")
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
    longest_side: int = 2**31 - 1
    # Folders were once walked without it, so its files must never fail a run that did not name them.
    optional: bool = False
    extra: str = ""  # the extra that installs its library
    library: str = ""
    # For a format that is only read: what is written in its place, and if that is too poor, what then.
    stand_ins: tuple[str, ...] = ()
    by_name: bool = False  # its magic is another format's too, or says little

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


_ALL_MODELS = ("grey", "rgb", "cmyk", "lab", "channels")
_TIFF = rb"II[*+]\x00|MM\x00[*+]"
# fmt: off
_LIST = (
    Format("png", (".png", ".apng"), rb"\x89PNG", "png", BYTE_OR_WORD, "straight", pages="animation",
           carries=EVERYTHING),
    Format("jpeg", (".jpg", ".jpeg", ".jpe", ".jfif"), rb"\xff\xd8\xff", "jpeg", models=_ALL_MODELS[:3],
           carries=EVERYTHING, exact=False, longest_side=65500),
    Format("tiff", (".tif", ".tiff", ".btf"), _TIFF, "tiff", None, "either", _ALL_MODELS, "any",
           (*EVERYTHING, "shape", "no-data value"), "any bits"),
    Format("bmp", (".bmp",), rb"BM.{13}\x00\x00\x00", "bmp", carries=("resolution",)),
    Format("gif", (".gif",), rb"GIF8[79]a", "gif", BYTE, "on or off", pages="animation", exact=False,
           longest_side=65535),
    Format("webp", (".webp",), rb"RIFF....WEBP", "webp", BYTE, "straight", pages="animation",
           carries=PROFILES, exact=False, longest_side=16383),
    Format("pgm", (".pgm", ".pbm"), rb"P[1245]\s", "pnm", BYTE_OR_WORD, models=("grey",), white="any value"),
    Format("ppm", (".ppm", ".pnm"), rb"P[36]\s", "pnm", BYTE_OR_WORD, white="any value"),
    Format("npy", (".npy",), rb"\x93NUMPY", "npy", None, "straight", ("grey", "rgb", "channels"), "alike",
           ("shape",), "any value"),
)
# fmt: on
FORMATS = {entry.name: entry for entry in _LIST}
WRITTEN = [name for name, entry in FORMATS.items() if not entry.stand_ins]
BY_EXTENSION = {extension: entry for entry in _LIST for extension in entry.extensions}
MAGIC_LENGTH = 64


def format_of_name(path: str) -> Format | None:
    return BY_EXTENSION.get(os.path.splitext(path)[1].lower())


def format_of_content(head: bytes, path: str = "") -> Format | None:
    """The name counts only where the content leaves it open."""
    matching = [entry for entry in _LIST if re.match(entry.magic, head, re.DOTALL)]
    sure, named = next((entry for entry in matching if not entry.by_name), None), format_of_name(path)
    if named and named.by_name and named in matching and (sure is None or sure.magic in named.magic):
        return named
    return sure

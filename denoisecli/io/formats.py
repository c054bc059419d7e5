"""The file formats: how each is recognised, and what it can hold."""

import os
import re
from importlib import import_module
from types import ModuleType
from typing import Literal, NamedTuple

BYTE = ("uint8",)
BYTE_OR_WORD = ("uint8", "uint16")


class Format(NamedTuple):
    name: str
    extensions: tuple[str, ...]
    magic: bytes  # a pattern
    module: str
    types: tuple[str, ...] | None = BYTE  # None: all
    alpha: bool = False
    models: tuple[str, ...] = ("grey", "rgb")
    pages: Literal["one", "animation", "alike", "any"] = "one"
    metadata: bool = False  # ICC, EXIF and XMP
    any_peak: bool = False  # can declare a white below that of its type
    exact: bool = True  # every pixel value survives
    longest_side: int = 2**31 - 1

    @property
    def codec(self) -> ModuleType:
        return import_module(f"denoisecli.io.codecs.{self.module}")


FORMATS = {
    entry.name: entry
    for entry in (
        Format(
            "png", (".png", ".apng"), rb"\x89PNG", "png", BYTE_OR_WORD, True, pages="animation", metadata=True
        ),
        Format(
            "jpeg",
            (".jpg", ".jpeg", ".jpe", ".jfif"),
            rb"\xff\xd8\xff",
            "jpeg",
            models=("grey", "rgb", "cmyk"),
            metadata=True,
            exact=False,
            longest_side=65500,
        ),
        Format(
            "tiff",
            (".tif", ".tiff", ".btf"),
            rb"II[*+]\x00|MM\x00[*+]",
            "tiff",
            None,
            True,
            ("grey", "rgb", "cmyk", "channels"),
            "any",
            metadata=True,
            any_peak=True,
        ),
        Format("bmp", (".bmp",), rb"BM.{13}\x00\x00\x00", "bmp"),
        Format(
            "gif",
            (".gif",),
            rb"GIF8[79]a",
            "gif",
            alpha=True,
            pages="animation",
            exact=False,
            longest_side=65535,
        ),
        Format(
            "webp",
            (".webp",),
            rb"RIFF....WEBP",
            "webp",
            alpha=True,
            pages="animation",
            metadata=True,
            exact=False,
            longest_side=16383,
        ),
        Format("pgm", (".pgm", ".pbm"), rb"P[1245]\s", "pnm", BYTE_OR_WORD, models=("grey",), any_peak=True),
        Format("ppm", (".ppm", ".pnm"), rb"P[36]\s", "pnm", BYTE_OR_WORD, any_peak=True),
        Format("npy", (".npy",), rb"\x93NUMPY", "npy", None, True, ("grey", "rgb", "channels"), "alike"),
    )
}
BY_EXTENSION = {extension: entry for entry in FORMATS.values() for extension in entry.extensions}
MAGIC_LENGTH = 32


def format_of_name(path: str) -> Format | None:
    return BY_EXTENSION.get(os.path.splitext(path)[1].lower())


def format_of_content(head: bytes) -> Format | None:
    return next((entry for entry in FORMATS.values() if re.match(entry.magic, head, re.DOTALL)), None)

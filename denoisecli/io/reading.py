"""Reading an image. Content decides the format; whatever goes wrong becomes one clear line."""

import io
import sys
from collections.abc import Callable
from typing import BinaryIO

from denoisecli.core.errors import DenoiseError, explain
from denoisecli.core.image import Array
from denoisecli.io.document import Document
from denoisecli.io.formats import FORMATS, MAGIC_LENGTH, format_of_content

STREAM = "-"
DEFAULT_MAX_PIXELS = 1_000_000_000


def read_image(
    path: str, max_pixels: int = DEFAULT_MAX_PIXELS, reserve: Callable[[int], None] | None = None
) -> Document:
    """`reserve` hears the number of samples before they are decoded, and may wait for room."""

    def admit(pixels: int, samples: int) -> None:
        # Channels beyond four count as pixels, or a header could hide its size in them.
        if (claimed := max(pixels, samples // 4)) > max_pixels:
            raise DenoiseError(
                f"its header claims {claimed:,} pixels, and --max-pixels allows {max_pixels:,}"
            )
        if reserve:
            reserve(samples)

    try:
        with _open(path) as file:
            head = file.read(MAGIC_LENGTH)
            kind = format_of_content(head)
            if kind is None:
                known = ", ".join(name.upper() for name in FORMATS)
                raise DenoiseError(
                    f"not an image in a known format ({known})" if head else "the file is empty"
                )
            file.seek(0)
            codec = kind.codec
            try:
                document: Document = codec.read(file, admit)
            except (DenoiseError, MemoryError):
                raise
            except Exception as error:  # decoders raise every kind of error on damaged input
                cause = " ".join(str(error).split())[:200] or type(error).__name__
                raise DenoiseError(f"damaged or unsupported {kind.name.upper()} ({cause})") from error
            return document
    except OSError as error:
        raise DenoiseError(explain(error)) from error


def _open(path: str) -> BinaryIO:
    if path == STREAM:
        return io.BytesIO(sys.stdin.buffer.read())
    file = open(path, "rb")  # noqa: SIM115
    if file.seekable():
        return file
    with file:
        return io.BytesIO(file.read())


def read_sample(path: str) -> Array:
    """The pixels of an image that a filter's parameter names."""
    try:
        return read_image(path).pages[0].pixels
    except DenoiseError as error:
        raise DenoiseError(f"{path}: {error}") from error

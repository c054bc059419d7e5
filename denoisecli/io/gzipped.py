"""Files of some formats come inside gzip, as `.fits.gz` and `.nii.gz` do."""

import shutil
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO, cast

from denoisecli.core.errors import DenoiseError, explain
from denoisecli.io.content import HELD, PIECE, Content

MAGIC, EXTENSION = b"\x1f\x8b", ".gz"
LEVEL = 4  # Noisy samples pack no better at the slower levels.


def start_of(head: bytes, length: int) -> bytes:
    """The first bytes of what a file holds, from the first of the file itself."""
    try:
        return zlib.decompressobj(31).decompress(head, length)
    except zlib.error:
        return b""


def unpacked(content: Content) -> Content:
    """In a temporary file if it is large, since readers go back and forth and gzip cannot."""
    from tempfile import SpooledTemporaryFile

    from zlib_ng import gzip_ng

    copy = SpooledTemporaryFile(HELD)  # noqa: SIM115
    content.file.seek(0)
    try:
        with gzip_ng.GzipNGFile(fileobj=content.file, mode="rb") as stream:
            shutil.copyfileobj(stream, copy, PIECE)
    except OSError as error:
        copy.close()
        if error.errno:
            raise DenoiseError(f"cannot unpack it ({explain(error)}); set TMPDIR") from error
        raise
    return Content(cast(BinaryIO, copy), content.name.removesuffix(EXTENSION))


@contextmanager
def packing_into(file: BinaryIO) -> Iterator[BinaryIO]:
    """Yields a file whose content goes into `file` through gzip if the block ends well."""
    from tempfile import SpooledTemporaryFile

    from zlib_ng import gzip_ng

    with SpooledTemporaryFile(HELD) as plain:
        yield cast(BinaryIO, plain)
        plain.seek(0)
        with gzip_ng.GzipNGFile("", "wb", LEVEL, file, mtime=0) as stream:
            shutil.copyfileobj(plain, stream, PIECE)

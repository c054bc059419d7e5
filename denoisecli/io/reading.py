"""Opening an image. Content decides the format; whatever goes wrong becomes one clear line."""

import io
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO, NamedTuple, Self

from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError, explain
from denoisecli.core.image import Array, Page
from denoisecli.core.masks import masked
from denoisecli.core.pages import LARGE_PAGE, SMALL, Bands, Pages
from denoisecli.io import gzipped
from denoisecli.io.content import Content
from denoisecli.io.document import Document
from denoisecli.io.formats import FORMATS, MAGIC_LENGTH, Format, format_of_content
from denoisecli.io.orientation import cropped, displayed

STREAM = "-"
MOST_HELD_PIXELS = 1_000_000_000
# No codec packs pictures this far. A file that claims more pixels a byte would only waste hours.
DENSEST = 100_000


class ReadOptions(NamedTuple):
    max_pixels: int | None = None  # over all frames. None limits only what is held at once
    nodata: float | None = None


class Unreadable(DenoiseError):
    """The fault is the input file's."""

    def __init__(self, cause: str, path: str) -> None:
        super().__init__(cause)
        self.path = path


class ImageFile:
    """An open file, and its pages with their masks. `path` is for messages."""

    def __init__(
        self, kind: Format, document: Document, stored: Content, path: str, options: ReadOptions
    ) -> None:
        self.stored = stored  # the file's own bytes, which are the document's unless they are gzip's
        self.format, self.document, self.path, self._options = kind, document, path, options
        self._decoding = threading.Lock()
        self.pages = Pages(document.outlines, self._page, Bands(self._rows, document.has_bands))

    def _page(self, index: int) -> Page:
        with self._decoding, _explained(self.format, self.path):
            _admit(_claimed(self.document.outlines[index]), self._options.max_pixels)
            page = self.document.page(index)
        return masked(page, self._options.nodata)

    def _rows(self, index: int, top: int, bottom: int) -> Page:
        with self._decoding, _explained(self.format, self.path):
            page = self.document.rows(index, top, bottom)
        return masked(page, self._options.nodata)

    def developed(self, pages: Pages) -> Pages:
        with _explained(self.format, self.path):
            return self.document.developed(pages)

    def displayed(self) -> Pages:
        """As a viewer shows it: the right way up, and without thumbnails."""
        pages, metadata = without_thumbnails(self.developed(self.pages)), self.document.metadata
        return displayed(cropped(pages, metadata.crop), metadata.orientation)

    @property
    def default_output(self) -> Format:
        names = self.format.stand_ins or (self.format.name,)
        return FORMATS[names[-1] if self.document.needs_richer_stand_in else names[0]]

    @property
    def samples_held(self) -> int:
        sizes = [outline.samples for outline in self.document.outlines]
        return min(sum(sizes), max(*sizes, SMALL))

    def close(self) -> None:
        self.stored.close()
        self.document.content.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def without_thumbnails(pages: Pages) -> Pages:
    kept = [index for index, outline in enumerate(pages.outlines) if not outline.place.thumbnail]
    return pages if len(kept) == len(pages) else pages.select(kept)


@contextmanager
def _explained(kind: Format, path: str) -> Iterator[None]:
    try:
        yield
    except (Unreadable, MemoryError):
        raise
    except DenoiseError as error:
        raise Unreadable(str(error), path) from error
    except Exception as error:  # decoders raise every kind of error on damaged input
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise Unreadable(f"damaged or unsupported {kind.name.upper()} ({cause})", path) from error


def _claimed(outline: Outline) -> int:
    """Channels beyond four count as pixels, or a header could hide its size in them."""
    return max(outline.pixels, outline.samples // 4)


def _admit(pixels: int, most: int | None) -> None:
    if pixels > (allowed := most or MOST_HELD_PIXELS):
        raise DenoiseError(f"its header claims {pixels:,} pixels, and --max-pixels allows {allowed:,}")


def _check_size(document: Document, most: int | None) -> None:
    sizes = [_claimed(outline) for outline in document.outlines]
    if not sizes or not all(sizes):
        raise DenoiseError("the image has no pixels")
    if most or sum(sizes) > DENSEST * len(document.content):
        _admit(sum(sizes), most)
    for index, size in enumerate(sizes):
        if size > LARGE_PAGE and not document.has_bands(index):
            _admit(size, most)


def open_image(
    path: str,
    options: ReadOptions | None = None,
    reserve: Callable[[int], None] | None = None,
    shown: str = "",
) -> ImageFile:
    """`reserve` hears how many samples will be in memory before any are, and may wait for room."""
    options, shown = options or ReadOptions(), shown or path
    try:
        stored = content = Content(_open(path), "" if path == STREAM else os.path.basename(path))
    except OSError as error:
        raise Unreadable(explain(error), shown) from error
    try:
        kind = format_of_content(content[:MAGIC_LENGTH], path)
        if kind is None:
            known = ", ".join(name.upper() for name, entry in FORMATS.items() if not entry.by_name)
            cause = f"not an image in a known format ({known})" if len(content) else "the file is empty"
            raise Unreadable(cause, shown)
        with _explained(kind, shown):
            codec = kind.codec
            content = gzipped.unpacked(stored) if stored[:2] == gzipped.MAGIC else stored
            document = codec.describe(content)
            _check_size(document, options.max_pixels)
            document.ledger.settle(content)
        image = ImageFile(kind, document, stored, shown, options)
        if reserve:
            reserve(image.samples_held)
    except BaseException:
        stored.close()
        content.close()
        raise
    return image


def _open(path: str) -> BinaryIO:
    if path == STREAM:
        return _seekable(sys.stdin.buffer)
    file = open(path, "rb")  # noqa: SIM115
    if file.seekable():
        return file
    with file:
        return _seekable(file)


def _seekable(stream: BinaryIO) -> BinaryIO:
    head = stream.read(SMALL)
    if len(head) < SMALL:
        return io.BytesIO(head)
    import shutil
    import tempfile

    copy = tempfile.TemporaryFile()  # noqa: SIM115
    copy.write(head)
    shutil.copyfileobj(stream, copy)
    return copy


def read_pages(path: str, options: ReadOptions | None = None) -> list[Page]:
    """All of a small image, as it is displayed."""
    with open_image(path, options) as image:
        return list(image.displayed())


def read_sample(path: str) -> Array:
    """The pixels of an image that a filter's parameter names."""
    try:
        with open_image(path) as image:
            return image.developed(image.pages)[0].pixels
    except DenoiseError as error:
        raise DenoiseError(f"{path}: {error}") from error

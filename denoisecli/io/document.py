"""The contract between a format's codec and everything else.

A codec is a module with two functions. `describe` parses a file's structure, and decodes nothing; the
`Document` that it returns gives the pages one at a time. `write` takes them one at a time.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import BinaryIO, NamedTuple, Protocol

from denoisecli.core.axes import Outline
from denoisecli.core.image import Page
from denoisecli.core.pages import Bands, Pages
from denoisecli.core.tiles import Region
from denoisecli.io.content import Content
from denoisecli.io.ledger import Ledger

DEFAULT_QUALITY = 95


@dataclass
class Metadata:
    """What can move from one format to another."""

    orientation: int = 1  # as in EXIF; pages are as stored, not as displayed
    icc: bytes | None = None
    exif: bytes | None = None  # from the TIFF header on
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    durations: Sequence[float] | None = None  # milliseconds for each page of an animation
    plays: int = 0  # 0 is for ever
    colour: tuple[int, int] | None = None  # H.273's primaries and curve, where no profile can say them
    shape: tuple[int, ...] = ()  # of the array that the pages form
    crop: Region | None = None  # the part of the stored pixels that is the picture


class Document(ABC):
    """An open file. A subclass keeps whatever its own `write` needs to put back."""

    outlines: Sequence[Outline]
    holds_sensor_data = False  # Its pages are a sensor's readings, which `developed` turns into pictures.

    def __init__(self, content: Content) -> None:
        self.content, self.metadata, self.ledger = content, Metadata(), Ledger()
        self.companions: list[str] = []  # files beside it, without which it cannot be opened

    @abstractmethod
    def page(self, index: int) -> Page:
        """Decodes one. Any error counts as damage. The sizes in `outlines` have been checked by now."""

    def has_bands(self, index: int) -> bool:
        """Can `rows` do with much less memory than the page needs?"""
        return False

    def rows(self, index: int, top: int, bottom: int) -> Page:
        return self.page(index).rows(top, bottom)

    def developed(self, pages: Pages) -> Pages:
        """The pictures that the pages stand for, if they are only a sensor's readings."""
        return pages

    def as_written(self, output: "Output") -> Pages:
        """Its pages, put together as those of the output that it was written from."""
        return Pages(self.outlines, self.page, Bands(self.rows, self.has_bands))

    def check_like(self, first: "Document") -> None:
        """Raises DenoiseError unless its samples mean what those of the first frame of a stack do."""
        return

    def is_true_as(self, name: str) -> bool:
        """Would a byte-for-byte copy be right under this file name?"""
        return True

    @property
    def has_scaling(self) -> bool:
        """Are its pages floats that are stored as scaled integers?"""
        return False

    @property
    def is_our_result(self) -> bool:
        """Does it say that this program wrote it?"""
        return False

    @property
    def has_previews(self) -> bool:
        """May it hold a small copy of the picture, which is not made again?"""
        return bool(self.metadata.exif)

    @property
    def needs_richer_stand_in(self) -> bool:
        """For a format that is only read: would its first stand-in, such as JPEG, lose depth or alpha?"""
        return False


class Output(NamedTuple):
    """What to write. The pages fit the format, and may be costly to take twice."""

    pages: Pages
    metadata: Metadata
    ledger: Ledger  # for what the codec cannot write after all
    source: Document | None = None  # given only to the codec that read it
    name: str = ""  # of the new file; empty for a stream
    quality: int | None = None
    spec: str = ""  # what was done, for a format that records it
    converted: bool = False  # the samples have another type than the source's, or no alpha
    looks_different: bool = False  # even at the size of a preview
    keeps_quality: bool = False  # a JPEG is to be coded as its source was

    @property
    def least_quality(self) -> int:
        """Of a lossy file."""
        return 1 if self.keeps_quality else self.quality or DEFAULT_QUALITY


class Codec(Protocol):
    def describe(self, content: Content) -> Document:
        """Enters every part of the file in the document's ledger."""

    def write(self, output: Output, file: BinaryIO) -> None:
        """The file is empty, and can be read and sought. A format that is only read needs no `write`."""

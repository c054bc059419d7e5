"""Builds a new TIFF: the pixels of all pages as they come, and then the directories.

Uncompressed pages so lie in one block, which is how ImageJ reads a stack.
"""

from collections.abc import Callable, Sequence
from typing import BinaryIO

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.io.codecs.tiff import retagging, samples, tags
from denoisecli.io.codecs.tiff.encoding import Encoder, pointer_entries, storage_entries
from denoisecli.io.codecs.tiff.reading import TiffDocument
from denoisecli.io.codecs.tiff.storage import Storage
from denoisecli.io.codecs.tiff.structure import Directory
from denoisecli.io.directories import IFD, IFD8, SUB_DIRECTORIES, Entry, serialise
from denoisecli.io.document import Output

# With room for directories, and for data that compression enlarges.
CLASSIC_LIMIT = 2**32 - 2**29
PYRAMID_GROWTH = 1.34


class Builder:
    def __init__(self, source: TiffDocument | None, output: Output, file: BinaryIO, first: Page) -> None:
        self._source, self._output, self._file = source, output, file
        self._encoders: dict[Directory, Encoder] = {}
        self._merged = source is not None and len(output.pages) != len(source.outlines)
        dialect, self._plain = (source.dialect, []) if source else retagging.from_metadata(output)
        self._leading = [] if source else retagging.from_first_page(first, output, self._plain)
        size = sum(o.pixels for o in output.pages.outlines) * first.rows(0, 1).to_array()[0, 0].nbytes
        size = size * (PYRAMID_GROWTH if source and source.pictures[0].levels else 1)
        self._dialect = dialect._replace(big=dialect.big or size > CLASSIC_LIMIT)
        file.write(self._dialect.header(0))
        if source and source.loose:
            output.ledger.lost(source.loose)

    def sink(self, directory: Directory, page: Page) -> tuple[Storage, Callable[[Array], None]]:
        source, old = self._source, directory.storage if self._source else None
        keeps_table = source is not None and source.palette(directory) is None and not self._output.converted
        storage = samples.storage_for(page, directory.storage[:2], old, keeps_table)
        storage = storage._replace(depth=1) if self._merged else storage
        self._encoders[directory] = Encoder(storage, self._dialect.order, lambda _, data: self._append(data))
        return storage, self._encoders[directory].feed

    def _append(self, data: bytes) -> int:
        offset = self._file.tell()
        self._file.write(data)
        return offset

    def finish(self, written: Sequence[Directory]) -> None:
        """`written` are the directories of the pages, in order."""
        source, chain = self._source, list(written)
        if source and self._merged:
            chain = [
                each
                for picture in written
                for each in (picture, picture.mask, *picture.levels)
                if each and each not in picture.children
            ]
        elif source:
            chain = source.chain
        copies = {
            each: self._copied(each)
            for picture in chain
            for each in (picture, *picture.children)
            if each.role == "copied"
        }
        link = self._dialect.pointer.size  # the header's pointer to the first directory
        for number, directory in enumerate(chain):
            offset, following = self._write_directory(directory, copies, is_first=not number)
            self._file.seek(link)
            self._file.write(self._dialect.pointer.pack(offset))
            link = following

    def _copied(self, directory: Directory) -> list[Entry]:
        assert self._source
        chunks = self._source.chunks(directory)
        spans = list(zip(chunks.offsets, chunks.lengths, strict=False))
        offsets = [
            length and self._append(self._source.content[offset : offset + length])
            for offset, length in spans
        ]
        if not directory.is_mask:
            self._output.ledger.note("the pictures attached to it are kept, and are not filtered")
        self._check_room()
        pointers = pointer_entries(
            bool(directory.storage.tile_width), offsets, [length for _, length in spans], self._dialect
        )
        return pointers + [
            entry for entry in self._source.entries(directory) if entry.code not in tags.POINTERS
        ]

    def _check_room(self) -> None:
        if not self._dialect.big and self._file.tell() >= 2**32 - 2**20:
            raise DenoiseError("the result is too large for a classic TIFF; convert the input to BigTIFF")

    def _write_directory(
        self, directory: Directory, copies: dict[Directory, list[Entry]], is_first: bool
    ) -> tuple[int, int]:
        """Returns where it lies, and where its pointer to the next one does."""
        dialect, source, file = self._dialect, self._source, self._file
        children = [self._write_directory(child, copies, False)[0] for child in directory.children]
        file.write(bytes(file.seek(0, 2) % 2))
        self._check_room()
        entries = copies.get(directory, [])
        if directory in self._encoders:
            encoder = self._encoders[directory]
            encoder.check_whole()
            entries = storage_entries(encoder.storage, dialect)
            entries += pointer_entries(
                bool(encoder.storage.tile_width), encoder.offsets, encoder.lengths, dialect
            )
            if source:
                old = source.entries(directory)
                entries += retagging.carried_over(
                    old, directory.storage, encoder.storage, source, self._output
                )
            else:
                entries += [*self._plain, *self._leading] if is_first else self._repeated()
        if children:
            entries = [*entries, dialect.make(SUB_DIRECTORIES, IFD8 if dialect.big else IFD, children)]
        offset = file.tell()
        file.write(serialise(entries, offset, dialect))
        return offset, offset + dialect.counter.size + len(entries) * dialect.entry.size

    def _repeated(self) -> list[Entry]:
        """What every page needs in order to be shown right."""
        return [
            e for e in (*self._plain, *self._leading) if e.code in tags.COMMONPLACE | {tags.ICC, tags.NO_DATA}
        ]

"""Writes new pixels over the old ones in a copy of an uncompressed TIFF.

Every other byte stays where it is. So even offsets that nobody here understands stay true, such as those
in Micro-Manager's header.
"""

from collections.abc import Callable, Sequence
from typing import BinaryIO

import numpy as np

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.io.codecs.tiff import ome, tags
from denoisecli.io.codecs.tiff.encoding import Encoder, encode
from denoisecli.io.codecs.tiff.reading import TiffDocument
from denoisecli.io.codecs.tiff.storage import YCBCR, Storage
from denoisecli.io.codecs.tiff.structure import Directory
from denoisecli.io.content import Content
from denoisecli.io.directories import Entry, link_of, read_directory
from denoisecli.io.document import Output

ROWS_AT_ONCE = 256


def can_patch(source: TiffDocument, output: Output) -> bool:
    if output.converted or output.ledger.outdated or len(output.pages) != len(source.outlines):
        return False
    starts, count = set[int](), 0
    for directory in (each for picture in source.pictures for each in (picture, *picture.levels)):
        storage = directory.storage
        if not storage.is_raw or storage.tile_depth > 1 or storage.photometric == YCBCR:
            return False
        chunks = source.chunks(directory)
        short_tiles = storage.tile_width and min(chunks.lengths) < storage.rows * storage.row_bytes
        if short_tiles or not all(chunks.lengths) or source.palette(directory) is not None:
            return False
        starts.add(chunks.offsets[0])
        count += 1
        if len(set(chunks.offsets)) < len(chunks.offsets):
            return False
    return len(starts) == count  # equal strips may be stored once


class Patcher:
    def __init__(self, source: TiffDocument, output: Output, file: BinaryIO) -> None:
        self._source, self._output, self._file = source, output, file
        self._encoders: list[Encoder] = []
        file.writelines(source.content.pieces())

    def sink(self, directory: Directory, page: Page) -> tuple[Storage, Callable[[Array], None]]:
        """How the directory stores its samples, and a function that takes their rows in order."""
        storage, chunks, order = directory.storage, self._source.chunks(directory), self._source.dialect.order
        done = 0

        def put_tile(index: int, data: bytes) -> int:
            self._file.seek(chunks.offsets[index])
            return self._file.write(data)

        def put_rows(rows: Array) -> None:
            nonlocal done
            for part in np.split(rows, range(ROWS_AT_ONCE, len(rows), ROWS_AT_ONCE)):
                layer, top = divmod(done, storage.height)
                for plane, first, last, offset in chunks.row_runs(layer, top, top + len(part)):
                    self._file.seek(offset)
                    run = part[first - top : last - top, :, plane : plane + storage.interleaved]
                    self._file.write(encode(run, storage, order))
                done += len(part)

        if not storage.tile_width:
            return storage, put_rows
        self._encoders.append(encoder := Encoder(storage, order, put_tile))
        return storage, encoder.feed

    def finish(self, written: Sequence[Directory]) -> None:
        source, output = self._source, self._output
        for encoder in self._encoders:
            encoder.check_whole()
        self._check_directories()
        for entry in filter(tags.is_ome, source.entries(source.chain[0])):
            if (text := ome.renamed(entry.data, source.ome_files, output.name, output.ledger)) != entry.data:
                self._replace(entry, text)

    def _check_directories(self) -> None:
        """A damaged file may keep its pixels in the same bytes as its tags."""
        self._file.flush()
        contents, dialect = (self._source.content, Content(self._file, borrowed=True)), self._source.dialect
        for offset in (directory.offset for directory in self._source.chain):
            old, new = (
                (link_of(version, offset, dialect), read_directory(version, offset, dialect))
                for version in contents
            )
            if old != new:
                raise DenoiseError("the TIFF is damaged: its pixels overlap its tags")

    def _replace(self, entry: Entry, text: bytes) -> None:
        file, dialect = self._file, self._source.dialect
        file.seek(entry.origin)
        file.write(bytes(len(entry.data)))
        end = file.seek(0, 2)
        place = (
            entry.origin
            if len(text) <= len(entry.data) or entry.origin + len(entry.data) == end
            else end + end % 2
        )
        file.seek(place)
        file.write(text)
        file.seek(entry.place)
        file.write(dialect.entry.pack(entry.code, entry.type, len(text), dialect.pointer.pack(place)))

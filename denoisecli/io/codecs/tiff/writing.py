"""Writing TIFF: each page goes to its directory, and to the smaller levels that are made from it."""

from collections.abc import Callable
from dataclasses import replace
from itertools import chain
from typing import BinaryIO

from denoisecli.core.image import Array, Page
from denoisecli.io.codecs.tiff.building import Builder
from denoisecli.io.codecs.tiff.patching import Patcher, can_patch
from denoisecli.io.codecs.tiff.pyramid import Shrinker
from denoisecli.io.codecs.tiff.reading import TiffDocument
from denoisecli.io.codecs.tiff.samples import to_samples
from denoisecli.io.codecs.tiff.storage import Storage
from denoisecli.io.codecs.tiff.structure import Directory
from denoisecli.io.document import Output

Sink = tuple[Storage, Callable[[Array], None]]


def write(output: Output, file: BinaryIO) -> None:
    source = output.source if isinstance(output.source, TiffDocument) else None
    pieces = output.pages.pieces()
    first = next(pieces)
    writer = (
        Patcher(source, output, file)
        if source and can_patch(source, output)
        else Builder(source, output, file, first[1])
    )
    written: list[Directory] = []
    sinks: dict[Directory, Sink] = {}
    shrinkers: dict[Directory, Shrinker] = {}

    def put(directory: Directory, page: Page) -> None:
        sinks[directory] = storage, feed = sinks.get(directory) or writer.sink(directory, page)
        feed(to_samples(page, storage))

    previous, pieces = -1, chain([first], pieces)
    del first
    for index, piece in pieces:
        if index != previous:
            directory = _directory_for(index, output, source)
            if not written or directory is not written[-1]:
                written.append(directory)
                sinks.clear()
                shrinkers = {
                    level: Shrinker(directory.storage[:2], level.storage[:2]) for level in directory.levels
                }
        put(written[-1], piece)
        for level, shrinker in shrinkers.items():
            for rows in shrinker.feed(piece):
                put(level, rows)
        previous = index
    writer.finish(written)


def _directory_for(index: int, output: Output, source: TiffDocument | None) -> Directory:
    outline = output.pages.outlines[index]
    if source is None:
        return Directory(0, Storage(*outline[:3], "", 0, 0, 0))  # only its size counts
    directory = source.directory_of(outline.origin)
    if directory.pages > 1 and len(output.pages) != len(
        source.outlines
    ):  # what is left of a block gets its own
        return replace(directory)
    return directory

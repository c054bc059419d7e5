"""Reading TIFF a directory at a time, so that pages are never taken for colours."""

import os
from bisect import bisect_right
from contextlib import suppress
from dataclasses import replace

import numpy as np
import tifffile

from denoisecli.core.axes import Outline, Place
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.core.masks import storable
from denoisecli.core.pages import LARGE_PAGE
from denoisecli.io.codecs.tiff import descriptions, ome, samples, tags
from denoisecli.io.codecs.tiff.descriptions import Shaped
from denoisecli.io.codecs.tiff.storage import MIN_IS_WHITE, PALETTE, Chunks, Storage
from denoisecli.io.codecs.tiff.structure import Directory, assign_roles
from denoisecli.io.content import Content
from denoisecli.io.directories import SUB_DIRECTORIES, Dialect, Entry, link_of, read_directory
from denoisecli.io.document import Document

# Their private tags point into the file, or their pixels are not yet a picture.
VENDOR_TAGS = {33628: "MetaMorph STK", 34412: "Zeiss LSM", 50706: "DNG raw", 65420: "Hamamatsu NDPI"}
CLOUD_LAYOUT = b"GDAL_STRUCTURAL_METADATA_SIZE="
CLOUD_FRAME = 4  # bytes that such a file puts around each tile
MOST_SUB_DIRECTORIES = 64


class TiffDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        content.file.seek(0)
        self._file = tifffile.TiffFile(content.file, is_lsm=False, is_ndpi=False, is_scanimage=False)
        self.dialect = Dialect(self._file.byteorder, self._file.is_bigtiff)
        self._storages: dict[Storage, Storage] = {}  # a long movie's pages share one
        self._open_chunks: dict[int, Chunks] = {}
        self._shapes: dict[int, Shaped] = {}
        self._seen: set[int] = set()
        self.imagej = self.ome = b""
        self._is_block = False
        self.chain = self._read_chain()
        assign_roles(self.chain, unmarked_pyramid=self._is_aperio)
        self.pictures = [directory for directory in self.chain if directory.role in ("picture", "thumbnail")]
        self.ome_files = ome.files(self.ome, content.name)
        self.outlines = self._outlines()
        self._account()

    def _read_chain(self) -> list[Directory]:
        size = self.dialect.pointer.size
        offset, chain = self.dialect.pointer.unpack(self.content[size : 2 * size])[0], list[Directory]()
        self.ledger.rebuilt((0, 2 * size))
        self._frame = CLOUD_FRAME * self.content[2 * size : 64].startswith(CLOUD_LAYOUT)
        if self._frame:
            self.ledger.stale("cloud-optimized layout", (2 * size, offset))
        while offset:
            following = link_of(self.content, offset, self.dialect)[1]
            if following is None or offset in self._seen:
                raise DenoiseError(f"the TIFF is truncated or damaged after page {len(chain)}")
            chain.append(self._read_directory(offset, is_child=False, is_only=not (chain or following)))
            offset = following
        if not chain:
            raise DenoiseError("the TIFF is truncated or has no picture")
        return chain

    def _read_directory(self, offset: int, is_child: bool, is_only: bool = False) -> Directory:
        entries = read_directory(self.content, offset, self.dialect, self.ledger)
        if not self._seen:
            self._read_first(entries)
        self._seen.add(offset)
        self._enter_spare_values(offset, entries)
        page = self._parsed(offset)
        storage = Storage.of(page)
        directory = Directory(offset, self._storages.setdefault(storage, storage), int(page.subfiletype))
        chunks, text = Chunks(page, storage, self.content), self._text(entries, tags.DESCRIPTION)
        shaped = Shaped.parse(text, page.size) if text.startswith(b'{"shape"') else None
        if shaped and (shaped.leading or is_only):
            self._shapes[offset] = shaped
        in_block = 1
        if (
            is_only and chunks.by_rows and storage.depth == 1
        ):  # ImageJ above 4 GB describes only its first page
            truncated = shaped.pages if shaped and shaped.fields.get("truncated") else 1
            in_block = max(descriptions.imagej_count(self.imagej, "images"), truncated)
        directory.pages = in_block * storage.depth
        self._is_block |= in_block > 1
        self._enter_pixels(chunks, in_block, entries)
        tags.account(entries, self._shared, self.dialect, self.ledger)
        for child in () if is_child else self.dialect.numbers(entries, SUB_DIRECTORIES):
            while child and child not in self._seen and len(directory.children) < MOST_SUB_DIRECTORIES:
                directory.children += (self._read_directory(child, is_child=True),)
                child = link_of(self.content, child, self.dialect)[1] or 0
        if any(child.storage[:2] >= storage[:2] and not child.is_mask for child in directory.children):
            raise DenoiseError("the TIFF keeps full-size pictures in sub-IFDs, as camera raw files do")
        return directory

    def _enter_spare_values(self, offset: int, entries: list[Entry]) -> None:
        """tifffile puts a copy of a stack's values behind each directory, and points at the first copy."""
        start = link_of(self.content, offset, self.dialect)[0] + self.dialect.pointer.size
        for entry in (entry for entry in entries if entry.origin):
            stop = start + len(entry.data)
            if entry.origin < start and self.content[start:stop] == entry.data:
                self.ledger.rebuilt((start, stop))
            start = stop + stop % 2

    def _read_first(self, entries: list[Entry]) -> None:
        if vendor := next((VENDOR_TAGS[entry.code] for entry in entries if entry.code in VENDOR_TAGS), None):
            raise DenoiseError(f"{vendor} files are not supported; export a plain or OME TIFF")
        self._shared = tags.share(entries, self.dialect, self.metadata)
        texts = [entry for entry in entries if entry.code == tags.DESCRIPTION]
        self.imagej = next((entry.data for entry in texts if entry.data.startswith(b"ImageJ=")), b"")
        self.ome = next((entry.data for entry in texts if tags.is_ome(entry)), b"")
        self._is_aperio = any(entry.data.startswith(b"Aperio") for entry in texts)
        self._no_data = self._text(entries, tags.NO_DATA).rstrip(b"\0").replace(b",", b".")
        if self._text(entries, tags.PHOTOSHOP_LAYERS):
            self.ledger.note("only the flattened picture is used; its Photoshop layers stay as they were")

    @staticmethod
    def _text(entries: list[Entry], code: int) -> bytes:
        return next((entry.data for entry in entries if entry.code == code), b"")

    def _enter_pixels(self, chunks: Chunks, in_block: int, entries: list[Entry]) -> None:
        if (
            chunks.storage.height * chunks.storage.width <= LARGE_PAGE
            or in_block > 1
            or chunks.storage.depth > 1
        ):
            chunks.check(in_block)  # a larger one first has its size checked
        for offset, length in zip(chunks.offsets, chunks.lengths, strict=False):
            self.ledger.rebuilt((offset - self._frame, offset + length + self._frame))
        if in_block > 1:
            self.ledger.rebuilt((chunks.offsets[0], chunks.offsets[0] + in_block * chunks.storage.page_bytes))
        for places, sizes in ((tags.OLD_JPEG, tags.OLD_JPEG_LENGTH), (288, 289)):  # the second is free space
            spans = zip(
                self.dialect.numbers(entries, places), self.dialect.numbers(entries, sizes), strict=False
            )
            for offset, length in spans:
                self.ledger.rebuilt((offset, offset + length))

    def _parsed(self, offset: int) -> tifffile.TiffPage:
        self._file.filehandle.seek(offset)
        return tifffile.TiffPage(self._file, index=0)

    def _outlines(self) -> list[Outline]:
        count = 0
        for directory in self.pictures:
            samples.check_supported(directory.storage)
            directory.first_page, count = count, count + directory.pages
            if count > len(self.content):
                raise DenoiseError("the TIFF is too short for the size that it claims")
        declared = self._places(count)
        return [
            Outline(
                *each.storage[:3],
                Place(thumbnail=True) if each.role == "thumbnail" else declared[index],
                index,
            )
            for each in self.pictures
            for index in range(each.first_page, each.first_page + each.pages)
        ]

    def _places(self, count: int) -> list[Place]:
        if self.ome and (by_directory := ome.places(self.ome, self.ome_files.here, len(self.chain))):
            found = [
                by_directory.get(number, Place())
                for number, directory in enumerate(self.chain)
                if directory.role in ("picture", "thumbnail")
            ]
            if len(found) == count:
                return found
        if self.imagej:
            return descriptions.imagej_places(self.imagej, count)
        places = [
            Place(depth=layer if each.pages > 1 else None)
            for each in self.pictures
            for layer in range(each.pages)
        ]
        shaped = [
            (each.first_page, self._shapes[each.offset])
            for each in self.pictures
            if each.offset in self._shapes
        ]
        for position, (first, array) in enumerate(shaped):
            if 1 < array.pages <= count - first and (self._is_block or places[first].depth is None):
                places[first : first + array.pages] = array.places(first, position)
                self.metadata.shape = tuple(array.shape[: array.leading]) if array.pages == count else ()
        return places

    def _account(self) -> None:
        ledger, first = self.ledger, self.pictures[0]
        # Private tags may point at such bytes, so they are safe only where they are.
        self.loose = ledger.unclaimed(self.content)
        for name, present in {
            self.loose: self.loose,
            "smaller copies (thumbnails or pyramid)": any(each.levels for each in self.pictures),
            "mask": any(each.mask for each in self.pictures),
            "attached pictures": any(
                c.role == "copied" and not c.is_mask for d in self.chain for c in d.children
            ),
            "min-is-white storage (values are inverted)": first.storage.photometric == MIN_IS_WHITE
            and first.storage.bits > 1,
            "lookup table": self._parsed(first.offset).colormap is not None and self.palette(first) is None,
        }.items():
            if present:
                ledger.kept(name)
        if os.path.basename(
            companion := self.ome_files.companion
        ) == companion and companion.lower().endswith(".ome"):
            self.companions = [companion]
        array = self._shapes.get(first.offset)
        if (
            array
            and "axes" not in array.fields
            and first.storage.planar
            and samples.alpha_index(first.storage)
        ):
            ledger.note(
                "its last plane is declared to be alpha, and is not filtered; if it is data, save it as grey"
            )

    def is_true_as(self, name: str) -> bool:
        return self.ome_files.here <= {name, ""}

    def entries(self, directory: Directory) -> list[Entry]:
        return read_directory(self.content, directory.offset, self.dialect)

    def chunks(self, directory: Directory) -> Chunks:
        if directory.offset not in self._open_chunks:
            chunks = Chunks(self._parsed(directory.offset), directory.storage, self.content)
            chunks.check()
            self._open_chunks = dict([*self._open_chunks.items(), (directory.offset, chunks)][-2:])
        return self._open_chunks[directory.offset]

    def directory_of(self, index: int) -> Directory:
        return self.pictures[bisect_right(self.pictures, index, key=lambda each: each.first_page) - 1]

    def palette(self, directory: Directory) -> Array | None:
        """The colours of an indexed picture. A microscope's lookup table only says how to show its values."""
        if directory.storage.photometric != PALETTE or self.ome:
            return None
        table = self.chunks(directory).page.colormap
        if table is None:
            raise DenoiseError("the TIFF's palette is missing")
        return None if self.imagej and samples.is_gradient(table) else table

    def has_bands(self, index: int) -> bool:
        storage = self.directory_of(index).storage
        in_small_chunks = storage.tile_depth * storage.rows * storage.width * storage.samples <= LARGE_PAGE
        # Whether these come out as grey, or as one bit, depends on the whole page.
        whole = storage.photometric == PALETTE or storage.dtype == "bool"
        return not whole and (in_small_chunks or (storage.is_raw and not storage.tile_width))

    def _no_data_of(self, chunks: Chunks) -> tuple[float | None, float]:
        """The value, and what a sparse file's missing tiles hold. tifffile takes the lowest float for 0."""
        nodata, sample = None, np.zeros(1, chunks.storage.dtype)
        with suppress(ValueError, TypeError):
            text = str(chunks.page.tags.valueof(tags.NO_DATA, "")).replace(",", ".") or self._no_data
            nodata = float(text)
            if abs(nodata) > 2**53 and sample.dtype.kind in "iu":  # a float would round it
                nodata = int(text)
        if nodata is None or sample.dtype == bool:
            return None, 0
        return nodata, nodata if sample.dtype.kind == "f" and np.isnan(nodata) else storable(
            nodata, sample
        ) or 0

    def page(self, index: int) -> Page:
        return self.rows(index, 0, self.outlines[index].height)

    def rows(self, index: int, top: int, bottom: int) -> Page:
        directory = self.directory_of(index)
        chunks = self.chunks(directory)
        nodata, empty = self._no_data_of(chunks)
        array = chunks.rows(index - directory.first_page, top, bottom, empty)
        page = samples.to_page(
            array, directory.storage, self.palette(directory), nodata, tags.ICC not in chunks.page.tags
        )
        if directory.mask is None:
            return page
        shown = self.chunks(directory.mask).rows(0, top, bottom) != 0
        return replace(page, valid=shown if page.valid is None else shown & page.valid)

"""Camera raw and DNG, through LibRaw. The page is the sensor's mosaic, which is developed after filtering."""

import io
from dataclasses import replace

import numpy as np
import rawpy

from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Page
from denoisecli.core.pages import Pages
from denoisecli.io import directories
from denoisecli.io.codecs.common.hush import hushed
from denoisecli.io.codecs.tiff import tags
from denoisecli.io.content import Content
from denoisecli.io.directories import Dialect, Entry, read_directory
from denoisecli.io.document import Document
from denoisecli.io.exif import PREFIX, build_exif, parse_exif
from denoisecli.io.xmp import xmp_upright

HEAD = 1 << 20  # where a file that is no TIFF keeps its EXIF
PIXELS_IN_A_BYTE = 100  # more than any camera packs
CANON_BLOCKS = {b"CMT2": directories.EXIF, b"CMT4": directories.GPS}
PIXEL_POINTERS = (tags.STRIP_OFFSETS, tags.STRIP_LENGTHS), (tags.TILE_OFFSETS, tags.TILE_LENGTHS)


class RawDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        dialect, entries = self._first_directory()
        self._claimed = self._largest_directory(dialect, entries)
        self._raw, self._is_unpacked, self._is_mosaic = rawpy.RawPy(), False, False
        try:
            with hushed():
                self._raw.open_buffer(io.BytesIO(content[:]))
            sizes = self._raw.sizes
            self.outlines = [Outline(sizes.height, sizes.width, 1)]
        except rawpy.LibRawError:
            if self._claimed.pixels <= PIXELS_IN_A_BYTE * len(content):
                raise DenoiseError(
                    "the raw file is truncated, or from a camera that LibRaw does not know"
                ) from None
            self.outlines = [self._claimed]  # to be refused for its size
        # LibRaw turns the picture. Resolution and description are those of a thumbnail.
        camera = [
            entry
            for entry in entries
            if entry.code in tags.CAMERA - {*tags.RESOLUTION, directories.ORIENTATION}
        ]
        self.metadata.exif = build_exif(camera, dialect.order) if camera else None
        self.metadata.xmp = xmp_upright(
            next((entry.data for entry in entries if entry.code == tags.XMP), None)
        )
        self.ledger.kept("its previews and development tags" if camera else "its metadata", (0, len(content)))

    def _first_directory(self) -> tuple[Dialect, list[Entry]]:
        head = self.content[:HEAD]
        if head[:2] in (b"II", b"MM"):
            dialect = Dialect("<" if head[:2] == b"II" else ">")
            return dialect, read_directory(self.content, dialect.pointer.unpack_from(head, 4)[0], dialect)
        if b"CMT1" not in head:  # Fujifilm's and others' is in their preview
            return parse_exif(head.partition(PREFIX)[2])
        dialect, entries = parse_exif(head.partition(b"CMT1")[2])
        for name, code in CANON_BLOCKS.items():
            entries = [entry for entry in entries if entry.code != code]
            entries.append(Entry(code, directories.LONG, 1, b"", parse_exif(head.partition(name)[2])[1]))
        return dialect, entries

    def _largest_directory(self, dialect: Dialect, first: list[Entry]) -> Outline:
        """Also finds a truncated file, whose missing rows LibRaw would make up."""
        places = dialect.numbers(first, directories.SUB_DIRECTORIES)[:16]
        largest = Outline(0, 0, 1)
        for entries in (first, *(read_directory(self.content, place, dialect) for place in places)):
            for codes in PIXEL_POINTERS if self.content[2:4] in (b"*\0", b"\0*") else ():
                spans = zip(*(dialect.numbers(entries, code) for code in codes), strict=False)
                if any(offset + length > len(self.content) for offset, length in spans):
                    raise DenoiseError("the raw file is truncated")
            height, width = ((*dialect.numbers(entries, code), 0)[0] for code in (tags.HEIGHT, tags.WIDTH))
            largest = max(largest, Outline(height, width, 1), key=lambda outline: outline.pixels)
        return largest

    def page(self, index: int) -> Page:
        raw = self._raw
        if self.outlines[0].pixels > PIXELS_IN_A_BYTE * len(self.content):
            raise DenoiseError("the raw file is too short for the size that it claims")
        if not self._is_unpacked:
            try:
                with hushed():
                    raw.unpack()
            except rawpy.LibRawError as error:
                raise DenoiseError(
                    f"the raw file is damaged, or LibRaw cannot unpack its kind ({type(error).__name__})"
                ) from None
            pattern = raw.raw_pattern if raw.raw_type == rawpy.RawType.Flat else None
            self._is_unpacked, self._is_mosaic = True, pattern is not None and pattern.shape == (2, 2)
            self._stored = np.array(raw.raw_image_visible) if self._is_mosaic else self._develop()
        return replace(Page.from_array(self._stored), mosaic=self._is_mosaic)

    def _develop(self) -> np.ndarray:
        """Without LibRaw's brightening, which blows out 1% of every picture, and differs between frames."""
        return np.asarray(self._raw.postprocess(use_camera_wb=True, no_auto_bright=True, output_bps=16))

    def developed(self, pages: Pages) -> Pages:
        """Any sensor but a Bayer one has been developed on reading."""
        [page] = pages
        if not page.mosaic:
            return Pages.of([page])
        self._raw.raw_image_visible[...] = page.pixels[..., 0]
        return Pages.of([Page.from_array(self._develop())])


describe = RawDocument

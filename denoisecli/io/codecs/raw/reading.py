"""Reading a raw file: a mosaic, a monochrome sensor's grey, or the three planes of a linear DNG."""

import io
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import rawpy

from denoisecli.core.axes import Outline
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.core.pages import Pages
from denoisecli.io.codecs.common.colour import D65, PRIMARIES, SRGB_CURVE, profile_for
from denoisecli.io.codecs.common.hush import hushed
from denoisecli.io.codecs.raw import opcodes
from denoisecli.io.codecs.raw.development import Development
from denoisecli.io.codecs.raw.structure import OPCODE_LISTS, PROCESSING_SOFTWARE, RGB, Structure
from denoisecli.io.codecs.tiff import tags
from denoisecli.io.content import Content
from denoisecli.io.document import Document, Output
from denoisecli.io.exif import build_exif
from denoisecli.io.xmp import xmp_upright

PIXELS_IN_A_BYTE = 100  # No camera packs more.
# As shares of white. Some cameras measure both levels anew for each shot.
BLACK_TOLERANCE, WHITE_TOLERANCE = 0.002, 0.05


class Facts(NamedTuple):
    """What LibRaw knows of the camera and the shot, before developing changes it."""

    sizes: Any
    xyz_to_camera: Array
    camera_to_srgb: Array
    as_shot: Array  # the gains of the white balance
    daylight: Array
    lens: str

    @classmethod
    def of(cls, raw: Any) -> "Facts":
        gains = (np.array(each[:3]) for each in (raw.camera_whitebalance, raw.daylight_whitebalance))
        lens = raw.lens.model if hasattr(raw, "lens") else ""  # Older versions of rawpy do not say.
        return cls(
            raw.sizes,
            np.array(raw.rgb_xyz_matrix[:3]),
            np.array(raw.color_matrix[:, :3]),
            next(gains),
            next(gains),
            lens,
        )


class RawDocument(Document):
    holds_sensor_data = True

    def __init__(self, content: Content) -> None:
        super().__init__(content)
        self.structure = structure = Structure.of(content)
        self.raw, self._development = rawpy.RawPy(), list[Development]()
        self.outlines = [self._open()]
        for damage in structure.damage:
            self.ledger.lost(damage)
        camera = structure.camera_tags()
        self.metadata.exif = build_exif(camera, structure.dialect.order) if camera else None
        self.metadata.xmp = xmp_upright(structure.data(structure.first, tags.XMP) or None)  # LibRaw turns it.
        self.ledger.kept("its previews and development tags" if camera else "its metadata", (0, len(content)))

    def _open(self) -> Outline:
        structure = self.structure
        claimed, sensor = structure.outline(structure.sensor), structure.sensor
        try:
            with hushed():
                self.raw.open_buffer(io.BytesIO(self.content[:]))
        except rawpy.LibRawError:
            sizes = None
        else:
            sizes = self.raw.sizes
        is_whole = (
            (sizes.raw_height, sizes.raw_width) == claimed[:2]
            if sizes
            else not structure.number(sensor, tags.SUBFILE_TYPE)
        )
        if (
            is_whole
            and structure.number(sensor, tags.PHOTOMETRIC) == RGB
            and structure.number(sensor, tags.SAMPLES) >= 3
        ):
            raise DenoiseError(
                "it holds an ordinary RGB picture, as from a scanner, and no sensor's data; save it as TIFF"
            )
        if sizes:
            return Outline(
                sizes.height,
                sizes.width,
                max(structure.number(sensor, tags.SAMPLES), 1) if structure.is_dng else 1,
            )
        if claimed.pixels > PIXELS_IN_A_BYTE * len(self.content):
            return claimed  # It is to be refused for its size.
        if structure.is_dng and claimed.pixels:
            raise DenoiseError(
                f"LibRaw cannot open a DNG of {claimed.width}×{claimed.height} pixels, or of this kind"
            )
        raise DenoiseError("the raw file is truncated, or from a camera that LibRaw does not know")

    @property
    def is_our_result(self) -> bool:
        return self.structure.data(self.structure.first, PROCESSING_SOFTWARE).startswith(b"denoisecli")

    @property
    def development(self) -> Development:
        if not self._development:
            self._unpack()
        return self._development[0]

    def _unpack(self) -> None:
        raw, (height, width) = self.raw, self.outlines[0][:2]
        if height * width > PIXELS_IN_A_BYTE * len(self.content):
            raise DenoiseError(f"the raw file is too short for the {width}×{height} pixels that it claims")
        try:
            with hushed():
                raw.unpack()
        except rawpy.LibRawError as error:
            raise DenoiseError(
                f"the raw file is damaged, or LibRaw cannot unpack its kind ({type(error).__name__})"
            ) from None
        is_flat = raw.raw_type == rawpy.RawType.Flat
        period = len(np.asarray(raw.raw_pattern)) if is_flat and raw.num_colors > 1 else 0
        self.pattern: Array | None = (
            np.array(raw.raw_colors_visible[:period, :period]) if period > 1 else None
        )
        self.samples = np.array(np.atleast_3d(raw.raw_image)[..., : raw.num_colors])  # with its masked border
        self.facts = Facts.of(raw)
        top, left = raw.sizes.top_margin, raw.sizes.left_margin
        self.visible = slice(top, top + height), slice(left, left + width)
        # Fujifilm's Super CCD lies diagonally, and LibRaw alone knows how. It is developed before filtering.
        self.is_filtered_raw = self.samples[self.visible].shape[:2] == (height, width)
        self._development.append(development := Development(raw, self.structure, self.pattern))
        if not self.is_filtered_raw:
            self.samples, self.visible = development.as_unpacked(), (slice(None), slice(None))
            self.outlines = [Outline(*self.samples.shape)]
        self.metadata.icc = profile_for(PRIMARIES[1] if raw.num_colors > 1 else None, D65, SRGB_CURVE)
        for opcode in development.not_applied:
            self.ledger.kept(
                f"its correction of {opcodes.NAMES.get(opcode.number) or f'kind {opcode.number}'}"
            )

    def page(self, index: int) -> Page:
        assert self.development
        pixels = self.samples[self.visible]
        page = Page.from_array(pixels, "channels" if pixels.shape[2] in (2, 4) else None)
        for opcode in opcodes.read_opcodes(self.structure.data(self.structure.sensor, OPCODE_LISTS[0])):
            if opcode.number == opcodes.BAD_CONSTANT:  # This value marks the photosites that do not work.
                page = replace(page, nodata=int.from_bytes(opcode.parameters[:4]))
        if self.pattern is None or not self.is_filtered_raw:
            return page
        colours = tuple(map(tuple, np.where(self.pattern == 3, 1, self.pattern).tolist()))
        return replace(page, mosaic=True, pattern=colours if len(colours) > 2 else None)

    def check_like(self, first: Document) -> None:
        if not isinstance(first, RawDocument):
            return
        ours, theirs = self.development, first.development
        if (
            not np.array_equal(np.asarray(self.pattern), np.asarray(first.pattern))
            or abs(ours.white - theirs.white) > WHITE_TOLERANCE * theirs.white
            or np.abs(ours.blacks - theirs.blacks).max() > BLACK_TOLERANCE * theirs.white
        ):
            raise DenoiseError(f"the frames differ: {self.content.name} has another mosaic, black or white")

    def developed(self, pages: Pages) -> Pages:
        [page], development = pages, self.development
        return Pages.of([Page.from_array(development.of(page.pixels)) if self.is_filtered_raw else page])

    def as_written(self, output: Output) -> Pages:
        assert self.development
        return Pages.of([Page(self.samples)])

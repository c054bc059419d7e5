"""HEIC and HEIF, read by pi-heif. Writing would need the HEVC encoder x265, which is under the GPL."""

from dataclasses import replace
from typing import Any

import numpy as np

from denoisecli.core.axes import Outline, Place
from denoisecli.core.image import Page
from denoisecli.io.codecs.heif.pictures import PictureFile
from denoisecli.io.content import Content
from denoisecli.io.exif import orientation_and_dpi, with_orientation
from denoisecli.io.xmp import xmp_upright


class HeifDocument(PictureFile):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        metadata = self.metadata
        if metadata.orientation == 1:  # some Samsung phones say it in EXIF alone
            metadata.orientation = orientation_and_dpi(metadata.exif)[0]
        else:  # libheif turns the pixels, and the tags still say that they are to be turned
            metadata.orientation, metadata.exif = 1, with_orientation(metadata.exif, 1)
            metadata.xmp = xmp_upright(metadata.xmp)
        width, height = self._opened().size  # libheif crops it too, as any picture of odd size needs.
        self.outlines = [Outline(height, width, 3, Place())]

    @property
    def needs_richer_stand_in(self) -> bool:
        return self.bits > 8 or self.has_alpha

    def _opened(self) -> Any:
        import pi_heif

        return pi_heif.open_heif(self.content[:], convert_hdr_to_8bit=False, hdr_to_16bit=False)

    def page(self, index: int) -> Page:
        file = self._opened()
        array = np.array(file)  # a copy: the file owns that memory
        if array.dtype != np.uint8:
            # Few programs open a TIFF of 10 bits. The white of the samples becomes that of their type.
            peak = 2 ** int(file.info["bit_depth"]) - 1
            array = np.rint(np.arange(peak + 1) * (65535 / peak)).astype(np.uint16).take(array, mode="clip")
        return replace(Page.from_array(array), premultiplied=bool(file.premultiplied_alpha))


describe = HeifDocument

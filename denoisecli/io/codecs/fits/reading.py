"""Reading FITS: every plane of every image extension is a page, the way up that it is stored."""

import io
import math

import numpy as np
from astropy.io import fits

from denoisecli.core.axes import Outline, Place
from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page
from denoisecli.core.pages import Pages
from denoisecli.io.codecs.fits.units import Unit, read_units
from denoisecli.io.content import Content
from denoisecli.io.document import Document, Output

STRUCTURAL = (
    "SIMPLE",
    "XTENSION",
    "BITPIX",
    "NAXIS",
    "EXTEND",
    "PCOUNT",
    "GCOUNT",
    "BSCALE",
    "BZERO",
    "CHECKSUM",
    "DATASUM",
)
SAMPLES_IN_A_BYTE = 10_000  # more than tile compression packs
EMPTY_PRIMARY = fits.PrimaryHDU().header.tostring().encode()


class FitsDocument(Document):
    def __init__(self, content: Content) -> None:
        super().__init__(content)
        self.units = read_units(content)
        self.pictures = [unit for unit in self.units if unit.is_picture]
        if not self.pictures:
            self._check_length()
            raise DenoiseError("the FITS file has no image, or only planes of errors or quality")
        self.planes: list[tuple[Unit, int]] = []
        self.outlines = outlines = list[Outline]()
        for position, unit in enumerate(self.pictures):
            count, kind = math.prod(unit.shape[:-2]), str(unit.header.get("CTYPE3", "")).upper()
            if count > len(content):
                raise DenoiseError("the FITS file is truncated")
            for plane in range(count):
                axis = "time" if kind.startswith(("TIME", "UTC", "MJD")) and len(unit.shape) == 3 else "frame"
                place = Place(position=position)._replace(**{axis: plane} if count > 1 else {})  # type: ignore[arg-type]
                outlines.append(Outline(unit.shape[-2], unit.shape[-1], 1, place, len(outlines)))
                self.planes.append((unit, plane))
        self.metadata.shape = self.pictures[0].shape[:-2] if len(self.pictures) == 1 else ()
        self._decompressed: dict[int, fits.CompImageHDU] = {}
        self.ledger.rebuilt((0, self.units[-1].stop))
        self.trailer = self.ledger.trailer(content, self.units[-1].stop)
        for unit in self.units:
            if any(key and not key.startswith(STRUCTURAL) for key in unit.header):
                self.ledger.kept("header cards")
            if unit.length and not unit.is_picture:
                self.ledger.kept(
                    f"extension {unit.header.get('EXTNAME') or unit.header.get('XTENSION', 'PRIMARY')}"
                )

    def _check_length(self) -> None:
        if self.units[-1].data + self.units[-1].length > len(self.content):
            raise DenoiseError("the FITS file is truncated")

    def compressed(self, unit: Unit) -> fits.CompImageHDU:
        """Alone in a file of its own, so that astropy meets nothing else."""
        if unit.start not in self._decompressed:
            if math.prod(unit.shape) > SAMPLES_IN_A_BYTE * unit.length:
                raise DenoiseError("the FITS file is too short for the size that it claims")
            alone = io.BytesIO(
                EMPTY_PRIMARY + self.content[unit.start : unit.stop].ljust(unit.stop - unit.start, b"\0")
            )
            self._decompressed = {
                unit.start: fits.open(alone, do_not_scale_image_data=True, ignore_blank=True)[1]
            }
        return self._decompressed[unit.start]

    @property
    def has_scaling(self) -> bool:
        return any(unit.has_scaling for unit, *_ in self.planes)

    def page(self, index: int) -> Page:
        self._check_length()
        unit, plane = self.planes[index]
        if unit.is_compressed:
            data: Array = self.compressed(unit).data
            return unit.to_page(data.reshape(-1, *unit.shape[-2:])[plane])
        stored = np.empty(unit.shape[-2:], unit.dtype)
        self.content.fill(stored, unit.data + plane * stored.nbytes)
        return unit.to_page(stored)

    def as_written(self, output: Output) -> Pages:
        """Each channel was written as a plane."""
        count = len(self.planes) // len(output.pages)

        def page(index: int) -> Page:
            planes = [self.page(count * index + channel) for channel in range(count)]
            return planes[0].with_pixels(np.dstack([plane.pixels for plane in planes]))

        return Pages(self.outlines[::count], page)

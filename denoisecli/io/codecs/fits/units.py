"""A FITS file's header-data units, and between their stored and their physical values."""

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from astropy.io import fits

from denoisecli.core.errors import DenoiseError
from denoisecli.core.image import Array, Page, type_limits
from denoisecli.io.codecs.common.scaling import store_scaled
from denoisecli.io.content import Content
from denoisecli.io.ledger import Ledger

BLOCK, CARD = 2880, 80
END = b"END".ljust(CARD)
TYPES = {8: "u1", 16: ">i2", 32: ">i4", 64: ">i8", -32: ">f4", -64: ">f8"}
# Extensions that say how good the picture is, and are no picture.
NOT_SCIENCE = re.compile(
    r"(?i)(^|[^a-z])((sci)?err(ors?|s)?|(pixel|group)?dq|i?var(iance)?|invvar|unc(ert\w*)?|sig(ma)?|stdd?ev|rms"
    r"|qual(ity)?|flags?|\w*masks?|bad_?pix\w*|bpm?|wht|wgt|weights?|seg(mentation)?|ctx|context|coverage"
    r"|wcsdvarr|d2imarr)(map|im(g|age))?($|[^a-z])"
)
# These are no picture either, if the file has another.
SECONDARY = re.compile(
    r"(?i)(^|[^a-z])(stat|std|noise|con|samp|time|exp(osure)?|area|wave\w*)(map)?($|[^a-z])"
)


def padded(length: int) -> int:
    return -(-length // BLOCK) * BLOCK


class Unit(NamedTuple):
    header: fits.Header
    start: int
    data: int  # where that starts
    length: int
    is_secondary: bool = False

    @property
    def stop(self) -> int:
        return self.data + padded(self.length)

    @property
    def is_compressed(self) -> bool:
        return self.header.get("ZIMAGE") is True

    @property
    def shape(self) -> tuple[int, ...]:
        prefix = "Z" * self.is_compressed
        return tuple(
            int(self.header[f"{prefix}NAXIS{axis}"]) for axis in range(self.header[f"{prefix}NAXIS"], 0, -1)
        )

    @property
    def dtype(self) -> np.dtype[np.generic]:
        return np.dtype(TYPES[self.header["ZBITPIX" if self.is_compressed else "BITPIX"]])

    @property
    def is_picture(self) -> bool:
        header = self.header
        is_image = self.is_compressed or (
            header.get("XTENSION", "IMAGE") == "IMAGE" and not header.get("GROUPS")
        )
        is_science = not (self.is_secondary or NOT_SCIENCE.search(self.purpose))
        return is_image and len(self.shape) >= 2 and min(self.shape) > 0 and is_science

    @property
    def purpose(self) -> str:
        return f"{self.header.get('EXTNAME', '')} {self.header.get('HDUCLAS2', '')}"

    @property
    def scaling(self) -> tuple[float, float]:
        return self.header.get("BSCALE", 1), self.header.get("BZERO", 0)

    @property
    def blank(self) -> int | None:
        blank = self.header.get("BLANK", self.header.get("ZBLANK"))
        return blank if isinstance(blank, int) and self.dtype.kind != "f" else None

    @property
    def _sign_offset(self) -> int:
        """FITS stores unsigned integers, and signed bytes, with their highest bit flipped."""
        offset = -128 if self.dtype.kind == "u" else 2 ** (8 * self.dtype.itemsize - 1)
        return offset if self.dtype.kind != "f" and self.scaling == (1, offset) else 0

    def to_page(self, stored: Array) -> Page:
        stored, (scale, zero), blank = stored.astype(stored.dtype.newbyteorder("=")), self.scaling, self.blank
        if offset := self._sign_offset:
            values, blank = _sign_flipped(stored), None if blank is None else blank + offset
        elif (scale, zero) != (1, 0):
            values = (stored * np.float64(scale) + zero).astype(
                np.float32 if stored.itemsize <= 2 else np.float64
            )
            values[stored == blank] = np.nan
            blank = None
        else:
            values = stored
        is_mosaic = bool(re.fullmatch(r"[RGB]{4}", str(self.header.get("BAYERPAT", "")).strip()))
        return replace(Page.from_array(values, "grey"), nodata=blank, mosaic=is_mosaic)

    @property
    def has_scaling(self) -> bool:
        """An offset that only makes integers unsigned does not count."""
        return not self._sign_offset and self.scaling != (1, 0)

    def to_stored(self, plane: Array, ledger: Ledger) -> Array:
        if not self.has_scaling:
            return (_sign_flipped(plane) if self._sign_offset else plane).astype(self.dtype)
        store_scaled(plane, self.scaling, stored := np.empty(plane.shape, self.dtype), ledger)
        if self.blank is not None:
            stored[stored == self.blank] += 1 if self.blank < type_limits(self.dtype).high else -1
            stored[np.isnan(plane)] = self.blank
        return stored


def _sign_flipped(values: Array) -> Array:
    size = values.itemsize
    flipped = values.view(f"u{size}") ^ np.array(1 << 8 * size - 1, f"u{size}")
    return np.asarray(flipped.view(f"{'i' if values.dtype.kind == 'u' else 'u'}{size}"))


def cards_of(text: bytes) -> list[bytes]:
    """Up to the one that ends the header."""
    cards = [text[start : start + CARD] for start in range(0, len(text), CARD)]
    return cards[: cards.index(END)] if END in cards else cards


def read_units(content: Content) -> list[Unit]:
    units = list(_units(content))
    if pattern := not units[0].length and units[0].header.get("BAYERPAT"):
        for unit in units[1:]:
            unit.header.setdefault("BAYERPAT", pattern)
    strict = [unit._replace(is_secondary=bool(SECONDARY.search(unit.purpose))) for unit in units]
    return strict if any(unit.is_picture for unit in strict) else units


def _units(content: Content) -> Iterator[Unit]:
    place = 0
    while not place or content[place : place + 8] == b"XTENSION":
        data = place + BLOCK
        while len(cards_of(block := content[data - BLOCK : data])) * CARD == len(block):
            if len(block) < BLOCK:
                raise DenoiseError("the FITS file is truncated")
            data += BLOCK
        with warnings.catch_warnings(action="ignore"):  # cards that break the standard are copied as they are
            header = fits.Header.fromstring(content[place:data].decode("latin-1"))
        sizes = [int(header[f"NAXIS{axis + 1}"]) for axis in range(header["NAXIS"])]
        count = math.prod(sizes[1:] if header.get("GROUPS") else sizes) if sizes else 0
        length = abs(header["BITPIX"]) // 8 * header.get("GCOUNT", 1) * (header.get("PCOUNT", 0) + count)
        if length < 0:
            raise DenoiseError("the FITS header is damaged")
        yield (unit := Unit(header, place, data, length))
        place = unit.stop

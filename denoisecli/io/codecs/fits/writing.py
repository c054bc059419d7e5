"""Writing FITS. Cards and other extensions are copied byte for byte; checksums are renewed."""

import io
import math
import re
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from typing import BinaryIO

import numpy as np
from astropy.io import fits

from denoisecli.core.image import Array, Page
from denoisecli.io.codecs.fits.checksum import cancelling, summed
from denoisecli.io.codecs.fits.reading import FitsDocument
from denoisecli.io.codecs.fits.units import CARD, END, TYPES, Unit, cards_of, padded, read_units
from denoisecli.io.content import PIECE, Content
from denoisecli.io.document import Output

HISTORY_WIDTH = 72

# The cards that describe a compressed image's table.
TABLE_CARD = re.compile(
    rb"(XTENSION|Z?BITPIX|Z?NAXIS|PCOUNT|GCOUNT|TFIELDS|TTYPE|TFORM|THEAP"
    rb"|ZIMAGE|ZTILE|ZCMPTYPE|ZNAME|ZVAL|ZQUANTIZ|ZDITHER0|ZSCALE|ZZERO)\d*( |=|$)"
)
IMAGE_CARDS = b"ZSIMPLE ", b"ZTENSION", b"ZBITPIX ", b"ZNAXIS", b"ZPCOUNT ", b"ZGCOUNT "


def _card(key: str, value: object, comment: str = "") -> bytes:
    return str(fits.Card(key, value, comment).image).encode()


def _with_cards(cards: list[bytes], changes: dict[str, bytes | None]) -> list[bytes]:
    """Each in its old place if it has one. None removes it."""
    keys = [card[:8].decode("latin-1").strip() for card in cards]
    kept = [changes.get(key, card) for key, card in zip(keys, cards, strict=True)]
    return [card for card in (*kept, *(card for key, card in changes.items() if key not in keys)) if card]


def _header_bytes(cards: Iterable[bytes]) -> bytes:
    text = b"".join([*cards, END])
    return text.ljust(padded(len(text)))


def _write_unit(cards: list[bytes], data: Iterable[bytes], spec: str, file: BinaryIO) -> None:
    lines = textwrap.wrap(f"denoisecli {spec}", HISTORY_WIDTH, break_on_hyphens=False) if spec else []
    cards = [*cards, *(f"HISTORY {line}".encode("ascii", "replace").ljust(CARD) for line in lines)]

    def with_sums(checksum: str, datasum: int) -> bytes:
        sums = {"CHECKSUM": _card("CHECKSUM", checksum), "DATASUM": _card("DATASUM", str(datasum))}
        return _header_bytes(_with_cards(cards, {**sums, "ZHECKSUM": None, "ZDATASUM": None}))

    start = file.tell()
    body = start + file.write(with_sums("0" * 16, 0))
    file.writelines(data)
    file.write(bytes(padded(file.tell() - body) - (file.tell() - body)))
    end, datasum = file.tell(), 0
    file.seek(body)
    while file.tell() < end:
        datasum = summed(file.read(min(PIECE, end - file.tell())), datasum)
    file.seek(start)
    file.write(with_sums(cancelling(summed(with_sums("0" * 16, datasum), datasum)), datasum))
    file.seek(end)


def _type_cards(page: Page) -> dict[str, bytes | None]:
    dtype = page.pixels.dtype
    bits = -max(8 * dtype.itemsize, 32) if page.is_float else 8 * dtype.itemsize
    zero = (
        0
        if page.is_float or dtype.kind == np.dtype(TYPES[bits]).kind
        else -128
        if bits == 8
        else 2 ** (bits - 1)
    )
    blank = None if page.nodata is None or page.is_float else _card("BLANK", int(page.nodata) - zero)
    scaling = {
        "BSCALE": _card("BSCALE", 1) if zero else None,
        "BZERO": _card("BZERO", zero) if zero else None,
    }
    return {"BITPIX": _card("BITPIX", bits), **scaling, "BLANK": blank}


def _unit_of(cards: list[bytes]) -> Unit:
    return Unit(fits.Header.fromstring(_header_bytes(cards).decode("latin-1")), 0, 0, 0)


def _planes(unit: Unit, pages: Iterable[Page], output: Output) -> Iterator[Array]:
    return (
        unit.to_stored(np.ascontiguousarray(plane), output.ledger)
        for page in pages
        for plane in np.moveaxis(page.pixels, 2, 0)
    )


def _write_new(output: Output, file: BinaryIO) -> None:
    """One image, or one cube. Colours are its planes."""
    pages, leading = iter(output.pages), output.metadata.shape
    first, count = next(pages), len(output.pages)
    leading = leading if math.prod(leading) == count else (count,)
    shape = (*leading, *[first.pixels.shape[2]] * (first.pixels.shape[2] > 1), first.height, first.width)
    cards = [_card("SIMPLE", True), _card("BITPIX", 8), _card("NAXIS", len(shape))]
    cards += [_card(f"NAXIS{axis}", size) for axis, size in enumerate(shape[::-1], start=1)]
    cards = _with_cards(cards, _type_cards(first))
    if first.is_float and first.nodata is not None:
        output.ledger.lost("no-data value")
    _write_unit(
        cards,
        (plane.tobytes() for plane in _planes(_unit_of(cards), chain([first], pages), output)),
        output.spec,
        file,
    )


def _write_picture(
    source: FitsDocument, unit: Unit, pages: Iterator[Page], count: int, output: Output, file: BinaryIO
) -> None:
    first, merged = next(pages), count < math.prod(unit.shape[:-2])
    changes = _type_cards(first) if output.converted else {}
    changes |= {f"NAXIS{axis}": _card(f"NAXIS{axis}", 1) for axis in range(3, len(unit.shape) + 1) if merged}
    output.ledger.is_lossy |= first.is_float and unit.scaling != (1, 0) and not output.converted
    if not unit.is_compressed:
        cards = _with_cards(cards_of(source.content[unit.start : unit.data]), changes)
        planes = _planes(_unit_of(cards), chain([first], pages), output)
        _write_unit(cards, (plane.tobytes() for plane in planes), output.spec, file)
        return
    old = source.compressed(unit)
    plain = _unit_of(_with_cards(cards_of(old.header.tostring().encode()), changes))
    data = np.stack(list(_planes(plain, chain([first], pages), output))).reshape(plain.shape)
    # Floats are otherwise rounded to a few levels of their noise, and HCOMPRESS may be lossy.
    lossless = (
        old.compression_type in ("RICE_1", "GZIP_1", "GZIP_2")
        and data.dtype.kind != "f"
        and data.itemsize <= 4
    )
    new = fits.CompImageHDU(
        data, compression_type=old.compression_type if lossless else "GZIP_2", quantize_level=0
    )
    buffer = io.BytesIO()
    fits.HDUList([fits.PrimaryHDU(), new]).writeto(buffer)
    content = Content(buffer)
    written = read_units(content)[1]
    coding = cards_of(content[written.start : written.data])
    _write_unit(
        _compressed_cards(coding, cards_of(source.content[unit.start : unit.data]), changes),
        content.pieces(written.data),
        output.spec,
        file,
    )


def _compressed_cards(coding: list[bytes], old: list[bytes], changes: dict[str, bytes | None]) -> list[bytes]:
    """The new table's own cards, and then all the old ones that are not about the old table."""
    rest = _with_cards(
        [card for card in old if not TABLE_CARD.match(card)],
        {k: v for k, v in changes.items() if not TABLE_CARD.match(k.encode())},
    )
    # funpack builds the image's header in the order of these cards, and the standard fixes that order.
    cards = [card for card in coding if TABLE_CARD.match(card)] + rest
    image = [card for start in IMAGE_CARDS for card in cards if card.startswith(start)]
    first = min(map(cards.index, image))
    return [*cards[:first], *image, *(card for card in cards[first:] if card not in image)]


def write(output: Output, file: BinaryIO) -> None:
    source = output.source
    if not isinstance(source, FitsDocument):
        _write_new(output, file)
        return
    owners = [source.planes[outline.origin][0].start for outline in output.pages.outlines]
    is_merged = len(owners) < len(source.planes) or output.pages.outlines[0].file
    if is_merged and any(unit.length and not unit.is_picture for unit in source.units):
        output.ledger.note("its other extensions, such as errors, are the first file's, and are not merged")
    by_unit = groupby(zip(owners, output.pages, strict=True), lambda pair: pair[0])
    with warnings.catch_warnings(action="ignore"):
        for unit in source.units:
            if unit.is_picture:
                pages = (page for _, page in next(by_unit)[1])
                _write_picture(source, unit, pages, owners.count(unit.start), output, file)
            else:
                file.writelines(source.content.pieces(unit.start, unit.stop))
    file.writelines(source.content.pieces(*source.trailer))

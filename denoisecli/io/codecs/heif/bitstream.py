"""The colours that a coded picture declares itself. They hold where its container says nothing.

AV1 Bitstream and Decoding Process Specification, 5.5. ITU-T H.265, 7.3.2.2 and E.2.1.
"""

from denoisecli.io.codecs.common.bits import BitReader
from denoisecli.io.codecs.common.boxes import Fields

Colours = tuple[int, int, int]  # H.273's primaries, curve and matrix
SEQUENCE_HEADER, SEQUENCE_PARAMETERS = 1, 33  # the units that hold them, in AV1 and in HEVC


def _golomb(bits: BitReader) -> int:
    zeros = 0
    while not bits.read(1):
        zeros += 1
    return (1 << zeros) - 1 + bits.read(zeros)


def _skip_golombs(bits: BitReader, count: int) -> None:
    for _ in range(count):
        _golomb(bits)


def av1_colours(data: bytes) -> Colours | None:
    """From the start of an item's data."""
    bits = BitReader(data, "big")
    while True:
        kind, has_extension, has_size, _ = bits.read(5), bits.read(1), bits.read(1), bits.read(1)
        bits.skip(8 * has_extension)
        size = shift = 0
        while has_size:
            has_size, size, shift = bits.read(1), size | bits.read(7) << shift, shift + 7
        if kind == SEQUENCE_HEADER:
            break
        bits.skip(8 * size)
    profile, _, is_reduced = bits.read(3), bits.read(1), bits.read(1)
    if is_reduced:
        bits.skip(5)
    else:
        _skip_operating_points(bits)
    bits.skip(bits.read(4) + bits.read(4) + 2)
    bits.skip(3 + (7 if not is_reduced and bits.read(1) else 0))
    if not is_reduced:
        bits.skip(4)
        bits.skip(2 * (has_order := bits.read(1)))
        if (bits.read(1) or bits.read(1)) and not bits.read(1):
            bits.skip(1)
        bits.skip(3 * has_order)
    bits.skip(3)
    bits.skip(bits.read(1) * (profile == 2) + (profile != 1))
    return (bits.read(8), bits.read(8), bits.read(8)) if bits.read(1) else None


def _skip_operating_points(bits: BitReader) -> None:
    delay = 0
    if bits.read(1):
        bits.skip(64)
        _skip_golombs(bits, bits.read(1))
        if bits.read(1):
            delay = bits.read(5) + 1
            bits.skip(42)
    has_display_delay = bits.read(1)
    for _ in range(bits.read(5) + 1):
        bits.skip(12)
        bits.skip(bits.read(5) > 7)
        bits.skip(2 * delay + 1 if delay and bits.read(1) else 0)
        bits.skip(4 if has_display_delay and bits.read(1) else 0)


def hevc_colours(configuration: bytes) -> Colours | None:
    """From an item's property hvcC."""
    fields = Fields(configuration[22:])
    for _ in range(fields.number(1)):
        kind = fields.number(1) & 63
        for unit in [fields.take(fields.number(2)) for _ in range(fields.number(2))]:
            if kind == SEQUENCE_PARAMETERS:
                return _sequence_colours(BitReader(unit[2:].replace(b"\0\0\3", b"\0\0"), "big"))
    return None


def _sequence_colours(bits: BitReader) -> Colours | None:
    _, layers = bits.read(4), bits.read(3)
    bits.skip(97)
    present = [(bits.read(1), bits.read(1)) for _ in range(8 if layers else 0)][:layers]
    bits.skip(sum(88 * profile + 8 * level for profile, level in present))
    _golomb(bits)
    bits.skip(_golomb(bits) == 3)
    _skip_golombs(bits, 2)
    _skip_golombs(bits, 4 * bits.read(1) + 2)
    order_bits = _golomb(bits) + 4
    _skip_golombs(bits, 3 * (1 + layers * bits.read(1)) + 6)
    if bits.read(1) and bits.read(1):  # scaling lists
        for size in (0,) * 6 + (1,) * 6 + (2,) * 6 + (3,) * 2:
            _skip_golombs(bits, min(64, 16 << 2 * size) + (size > 1) if bits.read(1) else 1)
    bits.skip(2)
    if bits.read(1):  # samples without coding
        bits.skip(8)
        _skip_golombs(bits, 2)
        bits.skip(1)
    references = 0
    for number in range(_golomb(bits)):
        if number and bits.read(1):
            bits.skip(1)
            _golomb(bits)
            references = sum(bits.read(1) or bits.read(1) for _ in range(references + 1))
        else:
            for _ in range(references := _golomb(bits) + _golomb(bits)):
                _golomb(bits)
                bits.skip(1)
    bits.skip((_golomb(bits) * (order_bits + 1) if bits.read(1) else 0) + 2)
    if not bits.read(1):  # It has no information for display.
        return None
    bits.skip(32 if bits.read(1) and bits.read(8) == 255 else 0)
    bits.skip(bits.read(1))
    if not bits.read(1):
        return None
    bits.skip(4)
    return (bits.read(8), bits.read(8), bits.read(8)) if bits.read(1) else None

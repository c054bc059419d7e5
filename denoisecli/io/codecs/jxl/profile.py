"""The ICC profile in a JPEG XL codestream (ISO/IEC 18181-1, E.4), which imagecodecs leaves out."""

import io
import struct

from denoisecli.core.errors import DenoiseError
from denoisecli.io.codecs.jxl.entropy import DAMAGED, Decoder, plainly_coded
from denoisecli.io.codecs.jxl.fields import Bits, Fields, u64

LARGEST, HEADER, CONTEXTS = 1 << 23, 128, 41
TAGS = (
    b"rTRC rXYZ cprt wtpt bkpt rXYZ gXYZ bXYZ kXYZ rTRC gTRC bTRC kTRC chad desc chrm dmnd dmdd lumi".split()
)
POINTS = b"rXYZ gXYZ bXYZ kXYZ wtpt bkpt lumi".split()  # These tags have 20 bytes.
TYPES = b"XYZ ", b"desc", b"text", b"mluc", b"para", b"curv", b"sf32", b"gbd "
INSERT, SHUFFLE_2, SHUFFLE_4, PREDICT, POINT, FIRST_TYPE = 1, 2, 3, 4, 10, 16
USUAL_HEADER = (
    b"\0\0\0\0\4\0\0\0mntrRGB XYZ " + bytes(12) + b"acsp" + bytes(30) + b"\xf6\xd6\0\1\0\0\0\0\xd3\x2d"
)


def read_profile(fields: Fields) -> bytes:
    if (length := fields.u64()) > LARGEST:
        raise DenoiseError(DAMAGED)
    decoder, coded = Decoder(fields, CONTEXTS), bytearray()
    for index in range(length):
        coded.append(decoder.read(_context(coded[-1], coded[-2]) if index > HEADER else 0))
    data = io.BytesIO(coded)
    size, commands = _number(data), io.BytesIO(data.read(_number(data)))
    profile = bytearray()
    while len(profile) < min(size, HEADER):
        profile.append(data.read(1)[0] + _predicted(profile, size) & 255)
    if size > HEADER:
        _read_tag_table(commands, data, profile)
        _read_tag_contents(commands, data, profile)
    if len(profile) != size:
        raise DenoiseError(DAMAGED)
    return bytes(profile)


def coded_profile(profile: bytes) -> Bits:
    """With no tag table, and all but the header inserted as it is."""
    header = bytes(
        byte - _predicted(profile[:index], len(profile)) & 255 for index, byte in enumerate(profile[:HEADER])
    )
    commands = bytes([0, INSERT]) + _packed(len(profile) - HEADER) if len(profile) > HEADER else b""
    coded = _packed(len(profile)) + _packed(len(commands)) + commands + header + profile[HEADER:]
    return u64(len(coded)).then(plainly_coded(coded))


def _number(stream: io.BytesIO, shift: int = 0) -> int:
    byte = stream.read(1)[0]
    return (byte & 127) << shift | (_number(stream, shift + 7) if byte > 127 and shift < 63 else 0)


def _packed(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _packed(number >> 7)


def _context(last: int, before: int) -> int:
    def kind(byte: int, otherwise: int) -> int:
        return 0 if bytes([byte]).isalpha() else 1 if byte in b"0123456789.," else otherwise

    first = kind(
        last, 2 + last if last < 2 else 4 if last < 16 else 6 if last == 255 else 5 if last > 240 else 7
    )
    return 1 + first + 8 * kind(before, 2 if before < 16 else 3 if before > 240 else 4)


def _predicted(start: bytes | bytearray, size: int) -> int:
    """The likeliest next byte of a profile's header."""
    header = bytearray(size.to_bytes(4) + USUAL_HEADER + start[4:8]).ljust(HEADER, b"\0")
    for platform, known in ((b"APPL", 1), (b"MSFT", 1), (b"SGI ", 2), (b"SUNW", 2)):
        if start[40 : 40 + known] == platform[:known]:
            header[40:44] = platform
    return header[len(start)]


def _read_tag_table(commands: io.BytesIO, data: io.BytesIO, profile: bytearray) -> None:
    if (count := _number(commands) - 1) < 0:
        return
    profile += count.to_bytes(4)
    start, size = HEADER + 12 * count, 0
    while (command := int.from_bytes(commands.read(1))) & 63:
        code = command & 63
        tag = data.read(4) if code == 1 else TAGS[code - 2]
        start = _number(commands) if command & 64 else start + size
        size = _number(commands) if command & 128 else 20 if tag in POINTS else size
        profile += struct.pack(">4sII", tag, start, size)
        # These two codes stand for red, green and blue, whose curves are shared and whose points follow on.
        for number, colour in enumerate((b"g", b"b") if code in (2, 3) else (), start=1):
            profile += struct.pack(">4sII", colour + tag[1:], start + number * size * (code == 3), size)


def _interleaved(data: bytes, width: int) -> bytes:
    height = -(-len(data) // width)
    return b"".join(data[row::height] for row in range(height))


def _read_tag_contents(commands: io.BytesIO, data: io.BytesIO, profile: bytearray) -> None:
    for [command] in iter(lambda: commands.read(1), b""):
        if command in (INSERT, SHUFFLE_2, SHUFFLE_4):
            part = data.read(_number(commands))
            profile += part if command == INSERT else _interleaved(part, 1 << command - 1)
        elif command == POINT:
            profile += b"XYZ " + bytes(4) + data.read(12)
        elif command == PREDICT:
            [flags] = commands.read(1)
            width, weights = (flags & 3) + 1, ((1,), (2, -1), (3, -3, 1))[flags >> 2 & 3]
            stride = _number(commands) if flags & 16 else width
            errors = _interleaved(data.read(_number(commands)), width)
            for place in range(0, len(errors), width):
                earlier = (int.from_bytes(profile[-stride * back :][:width]) for back in (1, 2, 3))
                guess = sum(map(int.__mul__, weights, earlier)) % (1 << 8 * width)
                profile += bytes(
                    a + b & 255
                    for a, b in zip(guess.to_bytes(width), errors[place : place + width], strict=False)
                )
        else:
            profile += TYPES[command - FIRST_TYPE] + bytes(4)

"""The field types of a JPEG XL codestream (ISO/IEC 18181-1, annex B)."""

from typing import NamedTuple

from denoisecli.io.codecs.common.bits import BitReader

# A field of type U32 has four codings, each an offset and a count of bits to add to it.
Codings = tuple[tuple[int, int], ...]
ENUM: Codings = (0, 0), (1, 0), (2, 4), (18, 6)
NAME_LENGTH: Codings = (0, 0), (0, 4), (16, 5), (48, 10)
HALF_FLOAT = 16


class Bits(NamedTuple):
    """A run of bits, the first in the lowest place."""

    value: int = 0
    length: int = 0

    def then(self, *others: "Bits") -> "Bits":
        value, length = self
        for other in others:
            value, length = value | other.value << length, length + other.length
        return Bits(value, length)

    def to_bytes(self) -> bytes:
        return self.value.to_bytes((self.length + 7) // 8, "little")


def flag(value: object) -> Bits:
    return Bits(bool(value), 1)


def u32(value: int, codings: Codings) -> Bits:
    choice = next(n for n, (offset, count) in enumerate(codings) if 0 <= value - offset < 1 << count)
    return Bits(choice, 2).then(Bits(value - codings[choice][0], codings[choice][1]))


def u64(value: int) -> Bits:
    """In the longest coding, which holds any value."""
    bits, value = Bits(3, 2).then(Bits(value & 0xFFF, 12)), value >> 12
    while value:
        bits, value = bits.then(flag(True), Bits(value & 0xFF, 8)), value >> 8
    return bits.then(flag(False))


class Fields(BitReader):
    def __init__(self, data: bytes, offset: int = 0) -> None:
        super().__init__(data, "little", 8 * offset)

    def u32(self, codings: Codings) -> int:
        offset, count = codings[self.read(2)]
        return offset + self.read(count)

    def signed(self, codings: Codings) -> int:
        value = self.u32(codings)
        return value >> 1 ^ -(value & 1)

    def u64(self) -> int:
        if (choice := self.read(2)) < 3:
            return (0, 1, 17)[choice] + self.read(4 * choice)
        value, shift = self.read(12), 12
        while shift < 64 and self.read(1):
            value, shift = value | self.read(min(64 - shift, 8)) << shift, shift + 8
        return value

    def name(self) -> bytes:
        return bytes(self.read(8) for _ in range(self.u32(NAME_LENGTH)))

    def skip_extensions(self) -> None:
        self.skip(sum(self.u64() for _ in range(self.u64().bit_count())))

    def since(self, start: int) -> Bits:
        """The bits that were read from that position on."""
        length, self.position = self.position - start, start
        return Bits(self.read(length), length)

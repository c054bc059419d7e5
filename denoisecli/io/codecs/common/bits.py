"""Fields of any number of bits."""

from typing import Literal

from denoisecli.core.errors import DenoiseError


class BitReader:
    """`order` is "little" where the first bit is a byte's lowest, as in JPEG XL, and "big" as in AV1."""

    def __init__(self, data: bytes, order: Literal["little", "big"], position: int = 0) -> None:
        self.data, self._order, self.position = data, order, position

    def read(self, count: int) -> int:
        start, self.position = self.position, self.position + count
        if self.position > 8 * len(self.data):
            raise DenoiseError("the file is truncated")
        value = int.from_bytes(self.data[start // 8 : (self.position + 7) // 8], self._order)
        return value >> (start % 8 if self._order == "little" else -self.position % 8) & (1 << count) - 1

    def skip(self, count: int) -> None:
        self.position += count

    def to_whole_byte(self) -> int:
        """Skips to the next byte, and returns its offset."""
        self.position += -self.position % 8
        return self.position // 8

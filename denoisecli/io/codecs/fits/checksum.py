"""The FITS standard's checksum (appendix J): a 32-bit ones' complement sum, written to cancel itself."""

import numpy as np

PUNCTUATION = frozenset(b":;<=>?@[\\]^_`")


def summed(data: bytes, start: int = 0) -> int:
    """Of whole 32-bit words."""
    total = start + int(np.frombuffer(data, ">u4").sum(dtype=np.uint64))
    while total >> 32:
        total = (total & 0xFFFFFFFF) + (total >> 32)
    return total


def cancelling(total: int) -> str:
    """Sixteen letters and digits that, in the place of sixteen zeros, bring this sum to all ones."""
    columns = []
    for byte in (~total & 0xFFFFFFFF).to_bytes(4):
        codes = [ord("0") + byte // 4] * 4
        codes[0] += byte % 4
        for first in (0, 2):
            while codes[first] in PUNCTUATION or codes[first + 1] in PUNCTUATION:
                codes[first], codes[first + 1] = codes[first] + 1, codes[first + 1] - 1
        columns.append(codes)
    text = bytes(code for row in zip(*columns, strict=True) for code in row).decode()
    return text[-1] + text[:-1]  # the value starts one byte before a word does

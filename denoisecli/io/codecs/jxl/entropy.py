"""JPEG XL's entropy coding (ISO/IEC 18181-1, annex C), as far as a colour profile needs it.

Prefix codes are those of Brotli, RFC 7932, section 3.
"""

from collections.abc import Callable, Sequence
from itertools import accumulate

from denoisecli.core.errors import DenoiseError
from denoisecli.io.codecs.jxl.fields import Bits, Fields, flag

PRECISION = 12  # The probabilities of an asymmetric numeral system (ANS) sum to 2 to this power.
LENGTH_ORDER = 1, 2, 3, 4, 0, 5, 17, 6, 16, 7, 8, 9, 10, 11, 12, 13, 14, 15
REPEAT, ZEROS, RUN_OF_COUNTS = 16, 17, 13
# A code maps a length, and so many bits with the first in the lowest place, to a symbol.
Code = dict[tuple[int, int], int]
LENGTH_CODE: Code = {(2, 0): 0, (4, 7): 1, (3, 3): 2, (2, 2): 3, (2, 1): 4, (4, 15): 5}
_COUNT_LENGTHS = (5, 4, 4, 4, 4, 4, 3, 3, 3, 3, 3, 6, 7, 7)
_COUNT_BITS = (17, 11, 15, 3, 9, 7, 4, 2, 5, 6, 0, 33, 1, 65)
COUNT_CODE: Code = {key: symbol for symbol, key in enumerate(zip(_COUNT_LENGTHS, _COUNT_BITS, strict=True))}
DAMAGED = "the JPEG XL's colour profile is damaged"


def _symbol(fields: Fields, code: Code) -> int:
    value = 0
    for length in range(16):
        if (length, value) in code:
            return code[length, value]
        value |= fields.read(1) << length
    raise DenoiseError(DAMAGED)


def _reversed(value: int, length: int) -> int:
    return int(f"{value:0{length}b}"[::-1], 2)


def _canonical(lengths: dict[int, int]) -> Code:
    """From each symbol's length. A lone symbol takes no bits."""
    used = sorted((length, symbol) for symbol, length in lengths.items() if length)
    if len(used) == 1:
        return {(0, 0): used[0][1]}
    starts = accumulate((1 << 15 - length for length, _ in used), initial=0)
    return {
        (n, _reversed(start >> 15 - n, n)): symbol for (n, symbol), start in zip(used, starts, strict=False)
    }


def _prefix_code(fields: Fields, size: int) -> Code:
    if size == 1:
        return {(0, 0): 0}
    if (skipped := fields.read(2)) == 1:
        symbols = [fields.read((size - 1).bit_length()) for _ in range(fields.read(2) + 1)]
        shape = ((1,), (1, 1), (1, 2, 2), (2, 2, 2, 2))[len(symbols) - 1]
        return _canonical(
            dict(zip(symbols, (1, 2, 3, 3) if len(symbols) == 4 and fields.read(1) else shape, strict=True))
        )
    of_lengths, room = {}, 32
    for symbol in LENGTH_ORDER[skipped:]:
        if room > 0 and (length := _symbol(fields, LENGTH_CODE)):
            of_lengths[symbol], room = length, room - (32 >> length)
    code, lengths = _canonical(of_lengths), list[int]()
    room, last, previous, run = 1 << 15, 8, -1, 0
    while room > 0 and len(lengths) < size:
        if (symbol := _symbol(fields, code)) < REPEAT:
            added, last = [symbol], symbol or last
        else:  # Runs that follow each other multiply.
            before, extra = run * (symbol == previous), symbol - 14
            run = ((before - 2) << extra if before else 0) + 3 + fields.read(extra)
            added = [last * (symbol == REPEAT)] * (run - before)
        lengths, previous = lengths + added, symbol
        room -= sum(1 << 15 - length for length in added if length)
    return _canonical(dict(enumerate(lengths)))


def _byte(fields: Fields) -> int:
    return (1 << (count := fields.read(3))) + fields.read(count) if fields.read(1) else 0


def _counts(fields: Fields) -> list[int]:
    """Each symbol's probability, in units of the precision."""
    total = 1 << PRECISION
    if fields.read(1):
        symbols = [_byte(fields) for _ in range(fields.read(1) + 1)]
        first = fields.read(PRECISION) if len(symbols) == 2 else total
        shares = dict(zip(symbols, (first, total - first), strict=False))
        return [shares.get(symbol, 0) for symbol in range(max(symbols) + 1)]
    if fields.read(1):
        size = _byte(fields) + 1
        return [total // size + (symbol < total % size) for symbol in range(size)]
    width = next((width for width in range(3) if not fields.read(1)), 3)
    shift, size, logarithms = fields.read(width) + (1 << width) - 1, _byte(fields) + 3, list[int]()
    while len(logarithms) < size:  # -1 stands for the same count as before.
        symbol = _symbol(fields, COUNT_CODE)
        logarithms += [-1] * (_byte(fields) + 4) if symbol == RUN_OF_COUNTS else [symbol]
    omitted, counts = logarithms.index(max(logarithms)), [0]
    for symbol, logarithm in enumerate(logarithms[:size]):
        if logarithm <= 0 or symbol == omitted:
            counts.append(counts[-1] if logarithm < 0 else 0)
        else:
            given = max(min(logarithm - 1, shift - (PRECISION - logarithm + 1 >> 1)), 0)
            counts.append((1 << logarithm - 1) + (fields.read(given) << logarithm - 1 - given))
    counts[omitted + 1] = total - sum(counts)
    return counts[1:]


def _alias_table(counts: Sequence[int], log_size: int) -> list[tuple[int, int, int]]:
    """For each value of the state's lowest bits: the symbol, its count, and the offset within that."""
    total, bucket = 1 << PRECISION, 1 << PRECISION - log_size
    if total in counts:
        return [(counts.index(total), total, offset) for offset in range(total)]
    cutoffs = [*counts, *[0] * ((1 << log_size) - len(counts))]
    over, under = ([n for n, count in enumerate(cutoffs) if sign * (count - bucket) > 0] for sign in (1, -1))
    aliases: dict[int, tuple[int, int]] = {}
    while over:
        giver, taker = over.pop(), under.pop()
        cutoffs[giver] -= bucket - cutoffs[taker]
        aliases[taker] = giver, cutoffs[giver] - cutoffs[taker]
        if cutoffs[giver] != bucket:
            (over if cutoffs[giver] > bucket else under).append(giver)
    table = []
    for index, place in (divmod(value, bucket) for value in range(total)):
        symbol, offset = (index, 0) if place < cutoffs[index] else aliases[index]
        table.append((symbol, counts[symbol], offset + place))
    return table


def _integer_coding(fields: Fields, log_size: int) -> Callable[[int], int]:
    """Reads how a symbol and further bits make an integer."""
    split = fields.read(log_size.bit_length())
    high = fields.read(split.bit_length()) if split != log_size else 0
    low = fields.read((split - high).bit_length()) if split != log_size else 0

    def integer(symbol: int) -> int:
        if symbol < 1 << split:
            return symbol
        count = split - high - low + (symbol - (1 << split) >> high + low)
        top = 1 << high | symbol >> low & (1 << high) - 1
        return (top << count | fields.read(count)) << low | symbol & (1 << low) - 1

    return integer


class Decoder:
    """Reads the codes for so many contexts, and then integers one at a time."""

    def __init__(self, fields: Fields, contexts: int) -> None:
        self._fields, self._history, self._left_to_copy, self._distance = fields, list[int](), 0, 0
        self._first_copy = 1 << 16  # From this symbol on, earlier values are repeated (LZ77).
        if fields.read(1):
            self._first_copy = fields.u32(((224, 0), (512, 0), (4096, 0), (8, 15)))
            self._shortest_copy = fields.u32(((3, 0), (4, 0), (5, 2), (9, 8)))
            self._copy_length, contexts = _integer_coding(fields, 8), contexts + 1
        self._clusters = _clusters(fields, contexts)
        uses_prefixes, count = fields.read(1), max(self._clusters) + 1
        log_size = 15 if uses_prefixes else 5 + fields.read(2)
        self._integers = [_integer_coding(fields, log_size) for _ in range(count)]
        sizes = [
            1 + (1 << (n := fields.read(4))) + fields.read(n) if fields.read(1) else 1
            for _ in range(count * uses_prefixes)
        ]
        self._codes = [_prefix_code(fields, size) for size in sizes]
        self._tables = (
            [] if uses_prefixes else [_alias_table(_counts(fields), log_size) for _ in range(count)]
        )
        self._state = 0 if uses_prefixes else fields.read(32)

    def _symbol(self, cluster: int) -> int:
        if self._codes:
            return _symbol(self._fields, self._codes[cluster])
        symbol, count, offset = self._tables[cluster][self._state & (1 << PRECISION) - 1]
        self._state = count * (self._state >> PRECISION) + offset
        if self._state < 1 << 16:
            self._state = self._state << 16 | self._fields.read(16)
        return symbol

    def read(self, context: int) -> int:
        cluster, history = self._clusters[context], self._history
        if not self._left_to_copy:
            if (symbol := self._symbol(cluster)) < self._first_copy:
                history.append(self._integers[cluster](symbol))
                return history[-1]
            self._left_to_copy = self._copy_length(symbol - self._first_copy) + self._shortest_copy
            distance = self._integers[self._clusters[-1]](self._symbol(self._clusters[-1])) + 1
            self._distance = min(distance, len(history), 1 << 20)
        self._left_to_copy -= 1
        history.append(history[-self._distance] if self._distance else 0)
        return history[-1]


def _clusters(fields: Fields, contexts: int) -> list[int]:
    """Which code each context uses."""
    if contexts == 1:
        return [0]
    if fields.read(1):
        width = fields.read(2)
        return [fields.read(width) for _ in range(contexts)]
    moves_to_front, decoder, order = fields.read(1), Decoder(fields, 1), list(range(256))
    clusters = []
    for index in (decoder.read(0) for _ in range(contexts)):
        clusters.append(order[index])
        if moves_to_front:
            order.insert(0, order.pop(index))
    return clusters


def plainly_coded(data: bytes) -> Bits:
    """Bytes as a `Decoder` of several contexts reads them, with eight bits for each."""
    one_cluster = flag(True).then(Bits(0, 2))
    prefixes_up_to_255 = flag(True).then(Bits(15, 4), flag(True), Bits(7, 4), Bits(127, 7))
    # The code for the lengths has the one symbol 8, so the 256 lengths themselves take no bits.
    lengths = Bits(0, 2).then(*(Bits(7, 4) if length == 8 else Bits(0, 2) for length in LENGTH_ORDER))
    symbols = data.translate(bytes(_reversed(byte, 8) for byte in range(256)))
    return flag(False).then(
        one_cluster, prefixes_up_to_255, lengths, Bits(int.from_bytes(symbols, "little"), 8 * len(data))
    )

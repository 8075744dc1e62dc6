"""Reads the binary format's integers, names and types, never past the end of the part that holds them."""

from typing import Final, final

from mypy_extensions import i64

from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_types import HEAP_BY_CODE, TYPE_BY_CODE, reference_code
from stackyard.frontends.wasm import features
from stackyard.frontends.wasm.binary.layout import NULLABLE_REFERENCE, REFERENCE
from stackyard.frontends.wasm.errors import Malformed
from stackyard.frontends.wasm.limits import Limit

# A LEB128 has seven bits in each byte. The top bit says that more follow, and in the last the next is the sign.
_MORE: Final = 0x80
_SIGN: Final = 0x40
_FARTHEST_OFFSET: Final = 1 << 60


@final
class Reader:
    def __init__(self, data: bytes, position: i64, end: i64, part: str, watch: Watch) -> None:
        self.data = data
        self.position = position
        self.end = end
        self.part = part
        self.watch = watch

    @property
    def has_more(self) -> bool:
        return self.position < self.end

    def finish(self) -> None:
        if self.has_more:
            raise Malformed(self.position, f"the {self.part} is longer than its contents")

    def _cut_short(self) -> Malformed:
        return Malformed(self.end, f"unexpected end of the {self.part}")

    def peek(self) -> i64:
        if self.position >= self.end:
            raise self._cut_short()
        return self.data[self.position]

    def byte(self) -> i64:
        byte = self.peek()
        self.position += 1
        return byte

    def skip(self, size: i64) -> i64:
        """Step over some bytes, and give the position of the first."""
        if self.position + size > self.end:
            raise self._cut_short()
        self.position += size
        return self.position - size

    def take(self, size: i64) -> bytes:
        start = self.skip(size)
        self.watch.keep(size)
        return self.data[start : self.position]

    def unsigned(self) -> i64:
        """A 32-bit LEB128."""
        byte = self.byte()
        return byte if byte < _MORE else self._long_unsigned(byte)

    def _long_unsigned(self, byte: i64) -> i64:
        start, value = self.position - 1, byte - _MORE
        shift: i64 = 0
        while byte >= _MORE:
            shift += 7
            if shift >= 32:
                raise Malformed(start, "integer representation too long")
            byte = self.byte()
            value |= (byte & ~_MORE) << shift
        if value >> 32:
            raise Malformed(start, "integer too large for 32 bits")
        return value

    def unsigned_64(self) -> int:
        start = self.position
        value, shift = 0, 0
        while (byte := int(self.byte())) >= _MORE:
            if shift == 63:
                raise Malformed(start, "integer representation too long")
            value |= (byte - _MORE) << shift
            shift += 7
        if shift == 63 and byte > 1:
            raise Malformed(start, "integer too large for 64 bits")
        return value | byte << shift

    def offset(self) -> i64:
        """A 64-bit LEB128, cut down to a distance that is just as far outside every memory."""
        start = self.position
        value: i64 = 0
        shift: i64 = 0
        while (byte := self.byte()) >= _MORE:
            if shift > 32:
                self.position = start
                return i64(min(self.unsigned_64(), _FARTHEST_OFFSET))
            value |= (byte - _MORE) << shift
            shift += 7
        return value | byte << shift

    def signed(self, bits: i64) -> i64:
        start = self.position
        value: i64 = 0
        shift: i64 = 0
        while (byte := self.byte()) >= _MORE:
            if shift + 7 >= bits:
                raise Malformed(start, "integer representation too long")
            value |= (byte - _MORE) << shift
            shift += 7
        top = byte - 2 * (byte & _SIGN)
        if shift + 7 > bits and top >> (bits - shift - 1) not in (0, -1):
            raise Malformed(start, f"integer too large for {bits} bits")
        return value | top << shift

    def count(self, limit: Limit | None = None) -> i64:
        """The length of a vector. Every entry takes a byte or more, so a false one is caught before it costs."""
        start, count = self.position, self.unsigned()
        if limit is not None and count > limit.most:
            limit.check(count, start)
        if count > self.end - self.position:
            raise Malformed(start, f"a length of {count:,} runs past the end of the {self.part}")
        return count

    def sized(self, part: str, limit: Limit | None = None) -> "Reader":
        """Step over a part that starts with its size, and return a reader of it."""
        self.watch.work(8)
        start = self.skip(self.count(limit))
        return Reader(self.data, start, self.position, part, self.watch)

    def name(self) -> str:
        content = self.take(self.count())
        try:
            return content.decode()
        except UnicodeDecodeError as error:
            raise Malformed(self.position - len(content) + error.start, "a name is not valid UTF-8") from None

    def type_code(self) -> i64:
        """That of a value type."""
        byte = self.byte()
        if is_short_type(byte) and byte - _MORE in TYPE_BY_CODE:
            return byte - _MORE
        if byte not in (REFERENCE, NULLABLE_REFERENCE):
            raise self._unknown_type(byte)
        return reference_code(self.heap_code(), byte == NULLABLE_REFERENCE)

    def heap_code(self) -> i64:
        start, byte = self.position, self.peek()
        code = self.signed(33)
        if code < 0 and not is_short_type(byte):
            raise Malformed(start, "unknown heap type")
        if code < 0 and code not in HEAP_BY_CODE:
            raise self._unknown_type(byte)
        return code

    def _unknown_type(self, byte: i64) -> Malformed:
        return features.unknown(self.position - 1, f"type {byte:#04x}", features.BY_TYPE_BYTE.get(byte))


def is_short_type(byte: i64) -> bool:
    """Whether the byte is a negative number on its own. Where a type is due, anything else starts an index."""
    return _SIGN <= byte < _MORE

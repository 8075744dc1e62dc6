"""Reads the binary format's integers, names and types, never past the end of the part that holds them."""

from stackyard.bytecode.wasm_operators import TYPE_BY_CODE, ValueType
from stackyard.frontends.wasm import features
from stackyard.frontends.wasm.errors import Malformed
from stackyard.frontends.wasm.limits import Limit

_TYPE_BY_BYTE = {code & 0x7F: type for code, type in TYPE_BY_CODE.items()}


class Reader:
    __slots__ = ("data", "end", "part", "position")

    def __init__(self, data: bytes, position: int, end: int, part: str) -> None:
        self.data = data
        self.position = position
        self.end = end
        self.part = part

    @property
    def has_more(self) -> bool:
        return self.position < self.end

    def finish(self) -> None:
        if self.has_more:
            raise Malformed(self.position, f"the {self.part} is longer than its contents")

    def peek(self) -> int:
        if self.position >= self.end:
            raise Malformed(self.end, f"unexpected end of the {self.part}")
        return self.data[self.position]

    def byte(self) -> int:
        byte = self.peek()
        self.position += 1
        return byte

    def take(self, size: int) -> bytes:
        start = self.position
        if start + size > self.end:
            raise Malformed(self.end, f"unexpected end of the {self.part}")
        self.position += size
        return self.data[start : self.position]

    def unsigned(self) -> int:
        """A 32-bit LEB128."""
        start = self.position
        if start < self.end and (byte := self.data[start]) < 0x80:
            self.position = start + 1
            return byte
        value, _ = self._groups(32)
        if value >> 32:
            raise Malformed(start, "integer too large for 32 bits")
        return value

    def signed(self, bits: int) -> int:
        start = self.position
        value, length = self._groups(bits)
        value -= value >> (length - 1) << length
        if value >> (bits - 1) not in (0, -1):
            raise Malformed(start, f"integer too large for {bits} bits")
        return value

    def _groups(self, bits: int) -> tuple[int, int]:
        """The seven-bit groups of a LEB128 put together, and how many bits that makes."""
        start = self.position
        value = length = 0
        for byte in self.data[start : min(start + (bits + 6) // 7, self.end)]:
            value |= (byte & 0x7F) << length
            length += 7
            if byte < 0x80:
                self.position = start + length // 7
                return value, length
        if length < bits:
            raise Malformed(self.end, f"unexpected end of the {self.part}")
        raise Malformed(start, "integer representation too long")

    def count(self, limit: Limit | None = None) -> int:
        """The length of a vector. Every entry takes a byte or more, so a false one is caught before it costs."""
        start = self.position
        count = self.unsigned()
        if limit:
            limit.check(count, start)
        if count > self.end - self.position:
            raise Malformed(start, f"a length of {count:,} runs past the end of the {self.part}")
        return count

    def sized(self, part: str, limit: Limit | None = None) -> "Reader":
        """Step over a part that starts with its size, and return a reader of it."""
        size = self.count(limit)
        self.position += size
        return Reader(self.data, self.position - size, self.position, part)

    def name(self) -> str:
        content = self.take(self.count())
        try:
            return content.decode()
        except UnicodeDecodeError as error:
            raise Malformed(self.position - len(content) + error.start, "a name is not valid UTF-8") from None

    def value_type(self) -> ValueType:
        byte = self.byte()
        if byte not in _TYPE_BY_BYTE:
            raise features.unknown(self.position - 1, f"type {byte:#04x}", features.BY_TYPE_BYTE.get(byte))
        return _TYPE_BY_BYTE[byte]

    def reference_type(self) -> ValueType:
        type = self.value_type()
        if not type.is_reference:
            raise Malformed(self.position - 1, f"expected a reference type, found {type}")
        return type

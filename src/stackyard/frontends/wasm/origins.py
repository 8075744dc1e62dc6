"""The way back from an assembled binary to its text."""

from array import array
from bisect import bisect_right


class Origins:
    """Maps binary offsets to text offsets. Each mark holds until the next."""

    def __init__(self) -> None:
        self._binary = array("I")
        self._text = array("I")

    def mark(self, binary_offset: int, text_offset: int) -> None:
        self._binary.append(binary_offset)
        self._text.append(text_offset)

    def extend(self, other: "Origins", shift: int) -> None:
        self._binary.extend([offset + shift for offset in other._binary])
        self._text.extend(other._text)

    def find(self, binary_offset: int) -> int:
        after = bisect_right(self._binary, binary_offset)
        return self._text[after - 1] if after else 0

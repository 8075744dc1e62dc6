"""Patterns, by RE2, whose matching takes time in proportion to the text and to the compiled pattern.

This uses the binding under `re2.compile`, which would keep every guest's patterns in one cache for the whole process.
"""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from re2._re2 import RE2

from stackyard.base.escaping import escape
from stackyard.base.wording import shorten
from stackyard.runtime.library.calling import Paying, Refusal, sample

LONGEST_PATTERN = 10_000
MOST_PATTERNS = 1000
"""Different ones compiled in one call from the host. One that needs more room counts as that many more."""
MOST_STEPS = 200_000_000
"""Bytes of text times the size of the pattern. Nothing can interrupt a match, and this many take seconds at worst."""
_ROOMS = (2**17, 2**21)
"""What RE2 may use for a pattern and for matching it. Most fit in the first."""
_MOST_KEPT_BYTES = 2**27
_STEPS_FOR_A_UNIT = 8
_MATCH_FUEL = 30
_COMPILING_FUEL = 20  # for each character and each instruction
_CLASS_FUEL, _CLASS_BYTES = 2000, 2**14  # to read one of Unicode's, which has hundreds of ranges
_GROUPS_FOR_A_STEP = 16  # each step of a match copies where they all are
_LONGEST_REASON = 80
_BYTES_FOR_A_PART = 64
_ANYWHERE = RE2.Anchor.UNANCHORED
_REFERENCE = r"(?s)\\(?:g<(\w*)>|([0-9]{1,2})|(.?))"
_ESCAPES = {"\\": b"\\", "n": b"\n", "r": b"\r", "t": b"\t"}

Spans = list[tuple[int, int]]
"""Of the match and then of each group, in bytes. Both ends are -1 where there was none."""


class _Compiled(NamedTuple):
    program: Any
    steps: int  # for each byte of text
    room: int


class Patterns:
    """The built-ins of one VM. The patterns that it keeps take at most half as much again as its memory limit."""

    def __init__(self, memory_limit: int | None, prepaid: set[str]) -> None:
        self._prepaid = prepaid
        self.kept: dict[str, _Compiled] = {}
        self._spare_bytes = min(memory_limit // 2, _MOST_KEPT_BYTES) if memory_limit else _MOST_KEPT_BYTES
        self._call, self._compiled_in_call, self._weight_in_call = 0, set[int](), 0

    def matches(self, text: str, pattern: str) -> Paying[bool]:
        compiled, data = self.kept.get(pattern) or (yield from self._compile(pattern)), text.encode()
        yield _fuel(compiled, data), 0
        spans: Spans = compiled.program.Match(_ANYWHERE, data, 0, len(data))
        return spans[0][0] >= 0

    def capture(self, text: str, pattern: str) -> Paying[list[str | None] | None]:
        compiled, data = self.kept.get(pattern) or (yield from self._compile(pattern)), text.encode()
        yield _fuel(compiled, data), 0
        spans: Spans = compiled.program.Match(_ANYWHERE, data, 0, len(data))
        yield 0, sum(end - start for start, end in spans)
        return [None if start < 0 else _decode(data[start:end]) for start, end in spans] if spans[0][0] >= 0 else None

    def find_all(self, text: str, pattern: str) -> Paying[list[str]]:
        compiled, data = self.kept.get(pattern) or (yield from self._compile(pattern)), text.encode()
        found: list[str] = []
        yield _fuel(compiled, data), 0
        for spans in _each_match(compiled, data):
            start, end = spans[0]
            yield _fuel_to_go_on(spans, data), _BYTES_FOR_A_PART * len(found)
            found.append(_decode(data[start:end]))
        return found

    def replace_all(self, text: str, pattern: str, new: str) -> Paying[str]:
        compiled, data = self.kept.get(pattern) or (yield from self._compile(pattern)), text.encode()
        yield _fuel(compiled, data) + _MATCH_FUEL * new.count("\\"), _BYTES_FOR_A_PART * new.count("\\")
        template, result, copied = _read_template(compiled, new), bytearray(), 0
        for spans in _each_match(compiled, data):
            size = sum(len(part) if isinstance(part, bytes) else spans[part][1] - spans[part][0] for part in template)
            yield _fuel_to_go_on(spans, data) + len(template) + size // 8, 3 * (len(result) + size)
            result += data[copied : spans[0][0]]
            for part in template:
                result += part if isinstance(part, bytes) else data[spans[part][0] : spans[part][1]]
            copied = spans[0][1]
        return _decode(result + data[copied:])

    def _compile(self, pattern: str) -> Paying[_Compiled]:
        if len(pattern) > LONGEST_PATTERN:
            raise Refusal(f"a pattern cannot be longer than {LONGEST_PATTERN:,} characters")
        classes, is_due = pattern.lower().count(r"\p"), pattern not in self._prepaid
        self._prepaid.discard(pattern)
        for room in _ROOMS:
            fuel = _COMPILING_FUEL * len(pattern) + _CLASS_FUEL * classes + room // 256
            self._count(pattern, room, call=(yield fuel * is_due, room // 4 + _CLASS_BYTES * classes))
            options = RE2.Options()
            options.max_mem, options.log_errors = room, False
            program = RE2(pattern.encode(), options)
            if program.ok():
                yield _COMPILING_FUEL * program.ProgramSize() * is_due, 0
                steps = program.ProgramSize() * (1 + program.NumberOfCapturingGroups() // _GROUPS_FOR_A_STEP)
                return self._keep(pattern, _Compiled(program, steps, room))
            if b"too large" not in program.error():
                reason = escape(shorten(_decode(program.error()), _LONGEST_REASON))
                raise Refusal(f"bad pattern {sample(pattern)}: {reason}{_advice(pattern)}")
        raise Refusal(f"the pattern {sample(pattern)} is too large once compiled; use smaller counts in {{...}}")

    def _count(self, pattern: str, room: int, call: int) -> None:
        if call != self._call:
            self._call, self._compiled_in_call, self._weight_in_call = call, set(), 0
        if (identity := hash((pattern, room))) in self._compiled_in_call:
            return
        self._weight_in_call += room // _ROOMS[0]
        if self._weight_in_call > MOST_PATTERNS:
            raise Refusal(f"too many different patterns: one run can compile {MOST_PATTERNS:,}, or fewer large ones")
        self._compiled_in_call.add(identity)

    def _keep(self, pattern: str, compiled: _Compiled) -> _Compiled:
        """The oldest make room for it."""
        while self.kept and self._spare_bytes < compiled.room:
            self._spare_bytes += self.kept.pop(next(iter(self.kept))).room
        self.kept[pattern] = compiled
        self._spare_bytes -= compiled.room
        return compiled


def _advice(pattern: str) -> str:
    return "; RE2 has no lookaround or backreferences" if re.search(r"\(\?<?[=!]|\\[1-9]", pattern) else ""


def _fuel(compiled: _Compiled, data: bytes) -> int:
    if (steps := compiled.steps * len(data)) > MOST_STEPS:
        raise Refusal(f"the text is too long for this pattern, which can search {MOST_STEPS // compiled.steps:,} bytes")
    return _MATCH_FUEL + steps // _STEPS_FOR_A_UNIT


def _fuel_to_go_on(spans: Spans, data: bytes) -> int:
    """The next search may look through all the rest before it settles on a short match, though few do."""
    return _MATCH_FUEL + len(spans) + (len(data) - spans[0][1]) // 128


def _each_match(compiled: _Compiled, data: bytes) -> Iterator[Spans]:
    position = 0
    while position <= len(data) and (spans := compiled.program.Match(_ANYWHERE, data, position, len(data)))[0][0] >= 0:
        start, end = spans[0]
        if start < end or not _is_inside_a_character(data, start):
            yield spans
        position = end + (start == end)


def _is_inside_a_character(data: bytes, position: int) -> bool:
    return position < len(data) and data[position] & 0xC0 == 0x80


def _decode(data: bytes | bytearray) -> str:
    return data.decode(errors="replace")  # `\C` can split a character


def _read_template(compiled: _Compiled, new: str) -> list[bytes | int]:
    """Its literal parts, and the numbers of its groups."""
    groups = {str(number): number for number in range(compiled.program.NumberOfCapturingGroups() + 1)}
    groups |= {name.decode(): number for name, number in compiled.program.NamedCapturingGroups()}
    parts: list[bytes | int] = []
    copied = 0
    for reference in re.finditer(_REFERENCE, new):
        part = _ESCAPES.get(reference[3]) or groups.get(reference[1] or reference[2])
        if part is None:
            raise Refusal(f"the pattern has no group for {sample(reference[0])} in the replacement")
        parts += new[copied : reference.start()].encode(), part
        copied = reference.end()
    return [*parts, new[copied:].encode()]

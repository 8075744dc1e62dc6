"""The built-ins for patterns, and the patterns that a VM keeps compiled."""

import re
from contextlib import suppress

from stackyard.base.escaping import escape
from stackyard.base.wording import shorten
from stackyard.runtime.library.calling import FREE, Paying, Refusal, sample
from stackyard.runtime.library.pattern_sizes import is_too_large, unicode_classes_in
from stackyard.runtime.library.searching import QUICK_STEPS, RE2, Compiled, Search, Spans, first_match

LONGEST_PATTERN = 10_000
MOST_STEPS = 200_000_000
"""Bytes of text times the size of the pattern. Nothing can interrupt a search, and this many take seconds at worst."""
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
_REFERENCES_BETWEEN_CHECKS = 1000
_REFERENCE = r"(?s)\\(?:g<(\w*)>|([0-9]{1,2})|(.?))"
_ESCAPES = {"\\": b"\\", "n": b"\n", "r": b"\r", "t": b"\t"}


class Patterns:
    """The built-ins of one VM. The patterns that it keeps take at most half as much again as its memory limit.

    `prepaid` are those that it kept when it was saved, oldest first. They are compiled again before any other and for
    no fuel, so that a restored VM goes on to forget the same patterns as the original.
    """

    def __init__(self, memory_limit: int | None, prepaid: list[str]) -> None:
        self._prepaid = prepaid
        self.kept: dict[str, Compiled] = {}
        self._spare_bytes = min(memory_limit // 2, _MOST_KEPT_BYTES) if memory_limit else _MOST_KEPT_BYTES

    def matches(self, text: str, pattern: str) -> Paying[bool]:
        compiled, data = self.kept.get(pattern) or (yield from self._load(pattern)), text.encode()
        seconds_left = yield _fuel(compiled, data), 0
        if compiled.steps * len(data) <= QUICK_STEPS:
            return first_match(compiled, data) is not None
        return (yield from _first_of(Search(compiled, data, seconds_left))) is not None

    def capture(self, text: str, pattern: str) -> Paying[list[str | None] | None]:
        compiled, data = self.kept.get(pattern) or (yield from self._load(pattern)), text.encode()
        seconds_left = yield _fuel(compiled, data), 0
        if compiled.steps * len(data) <= QUICK_STEPS:
            spans = first_match(compiled, data)
        else:
            spans = yield from _first_of(Search(compiled, data, seconds_left))
        if not spans:
            return None
        yield 0, sum(end - start for start, end in spans)
        return [None if start < 0 else _decode(data[start:end]) for start, end in spans]

    def find_all(self, text: str, pattern: str) -> Paying[list[str]]:
        compiled, data = self.kept.get(pattern) or (yield from self._load(pattern)), text.encode()
        seconds_left = yield _fuel(compiled, data), 0
        search, found = Search(compiled, data, seconds_left), list[str]()
        for spans in search:
            if not spans:
                yield FREE
                continue
            start, end = spans[0]
            yield _fuel_to_go_on(spans, data), _BYTES_FOR_A_PART * len(found)
            found.append(_decode(data[start:end]))
        return found

    def replace_all(self, text: str, pattern: str, new: str) -> Paying[str]:
        compiled, data = self.kept.get(pattern) or (yield from self._load(pattern)), text.encode()
        references = new.count("\\")
        seconds_left = yield _fuel(compiled, data) + _MATCH_FUEL * references, _BYTES_FOR_A_PART * references
        search, result, copied = Search(compiled, data, seconds_left), bytearray(), 0
        template = yield from _read_template(compiled, pattern, new)
        for spans in search:
            if not spans:
                yield FREE
                continue
            size = sum(len(part) if isinstance(part, bytes) else spans[part][1] - spans[part][0] for part in template)
            yield _fuel_to_go_on(spans, data) + len(template) + size // 8, 3 * (len(result) + size)
            result += data[copied : spans[0][0]]
            for part in template:
                result += part if isinstance(part, bytes) else data[spans[part][0] : spans[part][1]]
            copied = spans[0][1]
        return _decode(result + data[copied:])

    def _load(self, pattern: str) -> Paying[Compiled]:
        while self._prepaid:
            saved = self._prepaid[0]
            with suppress(Refusal):  # the snapshot had been tampered with
                self._keep(saved, (yield from _compile(saved, is_prepaid=True)))
            del self._prepaid[:1]
        return self.kept.get(pattern) or self._keep(pattern, (yield from _compile(pattern, is_prepaid=False)))

    def _keep(self, pattern: str, compiled: Compiled) -> Compiled:
        """The oldest make room for it."""
        if pattern not in self.kept:
            while self.kept and self._spare_bytes < compiled.room:
                self._spare_bytes += self.kept.pop(next(iter(self.kept))).room
            self.kept[pattern] = compiled
            self._spare_bytes -= compiled.room
        return compiled


def _compile(pattern: str, *, is_prepaid: bool) -> Paying[Compiled]:
    if len(pattern) > LONGEST_PATTERN:
        raise Refusal(f"a pattern cannot be longer than {LONGEST_PATTERN:,} characters")
    classes = unicode_classes_in(pattern)
    for room in _ROOMS:
        fuel = _COMPILING_FUEL * len(pattern) + _CLASS_FUEL * classes + room // 256
        yield FREE if is_prepaid else (fuel, room // 4 + _CLASS_BYTES * classes)
        if is_too_large(pattern):
            break
        options = RE2.Options()
        options.max_mem, options.log_errors = room, False
        program = RE2(pattern.encode(), options)
        if program.ok():
            yield FREE if is_prepaid else (_COMPILING_FUEL * program.ProgramSize(), 0)
            steps = program.ProgramSize() * (1 + program.NumberOfCapturingGroups() // _GROUPS_FOR_A_STEP)
            return Compiled(program, steps, room)
        if b"too large" not in program.error():
            reason = escape(shorten(_decode(program.error()), _LONGEST_REASON))
            raise Refusal(f"bad pattern {sample(pattern)}: {reason}{_advice(pattern)}")
    raise Refusal(f"the pattern {sample(pattern)} is too large once compiled; use smaller counts in {{...}}")


def _first_of(search: Search) -> Paying[Spans | None]:
    for spans in search:
        if spans:
            return spans
        yield FREE
    return None


def _advice(pattern: str) -> str:
    return "; RE2 has no lookaround or backreferences" if re.search(r"\(\?<?[=!]|\\[1-9]", pattern) else ""


def _fuel(compiled: Compiled, data: bytes) -> int:
    if (steps := compiled.steps * len(data)) > MOST_STEPS:
        raise Refusal(f"the text is too long for this pattern, which can search {MOST_STEPS // compiled.steps:,} bytes")
    return _MATCH_FUEL + steps // _STEPS_FOR_A_UNIT


def _fuel_to_go_on(spans: Spans, data: bytes) -> int:
    """The next search may look through all the rest before it settles on a short match, though few do."""
    return _MATCH_FUEL + len(spans) + (len(data) - spans[0][1]) // 128


def _decode(data: bytes | bytearray) -> str:
    return data.decode(errors="replace")  # `\C` can split a character


def _read_template(compiled: Compiled, pattern: str, new: str) -> Paying[list[bytes | int]]:
    """Its literal parts, and the numbers of its groups."""
    groups = {str(number): number for number in range(compiled.program.NumberOfCapturingGroups() + 1)}
    for name, number in compiled.program.NamedCapturingGroups():
        _refuse_shared_name(name.decode(), pattern, new)
        groups[name.decode()] = number
    parts: list[bytes | int] = []
    copied = 0
    for count, reference in enumerate(re.finditer(_REFERENCE, new), 1):
        part = _ESCAPES.get(reference[3]) or groups.get(reference[1] or reference[2])
        if part is None:
            raise Refusal(f"the pattern has no group for {sample(reference[0])} in the replacement")
        parts += new[copied : reference.start()].encode(), part
        copied = reference.end()
        if count % _REFERENCES_BETWEEN_CHECKS == 0:
            yield FREE
    return [*parts, new[copied:].encode()]


def _refuse_shared_name(name: str, pattern: str, new: str) -> None:
    if pattern.count(f"(?P<{name}>") + pattern.count(f"(?<{name}>") > 1 and f"\\g<{name}>" in new:
        raise Refusal(f"the pattern has more than one group named {sample(name)}; give each a name of its own")

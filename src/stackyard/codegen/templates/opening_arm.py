"""Opens the registers of aarch64."""

import re
from collections.abc import Iterable

from stackyard.codegen.templates.opening import Bits, Opened, Opener
from stackyard.codegen.templates.terms import BANK_SIZE

_REGISTER = re.compile(r"(?<![\w.:])(?:([xwbhsdqv])(\d+)|[xw]zr|w?sp)\b")
_INSTRUCTION_SIZE = 4
_REGISTER_BITS = 4  # that a register which is allocated needs, of the five in a field
_FIELDS = (
    (re.compile(r"(cmp|cmn|tst|ccmp|ccmn|fcmpe?|fccmpe?|br|blr)\s"), [[5], [16]]),
    (re.compile(r"(ldn?p|ldpsw|stn?p)\s"), [[0], [10], [5]]),
    (re.compile(r"(mov|mvn|negs?|ngcs?)\s+[xw]\d+, [xw]"), [[0], [16]]),
    (re.compile(r"mov\s+v\d+\.\d+b, v\d+\.\d+b|(cinc|cinv|cneg)\s|ror\s.*#"), [[0], [5, 16]]),
    (re.compile(""), [[0], [5], [16], [10]]),
)
"""For each kind of instruction, and each register that its text names, the bits where that register's fields start."""


class ArmOpener(Opener):
    """LLVM cannot assemble for another processor than its own, so this goes by a table. It checks each field."""

    CALL = re.compile(r"\s*blr?\s")

    def named_in(self, line: str) -> list[int]:
        """One that is never allocated is -1."""
        return [
            int(number) + BANK_SIZE * (kind not in "xw") if number and int(number) < BANK_SIZE else -1
            for kind, number in _REGISTER.findall(line.partition("//")[0])
        ]

    def needed_by(self, line: str) -> Iterable[int]:
        return self.named_in(line) if re.search(r"\{[^}]*,", line) else ()  # a list of neighbours

    def open(self, codes: dict[str, bytes]) -> None:
        for name, template in self.templates.items():
            lines = [line.strip() for line in template.lines if re.match(r"\s+[a-z]", line)]
            words = memoryview(codes[name]).cast("I").tolist()
            found = [self._fields(template, line, word) for line, word in zip(lines, words, strict=True)]
            for operand, register in template.open_operands():
                for index, fields in enumerate(found):
                    for start in (start for its, start in fields if its == register):
                        template.bits += _bits(index * _INSTRUCTION_SIZE + start // 8, operand, start % 8)

    def _fields(self, template: Opened, line: str, word: int) -> list[tuple[int, int]]:
        """Pairs of a register and a bit. If any field is not as expected, the instruction's registers stay."""
        named, starts = self.named_in(line), next(each for pattern, each in _FIELDS if pattern.match(line))
        pairs = zip(named, starts, strict=False)
        fields = [(register, start) for register, its in pairs for start in its if register in self.pool]
        if len(named) > len(starts) or any(word >> start & BANK_SIZE - 1 != each % BANK_SIZE for each, start in fields):
            template.closed.update(each for each in named if each in self.pool)
        return fields


def _bits(offset: int, operand: int, shift: int) -> list[Bits]:
    room = min(8 - shift, _REGISTER_BITS)
    in_next_byte = [Bits(offset + 1, operand, room, BANK_SIZE - 1 >> room, 0)] if room < _REGISTER_BITS else []
    return [Bits(offset, operand, 0, (1 << room) - 1, shift), *in_next_byte]

"""Opens the registers of x86-64, by assembling each template again with one changed and seeing which bits differ.

Every instruction with an open register gets a REX prefix, so its length is the same whatever the register is.
"""

import re
from collections.abc import Callable, Iterable

from stackyard.codegen.templates.opening import Bits, Opened, Opener
from stackyard.codegen.templates.terms import BANK_SIZE
from stackyard.codegen.templates.x86 import peepholes
from stackyard.codegen.templates.x86.text import named_in, renamed

_RAX, _RCX, _RDX = range(3)
_SPECIAL = (
    (re.compile(r"\s*(i?div[bwlq]|mul[bwlq]|c[lqwb]t[dqolw])\b"), (_RAX, _RDX)),
    (re.compile(r"\s*imul[bwlq]\s+[^,(]*(\(.*\))?\s*(#|$)"), (_RAX, _RDX)),  # with one operand
    (re.compile(r"\s*(sh[lr]d?|sar|ro[lr])[bwlq]\s+%cl,"), (_RCX,)),
    (re.compile(r"\s*p?blendv"), (BANK_SIZE,)),
)
_USUAL = 0b1010
_PROBES = ((_USUAL ^ 0b0001, 0, 0b111), (_USUAL ^ 0b1000, 3, 0b1))
"""Each has a register, a first bit and a mask. The low three bits are together, and the fourth is in the prefix."""


class X86Opener(Opener):
    CALL = re.compile(r"\s*(call|rep|lock|xchg)")

    def named_in(self, line: str) -> list[int]:
        return named_in(line)

    def needed_by(self, line: str) -> Iterable[int]:
        if re.search(r"%[abcd]h\b", line):  # which no instruction with a REX prefix can name
            return named_in(line)
        return (each for pattern, registers in _SPECIAL if pattern.match(line) for each in registers)

    def open(self, assemble: Callable[[str], dict[str, bytes]]) -> str:
        """Gives the text whose code the holes are in."""
        for template in self.templates.values():
            peepholes.improve(template)
        usual = assemble(text := self._spelled(-1, _USUAL))
        for operand in range(max(len(each.registers) for each in self.templates.values())):
            for number, low, mask in _PROBES:
                for name, code in assemble(self._spelled(operand, number)).items():
                    flips = _differences(code, usual[name])
                    self.templates[name].bits += [Bits(at, operand, low, mask, bit) for at, bit in flips]
        return text

    def _spelled(self, changed: int, number: int) -> str:
        def write(template: Opened) -> str:
            numbers = {
                register: register // BANK_SIZE * BANK_SIZE + (number if operand == changed else _USUAL)
                for operand, register in template.open_operands()
            }
            lines = ((line, any(each in numbers for each in named_in(line))) for line in template.lines)
            return "\n".join("{rex}" + renamed(line, numbers) if is_open else line for line, is_open in lines)

        return self.with_bodies(write)


def _differences(code: bytes, other: bytes) -> list[tuple[int, int]]:
    """Each is a byte and a bit."""
    pairs = enumerate(zip(code, other, strict=True)) if code != other else ()
    return [(at, bit) for at, (one, two) in pairs if one != two for bit in range(8) if (one ^ two) >> bit & 1]

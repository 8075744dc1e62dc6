"""Turns the registers that LLVM has chosen for each template into holes, so that the compiler can choose others.

LLVM's assembly text says which registers a template names. A register stays as it is if an instruction needs that very
one, as a division does on x86-64, or if the template calls a function. The compiler then keeps it free.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from stackyard.codegen.templates.operands import Written
from stackyard.codegen.templates.terms import BANK_SIZE, Form, Trait

_FUNCTION = re.compile(r'^"?([A-Za-z_][^\s:"]*)"?:.*?\n(.*?)(?=^\.Lfunc_end)', re.MULTILINE | re.DOTALL)


class Bits(NamedTuple):
    """`(register >> low & mask) << shift` belongs in the byte at `offset`."""

    offset: int
    operand: int
    low: int
    mask: int
    shift: int


class Opened:
    """One template."""

    def __init__(self, written: Written, lines: list[str]) -> None:
        self.written, self.lines = written, lines
        self.registers = list(written.homes)
        """By operand, with the temporaries added."""
        self.outputs = list(written.outputs)
        self.closed: set[int] = set()
        self.bits: list[Bits] = []

    @property
    def has_labels(self) -> bool:
        return any(line.startswith(".L") for line in self.lines)

    def open_operands(self) -> Iterator[tuple[int, int]]:
        """Each with its register."""
        return ((operand, each) for operand, each in enumerate(self.registers) if each not in self.closed)


class Opener(ABC):
    CALL: re.Pattern[str]

    def __init__(self, text: str, written: Iterable[Written], pool: list[int]) -> None:
        self.text, self.pool, by_name = text, pool, {each.name: each for each in written}
        self.templates = {
            name: Opened(by_name[name], body.splitlines()) for name, body in _FUNCTION.findall(text) if name in by_name
        }
        for template in self.templates.values():
            self._sort_registers(template)

    def _sort_registers(self, template: Opened) -> None:
        if template.written.traits & Trait.READS_SLOTS and template.written.traits & Trait.LEAVES:
            template.closed = set(self.pool)
        for line in template.lines:
            template.closed.update(self.pool if self.CALL.match(line) else self.needed_by(line))
        template.closed &= set(self.pool)
        named = dict.fromkeys(each for line in template.lines for each in self.named_in(line) if each in self.pool)
        template.registers += [each for each in named if each not in (*template.closed, *template.registers)]

    def with_bodies(self, write: Callable[[Opened], str]) -> str:
        def replace(found: re.Match[str]) -> str:
            heading = found[0][: found.start(2) - found.start()]
            return heading + write(self.templates[found[1]]) + "\n" if found[1] in self.templates else found[0]

        return _FUNCTION.sub(replace, self.text)

    @abstractmethod
    def named_in(self, line: str) -> list[int]: ...

    @abstractmethod
    def needed_by(self, line: str) -> Iterable[int]:
        """The registers that cannot be exchanged for others."""


def _x86_names() -> dict[str, tuple[int, int]]:
    """Each one's number, and its width as a column."""
    rows = [(f"r{c}x", f"e{c}x", f"{c}x", f"{c}l", f"{c}h") for c in "acdb"]
    rows += [(f"r{c}", f"e{c}", c, f"{c}l", "") for c in ("sp", "bp", "si", "di")]
    rows += [(f"r{n}", f"r{n}d", f"r{n}w", f"r{n}b", "") for n in range(8, BANK_SIZE)]
    rows += [(f"xmm{n}", "", "", "", "") for n in range(BANK_SIZE)]
    return {name: (number, width) for number, row in enumerate(rows) for width, name in enumerate(row) if name}


class X86Opener(Opener):
    """It has each template assembled again with one register changed, and sees which bits differ.

    Every such instruction gets a REX prefix, so its length is the same whatever its registers are.
    """

    CALL = re.compile(r"\s*(call|rep|lock|xchg)")
    _NAMES = _x86_names()
    _SPELLINGS = {meaning: name for name, meaning in _NAMES.items()}  # noqa: RUF012
    _REGISTER = re.compile(r"%(\w+)")
    _RAX, _RCX, _RDX = range(3)
    _SPECIAL = (
        (
            re.compile(r"\s*(i?div[bwlq]\s|mul[bwlq]\s|imul[bwlq]\s+[^,(]*(\(.*\))?\s*(#|$)|c[lqwb]t[dqolw]\b)"),
            (_RAX, _RDX),
        ),
        (re.compile(r"\s*(sh[lr]d?|sar|ro[lr])[bwlq]\s+%cl,"), (_RCX,)),
        (re.compile(r"\s*p?blendv"), (BANK_SIZE,)),
    )
    _MOVE = re.compile(r"\s*mov(q|l|slq|aps|apd|dqa)\s+%(\w+), %(\w+)\s*$")
    _ONLY_JUMPS = re.compile(r"(\tjmpq?\t.*)\n(\.L\w+):\s*\n\tjmp\t([a-z]\S*)")
    _KEEPS_HALF = re.compile(r"\s*(cvtsi2s[sd]|cvtss2sd|cvtsd2ss|sqrts[sd]|rounds[sd])")
    _NUMBER_AS_ADDRESS = re.compile(r"leaq\s+((field|slot|integer|position|frame|frame_size|moved_slot)\.\S+?)\(%rip\)")
    _USUAL, _LOW_FLIPPED, _HIGH_FLIPPED = 10, 11, 2

    def named_in(self, line: str) -> list[int]:
        return [self._NAMES[name][0] for name in self._REGISTER.findall(line.partition("#")[0]) if name in self._NAMES]

    def needed_by(self, line: str) -> Iterable[int]:
        if re.search(r"%[abcd]h\b", line):  # which no instruction with a REX prefix can name
            return self.named_in(line)
        return (each for pattern, registers in self._SPECIAL if pattern.match(line) for each in registers)

    def open(self, assemble: Callable[[str], dict[str, bytes]]) -> str:
        """Gives the text whose code the holes are in."""
        for template in self.templates.values():
            template.lines = [
                self._NUMBER_AS_ADDRESS.sub(r"movq $\1", line.partition("#")[0]) for line in template.lines
            ]
            self._shorten_jumps(template)
            self._tie(template)
            self._compute_in_place(template)
            self._break_dependencies(template)
        usual = assemble(text := self._spelled(-1, self._USUAL))
        for operand in range(max(len(each.registers) for each in self.templates.values())):
            for number, low, mask in ((self._LOW_FLIPPED, 0, 7), (self._HIGH_FLIPPED, 3, 1)):
                for name, code in assemble(self._spelled(operand, number)).items():
                    if code != usual[name]:
                        pairs = enumerate(zip(code, usual[name], strict=True))
                        flips = [(at, bit) for at, (a, b) in pairs if a != b for bit in range(8) if (a ^ b) >> bit & 1]
                        self.templates[name].bits += [Bits(at, operand, low, mask, bit) for at, bit in flips]
        return text

    def _shorten_jumps(self, template: Opened) -> None:
        """A branch to a jump out of the template can go straight there."""
        text = "\n".join(template.lines)
        while found := self._ONLY_JUMPS.search(text):
            text = re.sub(rf"{re.escape(found[2])}\b", found[3], text[: found.end(1)] + text[found.end() :])
        template.lines = text.split("\n")

    def _tie(self, template: Opened) -> None:
        """An output that starts as a copy of an input takes that input's register. The compiler copies if it must."""
        written, lines = template.written, template.lines
        if not written.may_tie or len(written.outputs) != 1 or template.has_labels:
            return
        [(index, form, operand)] = written.outputs
        output = written.homes[operand]
        at = next((at for at, line in enumerate(lines) if output in self.named_in(line)), 0)
        if not (move := self._MOVE.match(lines[at])) or template.closed & {*self.named_in(lines[at])}:
            return
        source, inputs = self.named_in(lines[at])[0], written.homes[: written.input_count]
        if source not in inputs or (source < BANK_SIZE) != (output < BANK_SIZE):
            return
        is_needless = self._copies_all(move) or (move[1] == "l" and written.forms[inputs.index(source)] == Form.I32)
        if is_needless and not any(source in self.named_in(line) for line in lines[at + 1 :]):
            template.lines = [*lines[:at], *(self._renamed(line, {output: source}) for line in lines[at + 1 :])]
            template.outputs = [(index, form, inputs.index(source))]
            del template.registers[operand]

    def _compute_in_place(self, template: Opened) -> None:
        """An output that only gets a copy of a temporary, at the very end, can be that temporary."""
        lines, given = template.lines, len(template.written.homes)
        at = max((at for at, line in enumerate(lines) if self.named_in(line)), default=0)
        if (
            template.has_labels
            or template.outputs != list(template.written.outputs)
            or not (move := self._MOVE.match(lines[at]))
        ):
            return
        source, output = self.named_in(lines[at])
        is_new = output in template.registers[template.written.input_count : given] and output not in template.closed
        if not is_new or source not in template.registers[given:] or (source < BANK_SIZE) != (output < BANK_SIZE):
            return
        if not any(output in self.named_in(line) for line in lines[:at]):
            kept = [*lines[:at], *lines[at + 1 :]] if self._copies_all(move) else lines
            template.lines = [self._renamed(line, {source: output}) for line in kept]
            template.registers.remove(source)

    @staticmethod
    def _copies_all(move: re.Match[str]) -> bool:
        return move[1] in ("aps", "apd", "dqa") or (move[1] == "q" and "xmm" not in move[0])

    def _break_dependencies(self, template: Opened) -> None:
        """These instructions keep half of their target, and so would wait for whatever last used that register."""
        lines, seen = [], set(template.written.homes[: template.written.input_count])
        for line in template.lines:
            named = self.named_in(line)
            if self._KEEPS_HALF.match(line) and named[-1] not in {*seen, *named[:-1]}:
                lines.append("\txorps\t%xmm{0}, %xmm{0}".format(named[-1] - BANK_SIZE))
            lines.append(line)
            seen.update(named)
        template.lines = lines

    def _renamed(self, line: str, numbers: dict[int, int]) -> str:
        def rename(found: re.Match[str]) -> str:
            number, width = self._NAMES.get(found[1], (-1, 0))
            return "%" + self._SPELLINGS[numbers[number], width] if number in numbers else found[0]

        return self._REGISTER.sub(rename, line)

    def _spelled(self, changed: int, number: int) -> str:
        def write(template: Opened) -> str:
            numbers = {
                register: register // BANK_SIZE * BANK_SIZE + (number if operand == changed else self._USUAL)
                for operand, register in template.open_operands()
            }
            lines = ((line, any(each in numbers for each in self.named_in(line))) for line in template.lines)
            return "\n".join("{rex}" + self._renamed(line, numbers) if is_open else line for line, is_open in lines)

        return self.with_bodies(write)


class ArmOpener(Opener):
    """A register is in one of four places in an instruction. If a number there looks like it, the register stays."""

    CALL = re.compile(r"\s*blr?\s")
    _REGISTER = re.compile(r"(?<![\w.:])([xwbhsdqv])(\d+)\b")
    _NAMES_ONE_TWICE = re.compile(r"\s*(mov\s+v\d+\.\d+b, v\d+\.\d+b|(cinc|cinv|cneg)\s|ror\s.*#)")
    _FIELDS = (0, 5, 10, 16)
    _SIZE = 4

    def named_in(self, line: str) -> list[int]:
        names = self._REGISTER.findall(line.partition("//")[0])
        named = [
            int(number) + BANK_SIZE * (kind not in "xw") if int(number) < BANK_SIZE else -1 for kind, number in names
        ]
        return named + named[-1:] if self._NAMES_ONE_TWICE.match(line) else named

    def needed_by(self, line: str) -> Iterable[int]:
        return self.named_in(line) if re.search(r"\{[^}]*,", line) else ()  # a list of neighbours

    def open(self, codes: dict[str, bytes]) -> None:
        for name, template in self.templates.items():
            lines = [line for line in template.lines if re.match(r"\s+[a-z]", line)]
            words = memoryview(codes[name]).cast("I").tolist()
            found = [self._fields(template, line, word) for line, word in zip(lines, words, strict=True)]
            for operand, register in template.open_operands():
                for index, fields in enumerate(found):
                    for field in fields.get(register, ()):
                        template.bits += self._bits(index * self._SIZE + field // 8, operand, field % 8)

    def _fields(self, template: Opened, line: str, word: int) -> dict[int, list[int]]:
        named, found = [each for each in self.named_in(line) if each in self.pool], {}
        for register in set(named):
            found[register] = [field for field in self._FIELDS if word >> field & 15 == register % BANK_SIZE]
            if len(found[register]) > named.count(register):
                found[register] = [field for field in found[register] if not word >> field & 16]
            if len(found[register]) != named.count(register):
                template.closed.add(register)
        return found

    @staticmethod
    def _bits(offset: int, operand: int, shift: int) -> list[Bits]:
        room = min(8 - shift, 4)
        spilling = [Bits(offset + 1, operand, room, 15 >> room, 0)] if room < 4 else []
        return [Bits(offset, operand, 0, (1 << room) - 1, shift), *spilling]

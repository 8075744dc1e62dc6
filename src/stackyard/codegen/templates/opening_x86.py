"""Opens the registers of x86-64, and mends a few of LLVM's choices while the code is text."""

import re
from collections.abc import Callable, Iterable

from stackyard.codegen.templates.opening import Bits, Opened, Opener
from stackyard.codegen.templates.terms import BANK_SIZE, Form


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
        (re.compile(r"\s*(i?div[bwlq]|mul[bwlq]|c[lqwb]t[dqolw])\b"), (_RAX, _RDX)),
        (re.compile(r"\s*imul[bwlq]\s+[^,(]*(\(.*\))?\s*(#|$)"), (_RAX, _RDX)),  # with one operand
        (re.compile(r"\s*(sh[lr]d?|sar|ro[lr])[bwlq]\s+%cl,"), (_RCX,)),
        (re.compile(r"\s*p?blendv"), (BANK_SIZE,)),
    )
    _MOVE = re.compile(r"\s*mov(q|l|slq|aps|apd|dqa)\s+%(\w+), %(\w+)\s*$")
    _ONLY_JUMPS = re.compile(r"(\tjmpq?\t.*)\n(\.L\w+):\s*\n\tjmp\t([a-z]\S*)")
    _KEEPS_HALF = re.compile(r"\s*(cvtsi2s[sd]|cvtss2sd|cvtsd2ss|sqrts[sd]|rounds[sd])")
    _NUMBER_AS_ADDRESS = re.compile(
        r"leaq\s+((field|slot|integer|position|frame|frame_size|moved_slot|records)\.\S+?)\(%rip\)"
    )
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

"""Cuts templates out of an object file, and turns their relocations into holes."""

from bisect import bisect_left
from typing import NamedTuple

from stackyard.codegen.elf import ObjectFile, Relocation, UnsupportedObject
from stackyard.codegen.patches import Patch
from stackyard.codegen.templates.convention import HOLE_NAMES
from stackyard.codegen.templates.terms import Hole

_HOLES = {name: kind for kind, name in HOLE_NAMES.items()}
_JUMPS = (Hole.NEXT, Hole.TARGET, Hole.SIDE_EXIT, Hole.MISFIT, Hole.HANDLER)
_DATA = (Hole.TABLE, Hole.INSTRUCTIONS, Hole.CALLEE, Hole.CLOSURE, Hole.ANNEX)
_X86_CALL, _X86_JUMP, _X86_SHORT_JUMP, _X86_ESCAPE = 0xE8, 0xE9, 0xEB, 0x0F
_X86_SHORT_BRANCHES, _X86_BRANCHES = range(0x70, 0x80), range(0x80, 0x90)
_X86_JUMP_SIZE = 5
_ARM_SIZE, _ARM_LINKS, _ARM_REGISTER = 4, 1 << 31, 0x1F


class Row(NamedTuple):
    """One hole."""

    offset: int
    patch: int
    kind: int
    argument: int
    addend: int


class Cut(NamedTuple):
    code: bytearray
    holes: list[Row]
    annexes: list[str | bytes]
    """The names of outside functions, and constants."""


class Cutter:
    def __init__(self, file: ObjectFile) -> None:
        self._file = file
        self._symbols = {symbol.name: symbol for symbol in file.symbols}
        section = next(symbol.section for symbol in file.symbols if symbol.name.startswith("glue."))
        self._text, self._relocations = file.contents(file.sections[section]), file.relocations(section)

    def code_of(self, name: str) -> bytes:
        _, _, start, size, _ = self._symbols[name]
        return self._text[start : start + size]

    def cut(self, name: str) -> Cut:
        _, _, start, size, _ = self._symbols[name]
        cut = Cut(bytearray(self.code_of(name)), [], [])
        first, last = (bisect_left(self._relocations, (end,)) for end in (start, start + size))
        for relocation in self._relocations[first:last]:
            cut.holes.append(self._hole(relocation._replace(offset=relocation.offset - start), cut))
        if not all(self._is_as_expected(hole, cut.code) for hole in cut.holes):
            raise UnsupportedObject(f"LLVM has made something unexpected of the template {name}")
        if self._file.is_x86:
            _turn_last_branch(cut)
        if cut.holes and cut.holes[-1].kind == Hole.NEXT and cut.holes[-1].offset + 4 == len(cut.code):
            self._drop_last_jump(cut)
        return cut

    def _hole(self, relocation: Relocation, cut: Cut) -> Row:
        offset, patch, symbol, addend = relocation
        kind, _, argument = symbol.name.partition(".")
        if kind in _HOLES and not symbol.section:
            return Row(offset, patch, _HOLES[kind], int(argument.partition(".")[0]), addend)
        annex: str | bytes = symbol.name
        if symbol.section:
            section = self._file.sections[symbol.section]
            start, addend = (symbol.offset, addend) if symbol.name else (addend, 0)
            annex = self._file.contents(section)[start : start + section.entry_size]
            if not annex or patch == Patch.NUMBER:
                raise UnsupportedObject("a template has a table")
        if annex not in cut.annexes:
            cut.annexes.append(annex)
        return Row(offset, patch, Hole.ANNEX, cut.annexes.index(annex), addend)

    def _is_as_expected(self, hole: Row, code: bytearray) -> bool:
        """A tail call must be a jump, and a number must not be taken for an address."""
        if self._file.is_x86:
            if hole.kind in _JUMPS:
                return code[hole.offset - 1] != _X86_CALL
            return (hole.kind in _DATA) != (hole.patch == Patch.NUMBER)
        word = int.from_bytes(code[hole.offset : hole.offset + _ARM_SIZE], "little")
        if hole.kind in _JUMPS:
            return not word & _ARM_LINKS
        is_in_one_register = word & _ARM_REGISTER == word >> 5 & _ARM_REGISTER
        is_half = hole.patch == Patch.ARM_LOW_HALF or (hole.patch == Patch.ARM_HIGH_HALF and is_in_one_register)
        return (hole.kind in _DATA) != is_half

    def _drop_last_jump(self, cut: Cut) -> None:
        if not self._file.is_x86 or cut.code[-_X86_JUMP_SIZE] == _X86_JUMP:
            cut.holes.pop()
            del cut.code[-(_X86_JUMP_SIZE if self._file.is_x86 else _ARM_SIZE) :]


def ends_in_branch(cut: Cut) -> bool:
    """Whether its one way on and its one jump are the two ways of its last instruction. Only x86-64 has such."""
    ways = [hole for hole in cut.holes if hole.kind in (Hole.NEXT, Hole.TARGET)]
    if [(hole.kind, hole.offset + 4, hole.patch) for hole in ways] != [(Hole.TARGET, len(cut.code), Patch.DISTANCE)]:
        return False
    return len(cut.code) > _X86_JUMP_SIZE and cut.code[-6] == _X86_ESCAPE and cut.code[-5] in _X86_BRANCHES


def _turn_last_branch(cut: Cut) -> None:
    """`if c: go next; go away` becomes `if not c: go away; go next`."""
    code, jump = cut.code, len(cut.code) - _X86_JUMP_SIZE
    if [hole.offset for hole in cut.holes[-2:]] != [jump - 4, jump + 1] or cut.holes[-2].kind != Hole.NEXT:
        return
    is_branch = code[jump - 6] == _X86_ESCAPE and code[jump - 5] in _X86_BRANCHES
    if is_branch and code[jump] == _X86_JUMP and not _may_be_jumped_to(code, jump):
        code[jump - 5] ^= 1
        branch, last = cut.holes[-2:]
        cut.holes[-2:] = last._replace(offset=branch.offset), branch._replace(offset=last.offset)


def _may_be_jumped_to(code: bytearray, place: int) -> bool:
    """Any byte might start an instruction, so this errs towards yes. A hole, which is still 0, leads nowhere."""
    for at, byte in enumerate(code[:place]):
        size = 1 if byte == _X86_SHORT_JUMP or byte in _X86_SHORT_BRANCHES else 4
        distance = int.from_bytes(code[at + 1 : at + 1 + size], "little", signed=True)
        if (size == 1 or byte == _X86_JUMP or byte in _X86_BRANCHES) and distance and at + 1 + size + distance == place:
            return True
    return False

"""The table that leads from a fault in unchecked machine code to a trap. runtime/wasm/guards.c reads it.

A row is 32-bit numbers: the offset of the end of an access; the bytes of C stack that its function has taken there;
where each preserved register has been saved; the number of frames; and for each of those, outermost first, a function
and a position. The compiler leaves the second and third as 0, and they are filled in from LLVM's unwinding tables.
"""

from array import array
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

from stackyard.codegen.elf import ObjectFile, UnsupportedObject

if TYPE_CHECKING:
    from stackyard.ir.terms import Numeric

_SECTION = ".faults"
_END, _STACK_BYTES, _SAVED, _FRAME_COUNT, _FRAMES = range(5)
_PRESERVED = (3, 6, 12, 13, 14, 15)
"""DWARF's numbers for rbx, rbp and r12 to r15. Each has four bits of a row: how many words below the top it is."""
_STACK_POINTER, _WORD = 7, 8


def marker(call_stack: Sequence[tuple[int, int]], loaded: "Numeric | None" = None) -> str:
    """An instruction of IR. It uses a loaded scalar, or LLVM might move the load into one arm of a `select`."""
    frames = ",".join(f"{function},{position}" for function, position in call_stack)
    row = rf"0:.pushsection {_SECTION}\0A.long 0b,0,0,{len(call_stack)},{frames}\0A.popsection"
    constraint = operand = ""
    if loaded is not None and loaded.lanes == 1:
        constraint, operand = "r" if loaded.type.startswith("i") else "x", str(loaded)
    return f'call void asm sideeffect "{row}", "{constraint}"({operand}) nounwind memory(inaccessiblemem: readwrite)'


def fault_table(file: ObjectFile, starts: dict[int, int]) -> bytes:
    """`starts` says where each section has been put."""
    if (section := file.find_section(_SECTION)) is None:
        return b""
    rows, frames = array("I", file.contents(file.sections[section])), sorted(_native_frames(file, starts))
    offsets = [frame.offset for frame in frames]
    for relocation in file.relocations(section):
        row = relocation.offset // rows.itemsize
        rows[row + _END] = end = starts[relocation.symbol.section] + relocation.symbol.offset + relocation.addend
        _, rows[row + _STACK_BYTES], rows[row + _SAVED] = frames[bisect_right(offsets, end - 1) - 1]
    return rows.tobytes()


class _NativeFrame(NamedTuple):
    """As it is from an offset in the code."""

    offset: int
    stack_bytes: int
    saved: int


def _native_frames(file: ObjectFile, starts: dict[int, int]) -> Iterator[_NativeFrame]:
    section = file.find_section(".eh_frame")
    assert section is not None
    table = file.contents(file.sections[section])
    for at, _, symbol, addend in file.relocations(section):  # each is in the header of a function's entry
        end = at - 4 + int.from_bytes(table[at - 8 : at - 4], "little")
        yield from _follow(iter(table[at + 9 : end]), starts[symbol.section] + symbol.offset + addend)


def _follow(program: Iterator[int], offset: int) -> Iterator[_NativeFrame]:
    """Runs DWARF's call frame instructions, or the few that LLVM writes for a function with no frame pointer."""
    stack_bytes, places = {offset: _WORD}, {}
    for byte in program:
        if byte >> 6 == 1:  # advance_loc
            offset += byte & 63
        elif byte in (2, 3, 4):  # advance_loc1, 2 and 4
            offset += sum(next(program) << 8 * index for index in range(1 << byte - 2))
        elif byte >> 6 == 2:  # offset
            places[byte & 63] = _unsigned(program)
        elif byte == 14 or (byte == 12 and _unsigned(program) == _STACK_POINTER):  # def_cfa_offset, def_cfa
            stack_bytes[offset] = _unsigned(program)
        elif byte and byte >> 6 != 3:  # nop and restore tell nothing that the size does not
            raise UnsupportedObject(f"unknown call frame instruction {byte}")
    if any(register not in _PRESERVED or words > 15 for register, words in places.items()):
        raise UnsupportedObject("a register is saved in an unexpected place")
    for start, size in stack_bytes.items():
        pushed = (register for register, words in places.items() if words * _WORD <= size)
        yield _NativeFrame(start, size, sum(places[each] << 4 * _PRESERVED.index(each) for each in pushed))


def _unsigned(program: Iterator[int]) -> int:
    byte = next(program)
    return byte if byte < 128 else byte & 127 | _unsigned(program) << 7

"""Joins object files from LLVM into machine code that can be loaded anywhere.

llvmlite's own engine would do this too, but it aborts the process on an unknown symbol, needs LLVM's lock to free
anything, and would have to be imported just to load cached code. This knows only what LLVM emits for our IR.
"""

from collections.abc import Sequence

from librt.strings import BytesWriter

from stackyard.codegen.elf import ObjectFile, Symbol
from stackyard.codegen.faults import fault_table
from stackyard.codegen.patches import PAGE_BITS, Patch, far_jump, patch
from stackyard.jit.units import Linked

_LEAST_ALIGNMENT = 16
_ADDRESS_SIZE = 8


def link(elfs: Sequence[bytes]) -> tuple[Linked, dict[str, int]]:
    """Also gives the offset of each symbol that they share."""
    files, code = [ObjectFile(elf) for elf in elfs], BytesWriter()
    placed = [(file, _append_sections(code, file)) for file in files]
    symbols = {
        symbol.name: starts[symbol.section] + symbol.offset
        for file, starts in placed
        for symbol in file.symbols
        if symbol.is_global and symbol.section
    }
    addresses, jumps, is_x86 = list[tuple[int, str]](), dict[str, int](), files[0].is_x86
    for name in sorted({each.name for file in files for each in file.symbols if each.is_global} - symbols.keys()):
        jumps[name] = _append(code, far_jump(0, is_x86))
        addresses.append((len(code) - _ADDRESS_SIZE, name))

    def offset_of(symbol: Symbol, starts: dict[int, int]) -> int:
        if symbol.section:
            return starts[symbol.section] + symbol.offset
        return symbols[symbol.name] if symbol.name in symbols else jumps[symbol.name]

    for file, starts in placed:
        for index, start in starts.items():
            for offset, how, symbol, addend in file.relocations(index):
                patch(code, how, start + offset, offset_of(symbol, starts) + addend)
                if how == Patch.ADDRESS:
                    addresses.append((start + offset, ""))
    # aarch64 finds data by its page, so its code can be moved only by whole pages.
    alignment = max(each.alignment for file in files for each in file.sections) if is_x86 else 1 << PAGE_BITS
    faults = b"".join(fault_table(file, starts) for file, starts in placed)
    return Linked(code.getvalue(), alignment, addresses, faults), symbols


def _append_sections(code: BytesWriter, file: ObjectFile) -> dict[int, int]:
    loaded = ((index, section) for index, section in enumerate(file.sections) if section.is_loaded)
    return {index: _append(code, file.contents(section), section.alignment) for index, section in loaded}


def _append(code: BytesWriter, content: bytes, alignment: int = 0) -> int:
    code.write(bytes(-len(code) % max(alignment, _LEAST_ALIGNMENT)))
    start = len(code)
    code.write(content)
    return start

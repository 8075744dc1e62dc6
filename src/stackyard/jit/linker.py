"""Puts an object file from LLVM into executable memory.

llvmlite's own engine would do this too, but it aborts the process on an unknown symbol, needs LLVM's lock to free
anything, and would have to be imported just to load cached code. This knows only what LLVM emits for our IR.
"""

from librt.strings import BytesWriter

from stackyard._runtime import CodePages, jit
from stackyard.codegen.convention import ENTRY
from stackyard.codegen.elf import ObjectFile, Symbol, UnsupportedObject
from stackyard.codegen.patches import far_jump, patch

_LEAST_ALIGNMENT = 16


class MachineCode:
    """The memory is freed with this object."""

    def __init__(self, elf: bytes) -> None:
        file, code = ObjectFile(elf), BytesWriter()
        loaded = {index: section for index, section in enumerate(file.sections) if section.is_loaded}
        starts = {index: _append(code, file.contents(each), each.alignment) for index, each in loaded.items()}
        outside = (symbol.name for symbol in file.symbols if symbol.name and not symbol.section)
        jumps = {name: _append(code, far_jump(_address_of(name), file.is_x86)) for name in outside}
        self.size = len(code)
        self._pages = CodePages(self.size, max(section.alignment for section in loaded.values()))
        origin = self._pages.address

        def address(symbol: Symbol) -> int:
            return origin + (starts[symbol.section] + symbol.offset if symbol.section else jumps[symbol.name])

        for index, start in starts.items():
            for offset, how, symbol, addend in file.relocations(index):
                patch(code, how, start + offset, address(symbol) + addend, origin)
        self.entry = address(file.symbol(ENTRY))
        self._pages.seal(code.getvalue(), b"")


def _append(code: BytesWriter, content: bytes, alignment: int = 0) -> int:
    code.write(bytes(-len(code) % max(alignment, _LEAST_ALIGNMENT)))
    start = len(code)
    code.write(content)
    return start


def _address_of(name: str) -> int:
    try:
        return jit.address_of(name)
    except KeyError:
        raise UnsupportedObject(f"unknown symbol {name}") from None

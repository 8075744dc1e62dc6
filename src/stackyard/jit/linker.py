"""Puts an object file from LLVM into executable memory.

llvmlite's own engine would do this too, but it aborts the process on an unknown symbol, needs LLVM's lock to free
anything, and would have to be imported just to load cached code. This knows only what LLVM emits for our IR.
"""

import ctypes
import mmap
from collections.abc import Iterator
from functools import cache
from struct import Struct, pack, pack_into, unpack_from
from typing import NamedTuple

from stackyard._runtime import jit

_SECTION, _SYMBOL, _RELOCATION = Struct("<IIQQQQIIQQ"), Struct("<IBBHQQ"), Struct("<QIIq")
_SYMBOLS, _RELOCATIONS, _IS_LOADED = 2, 4, 2
_X86_64 = 62
_STUB_SIZE = 16
_FAR_JUMPS = {True: bytes.fromhex("ff2502000000cccc"), False: pack("<II", 0x58000050, 0xD61F0200)}
"""By whether it is x86-64: jump to the address in the next eight bytes."""
_ARM_LOW_BITS = {277: 0, 278: 0, 284: 1, 285: 2, 286: 3, 299: 4}
"""The relocations for the offset within a page, and the scale of each."""


class UnsupportedObject(Exception):
    """The object file asks for something that this cannot give."""


class _Section(NamedTuple):
    name: int
    type: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int


class MachineCode:
    """The memory is freed with this object."""

    def __init__(self, elf: bytes) -> None:
        self._is_x86 = unpack_from("<H", elf, 18)[0] == _X86_64
        (table,), (count,) = unpack_from("<Q", elf, 40), unpack_from("<H", elf, 60)
        sections = [_Section(*_SECTION.unpack_from(elf, table + index * _SECTION.size)) for index in range(count)]
        starts, end = {}, 0
        for index, section in enumerate(sections):
            if section.flags & _IS_LOADED:
                starts[index] = -(-end // max(section.alignment, _STUB_SIZE)) * max(section.alignment, _STUB_SIZE)
                end = starts[index] + section.size
        symbols = list(_symbols(elf, sections))
        end += -end % _STUB_SIZE
        self.size = end + _STUB_SIZE * sum(not section for _, section, _ in symbols)
        self._pages = mmap.mmap(-1, self.size, flags=mmap.MAP_PRIVATE)
        self.base = ctypes.addressof(ctypes.c_char.from_buffer(self._pages))

        for index, start in starts.items():
            self._pages[start : start + sections[index].size] = _contents(elf, sections[index])
        places = []
        for name, index, value in symbols:
            places.append(starts.get(index, 0) + value if index else end)
            if name and not index:
                self._pages[end : end + _STUB_SIZE] = _FAR_JUMPS[self._is_x86] + pack("<Q", _address_of(name))
                end += _STUB_SIZE
        for section in sections:
            if section.type == _RELOCATIONS and section.info in starts:
                for offset, kind, symbol, addend in _RELOCATION.iter_unpack(_contents(elf, section)):
                    self._relocate(kind, starts[section.info] + offset, places[symbol] + addend)
        self.symbols = {name: self.base + place for (name, _, _), place in zip(symbols, places, strict=True)}
        jit.make_executable(self._pages)

    def _relocate(self, kind: int, at: int, target: int) -> None:
        if kind in (1, 257):
            pack_into("<Q", self._pages, at, self.base + target)
        elif kind in (2, 4, 261):
            pack_into("<i", self._pages, at, target - at)
        elif self._is_x86:
            raise UnsupportedObject(f"unknown relocation {kind}")
        else:
            pack_into("<I", self._pages, at, unpack_from("<I", self._pages, at)[0] | _arm_field(kind, at, target))


def _arm_field(kind: int, at: int, target: int) -> int:
    if kind in (282, 283):  # a jump or a call
        return (target - at) >> 2 & 0x3FFFFFF
    if kind == 275:  # the page, for adrp
        pages = (target >> 12) - (at >> 12)
        return (pages & 3) << 29 | (pages >> 2 & 0x7FFFF) << 5
    if kind not in _ARM_LOW_BITS:
        raise UnsupportedObject(f"unknown relocation {kind}")
    return (target & 0xFFF) >> _ARM_LOW_BITS[kind] << 10


def _contents(elf: bytes, section: _Section) -> bytes:
    return elf[section.offset : section.offset + section.size]


def _symbols(elf: bytes, sections: list[_Section]) -> Iterator[tuple[str, int, int]]:
    """Each one's name, its section (0 if it is outside) and its offset there."""
    table = next(section for section in sections if section.type == _SYMBOLS)
    names = _contents(elf, sections[table.link])
    for name, _, _, section, value, _ in _SYMBOL.iter_unpack(_contents(elf, table)):
        yield names[name : names.index(0, name)].decode(), section, value


@cache
def _address_of(name: str) -> int:
    """Of a runtime function, or of a C library function that LLVM has introduced, such as memcpy."""
    try:
        return jit.runtime_functions().get(name) or ctypes.cast(ctypes.CDLL(None)[name], ctypes.c_void_p).value or 0
    except AttributeError:
        raise UnsupportedObject(f"unknown symbol {name}") from None

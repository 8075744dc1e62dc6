"""Reads the object files that LLVM writes."""

from struct import Struct
from typing import NamedTuple

from stackyard.codegen.patches import Patch

_HEADER = Struct("<18xH20xQ12xHH")  # the machine; where the table of sections is, its length, and which has names
_SECTION, _SYMBOL, _RELOCATION = Struct("<IIQ8xQQIIQQ"), Struct("<IBxHQQ"), Struct("<QIIq")
_EM_X86_64, _SHT_SYMTAB, _SHT_RELA, _SHT_X86_64_UNWIND, _SHF_ALLOC = 62, 2, 4, 0x7000_0001, 2

_RELOCATIONS = {
    1: ("R_X86_64_64", Patch.ADDRESS),
    2: ("R_X86_64_PC32", Patch.DISTANCE),
    4: ("R_X86_64_PLT32", Patch.DISTANCE),
    10: ("R_X86_64_32", Patch.NUMBER),
    11: ("R_X86_64_32S", Patch.NUMBER),
    257: ("R_AARCH64_ABS64", Patch.ADDRESS),
    261: ("R_AARCH64_PREL32", Patch.DISTANCE),
    275: ("R_AARCH64_ADR_PREL_PG_HI21", Patch.ARM_PAGE),
    277: ("R_AARCH64_ADD_ABS_LO12_NC", Patch.ARM_BYTES_INTO_PAGE),
    278: ("R_AARCH64_LDST8_ABS_LO12_NC", Patch.ARM_BYTES_INTO_PAGE),
    282: ("R_AARCH64_JUMP26", Patch.ARM_BRANCH),
    283: ("R_AARCH64_CALL26", Patch.ARM_BRANCH),
    284: ("R_AARCH64_LDST16_ABS_LO12_NC", Patch.ARM_HALVES_INTO_PAGE),
    285: ("R_AARCH64_LDST32_ABS_LO12_NC", Patch.ARM_WORDS_INTO_PAGE),
    286: ("R_AARCH64_LDST64_ABS_LO12_NC", Patch.ARM_DOUBLES_INTO_PAGE),
    299: ("R_AARCH64_LDST128_ABS_LO12_NC", Patch.ARM_QUADS_INTO_PAGE),
    311: ("R_AARCH64_ADR_GOT_PAGE", Patch.ARM_LOW_HALF),
    312: ("R_AARCH64_LD64_GOT_LO12_NC", Patch.ARM_HIGH_HALF),
}


class UnsupportedObject(Exception):
    """The object file asks for something that cannot be given."""


class Section(NamedTuple):
    name_offset: int
    type: int
    flags: int
    offset: int
    size: int
    link: int
    info: int
    alignment: int
    entry_size: int

    @property
    def is_loaded(self) -> bool:
        return bool(self.flags & _SHF_ALLOC) and self.type != _SHT_X86_64_UNWIND


class Symbol(NamedTuple):
    name: str
    """Empty if it stands for its section."""
    section: int
    """0 if it is outside the file."""
    offset: int
    size: int
    is_global: bool


class Relocation(NamedTuple):
    offset: int
    patch: int
    symbol: Symbol
    addend: int


class ObjectFile:
    def __init__(self, elf: bytes) -> None:
        machine, table, count, self._section_names = _HEADER.unpack_from(elf)
        self._elf, self.is_x86 = elf, machine == _EM_X86_64
        self.sections = [Section(*_SECTION.unpack_from(elf, table + index * _SECTION.size)) for index in range(count)]
        symbols = next(section for section in self.sections if section.type == _SHT_SYMTAB)
        names = self.contents(self.sections[symbols.link])
        self.symbols = [
            Symbol(names[name : names.index(0, name)].decode(), section, offset, size, bool(kind >> 4))
            for name, kind, section, offset, size in _SYMBOL.iter_unpack(self.contents(symbols))
        ]

    def find_section(self, name: str) -> int | None:
        names, wanted = self.contents(self.sections[self._section_names]), name.encode() + b"\0"
        return next(
            (index for index, each in enumerate(self.sections) if names.startswith(wanted, each.name_offset)), None
        )

    def contents(self, section: Section) -> bytes:
        return self._elf[section.offset : section.offset + section.size]

    def relocations(self, section: int) -> list[Relocation]:
        """In the order of their offsets."""
        tables = (self.contents(each) for each in self.sections if each.type == _SHT_RELA and each.info == section)
        rows = sorted(row for table in tables for row in _RELOCATION.iter_unpack(table))
        return [Relocation(offset, _patch(kind), self.symbols[symbol], addend) for offset, kind, symbol, addend in rows]


def _patch(kind: int) -> int:
    if kind not in _RELOCATIONS:
        raise UnsupportedObject(f"unknown relocation {kind}")
    return _RELOCATIONS[kind][1]

"""Decodes a module's sections. Function bodies stay as ranges of bytes, for the validator to read."""

from collections.abc import Callable
from typing import Final, TypeVar, final

from stackyard.base.decoding import WASM_MAGIC, is_component
from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_types import FUNC, FUNCREF, I32, I64, ValueType
from stackyard.frontends.wasm import features, limits
from stackyard.frontends.wasm.binary import layout
from stackyard.frontends.wasm.binary.instructions import read_expression
from stackyard.frontends.wasm.binary.layout import EXPLICIT_TARGET, EXPRESSIONS, INACTIVE, Section
from stackyard.frontends.wasm.binary.names import read_names
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.binary.types import TypeReader, read_mutability
from stackyard.frontends.wasm.description import (
    DataSegment,
    ElementSegment,
    Export,
    Expression,
    Function,
    Global,
    Import,
    Kind,
    Memory,
    ModuleDescription,
    Names,
    Placement,
    Size,
    Start,
    Table,
    Tag,
)
from stackyard.frontends.wasm.errors import Fault, Malformed

_Entry = TypeVar("_Entry")

_RANK = {section: rank for rank, section in enumerate(Section)}
_BYTES_FOR_AN_ENTRY: Final = 256
_BYTES_FOR_AN_ITEM: Final = 48  # of a list of locals or of elements
_SIZE_FLAGS = {8: features.CUSTOM_PAGE_SIZES, layout.IS_SHARED: features.SHARED_EVERYTHING}


def decode(binary: bytes, watch: Watch) -> ModuleDescription:
    limits.MODULE_SIZE.check(len(binary), 0)
    reader = Reader(binary, 0, len(binary), "file", watch)
    _header(reader)
    decoder = _Decoder()
    last = Section.CUSTOM
    while reader.has_more:
        offset, number = reader.position, reader.byte()
        if number not in _RANK:
            raise Malformed(offset, f"unknown section {number}")
        section = Section(number)
        title = f"{section.name.lower().replace('_', ' ')} section"
        if section is not Section.CUSTOM:
            if _RANK[section] <= _RANK[last]:
                raise Malformed(offset, f"the {title} is repeated or out of order")
            last = section
        part = reader.sized(title)
        decoder.read(section, part)
        part.finish()
    return decoder.finish(binary)


def custom_sections(binary: bytes, name: str) -> list[bytes]:
    """Of a module that has been decoded."""
    reader, found = Reader(binary, 0, len(binary), "file", Watch()), []
    _header(reader)
    while reader.has_more:
        number, part = reader.byte(), reader.sized("section")
        if number == Section.CUSTOM and part.name() == name:
            found.append(binary[part.position : part.end])
    return found


def _header(reader: Reader) -> None:
    if not WASM_MAGIC.startswith(reader.data[:4]):
        raise Malformed(0, r"not a WebAssembly binary: it does not start with \0asm")
    version = reader.take(8)[4:]
    if is_component(reader.data):
        raise Malformed(4, "this is a component and not a module; load it with wasm.Component")
    if version != layout.VERSION:
        raise Malformed(4, f"unknown binary version {int.from_bytes(version, 'little')}")


@final
class _Decoder:
    def __init__(self) -> None:
        self.type_reader = TypeReader()
        self.imports: tuple[Import, ...] = ()
        self.functions: list[Function] = []
        self.tables: list[Table] = []
        self.memories: list[Memory] = []
        self.globals: list[Global] = []
        self.tags: list[Tag] = []
        self.exports: tuple[Export, ...] = ()
        self.start: Start | None = None
        self.elements: tuple[ElementSegment, ...] = ()
        self.data: tuple[DataSegment, ...] = ()
        self.data_count: int | None = None
        self.names = Names()
        self._awaiting_code: tuple[Function, ...] = ()

    def read(self, section: Section, reader: Reader) -> None:
        match section:
            case Section.CUSTOM:
                if reader.name() == layout.NAME_SECTION:
                    self.names = read_names(reader)
                reader.position = reader.end
            case Section.TYPE:
                self.type_reader.section(reader)
            case Section.IMPORT:
                self.imports = _vector(reader, limits.IMPORTS, self._import)
            case Section.FUNCTION:
                self._awaiting_code = _vector(reader, limits.FUNCTIONS, _function)
            case Section.TABLE:
                self.tables += _vector(reader, limits.TABLES, self._defined_table)
            case Section.MEMORY:
                self.memories += _vector(reader, limits.MEMORIES, read_memory)
            case Section.GLOBAL:
                self.globals += _vector(reader, limits.GLOBALS, self._defined_global)
            case Section.TAG:
                self.tags += _vector(reader, limits.TAGS, read_tag)
            case Section.EXPORT:
                self.exports = _vector(reader, limits.EXPORTS, _export)
            case Section.START:
                self.start = Start(reader.position, reader.unsigned())
            case Section.ELEMENT:
                self.elements = _vector(reader, limits.ELEMENT_SEGMENTS, self._element_segment)
            case Section.DATA_COUNT:
                self.data_count = reader.unsigned()
            case Section.CODE:
                self._code(reader)
            case Section.DATA:
                self.data = _vector(reader, limits.DATA_SEGMENTS, _data_segment)

    def finish(self, binary: bytes) -> ModuleDescription:
        if self._awaiting_code:
            raise Malformed(len(binary), "the module declares functions, but has no code section")
        if self.data_count not in (None, len(self.data)):
            raise Malformed(len(binary), f"the data count is {self.data_count:,}, but there are {len(self.data):,}")
        return ModuleDescription(
            binary,
            tuple(self.type_reader.types),
            self.imports,
            tuple(self.functions),
            tuple(self.tables),
            tuple(self.memories),
            tuple(self.globals),
            self.exports,
            self.start,
            self.elements,
            self.data,
            self.data_count,
            self.names,
            tuple(self.tags),
            I64 in [each.address_type for each in self.tables] + [each.address_type for each in self.memories],
        )

    def _import(self, reader: Reader) -> Import:
        offset, module, name, kind = reader.position, reader.name(), reader.name(), read_kind(reader)
        match kind:
            case Kind.FUNCTION:
                index = _append(self.functions, _function(reader))
            case Kind.TABLE:
                index = _append(self.tables, read_table(reader, self.type_reader))
            case Kind.MEMORY:
                index = _append(self.memories, read_memory(reader))
            case Kind.GLOBAL:
                index = _append(self.globals, read_global(reader, self.type_reader))
            case Kind.TAG:
                index = _append(self.tags, read_tag(reader))
        return Import(offset, module, name, kind, index)

    def _code(self, reader: Reader) -> None:
        offset, count = reader.position, reader.count(limits.FUNCTIONS)
        if count != len(self._awaiting_code):
            raise Malformed(offset, f"{len(self._awaiting_code):,} functions are declared, but {count:,} have code")
        types = self.type_reader.types
        for offset, type_index, _, _ in self._awaiting_code:
            try:
                body = reader.sized("function", limits.FUNCTION_SIZE)
                locals = self._locals(body, len(types[type_index].parameters) if type_index < len(types) else 0)
            except Fault as fault:
                fault.message += f" (in function {len(self.functions)})"
                raise
            self.functions.append(Function(offset, type_index, locals, range(body.position, body.end)))
        self._awaiting_code = ()

    def _locals(self, reader: Reader, total: int) -> tuple[tuple[int, ValueType], ...]:
        runs: list[tuple[int, ValueType]] = []
        for _ in range(reader.count()):
            offset, count, type = reader.position, reader.unsigned(), self.type_reader.value_type(reader)
            total += count
            reader.watch.keep(_BYTES_FOR_AN_ITEM)
            limits.LOCALS.check(total, offset)
            if count:
                runs.append((count, type))
        return tuple(runs)

    def _defined_table(self, reader: Reader) -> Table:
        if reader.peek() != layout.TABLE_WITH_INITIAL_VALUE[0]:
            return read_table(reader, self.type_reader)
        if reader.take(2) != layout.TABLE_WITH_INITIAL_VALUE:
            raise Malformed(reader.position - 1, "unknown form of table")
        return read_table(reader, self.type_reader)._replace(initial=read_expression(reader))

    def _defined_global(self, reader: Reader) -> Global:
        return read_global(reader, self.type_reader)._replace(initial=read_expression(reader))

    def _element_segment(self, reader: Reader) -> ElementSegment:
        offset, flags = reader.position, reader.unsigned()
        if flags > INACTIVE | EXPLICIT_TARGET | EXPRESSIONS:
            raise Malformed(offset, f"unknown element segment form {flags}")
        placement = _placement(reader, flags)
        type = FUNCREF if flags & EXPRESSIONS else FUNC.reference(False)
        if flags & (INACTIVE | EXPLICIT_TARGET):
            if flags & EXPRESSIONS:
                type = self.type_reader.reference_type(reader)
            elif kind := reader.byte():
                raise Malformed(reader.position - 1, f"unknown element kind {kind}")
        items = _vector(
            reader, limits.ELEMENTS, _expression_item if flags & EXPRESSIONS else _index_item, _BYTES_FOR_AN_ITEM
        )
        return ElementSegment(offset, type, items, placement, not placement and bool(flags & EXPLICIT_TARGET))


def _vector(
    reader: Reader, limit: limits.Limit, read: Callable[[Reader], _Entry], size: int = _BYTES_FOR_AN_ENTRY
) -> tuple[_Entry, ...]:
    """`size` is the memory that an entry takes."""
    entries = []
    for _ in range(reader.count(limit)):
        reader.watch.keep(size)
        reader.watch.work(16)
        entries.append(read(reader))
    return tuple(entries)


def _append(space: list[_Entry], entry: _Entry) -> int:
    space.append(entry)
    return len(space) - 1


def read_kind(reader: Reader) -> Kind:
    if (code := reader.byte()) >= len(Kind):
        raise Malformed(reader.position - 1, f"unknown import or export kind {code}")
    return Kind(code)


def _size(reader: Reader, other_flags: int) -> tuple[Size, ValueType]:
    """With the type of an address."""
    if (flags := reader.byte()) & ~(layout.HAS_MAXIMUM | layout.IS_64_BIT | other_flags):
        feature = next((name for flag, name in _SIZE_FLAGS.items() if flags & flag), None) if flags < 16 else None
        raise features.unknown(reader.position - 1, f"limits flag {flags:#04x}", feature)
    size = Size(reader.unsigned_64(), reader.unsigned_64() if flags & layout.HAS_MAXIMUM else None)
    return size, I64 if flags & layout.IS_64_BIT else I32


def _function(reader: Reader) -> Function:
    return Function(reader.position, reader.unsigned())


def read_table(reader: Reader, types: TypeReader) -> Table:
    offset, type = reader.position, types.reference_type(reader)
    size, address_type = _size(reader, 0)
    return Table(offset, type, size, address_type)


def read_memory(reader: Reader) -> Memory:
    offset, is_shared = reader.position, reader.peek() & layout.IS_SHARED != 0
    size, address_type = _size(reader, layout.IS_SHARED)
    return Memory(offset, size, address_type, is_shared)


def read_global(reader: Reader, types: TypeReader) -> Global:
    return Global(reader.position, types.value_type(reader), read_mutability(reader))


def read_tag(reader: Reader) -> Tag:
    if attribute := reader.byte():
        raise Malformed(reader.position - 1, f"unknown tag attribute {attribute}")
    return Tag(reader.position, reader.unsigned())


def _export(reader: Reader) -> Export:
    return Export(reader.position, reader.name(), read_kind(reader), reader.unsigned())


def _placement(reader: Reader, flags: int) -> Placement | None:
    if flags & INACTIVE:
        return None
    return Placement(reader.unsigned() if flags & EXPLICIT_TARGET else 0, read_expression(reader))


def _index_item(reader: Reader) -> int | Expression:
    return int(reader.unsigned())


def _expression_item(reader: Reader) -> int | Expression:
    return read_expression(reader)


def _data_segment(reader: Reader) -> DataSegment:
    offset, flags = reader.position, reader.unsigned()
    if flags not in (0, INACTIVE, EXPLICIT_TARGET):
        raise Malformed(offset, f"unknown data segment form {flags}")
    placement = _placement(reader, flags)
    return DataSegment(offset, reader.take(reader.count()), placement)

"""What a module declares. It is immutable.

An `offset` is where the thing is written: in the binary, or in the text while a module is being assembled.
"""

from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from functools import cache
from typing import Any, NamedTuple, TypeVar

from stackyard.bytecode.wasm_operators import Operator
from stackyard.bytecode.wasm_types import I32, HeapType, Types, ValueType

_Entry = TypeVar("_Entry")


class OnDemand(Sequence[_Entry]):
    """Each entry is decoded when it is first wanted."""

    def __init__(self, count: int, read: Callable[[int], _Entry]) -> None:
        self._indices, self._read = range(count), cache(read)

    def __len__(self) -> int:
        return len(self._indices)

    def __getitem__(self, index: Any) -> Any:
        found = self._indices[index]
        return self._read(found) if isinstance(found, int) else tuple(map(self._read, found))


def spelled(types: Types) -> str:
    return f"[{' '.join(type.name for type in types[:8])}{' ...' if len(types) > 8 else ''}]"


class FunctionType(NamedTuple):
    parameters: Types
    results: Types

    def __str__(self) -> str:
        return f"{spelled(self.parameters)} -> {spelled(self.results)}"


def signature_of(defined: HeapType) -> FunctionType:
    return FunctionType(defined.parameters, defined.results)


class Instruction(NamedTuple):
    offset: int
    operator: Operator
    immediates: tuple[int, ...] = ()
    """In the binary format's order. `Immediate` says what each kind decodes to."""


Expression = tuple[Instruction, ...]
"""A constant expression, without its `end`."""


class Kind(Enum):
    """What can be imported and exported, by its code in the binary format."""

    FUNCTION = 0
    TABLE = 1
    MEMORY = 2
    GLOBAL = 3
    TAG = 4


class Size(NamedTuple):
    minimum: int
    maximum: int | None


class Function(NamedTuple):
    offset: int
    type_index: int
    locals: tuple[tuple[int, ValueType], ...] = ()
    """Runs of a count and a type, after the parameters."""
    code: range = range(0)
    """Where its instructions are in the binary. Empty for an import."""


class Table(NamedTuple):
    offset: int
    type: ValueType
    size: Size
    address_type: ValueType = I32
    initial: Expression | None = None
    """None for an import, and for a table that starts with nulls."""


class Memory(NamedTuple):
    offset: int
    size: Size
    """In pages."""
    address_type: ValueType = I32
    is_shared: bool = False


class Tag(NamedTuple):
    offset: int
    type_index: int


class Global(NamedTuple):
    offset: int
    type: ValueType
    mutable: bool
    initial: Expression | None = None
    """None for an import."""


class Import(NamedTuple):
    offset: int
    module: str
    name: str
    kind: Kind
    index: int  # type: ignore[assignment]
    """Its place among the module's things of that kind, where its type is."""


class Export(NamedTuple):
    offset: int
    name: str
    kind: Kind
    index: int  # type: ignore[assignment]


class Start(NamedTuple):
    offset: int
    function: int


class Placement(NamedTuple):
    """Where instantiation copies an active segment."""

    target: int
    """A table or a memory."""
    address: Expression


class ElementSegment(NamedTuple):
    offset: int
    type: ValueType
    items: tuple[int | Expression, ...]
    """An integer is short for `ref.func` of it."""
    placement: Placement | None
    is_declarative: bool = False


class DataSegment(NamedTuple):
    offset: int
    content: bytes
    placement: Placement | None


_NO_NAMES: Mapping[int, Any] = {}


class Names(NamedTuple):
    module: str | None = None
    functions: Mapping[int, str] = _NO_NAMES
    locals: Mapping[int, Mapping[int, str]] = _NO_NAMES
    """By function, and then by local."""
    globals: Mapping[int, str] = _NO_NAMES
    tags: Mapping[int, str] = _NO_NAMES
    types: Mapping[int, str] = _NO_NAMES
    fields: Mapping[int, Mapping[int, str]] = _NO_NAMES
    """By type, and then by field."""


class ModuleDescription(NamedTuple):
    """`functions`, `tables`, `memories`, `globals` and `tags` are whole index spaces: the imported ones come first."""

    binary: bytes = b""
    types: tuple[HeapType, ...] = ()
    imports: tuple[Import, ...] = ()
    functions: Sequence[Function] = ()
    tables: tuple[Table, ...] = ()
    memories: tuple[Memory, ...] = ()
    globals: tuple[Global, ...] = ()
    exports: tuple[Export, ...] = ()
    start: Start | None = None
    elements: tuple[ElementSegment, ...] = ()
    data: Sequence[DataSegment] = ()
    data_count: int | None = None
    names: Names = Names()
    tags: tuple[Tag, ...] = ()
    has_64_bit_addresses: bool = False
    type_indices: tuple[int, ...] = ()
    """Of each function. This and the next are filled in by the decoder, to spare a walk over every entry."""
    irregular_data: tuple[int, ...] = ()
    """The segments that do not simply go to a fixed address in the first memory."""

    def signature(self, function: int) -> FunctionType:
        """The index after the last function's stands for the code that works out the module's constants."""
        if function == len(self.functions):
            return FunctionType((), ())
        return signature_of(self.types[self.functions[function].type_index])

    def local_types(self, function: int) -> Types:
        """The parameters come first."""
        runs = self.functions[function].locals if function < len(self.functions) else ()
        return *self.signature(function).parameters, *(type for count, type in runs for _ in range(count))

    def space(self, kind: Kind) -> Sequence[Function | Table | Memory | Global | Tag]:
        return (self.functions, self.tables, self.memories, self.globals, self.tags)[kind.value]

    def imported(self, kind: Kind) -> int:
        """How many things of that kind are imported."""
        return sum(entry.kind is kind for entry in self.imports)

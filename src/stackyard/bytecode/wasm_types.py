"""WebAssembly's types, and which of them can stand in for which."""

from typing import Final, NamedTuple, final

from mypy_extensions import i64

_LONG_CODES: Final = -0x100  # and below: references that the binary format spells with a prefix and a heap type
_LOWEST_HEAP_CODE: Final = -0x40


@final
class ValueType:
    """A module has one object for each type that it names, so `is` usually answers before `matches` has to."""

    def __init__(self, name: str, code: i64, size: i64, heap: "HeapType | None" = None, is_nullable: bool = False):
        self.name = name
        self.code = code  # the binary format's byte, read as the signed number that it is, or a `reference_code`
        self.size = size  # in bytes, as a field
        self.heap = heap
        self.is_reference = heap is not None
        self.is_nullable = is_nullable
        self.has_default = heap is None or is_nullable

    def __repr__(self) -> str:
        return self.name

    def matches(self, wanted: "ValueType") -> bool:
        if self is wanted or self is UNKNOWN:
            return True
        if self.heap is None or wanted.heap is None:
            return False
        return (wanted.is_nullable or not self.is_nullable) and self.heap.matches(wanted.heap)

    def equals(self, other: "ValueType") -> bool:
        return self.matches(other) and other.matches(self)

    def unpacked(self) -> "ValueType":
        """The type of a field's value once it is on the stack."""
        return I32 if self is I8 or self is I16 else self

    def erased(self) -> "ValueType":
        """As the machine sees it."""
        return REFERENCE if self.is_reference else self


Types = tuple[ValueType, ...]


class Field(NamedTuple):
    type: ValueType
    mutable: bool


@final
class HeapType:
    """What a reference points at: one of the abstract types below, or a type that a module defines.

    Defined types are the same, in any modules, if their keys are. Whatever reads a definition fills in its parts.
    """

    def __init__(self, name: str, code: i64, above: "tuple[HeapType, ...]" = ()) -> None:
        self.name = name
        self.code = code  # negative if it is abstract, and otherwise its index in its module
        self.key = name
        self.above = above  # its supertypes, from the top down: the abstract ones and then those that it declares
        self.is_bottom = False  # it is under all else that has its top
        self.form: HeapType = self  # FUNC, STRUCT or ARRAY, for a defined type
        self.parameters: Types = ()
        self.results: Types = ()
        self.fields: tuple[Field, ...] = ()  # an array has one
        self.field_offsets: list[int] = []  # in bytes, and then where the last field ends
        self.is_final = True
        self.supertypes: tuple[int, ...] = ()  # as declared; more than one is invalid
        self.group_size: i64 = 1  # of the recursive group that it starts; 0 if it is a later member
        self.offset: i64 = 0  # where it is written
        self._references: list[ValueType] = []

    def __repr__(self) -> str:
        return self.name

    def top(self) -> "HeapType":
        return self.above[0] if self.above else self

    def matches(self, wanted: "HeapType") -> bool:
        if self.is_bottom:
            return self is UNKNOWN_HEAP or self.top() is wanted.top()
        depth = len(wanted.above)
        return self.key == wanted.key or (depth < len(self.above) and self.above[depth].key == wanted.key)

    def reference(self, is_nullable: bool) -> ValueType:
        if not self._references:
            self._references = [self._new_reference(False), self._new_reference(True)]
        return self._references[1 if is_nullable else 0]

    def _new_reference(self, is_nullable: bool) -> ValueType:
        name = f"(ref null {self.name})" if is_nullable else f"(ref {self.name})"
        if is_nullable and self.code < 0:
            name = f"null{self.name[2:] if self.name != 'none' else ''}ref" if self.is_bottom else f"{self.name}ref"
        return ValueType(name, reference_code(self.code, is_nullable), 8, self, is_nullable)


def reference_code(heap_code: i64, is_nullable: bool) -> i64:
    """One negative number for a reference type, so that it can be an immediate."""
    if is_nullable and heap_code < 0:
        return heap_code
    return _LONG_CODES - 2 * (heap_code - _LOWEST_HEAP_CODE) - (1 if is_nullable else 0)


def is_long_code(code: i64) -> bool:
    return code <= _LONG_CODES


def heap_code_of(code: i64) -> i64:
    return ((_LONG_CODES - code) >> 1) + _LOWEST_HEAP_CODE if is_long_code(code) else code


def is_nullable_code(code: i64) -> bool:
    return not is_long_code(code) or (_LONG_CODES - code) & 1 == 1


def _bottom(name: str, code: i64, top: HeapType) -> HeapType:
    bottom = HeapType(name, code, (top,))
    bottom.is_bottom = True
    return bottom


FUNC: Final = HeapType("func", -0x10)
EXTERN: Final = HeapType("extern", -0x11)
ANY: Final = HeapType("any", -0x12)
EQ: Final = HeapType("eq", -0x13, (ANY,))
I31: Final = HeapType("i31", -0x14, (ANY, EQ))
STRUCT: Final = HeapType("struct", -0x15, (ANY, EQ))
ARRAY: Final = HeapType("array", -0x16, (ANY, EQ))
EXN: Final = HeapType("exn", -0x17)
_BOTTOMS: Final = [
    _bottom("noexn", -0x0C, EXN),
    _bottom("nofunc", -0x0D, FUNC),
    _bottom("noextern", -0x0E, EXTERN),
    _bottom("none", -0x0F, ANY),
]
HEAP_BY_NAME: Final = {heap.name: heap for heap in [FUNC, EXTERN, ANY, EQ, I31, STRUCT, ARRAY, EXN, *_BOTTOMS]}
HEAP_BY_CODE: Final = {heap.code: heap for heap in HEAP_BY_NAME.values()}

I32: Final = ValueType("i32", -0x01, 4)
I64: Final = ValueType("i64", -0x02, 8)
F32: Final = ValueType("f32", -0x03, 4)
F64: Final = ValueType("f64", -0x04, 8)
V128: Final = ValueType("v128", -0x05, 16)
I8: Final = ValueType("i8", -0x08, 1)  # these two are only for fields
I16: Final = ValueType("i16", -0x09, 2)
FUNCREF: Final = FUNC.reference(True)
EXTERNREF: Final = EXTERN.reference(True)
EXNREF: Final = EXN.reference(True)

REFERENCE: Final = ValueType("ref", 0, 8)
"""Any reference, where all that matters is its 64 bits."""
UNKNOWN: Final = ValueType("any", 0, 0)
"""The type of a value that unreachable code takes from an empty stack."""
UNKNOWN_HEAP: Final = _bottom("unknown", _LOWEST_HEAP_CODE, ANY)
"""What such a value points at, once it has been used as a reference."""

_NULLABLE: Final = [heap.reference(True) for heap in HEAP_BY_NAME.values()]
TYPE_BY_NAME: Final = {type.name: type for type in [I32, I64, F32, F64, V128, *_NULLABLE]}
TYPE_BY_CODE: Final = {type.code: type for type in TYPE_BY_NAME.values()}
PACKED_TYPES: Final = (I8, I16)


def all_match(found: Types, wanted: Types) -> bool:
    return len(found) == len(wanted) and all(each.matches(other) for each, other in zip(found, wanted, strict=True))

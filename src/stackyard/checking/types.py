"""What the checker knows of a value."""

from typing import Final, final

from mypy_extensions import i64

from stackyard.runtime.data_types import DATA_TYPES

_NAMES: Final = [
    *("number", "string", "list", "map"),
    *[each.name for each in DATA_TYPES if not each.is_number],
    *("bool", "nil", "function", "other"),
]
KINDS: Final = {name: 1 << bit for bit, name in enumerate(_NAMES)}
"""Each is a bit, so that a number stands for a set of them. A decimal is a number here."""

_DEEPEST: Final = 8  # containers inside one another. What is deeper is not followed


class Kind:
    NUMBER: Final[i64] = KINDS["number"]
    STRING: Final[i64] = KINDS["string"]
    LIST: Final[i64] = KINDS["list"]
    MAP: Final[i64] = KINDS["map"]
    DATE: Final[i64] = KINDS["date"]
    DATETIME: Final[i64] = KINDS["datetime"]
    TIME: Final[i64] = KINDS["time"]
    DURATION: Final[i64] = KINDS["duration"]
    BYTES: Final[i64] = KINDS["bytes"]
    BOOL: Final[i64] = KINDS["bool"]
    NIL: Final[i64] = KINDS["nil"]
    FUNCTION: Final[i64] = KINDS["function"]
    OTHER: Final[i64] = KINDS["other"]

    ANY: Final[i64] = 2 * KINDS["other"] - 1
    FALSY: Final[i64] = KINDS["bool"] | KINDS["nil"]
    MOMENT: Final[i64] = KINDS["date"] | KINDS["datetime"]
    AMOUNT: Final[i64] = KINDS["number"] | KINDS["duration"]
    SEQUENCE: Final[i64] = KINDS["string"] | KINDS["list"] | KINDS["bytes"]
    CONTAINER: Final[i64] = KINDS["list"] | KINDS["map"]
    ORDERED: Final[i64] = (KINDS["bool"] - 1) & ~KINDS["map"]


@final
class Record:
    """The fields of a map, where they are all known. It may be among their types."""

    def __init__(self, name: str, fields: "dict[str, Type]", original: "Record | None" = None) -> None:
        self.name = name  # empty for a map that the text spells out
        self.fields = fields
        self.optional: set[str] = set()  # those that a host's value may lack, which are then nil
        self.notes: dict[str, str] = {}  # what the schema says of each
        self.original = original  # if this is another with some field narrowed


@final
class Signature:
    """Of a function. The last parameter stands for any more, if there is no `most`."""

    def __init__(self, parameters: "list[Type]", least: int, most: int | None, result: "Type") -> None:
        self.parameters = parameters
        self.least = least
        self.most = most
        self.result = result
        self.proves: dict[str, int] = {}  # by path: the kinds in its first argument, whenever its result is truthy


@final
class Type:
    """It is never changed once it is shared. A detail that is None is not known."""

    def __init__(self, kinds: i64, is_vague: bool = False, name: str = "") -> None:
        self.kinds = kinds
        self.is_vague = is_vague  # it has one of those kinds, but some of them may never come
        self.name = name  # where that says more than its kind, as `decimal` does
        self.item: Type | None = None  # of a list, or a map's value
        self.key: Type | None = None
        self.record: Record | None = None
        self.choices: frozenset[object] | None = None  # all the strings or numbers that it can be
        self.signature: Signature | None = None
        self.variable = ""  # these two are only in the signatures of built-ins
        self.alternatives: list[Type] | None = None  # of the likes of `T|nil`
        self.depth: i64 = 0

    def with_kinds(self, kinds: i64, is_vague: bool) -> "Type":
        if kinds == self.kinds and is_vague == self.is_vague:
            return self
        other = Type(kinds, is_vague, self.name)
        other.item, other.key, other.record, other.depth = self.item, self.key, self.record, self.depth
        other.choices, other.signature = self.choices, self.signature
        return other

    def only(self, kinds: i64) -> "Type":
        return self.with_kinds(self.kinds & kinds, self.is_vague)

    def vague(self) -> "Type":
        return self.with_kinds(self.kinds, True)

    def bare(self) -> "Type":
        """With nothing known of what it holds."""
        return Type(self.kinds, self.is_vague) if self.kinds & Kind.CONTAINER else self


ANY: Final = Type(Kind.ANY, True)
NOTHING: Final = Type(0)
"""Of what is never evaluated, such as the items of an empty list."""
NUMBER: Final = Type(Kind.NUMBER)
STRING: Final = Type(Kind.STRING)
BOOL: Final = Type(Kind.BOOL)
NIL: Final = Type(Kind.NIL)
MODULE: Final = Type(Kind.OTHER, name="module")


def container_of(kinds: i64, item: Type, key: Type | None = None) -> Type:
    container = Type(kinds)
    if item.depth < _DEEPEST:
        container.item, container.key, container.depth = item, key, item.depth + 1
    return container


def record_type(record: Record) -> Type:
    type_ = Type(Kind.MAP, name=record.name)
    type_.record, type_.key = record, STRING
    return type_


def function_type(signature: Signature) -> Type:
    type_ = Type(Kind.FUNCTION)
    if signature.result.depth < _DEEPEST:
        type_.signature, type_.depth = signature, signature.result.depth + 1
    return type_


def union(first: Type, second: Type) -> Type:
    if first is second or not second.kinds:
        return first
    if not first.kinds:
        return second
    kinds, is_vague = first.kinds | second.kinds, first.is_vague or second.is_vague
    if second.kinds == Kind.NIL or first.kinds == Kind.NIL:
        return (first if second.kinds == Kind.NIL else second).with_kinds(kinds, is_vague)
    both = Type(kinds, is_vague, first.name if first.name == second.name else "")
    both.depth = max(first.depth, second.depth)
    if first.choices is not None and second.choices is not None:
        both.choices = first.choices | second.choices
    if first.kinds & second.kinds & Kind.FUNCTION:
        both.signature = _either_signature(first.signature, second.signature)
    if first.kinds & Kind.CONTAINER and second.kinds & Kind.CONTAINER:
        both.item, both.key = _either(first.item, second.item), _either(first.key, second.key)
        both.record = _either_record(first.record, second.record)
    else:
        holder = first if first.kinds & Kind.CONTAINER else second
        both.item, both.key, both.record = holder.item, holder.key, holder.record
    return both


def _either(first: Type | None, second: Type | None) -> Type | None:
    return None if first is None or second is None else union(first, second)


def _either_record(first: Record | None, second: Record | None) -> Record | None:
    if first is second or first is None or second is None:
        return first if first is second else None
    original = first.original or first
    return original if original is (second.original or second) else None


def _either_signature(first: Signature | None, second: Signature | None) -> Signature | None:
    if first is None or second is None or first.least != second.least or first.most != second.most:
        return None
    return Signature([], first.least, first.most, union(first.result, second.result))


def names_of(kinds: i64) -> list[str]:
    return [name for name, kind in KINDS.items() if kinds & kind]

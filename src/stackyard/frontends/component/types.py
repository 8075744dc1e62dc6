"""A component's types, and how the canonical ABI lays out their values."""

from collections.abc import Iterable, Sequence
from copy import copy
from functools import cached_property
from itertools import zip_longest
from typing import Any

MOST_FLAT_PARAMETERS, MOST_FLAT_RESULTS = 16, 1
"""More core values than these go through memory."""
PRODUCTS = "record", "tuple"
SUMS = "variant", "enum", "option", "result"
HANDLES = "own", "borrow"
NOMINAL = "record", "variant", "enum", "flags", "resource"
"""The kinds that need a name before an import or an export can mention them."""

# The size of each, and the core values that stand for it.
_PRIMITIVES = {
    "bool": (1, "i32"),
    "s8": (1, "i32"),
    "u8": (1, "i32"),
    "s16": (2, "i32"),
    "u16": (2, "i32"),
    "s32": (4, "i32"),
    "u32": (4, "i32"),
    "s64": (8, "i64"),
    "u64": (8, "i64"),
    "f32": (4, "f32"),
    "f64": (8, "f64"),
    "char": (4, "i32"),
    "string": (8, "i32 i32"),
}
_LAYOUTS = _PRIMITIVES | {"list": (8, "i32 i32"), "own": (4, "i32"), "borrow": (4, "i32")}


class Type:
    """Every type has one shape, so that one walk serves them all.

    kind                            labels              parts
    record, tuple                   its fields, if any  their types
    variant, enum, option, result   its cases           their payloads, or None
    flags                           the flags
    list, own, borrow                                   the element, or the resource
    func                            its parameters      their types, and then the result or None
    instance                        its exports         their types
    component                                           its imports and its exports, each as an instance
    type                                                the type that is imported or exported
    """

    identity: object = None
    """Of a resource. Two resources are the same if this is."""
    bound: frozenset[object] = frozenset()
    """Of an instance: the identities of the resources that are new in each instance of this type."""
    module: Any = None
    """Of a core module: its `ModuleType`."""
    origin: "Type | None" = None
    """What this is another name for."""

    def __init__(self, kind: str, labels: Sequence[str] = (), parts: Sequence["Type | None"] = ()) -> None:
        self.kind, self.labels, self.parts = kind, tuple(labels), tuple(parts)
        self.children = children = [part for part in parts if part]
        self.depth: int = 1 + max((each.depth for each in children), default=0)
        self.weight: int = 1 + sum(each.weight for each in children)
        self.has_pointers: bool = kind in ("string", "list") or any(each.has_pointers for each in children)
        self.has_borrows: bool = kind == "borrow" or any(each.has_borrows for each in children)
        self.has_resources: bool = kind == "resource" or any(each.has_resources for each in children)

    def renamed(self) -> "Type":
        """An equal type that is another object, as each import and export of a type gives."""
        alias = copy(self)
        alias.origin = self
        return alias

    def with_parts(self, parts: Sequence["Type | None"]) -> "Type":
        other = Type(self.kind, self.labels, parts)
        other.bound, other.origin = self.bound, self.origin
        return other

    @property
    def is_value(self) -> bool:
        return self.kind in _LAYOUTS or self.kind in (*PRODUCTS, *SUMS, "flags")

    @property
    def inner(self) -> "Type":
        """Of a list, an option, a handle or a `type`."""
        return self.children[0]

    @cached_property
    def members(self) -> dict[str, "Type"]:
        """Of an instance or a record."""
        return dict(zip(self.labels, self.children, strict=True))

    # ---- Functions

    @cached_property
    def parameters(self) -> "Type":
        """As one tuple, which keeps their labels."""
        return Type("tuple", self.labels, self.parts[:-1])

    @property
    def result(self) -> "Type | None":
        return self.parts[-1]

    @cached_property
    def results(self) -> "Type":
        """As a tuple of one or none."""
        return Type("tuple", (), [self.result] if self.result else [])

    @property
    def spills_parameters(self) -> bool:
        return len(self.parameters.flat) > MOST_FLAT_PARAMETERS

    @property
    def spills_result(self) -> bool:
        return len(self.results.flat) > MOST_FLAT_RESULTS

    def core_signature(self, *, is_lifted: bool) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """A lifted function returns the address of a result that spills, and a lowered one is given that."""
        parameters = ("i32",) if self.spills_parameters else self.parameters.flat
        if not self.spills_result:
            return parameters, self.results.flat
        return (parameters, ("i32",)) if is_lifted else ((*parameters, "i32"), ())

    # ---- The layout of values

    @cached_property
    def tag_size(self) -> int:
        """Of the number of a case, or of a set of flags."""
        bits = len(self.labels) if self.kind == "flags" else (len(self.labels) - 1).bit_length()
        return 1 if bits <= 8 else 2 if bits <= 16 else 4

    @cached_property
    def alignment(self) -> int:
        if self.kind in _LAYOUTS:
            return 4 if self.has_pointers else self.size
        return max([1 if self.kind in PRODUCTS else self.tag_size, *(each.alignment for each in self.children)])

    @cached_property
    def offsets(self) -> list[int]:
        """Of each field, and then of the end of the last."""
        offsets, end = [], 0
        for field in self.children:
            offsets.append(aligned(end, field.alignment))
            end = offsets[-1] + field.size
        return [*offsets, end]

    @property
    def payload_offset(self) -> int:
        return aligned(self.tag_size, self.alignment)

    @cached_property
    def size(self) -> int:
        if self.kind in _LAYOUTS:
            return _LAYOUTS[self.kind][0]
        if self.kind in PRODUCTS:
            return aligned(self.offsets[-1], self.alignment)
        return aligned(self.payload_offset + max((each.size for each in self.children), default=0), self.alignment)

    @cached_property
    def footprint(self) -> int:
        """About how many bytes Python needs for a value, without the contents of its strings and lists."""
        if self.kind in PRODUCTS:
            return 120 + sum(24 + field.footprint for field in self.children)
        if self.kind in SUMS:
            return 64 + max((each.footprint for each in self.children), default=0)
        if self.kind == "flags":
            return 224 + 64 * len(self.labels)
        return 256 if self.kind in HANDLES else 64 if self.has_pointers else 40

    @cached_property
    def flat(self) -> tuple[str, ...]:
        """The types of the core values that stand for it. It is cut short once it is too long to be used."""
        if self.kind in _LAYOUTS:
            return tuple(_LAYOUTS[self.kind][1].split())
        if self.kind in PRODUCTS:
            flat = [core for field in self.children for core in field.flat]
        else:
            flat = ["i32", *map(_joined, zip_longest(*(payload.flat for payload in self.children)))]
        return tuple(flat[: MOST_FLAT_PARAMETERS + 1])


def aligned(offset: int, alignment: int) -> int:
    return offset + -offset % alignment


def _joined(core_types: Iterable[str | None]) -> str:
    """One that can carry the bits of any of them."""
    present = set(filter(None, core_types))
    return present.pop() if len(present) == 1 else "i32" if present == {"i32", "f32"} else "i64"


def new_resource() -> Type:
    resource = Type("resource")
    resource.identity = object()
    return resource


def instance_of(members: dict[str, Type], bound: Iterable[object] = ()) -> Type:
    instance = Type("instance", list(members), list(members.values()))
    instance.bound = frozenset(bound)
    return instance


PRIMITIVES = {kind: Type(kind) for kind in _PRIMITIVES}
"""In the order of their codes, from 0x7F down."""

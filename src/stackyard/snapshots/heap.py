"""Bare values, and the roots by which the manifest names them. Use these only inside `snapshots.frozen`."""

from collections.abc import Iterator, Sequence
from struct import Struct, iter_unpack, pack
from typing import Any, NoReturn

from stackyard._runtime import Engine, snapshots
from stackyard.base.errors import SnapshotError
from stackyard.ir.records import WORD, Field
from stackyard.runtime.builtins import BUILTINS
from stackyard.runtime.layout import Map, Object
from stackyard.runtime.tags import POINTER_MASK, TAG_SHIFT, ObjectKind, Special, Tag
from stackyard.snapshots.coding import require

_BITS = 2**64 - 1
NIL, UNDEFINED = Special.NIL & _BITS, Special.UNDEFINED & _BITS
BUILT_IN_VALUES = {name: value & _BITS for name, value in BUILTINS.items()}
_DOUBLE = Struct("<d")
_SIGN_OF_I31 = 1 << 30


def pointing(address: int) -> int:
    return Tag.OBJECT << TAG_SHIFT | address


def read_bits(address: int, size: int = WORD) -> int:
    return int.from_bytes(snapshots.peek(address, size), "little")


def read(record: int, field: Field[Any]) -> int:
    """Of an address, or of a value that points there."""
    return read_bits((record & POINTER_MASK) + field.offset, field.size)


def write(record: int, field: Field[Any], number: int) -> None:
    snapshots.poke((record & POINTER_MASK) + field.offset, number.to_bytes(field.size, "little"))


def read_words(address: int, count: int) -> list[int]:
    return memoryview(snapshots.peek(address, count * WORD)).cast("Q").tolist()


def pack_words(words: Sequence[int]) -> bytes:
    return pack(f"{len(words)}Q", *words)


def kind_of(value: int) -> int:
    """FREE for what is not an object."""
    return read(value, Object.kind) if Tag.OBJECT <= value >> TAG_SHIFT < Tag.SPECIAL else ObjectKind.FREE


def entries_of(map_: int) -> Iterator[tuple[int, int]]:
    """None, if its address is 0."""
    entries = snapshots.peek(read(map_, Map.entries), 2 * WORD * read(map_, Map.used)) if map_ else b""
    return (entry for entry in iter_unpack("QQ", entries) if entry[0] != UNDEFINED)


class HeapWriter:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.roots: list[int] = []
        self._indices: dict[int, int] = {}

    def root(self, value: int) -> int:
        """Equal values get the same index."""
        if value not in self._indices:
            self._indices[value] = len(self.roots)
            self.roots.append(value)
        return self._indices[value]

    def root_of_copy(self, python_value: object) -> int:
        return self.root(self.engine.keep(python_value)._value)

    def root_of_reference(self, bits: int) -> int:
        if bits & 1:
            number = (bits >> 1 & 2 * _SIGN_OF_I31 - 1 ^ _SIGN_OF_I31) - _SIGN_OF_I31
            return self.root(int.from_bytes(_DOUBLE.pack(number), "little"))
        if bits and kind_of(pointing(bits)) == ObjectKind.HOST:
            self.refuse_reference(pointing(bits))
        return self.root(pointing(bits) if bits else NIL)

    def unwrap(self, value: int) -> Any:
        return snapshots.unwrap(self.engine, value)

    def refuse_reference(self, host: int) -> NoReturn:
        name = type(self.unwrap(host)).__name__
        raise SnapshotError(f"cannot save an externref: WebAssembly holds a Python object, of type {name}")


class HeapReader:
    """It checks each root that it is asked for."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self.roots: Sequence[int] = ()

    def value(self, root: int | None, kind: int | None = None) -> int:
        value = None if root is None else snapshots.checked_value(self.roots[root], 0)
        if value is None or kind not in (None, kind_of(value)):
            raise ValueError("a value is missing, or is of the wrong kind")
        return value

    def reference(self, root: int, wanted: int) -> int:
        bits = snapshots.checked_value(self.roots[root], wanted)
        require(bits is not None, "a reference has the wrong type")
        return bits or 0

    def holder(self, root: int, kind: int | None = None) -> Any:
        return snapshots.wrap(self.engine, self.value(root, kind))

"""Which functions and globals the instances share. There may be thousands, so they are checked once for all copies."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_opcodes import ROUTINE, VARIABLE
from stackyard.bytecode.wasm_types import V128, ValueType
from stackyard.frontends.wasm.description import Import, Kind
from stackyard.frontends.wasm.translation import Translation
from stackyard.snapshots import records
from stackyard.snapshots.coding import require

BYTES_FOR_A_PART = 256


class ReferenceGlobal(NamedTuple):
    number: int
    instance: int
    type: ValueType
    """As that instance declares it."""


def key_of(type_: ValueType) -> Hashable:
    return (type_.heap.key, type_.is_nullable) if type_.heap else type_


def checked_number(type_: ValueType, bits: int) -> int:
    require(bits.bit_length() <= 8 * type_.size, "a number is too large for its type")
    return bits


class Links:
    """An index here is a place among an instance's links."""

    def __init__(self, record: records.WebAssembly, translations: Sequence[Translation], watch: Watch) -> None:
        self.record, self._translations = record, [translations[each.module] for each in record.instances]
        self.own_imports: list[tuple[records.Export, Import, Any]] = []
        """The functions that come from anywhere but another instance, each with its record."""
        self.foreign_imports: list[tuple[int, int, int, int]] = []
        """The others: an instance and an index, and then the same for the function's owner."""
        self.globals: list[tuple[int, int, int]] = []
        """An instance, an index, and the number of a global."""
        self.numbers: dict[int, bytes] = {}
        """The contents of each global that holds no reference."""
        self.references: list[ReferenceGlobal] = []
        self._agreed: dict[int, Hashable] = {}
        for number, instance in enumerate(record.instances):
            watch.work(BYTES_FOR_A_PART * (len(instance.imports) + len(instance.globals)))
            self._add_imports(number, instance, self._translations[number])
            self._add_globals(number, instance, self._translations[number])

    def index_of(self, export: records.Export) -> int:
        """It must be one of the instance's own: not one that it imports from another."""
        owner, imports = self._translations[export.instance], self.record.instances[export.instance].imports
        is_foreign = export.function < len(imports) and isinstance(imports[export.function], records.Export)
        require(export.function < len(owner.description.functions) and not is_foreign, "a function is out of range")
        return owner.link_index(ROUTINE, export.function)

    def _add_imports(self, number: int, instance: records.Instance, translation: Translation) -> None:
        module = translation.description
        entries = [entry for entry in module.imports if entry.kind is Kind.FUNCTION]
        require(len(entries) == len(instance.imports), "an instance has the wrong number of imports")
        for entry, stored in zip(entries, instance.imports, strict=True):
            if not isinstance(stored, records.Export):
                self.own_imports.append((records.Export(number, entry.index), entry, stored))
                continue
            source, owner = self.index_of(stored), self._translations[stored.instance].description
            found = owner.types[owner.functions[stored.function].type_index]
            wanted = module.types[module.functions[entry.index].type_index]
            require(found.matches(wanted), "an import has the wrong type")
            self.foreign_imports.append((number, translation.link_index(ROUTINE, entry.index), stored.instance, source))

    def _add_globals(self, number: int, instance: records.Instance, translation: Translation) -> None:
        declared = translation.description.globals
        require(len(instance.globals) == len(declared), "an instance has the wrong number of parts")
        for index, (which, (_, type_, is_mutable, _)) in enumerate(zip(instance.globals, declared, strict=True)):
            if type_.is_reference:
                self.references.append(ReferenceGlobal(which, number, type_))
            else:
                self.numbers[which] = checked_number(type_, self.record.globals[which]).to_bytes(V128.size, "little")
            agreed = is_mutable, key_of(type_) if is_mutable else type_.erased()
            is_agreed = self._agreed.setdefault(which, agreed) == agreed
            require(is_agreed, "instances disagree on the type of what they share")
            self.globals.append((number, translation.link_index(VARIABLE, index), which))

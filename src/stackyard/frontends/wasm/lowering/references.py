"""Lowers tests and casts of references, and what makes, reads and writes structs and arrays."""

from collections.abc import Sequence
from typing import Final

from mypy_extensions import i64

from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.wasm_opcodes import (
    ARRAY_FILL,
    ARRAY_GET,
    ARRAY_NEW,
    ARRAY_SET,
    DERIVED,
    FIELD_GET,
    FIELD_SET,
    Sort,
    Wasm,
)
from stackyard.bytecode.wasm_types import I8, ValueType
from stackyard.frontends.wasm.lowering.control import ControlRules, getter

_OBJECTS: Final = Sort.I31 | Sort.STRUCT | Sort.ARRAY
_SORTS: Final = {"eq": _OBJECTS, "i31": Sort.I31, "struct": Sort.STRUCT, "array": Sort.ARRAY}
_CONSTANT: Final = DERIVED["i32.const"]


class ReferenceRules(ControlRules):
    # ---- Tests and casts

    def on_br_on_null(self) -> None:
        self.emit(Op.DUP)
        self.emit(Wasm.REF_IS_NULL)
        self.emit(Wasm.JUMP_IF_ZERO, past := self.builder.label())
        self.emit(Op.POP)
        self.branch(self.code.label, self.stack.height - 1)
        self.builder.place(past)

    def on_br_on_non_null(self) -> None:
        self.emit(Op.DUP)
        self.emit(Wasm.REF_IS_NULL)
        self.branch_if(False, self.stack.height)
        self.emit(Op.POP)

    def on_ref_test(self) -> None:
        target = self.checker.cast_target()
        heap = target.heap
        assert heap is not None
        if heap.code >= 0:
            self.builder.emit(Wasm.HAS_TYPE, self.at, heap.code, i64(target.is_nullable))
        else:
            sorts = 0 if heap.is_bottom else _SORTS.get(heap.name, _OBJECTS | Sort.OTHER)
            self.emit(Wasm.HAS_SORT, sorts | Sort.NULL if target.is_nullable else sorts)

    def on_ref_cast(self) -> None:
        self.test_copy()
        self.emit(Wasm.CHECK_CAST)

    def on_br_on_cast(self) -> None:
        self.test_copy()
        self.branch_if(True, self.stack.height)

    def on_br_on_cast_fail(self) -> None:
        self.test_copy()
        self.branch_if(False, self.stack.height)

    def test_copy(self) -> None:
        self.emit(Op.DUP)
        self.on_ref_test()

    # ---- Structs

    def allocate(self, op: Opcode, offsets: list[int]) -> None:
        self.builder.emit(op, self.at, self.code.first, (offsets[-1] + 7) // 8)

    def fill_fields(self, types: Sequence[ValueType], offsets: list[int]) -> None:
        """Those of the new object on top, from the values under it, whose place it takes."""
        first = self.stack.height - len(types)
        for index, field_type in enumerate(types):
            self.emit(Op.DUP)
            self.emit(getter(field_type), self.slot(first + index))
            self.emit(FIELD_SET[field_type.erased()], offsets[index])
        self.sink(self.stack.height + 1, first)

    def on_struct_new(self) -> None:
        struct = self.module.types[self.code.type_index]
        self.on_struct_new_default()
        self.fill_fields([field.type for field in struct.fields], struct.field_offsets)

    def on_struct_new_default(self) -> None:
        self.allocate(Wasm.NEW_STRUCT, self.module.types[self.code.type_index].field_offsets)

    def on_struct_get(self) -> None:
        self.access_field(FIELD_GET)

    def on_struct_get_u(self) -> None:
        self.access_field(FIELD_GET)

    def on_struct_get_s(self) -> None:
        self.access_field(FIELD_GET)
        self.extend_sign(self.stored(self.code.field))

    def on_struct_set(self) -> None:
        self.access_field(FIELD_SET)

    def access_field(self, ops: dict[ValueType, Opcode]) -> None:
        self.emit(
            ops[self.stored(self.code.field)], self.module.types[self.code.type_index].field_offsets[self.code.field]
        )

    def stored(self, field: i64) -> ValueType:
        return self.module.types[self.code.type_index].fields[field].type.erased()

    def extend_sign(self, packed: ValueType) -> None:
        self.emit(DERIVED["i32.extend8_s" if packed is I8 else "i32.extend16_s"])

    # ---- Arrays

    def on_array_new(self) -> None:
        self.emit(ARRAY_NEW[self.stored(0)], self.code.first)

    def on_array_new_fixed(self) -> None:
        stored, count = self.stored(0), self.code.element_count
        first = self.stack.height - count
        self.emit(_CONSTANT, count)
        self.emit(Wasm.ARRAY_NEW_DEFAULT, self.code.first)
        for index in range(count):
            self.emit(Op.DUP)
            self.emit(_CONSTANT, index)
            self.emit(getter(stored), self.slot(first + index))
            self.emit(ARRAY_SET[stored])
        self.sink(self.stack.height + 1, first)

    def on_array_get(self) -> None:
        self.emit(ARRAY_GET[self.stored(0)])

    def on_array_get_u(self) -> None:
        self.on_array_get()

    def on_array_get_s(self) -> None:
        self.on_array_get()
        self.extend_sign(self.stored(0))

    def on_array_set(self) -> None:
        self.emit(ARRAY_SET[self.stored(0)])

    def on_array_fill(self) -> None:
        self.emit(ARRAY_FILL[self.stored(0)])

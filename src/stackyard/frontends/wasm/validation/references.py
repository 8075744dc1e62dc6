"""The typing rules of references, casts, structs and arrays."""

from mypy_extensions import i64

from stackyard.bytecode.wasm_operators import WITH_NULL
from stackyard.bytecode.wasm_types import ANY, ARRAY, EXTERN, I32, STRUCT, Field, HeapType, ValueType
from stackyard.frontends.wasm import limits
from stackyard.frontends.wasm.errors import Invalid
from stackyard.frontends.wasm.type_groups import heap_type_of, value_type_of
from stackyard.frontends.wasm.validation.rules import CoreRules
from stackyard.frontends.wasm.validation.stack import entry


class ReferenceRules(CoreRules):
    def _heap_type(self) -> HeapType:
        return heap_type_of(self.module.types, self.code.first, self.code.offset)

    def on_ref_null(self) -> None:
        self.stack.push(self._heap_type().reference(True))

    def on_ref_is_null(self) -> None:
        self.stack.pop_reference()
        self.stack.push(I32)

    def on_ref_func(self) -> None:
        signature = self.callee()
        if (function := self.code.function) not in self.referable:
            problem = f"undeclared function reference: list function {function} in (elem declare func ...)"
            raise self.stack.invalid(problem)
        self.stack.push(signature.reference(False))

    def on_ref_as_non_null(self) -> None:
        self.stack.push(self.stack.pop_reference().reference(False))

    def on_br_on_null(self) -> None:
        label, heap = self.stack.target(self.code.label).label, self.stack.pop_reference()
        self.stack.pop_all(label)
        self.stack.push_all(label)
        self.stack.push(heap.reference(False))

    def on_br_on_non_null(self) -> None:
        self._branch_with(self.stack.pop_reference().reference(False))

    def _branch_with(self, reference: ValueType) -> None:
        """The label's last value is a reference that only the branch has."""
        label = self.stack.target(self.code.first).label
        if not label:
            raise self.stack.mismatch(f"a label that takes {reference}", label)
        self.stack.push(reference)
        self.stack.pop_all(label)
        self.stack.push_all(label[:-1])

    # ---- Casts

    def cast_target(self) -> ValueType:
        if self.code.operator.owner == "ref":
            return self._heap_type().reference(self.code.operator is WITH_NULL[self.code.operator.name])
        return value_type_of(self.module.types, self.code.cast_type, self.code.offset)

    def on_ref_test(self) -> None:
        self.stack.pop(self._heap_type().top().reference(True))
        self.stack.push(I32)

    def on_ref_cast(self) -> None:
        self.stack.pop(self._heap_type().top().reference(True))
        self.stack.push(self.cast_target())

    def on_br_on_cast(self) -> None:
        rest = self._pop_cast_source()
        self._branch_with(self.cast_target())
        self.stack.push(rest)

    def on_br_on_cast_fail(self) -> None:
        self._branch_with(self._pop_cast_source())
        self.stack.push(self.cast_target())

    def _pop_cast_source(self) -> ValueType:
        """Gives the type that the operand has if the cast fails."""
        source, target = value_type_of(self.module.types, self.code.operand_type, self.code.offset), self.cast_target()
        if source.heap is None or not target.matches(source):
            raise self.stack.invalid(f"type mismatch: a {source} cannot be cast to {target}")
        self.stack.pop(source)
        return source.heap.reference(source.is_nullable and not target.is_nullable)

    def on_any_convert_extern(self) -> None:
        self._convert(EXTERN, ANY)

    def on_extern_convert_any(self) -> None:
        self._convert(ANY, EXTERN)

    def _convert(self, source: HeapType, target: HeapType) -> None:
        is_nullable = self.stack.height > self.stack.block.height and self.stack.below_top(0).is_nullable
        self.stack.pop(source.reference(True))
        self.stack.push(target.reference(is_nullable))

    # ---- Structs

    def on_struct_new(self) -> None:
        struct = self.defined(self.code.type_index, STRUCT)
        self.code.reader.watch.work(len(struct.fields))
        self.stack.pop_all(tuple([field.type.unpacked() for field in struct.fields]))
        self.stack.push(struct.reference(False))

    def on_struct_new_default(self) -> None:
        self._push_default(self.defined(self.code.type_index, STRUCT))

    def on_struct_get(self) -> None:
        field = self._field()
        self._pop_struct()
        self._read(field)

    def on_struct_get_s(self) -> None:
        self.on_struct_get()

    def on_struct_get_u(self) -> None:
        self.on_struct_get()

    def on_struct_set(self) -> None:
        self.stack.pop(self._mutable(self._field()).type.unpacked())
        self._pop_struct()

    def _field(self) -> Field:
        return entry(self.defined(self.code.type_index, STRUCT).fields, self.code.field, "field", self.code.offset)

    def _pop_struct(self) -> None:
        self.stack.pop(self.module.types[self.code.type_index].reference(True))

    def _push_default(self, aggregate: HeapType) -> None:
        self.code.reader.watch.work(len(aggregate.fields))
        for field in aggregate.fields:
            if not field.type.has_default:
                raise self.stack.invalid(f"type mismatch: a {field.type} has no default value")
        self.stack.push(aggregate.reference(False))

    def _read(self, field: Field) -> None:
        is_packed = field.type.unpacked() is not field.type
        if is_packed == (self.code.operator.action == "get"):
            raise self.stack.invalid(
                f"type mismatch: {field.type} is read with {'get_s or get_u' if is_packed else 'get'}"
            )
        self.stack.push(field.type.unpacked())

    def _mutable(self, field: Field) -> Field:
        if not field.mutable:
            what = "field" if self.code.operator.owner == "struct" else "array"
            raise self.stack.invalid(f"immutable {what}: type {self.code.first} does not declare it with mut")
        return field

    # ---- Arrays

    def _element(self, index: i64) -> Field:
        return self.defined(index, ARRAY).fields[0]

    def _array(self, index: i64) -> ValueType:
        return self.defined(index, ARRAY).reference(True)

    def _push_array(self) -> None:
        self.stack.push(self.module.types[self.code.type_index].reference(False))

    def on_array_new(self) -> None:
        self.stack.pop_all((self._element(self.code.type_index).type.unpacked(), I32))
        self._push_array()

    def on_array_new_default(self) -> None:
        self.stack.pop(I32)
        self._push_default(self.defined(self.code.type_index, ARRAY))

    def on_array_new_fixed(self) -> None:
        limits.FIXED_ELEMENTS.check(self.code.element_count, self.code.offset, Invalid)
        self.code.reader.watch.work(self.code.element_count)
        self.stack.pop_all((self._element(self.code.type_index).type.unpacked(),) * self.code.element_count)
        self._push_array()

    def on_array_new_data(self) -> None:
        self._check_data()
        self.stack.pop_all((I32, I32))
        self._push_array()

    def on_array_new_elem(self) -> None:
        self._check_source(self.element_segment(self.code.source))
        self.stack.pop_all((I32, I32))
        self._push_array()

    def on_array_get(self) -> None:
        self.stack.pop_all((self._array(self.code.type_index), I32))
        self._read(self._element(self.code.type_index))

    def on_array_get_s(self) -> None:
        self.on_array_get()

    def on_array_get_u(self) -> None:
        self.on_array_get()

    def on_array_set(self) -> None:
        self.stack.pop(self._element(self.code.type_index).type.unpacked())
        self._pop_place()

    def on_array_fill(self) -> None:
        self.stack.pop(I32)
        self.on_array_set()

    def on_array_copy(self) -> None:
        self._check_source(self._element(self.code.source).type)
        self.stack.pop_all((self._array(self.code.source), I32, I32))
        self._pop_place()

    def on_array_init_data(self) -> None:
        self._check_data()
        self.stack.pop_all((I32, I32))
        self._pop_place()

    def on_array_init_elem(self) -> None:
        self._check_source(self.element_segment(self.code.source))
        self.stack.pop_all((I32, I32))
        self._pop_place()

    def _pop_place(self) -> None:
        """The array that is written, and the index."""
        self._mutable(self._element(self.code.type_index))
        self.stack.pop_all((self._array(self.code.type_index), I32))

    def _check_source(self, given: ValueType) -> None:
        if not given.matches(held := self._element(self.code.type_index).type):
            raise self.stack.invalid(f"type mismatch: the array holds {held}, not {given}")

    def _check_data(self) -> None:
        if (held := self._element(self.code.type_index).type).is_reference:
            raise self.stack.invalid(f"type mismatch: the array holds {held}, which data cannot give")
        self.check_data_segment(self.code.source)

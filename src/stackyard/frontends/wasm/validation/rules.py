"""The typing rule of each instruction."""

from bisect import bisect_right
from collections.abc import Set
from functools import cached_property
from itertools import accumulate

from stackyard.bytecode.wasm_operators import (
    FUNCREF,
    I32,
    NO_RESULT,
    TYPE_BY_CODE,
    Immediate,
    Operator,
    ValueType,
    rules_of,
)
from stackyard.frontends.wasm.description import FunctionType, Global, Instruction, ModuleDescription, spelled
from stackyard.frontends.wasm.errors import Invalid, Malformed
from stackyard.frontends.wasm.validation.stack import UNKNOWN, TypeStack, entry

_CONDITION = (I32,)
_SHORT_BLOCK_TYPES = {NO_RESULT: FunctionType((), ())} | {
    code: FunctionType((), (type,)) for code, type in TYPE_BY_CODE.items()
}


def block_signature(types: tuple[FunctionType, ...], block_type: int, offset: int) -> FunctionType:
    return _SHORT_BLOCK_TYPES[block_type] if block_type < 0 else entry(types, block_type, "type", offset)


class Checker(TypeStack):
    """Checks one function. The rule for `a.b` is `on_a_b`; an operator with a fixed type needs none.

    `referable` holds the functions that `ref.func` may name.
    """

    def __init__(self, module: ModuleDescription, index: int, referable: Set[int] | range) -> None:
        signature = module.signature(index)
        super().__init__(signature.results)
        self.module = module
        self._function = module.functions[index]
        self._parameters = signature.parameters
        self._referable = referable
        # A few bytes can declare 50,000 locals, so no more are spelled out than the function has bytes.
        self.first_locals = list(signature.parameters)
        for count, type in self._function.locals:
            if len(self.first_locals) + count > len(self._function.code):
                break
            self.first_locals += [type] * count

    def check(self, instruction: Instruction) -> None:
        self.offset, operator, immediates = instruction
        if rule := RULES.get(operator):
            rule(self, *immediates)
        elif operator.immediates:
            self._check_immediates(operator, immediates)
        if operator.is_fixed:
            self.pop(operator.parameters)
            self.push(operator.results)

    def _check_immediates(self, operator: Operator, immediates: tuple[int, ...]) -> None:
        if operator.width:
            self._memory(immediates[0])
            if immediates[1] > operator.alignment:
                raise self._invalid(f"alignment must not be larger than the natural one, {operator.width}")
        if operator.immediates[-1] is Immediate.LANE:
            self._lane(immediates[-1], operator.lanes)

    def on_unreachable(self) -> None:
        self.leave()

    def on_block(self, block_type: int, kind: str = "block") -> None:
        signature = block_signature(self.module.types, block_type, self.offset)
        self.pop(signature.parameters)
        self.open(kind, signature)

    def on_loop(self, block_type: int) -> None:
        self.on_block(block_type, "loop")

    def on_if(self, block_type: int) -> None:
        self.pop(_CONDITION)
        self.on_block(block_type, "if")

    def on_else(self) -> None:
        if self.block.kind != "if":
            raise Malformed(self.offset, "else without an if")
        self.open("else", self.close().signature)

    def on_end(self) -> None:
        block = self.close()
        parameters, results = block.signature
        if block.kind == "if" and parameters != results:
            raise self._invalid(f"type mismatch: an if of type {block.signature} needs an else")
        if results:
            self.push(results)

    def on_br(self, depth: int) -> None:
        self.pop(self.label(depth))
        self.leave()

    def on_br_if(self, depth: int) -> None:
        types = self.label(depth)
        self.pop(_CONDITION)
        if types:
            self.pop(types)
            self.push(types)

    def on_br_table(self, *depths: int) -> None:
        default = self.label(depths[-1])
        self.pop(_CONDITION)
        for types in {id(types): types for types in map(self.label, dict.fromkeys(depths))}.values():
            if len(types) != len(default):
                raise self._invalid(f"type mismatch: one label takes {spelled(types)} and another {spelled(default)}")
            self.match(types)
        self.leave()

    def on_return(self) -> None:
        self.on_br(len(self.blocks) - 1)

    def on_call(self, function: int) -> None:
        self._call(self._callee(function))

    def on_call_indirect(self, type_index: int, table: int) -> None:
        self._call(self._indirect_callee(type_index, table))

    def on_return_call(self, function: int) -> None:
        self._tail_call(self._callee(function))

    def on_return_call_indirect(self, type_index: int, table: int) -> None:
        self._tail_call(self._indirect_callee(type_index, table))

    def on_drop(self) -> None:
        self.pop_any()

    def on_select(self, count: int | None = None, *codes: int) -> None:
        if count not in (None, 1):
            raise self._invalid(f"select has one result, not {count}")
        self.pop(_CONDITION)
        if codes:
            type = TYPE_BY_CODE[codes[0]]
            self.pop((type, type))
        else:
            type, first = self.pop_any(), self.pop_any()
            if type.is_reference or first not in (type, UNKNOWN):
                raise self.mismatch("two numbers or vectors of one type", (first, type))
        self.push((type,))

    def on_local_get(self, index: int) -> None:
        self.push((self._local(index),))

    def on_local_set(self, index: int) -> None:
        self.pop((self._local(index),))

    def on_local_tee(self, index: int) -> None:
        self.on_local_set(index)
        self.on_local_get(index)

    def on_global_get(self, index: int) -> None:
        self.push((self._global(index).type,))

    def on_global_set(self, index: int) -> None:
        variable = self._global(index)
        if not variable.mutable:
            raise self._invalid(f"global {index} is immutable")
        self.pop((variable.type,))

    def on_ref_null(self, code: int) -> None:
        self.push((TYPE_BY_CODE[code],))

    def on_ref_is_null(self) -> None:
        type = self.pop_any()
        if not type.is_reference and type is not UNKNOWN:
            raise self.mismatch("a reference", (type,))
        self.push((I32,))

    def on_ref_func(self, function: int) -> None:
        self._callee(function)
        if function not in self._referable:
            raise self._invalid(f"undeclared function reference: list function {function} in (elem declare func ...)")

    def on_table_get(self, table: int) -> None:
        self._call(FunctionType((I32,), (self._table(table),)))

    def on_table_set(self, table: int) -> None:
        self.pop((I32, self._table(table)))

    def on_table_size(self, table: int) -> None:
        self._table(table)

    def on_table_grow(self, table: int) -> None:
        self._call(FunctionType((self._table(table), I32), (I32,)))

    def on_table_fill(self, table: int) -> None:
        self.pop((I32, self._table(table), I32))

    def on_table_copy(self, destination: int, source: int) -> None:
        self._table_of(destination, self._table(source))

    def on_table_init(self, segment: int, table: int) -> None:
        self._table(table)
        self._table_of(table, self._element_segment(segment))

    def on_elem_drop(self, segment: int) -> None:
        self._element_segment(segment)

    def on_memory_init(self, segment: int, memory: int) -> None:
        self._memory(memory)
        self.on_data_drop(segment)

    def on_data_drop(self, segment: int) -> None:
        if self.module.data_count is None:
            raise Malformed(self.offset, "naming a data segment needs a data count section")
        entry(self.module.data, segment, "data segment", self.offset)

    def _memory(self, *indices: int) -> None:
        entry(self.module.memories, max(indices), "memory", self.offset)

    on_memory_size = on_memory_grow = on_memory_copy = on_memory_fill = _memory

    def on_i8x16_shuffle(self, *lanes: int) -> None:
        self._lane(max(lanes), 32)

    def _lane(self, lane: int, count: int) -> None:
        if lane >= count:
            raise self._invalid(f"invalid lane index {lane}: there are {count} lanes")

    def _callee(self, function: int) -> FunctionType:
        return self.module.types[entry(self.module.functions, function, "function", self.offset).type_index]

    def _indirect_callee(self, type_index: int, table: int) -> FunctionType:
        self._table_of(table, FUNCREF)
        signature = entry(self.module.types, type_index, "type", self.offset)
        self.pop((I32,))
        return signature

    def _call(self, signature: FunctionType) -> None:
        self.pop(signature.parameters)
        self.push(signature.results)

    def _tail_call(self, signature: FunctionType) -> None:
        results = self.blocks[0].label
        if signature.results != results:
            raise self.mismatch(f"a callee that returns {spelled(results)}", signature.results)
        self.pop(signature.parameters)
        self.leave()

    @cached_property
    def _run_starts(self) -> list[int]:
        return list(accumulate((count for count, _ in self._function.locals), initial=len(self._parameters)))

    def _local(self, index: int) -> ValueType:
        if index < len(self.first_locals):
            return self.first_locals[index]
        if index >= self._run_starts[-1]:
            raise self._invalid(f"unknown local {index}")
        return self._function.locals[bisect_right(self._run_starts, index) - 1][1]

    def _global(self, index: int) -> Global:
        return entry(self.module.globals, index, "global", self.offset)

    def _table(self, index: int) -> ValueType:
        return entry(self.module.tables, index, "table", self.offset).type

    def _table_of(self, index: int, type: ValueType) -> None:
        if (held := self._table(index)) is not type:
            raise self._invalid(f"type mismatch: table {index} holds {held}, not {type}")

    def _element_segment(self, index: int) -> ValueType:
        return entry(self.module.elements, index, "elem segment", self.offset).type

    def _invalid(self, message: str) -> Invalid:
        return Invalid(self.offset, message)


RULES = rules_of(Checker)

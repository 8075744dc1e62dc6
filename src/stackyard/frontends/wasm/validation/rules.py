"""The typing rules of control, variables, tables and memories."""

from collections.abc import Container
from typing import Final, final

from librt.vecs import append
from mypy_extensions import i64

from stackyard.base.arrays import last_at_most
from stackyard.base.vectors import vec
from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_operators import NO_RESULT, TYPED_SELECT, Catch
from stackyard.bytecode.wasm_types import (
    EXN,
    EXNREF,
    FUNC,
    FUNCREF,
    I32,
    I64,
    TYPE_BY_CODE,
    UNKNOWN,
    HeapType,
    Types,
    ValueType,
    all_match,
)
from stackyard.frontends.wasm.binary.instructions import InstructionReader, check_arm
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.description import FunctionType, Global, ModuleDescription, Table, spelled
from stackyard.frontends.wasm.errors import Invalid, Malformed
from stackyard.frontends.wasm.type_groups import value_type_of
from stackyard.frontends.wasm.validation.stack import TypeStack, entry

_SHUFFLED_LANES: Final = 32
_EXCEPTION: Final = EXN.reference(False)


def _block_type(results: Types) -> HeapType:
    signature = HeapType("block", NO_RESULT)
    signature.results = results
    return signature


_NO_VALUES: Final = _block_type(())
_ONE_RESULT: Final = {code: _block_type((value_type,)) for code, value_type in TYPE_BY_CODE.items()}


def defined_type(types: tuple[HeapType, ...], index: i64, form: HeapType, offset: i64) -> HeapType:
    defined = entry(types, index, "type", offset)
    if defined.form is not form:
        raise Invalid(offset, f"type mismatch: type {index} is not of the form {form}, but {defined.form}")
    return defined


def block_signature(types: tuple[HeapType, ...], block_type: i64, offset: i64) -> HeapType:
    if block_type == NO_RESULT:
        return _NO_VALUES
    if block_type >= 0:
        return defined_type(types, block_type, FUNC, offset)
    return _ONE_RESULT.get(block_type) or _block_type((value_type_of(types, block_type, offset),))


def code_reader(module: ModuleDescription, index: int, watch: Watch) -> Reader:
    code = module.functions[index].code
    return Reader(module.binary, code.start, code.stop, "function", watch)


@final
class Locals:
    """A few bytes can declare 50,000, so no more are spelled out than the function has bytes."""

    def __init__(self, parameters: Types, runs: tuple[tuple[int, ValueType], ...], code_size: i64) -> None:
        first, run_starts = vec[ValueType](parameters), vec[i64]()
        total: i64 = len(parameters)
        for count, value_type in runs:
            run_starts = append(run_starts, total)
            total += count
            while len(first) < total <= code_size:
                first = append(first, value_type)
        self.count = total
        self.parameter_count: i64 = len(parameters)
        self._first = first
        self._runs = runs
        self._run_starts = run_starts

    def type_of(self, index: i64) -> ValueType:
        if index < len(self._first):
            return self._first[index]
        return self._runs[last_at_most(self._run_starts, len(self._run_starts), index)][1]


class CoreRules:
    """The rule for `a.b` is `on_a_b`. `referable` holds the functions that `ref.func` may name."""

    def __init__(
        self, module: ModuleDescription, reader: Reader, locals: Locals, results: Types, referable: Container[int]
    ) -> None:
        code = InstructionReader(reader)
        self.module = module
        self.code = code
        self.stack = TypeStack(results, code)
        self.locals = locals
        self.referable = referable
        self.memory_count: i64 = len(module.memories)
        self.has_64_bit_addresses = module.has_64_bit_addresses

    def defined(self, index: i64, form: HeapType) -> HeapType:
        return defined_type(self.module.types, index, form, self.code.offset)

    # ---- Blocks and branches

    def on_unreachable(self) -> None:
        self.stack.leave()

    def on_block(self) -> None:
        self._open("block")

    def on_loop(self) -> None:
        self._open("loop")

    def on_if(self) -> None:
        self.stack.pop(I32)
        self._open("if")

    def _open(self, kind: str) -> None:
        signature = block_signature(self.module.types, self.code.first, self.code.offset)
        self.stack.pop_all(signature.parameters)
        self.stack.open(kind, signature.parameters, signature.results)

    def on_else(self) -> None:
        check_arm(self.code, self.stack.block.kind)
        block = self.stack.close()
        self.stack.open("else", block.parameters, block.results)

    def on_end(self) -> None:
        block = self.stack.close()
        if (
            block.kind == "if"
            and block.parameters is not block.results
            and not all_match(block.parameters, block.results)
        ):
            signature = FunctionType(block.parameters, block.results)
            raise self.stack.invalid(f"type mismatch: an if of type {signature} needs an else")
        self.stack.push_all(block.results)

    def on_br(self) -> None:
        self.stack.pop_all(self.stack.target(self.code.label).label)
        self.stack.leave()

    def on_br_if(self) -> None:
        types = self.stack.target(self.code.label).label
        self.stack.pop(I32)
        self.stack.pop_all(types)
        self.stack.push_all(types)

    def on_br_table(self) -> None:
        stack, labels = self.stack, self.code.labels
        default = stack.target(labels.top()).label
        stack.pop(I32)
        distinct: dict[int, Types] = {}
        for index in range(labels.size):
            types = stack.target(labels.items[index]).label
            distinct[id(types)] = types
        for types in distinct.values():
            if len(types) != len(default):
                raise stack.invalid(f"type mismatch: one label takes {spelled(types)} and another {spelled(default)}")
            stack.match(types)
        stack.leave()

    def on_return(self) -> None:
        self.stack.pop_all(self.stack.blocks[0].label)
        self.stack.leave()

    # ---- Exceptions

    def tag(self, index: i64) -> HeapType:
        return self.module.types[entry(self.module.tags, index, "tag", self.code.offset).type_index]

    def on_throw(self) -> None:
        self.stack.pop_all(self.tag(self.code.first).parameters)
        self.stack.leave()

    def on_throw_ref(self) -> None:
        self.stack.pop(EXNREF)
        self.stack.leave()

    def on_try_table(self) -> None:
        clauses = self.code.labels
        for at in range(0, clauses.size, 3):
            flags, label = clauses.items[at], self.stack.target(clauses.items[at + 2]).label
            given: Types = () if flags & Catch.ANY_TAG else self.tag(clauses.items[at + 1]).parameters
            if flags & Catch.KEEPS_EXCEPTION:
                given = (*given, _EXCEPTION)
            self.code.reader.watch.work(len(given))
            if not all_match(given, label):
                raise self.stack.mismatch(f"a clause that gives {spelled(label)}", given)
        self._open("try_table")

    def on_try(self) -> None:
        self._open("try")

    def on_catch(self) -> None:
        self._catch()
        self.stack.push_all(self.tag(self.code.first).parameters)

    def on_catch_all(self) -> None:
        self._catch()

    def _catch(self) -> None:
        check_arm(self.code, self.stack.block.kind)
        block = self.stack.close()
        self.stack.push(_EXCEPTION)
        self.stack.open(self.code.operator.name, (), block.results)
        self.stack.block.base -= 1

    def on_delegate(self) -> None:
        check_arm(self.code, self.stack.block.kind)
        self.on_end()
        self.stack.target(self.code.label)

    def on_rethrow(self) -> None:
        if self.stack.target(self.code.label).kind not in ("catch", "catch_all"):
            raise self.stack.invalid(f"invalid rethrow label: {self.code.label} is not that of a catch")
        self.stack.leave()

    # ---- Calls

    def on_call(self) -> None:
        self._call(self.callee())

    def on_call_indirect(self) -> None:
        self._call(self._indirect_callee())

    def on_call_ref(self) -> None:
        self._call(self._referenced_callee())

    def on_return_call(self) -> None:
        self._tail_call(self.callee())

    def on_return_call_indirect(self) -> None:
        self._tail_call(self._indirect_callee())

    def on_return_call_ref(self) -> None:
        self._tail_call(self._referenced_callee())

    def callee(self) -> HeapType:
        return self.module.types[entry(self.module.type_indices, self.code.first, "function", self.code.offset)]

    def _indirect_callee(self) -> HeapType:
        table = self._table(self.code.table)
        if not table.type.matches(FUNCREF):
            raise self.stack.invalid(f"type mismatch: table {self.code.table} holds {table.type}, not funcref")
        signature = self.defined(self.code.type_index, FUNC)
        self.stack.pop(table.address_type)
        return signature

    def _referenced_callee(self) -> HeapType:
        signature = self.defined(self.code.type_index, FUNC)
        self.stack.pop(signature.reference(True))
        return signature

    def _call(self, signature: HeapType) -> None:
        self.stack.pop_all(signature.parameters)
        self.stack.push_all(signature.results)

    def _tail_call(self, signature: HeapType) -> None:
        results = self.stack.blocks[0].label
        self.code.reader.watch.work(len(results))
        if not all_match(signature.results, results):
            raise self.stack.mismatch(f"a callee that returns {spelled(results)}", signature.results)
        self.stack.pop_all(signature.parameters)
        self.stack.leave()

    # ---- Values and variables

    def on_drop(self) -> None:
        self.stack.pop_any()

    def on_select(self) -> None:
        stack, is_wasm = self.stack, self.code.operator is TYPED_SELECT
        if is_wasm and self.code.first != 1:
            raise stack.invalid(f"select has one result, not {self.code.first}")
        stack.pop(I32)
        if is_wasm:
            chosen = value_type_of(self.module.types, self.code.operand_type, self.code.offset)
            stack.pop_all((chosen, chosen))
        else:
            chosen, other = stack.pop_any(), stack.pop_any()
            if chosen.is_reference or (other is not chosen and other is not UNKNOWN):
                raise stack.mismatch("two numbers or vectors of one type", (other, chosen))
        stack.push(chosen)

    def on_local_get(self) -> None:
        local = self._local()
        if not local.has_default and self._is_unassigned(self.code.local):
            raise self.stack.invalid(f"uninitialized local {self.code.local}: a {local} must be set first")
        self.stack.push(local)

    def on_local_set(self) -> None:
        local = self._local()
        self.stack.pop(local)
        if not local.has_default:
            self.stack.assigned[self.code.local] = None

    def on_local_tee(self) -> None:
        self.on_local_set()
        self.on_local_get()

    def _is_unassigned(self, local: i64) -> bool:
        return local >= self.locals.parameter_count and local not in self.stack.assigned

    def _local(self) -> ValueType:
        if self.code.local >= self.locals.count:
            raise self.stack.invalid(f"unknown local {self.code.local}")
        return self.locals.type_of(self.code.local)

    def on_global_get(self) -> None:
        self.stack.push(self._global().type)

    def on_global_set(self) -> None:
        variable = self._global()
        if not variable.mutable:
            raise self.stack.invalid(f"global {self.code.first} is immutable")
        self.stack.pop(variable.type)

    def _global(self) -> Global:
        return entry(self.module.globals, self.code.first, "global", self.code.offset)

    def on_i8x16_shuffle(self) -> None:
        self.check_lane(_SHUFFLED_LANES)

    def check_lane(self, count: i64) -> None:
        if self.code.lane >= count:
            raise self.stack.invalid(f"invalid lane index {self.code.lane}: there are {count} lanes")

    # ---- Tables

    def on_table_get(self) -> None:
        table = self._table(self.code.first)
        self.stack.pop(table.address_type)
        self.stack.push(table.type)

    def on_table_set(self) -> None:
        table = self._table(self.code.first)
        self.stack.pop_all((table.address_type, table.type))

    def on_table_size(self) -> None:
        self._table(self.code.first)

    def on_table_grow(self) -> None:
        table = self._table(self.code.first)
        self.stack.pop_all((table.type, table.address_type))
        self.stack.push(table.address_type)

    def on_table_fill(self) -> None:
        table = self._table(self.code.first)
        self.stack.pop_all((table.address_type, table.type, table.address_type))

    def on_table_copy(self) -> None:
        self._table_for(self.code.first, self._table(self.code.source).type)

    def on_table_init(self) -> None:
        self._table(self.code.table)
        self._table_for(self.code.table, self.element_segment(self.code.first))

    def on_elem_drop(self) -> None:
        self.element_segment(self.code.first)

    def _table(self, index: i64) -> Table:
        return entry(self.module.tables, index, "table", self.code.offset)

    def _table_for(self, index: i64, given: ValueType) -> None:
        if not given.matches(held := self._table(index).type):
            raise self.stack.invalid(f"type mismatch: table {index} holds {held}, not {given}")

    def element_segment(self, index: i64) -> ValueType:
        return entry(self.module.elements, index, "elem segment", self.code.offset).type

    # ---- Memory

    def on_memory_size(self) -> None:
        self.check_memory(self.code.first)

    def on_memory_grow(self) -> None:
        self.check_memory(self.code.first)

    def on_memory_copy(self) -> None:
        self.check_memory(self.code.first)
        self.check_memory(self.code.source)

    def on_memory_fill(self) -> None:
        self.check_memory(self.code.first)

    def on_memory_init(self) -> None:
        self.check_memory(self.code.memory)
        self.check_data_segment(self.code.first)

    def on_data_drop(self) -> None:
        self.check_data_segment(self.code.first)

    def check_data_segment(self, index: i64) -> None:
        if self.module.data_count is None:
            raise Malformed(self.code.offset, "naming a data segment needs a data count section")
        entry(self.module.data, index, "data segment", self.code.offset)

    def check_memory(self, index: i64) -> None:
        if index >= self.memory_count:
            raise self.stack.invalid(f"unknown memory {index}")

    # ---- Addresses, for an instruction that names a memory or a table

    def address_type(self, is_of_source: bool = False) -> ValueType:
        operator = self.code.operator
        index = self.code.second if is_of_source or operator.width or operator.action == "init" else self.code.first
        if operator.owner == "table":
            return self.module.tables[index].address_type
        return self.module.memories[index].address_type

    def copied_range(self) -> Types:
        """The operands of a copy. Its length is only as wide as the narrower of its ends."""
        target, source = self.address_type(), self.address_type(True)
        return target, source, I64 if target is I64 and source is I64 else I32

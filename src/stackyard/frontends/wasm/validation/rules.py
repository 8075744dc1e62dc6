"""The typing rule of each instruction."""

from collections.abc import Container
from typing import Final, final

from librt.vecs import append, vec
from mypy_extensions import i64

from stackyard.base.arrays import last_at_most
from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_operators import (
    FUNCREF,
    I32,
    NO_RESULT,
    TYPE_BY_CODE,
    TYPED_SELECT,
    Immediate,
    Operator,
    ValueType,
    rules_of,
)
from stackyard.frontends.wasm.binary.instructions import InstructionReader
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.description import FunctionType, Global, ModuleDescription, Types, spelled
from stackyard.frontends.wasm.errors import Malformed
from stackyard.frontends.wasm.validation.stack import UNKNOWN, TypeStack, entry

_NO_VALUES: Final = FunctionType((), ())
_ONE_RESULT: Final = {code: FunctionType((), (value_type,)) for code, value_type in TYPE_BY_CODE.items()}
_SHUFFLED_LANES: Final = 32


def block_signature(types: tuple[FunctionType, ...], block_type: i64, offset: i64) -> FunctionType:
    if block_type == NO_RESULT:
        return _NO_VALUES
    return _ONE_RESULT[block_type] if block_type < 0 else entry(types, block_type, "type", offset)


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
        self._first = first
        self._runs = runs
        self._run_starts = run_starts

    def type_of(self, index: i64) -> ValueType:
        if index < len(self._first):
            return self._first[index]
        return self._runs[last_at_most(self._run_starts, len(self._run_starts), index)][1]


@final
class Checker:
    """Checks one function. The rule for `a.b` is `on_a_b`; an operator with a fixed type needs none.

    `referable` holds the functions that `ref.func` may name.
    """

    def __init__(self, module: ModuleDescription, index: int, referable: Container[int], watch: Watch) -> None:
        function, reader = module.functions[index], code_reader(module, index, watch)
        signature, code = module.types[function.type_index], InstructionReader(reader)
        self.module = module
        self.code = code
        self.stack = TypeStack(signature.results, code)
        self.locals = Locals(signature.parameters, function.locals, reader.end - reader.position)
        self._referable = referable
        watch.work(32 + len(signature.parameters))

    def check_all(self) -> None:
        while self.stack.blocks:
            self.check(self.code.advance())
        self.code.reader.finish()

    def check(self, operator: Operator) -> None:
        """That of the instruction that has just been read."""
        if (rule := _RULES[operator.index]) is not None:
            rule(self)
        elif operator.width or operator.lanes:
            self._check_immediates(operator)
        if operator.is_fixed:
            self.stack.pop_all(operator.parameters)
            self.stack.push_all(operator.results)

    def _check_immediates(self, operator: Operator) -> None:
        if operator.width:
            self._memory()
            if self.code.alignment > operator.alignment:
                raise self.stack.invalid(f"alignment must not be larger than the natural one, {operator.width}")
        if operator.lanes and Immediate.LANE in operator.immediates:
            self._lane(operator.lanes)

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
        if self.stack.block.kind != "if":
            raise Malformed(self.code.offset, "else without an if")
        block = self.stack.close()
        self.stack.open("else", block.parameters, block.results)

    def on_end(self) -> None:
        block = self.stack.close()
        if block.kind == "if" and block.parameters != block.results:
            signature = FunctionType(block.parameters, block.results)
            raise self.stack.invalid(f"type mismatch: an if of type {signature} needs an else")
        self.stack.push_all(block.results)

    def on_br(self) -> None:
        self.stack.pop_all(self.stack.target(self.code.first).label)
        self.stack.leave()

    def on_br_if(self) -> None:
        types = self.stack.target(self.code.first).label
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

    # ---- Calls

    def on_call(self) -> None:
        self._call(self._callee())

    def on_call_indirect(self) -> None:
        self._call(self._indirect_callee())

    def on_return_call(self) -> None:
        self._tail_call(self._callee())

    def on_return_call_indirect(self) -> None:
        self._tail_call(self._indirect_callee())

    def _callee(self) -> FunctionType:
        return self.module.types[entry(self.module.functions, self.code.first, "function", self.code.offset).type_index]

    def _indirect_callee(self) -> FunctionType:
        self._table_of(self.code.second, FUNCREF)
        signature = entry(self.module.types, self.code.first, "type", self.code.offset)
        self.stack.pop(I32)
        return signature

    def _call(self, signature: FunctionType) -> None:
        self.stack.pop_all(signature.parameters)
        self.stack.push_all(signature.results)

    def _tail_call(self, signature: FunctionType) -> None:
        results = self.stack.blocks[0].label
        if signature.results != results:
            raise self.stack.mismatch(f"a callee that returns {spelled(results)}", signature.results)
        self.stack.pop_all(signature.parameters)
        self.stack.leave()

    # ---- Values and variables

    def on_drop(self) -> None:
        self.stack.pop_any()

    def on_select(self) -> None:
        stack, is_typed = self.stack, self.code.operator is TYPED_SELECT
        if is_typed and self.code.first != 1:
            raise stack.invalid(f"select has one result, not {self.code.first}")
        stack.pop(I32)
        if is_typed:
            chosen = TYPE_BY_CODE[self.code.second]
            stack.pop_all((chosen, chosen))
        else:
            chosen, other = stack.pop_any(), stack.pop_any()
            if chosen.is_reference or (other is not chosen and other is not UNKNOWN):
                raise stack.mismatch("two numbers or vectors of one type", (other, chosen))
        stack.push(chosen)

    def on_local_get(self) -> None:
        self.stack.push(self._local())

    def on_local_set(self) -> None:
        self.stack.pop(self._local())

    def on_local_tee(self) -> None:
        self.on_local_set()
        self.on_local_get()

    def _local(self) -> ValueType:
        if self.code.first >= self.locals.count:
            raise self.stack.invalid(f"unknown local {self.code.first}")
        return self.locals.type_of(self.code.first)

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
        self._lane(_SHUFFLED_LANES)

    def _lane(self, count: i64) -> None:
        if self.code.lane >= count:
            raise self.stack.invalid(f"invalid lane index {self.code.lane}: there are {count} lanes")

    # ---- References and tables

    def on_ref_null(self) -> None:
        self.stack.push(TYPE_BY_CODE[self.code.first])

    def on_ref_is_null(self) -> None:
        found = self.stack.pop_any()
        if not found.is_reference and found is not UNKNOWN:
            raise self.stack.mismatch("a reference", (found,))
        self.stack.push(I32)

    def on_ref_func(self) -> None:
        self._callee()
        if (function := self.code.first) not in self._referable:
            problem = f"undeclared function reference: list function {function} in (elem declare func ...)"
            raise self.stack.invalid(problem)

    def on_table_get(self) -> None:
        self._call(FunctionType((I32,), (self._table(self.code.first),)))

    def on_table_set(self) -> None:
        self.stack.pop_all((I32, self._table(self.code.first)))

    def on_table_size(self) -> None:
        self._table(self.code.first)

    def on_table_grow(self) -> None:
        self._call(FunctionType((self._table(self.code.first), I32), (I32,)))

    def on_table_fill(self) -> None:
        self.stack.pop_all((I32, self._table(self.code.first), I32))

    def on_table_copy(self) -> None:
        self._table_of(self.code.first, self._table(self.code.second))

    def on_table_init(self) -> None:
        self._table(self.code.second)
        self._table_of(self.code.second, self._element_segment())

    def on_elem_drop(self) -> None:
        self._element_segment()

    def _table(self, index: i64) -> ValueType:
        return entry(self.module.tables, index, "table", self.code.offset).type

    def _table_of(self, index: i64, wanted: ValueType) -> None:
        if (held := self._table(index)) is not wanted:
            raise self.stack.invalid(f"type mismatch: table {index} holds {held}, not {wanted}")

    def _element_segment(self) -> ValueType:
        return entry(self.module.elements, self.code.first, "elem segment", self.code.offset).type

    # ---- Memory

    def on_memory_size(self) -> None:
        self._memory()

    def on_memory_grow(self) -> None:
        self._memory()

    def on_memory_copy(self) -> None:
        self._memory()

    def on_memory_fill(self) -> None:
        self._memory()

    def on_memory_init(self) -> None:
        self._memory()
        self.on_data_drop()

    def on_data_drop(self) -> None:
        if self.module.data_count is None:
            raise Malformed(self.code.offset, "naming a data segment needs a data count section")
        entry(self.module.data, self.code.first, "data segment", self.code.offset)

    def _memory(self) -> None:
        if not self.module.memories:
            raise self.stack.invalid("unknown memory 0")


_RULES: Final = rules_of(Checker)

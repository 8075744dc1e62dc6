"""Makes the chunk of a function, of an import, or of a module's constant expressions."""

from collections.abc import Sequence
from typing import Final, final

from librt.vecs import vec
from mypy_extensions import i64

from stackyard.base.watch import Watch
from stackyard.bytecode.builder import ChunkBuilder
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.opcode import Opcode
from stackyard.bytecode.opcodes import Op
from stackyard.bytecode.wasm_opcodes import (
    DERIVED,
    DERIVED_64,
    GLOBAL_GET,
    GLOBAL_SET,
    SELECT,
    TABLE_FILL,
    TABLE_GET,
    TABLE_GROW,
    TABLE_SET,
    Wasm,
)
from stackyard.bytecode.wasm_operators import DELIMITERS, OPERATOR_BY_NAME, OPERATORS, Operator, rules_of
from stackyard.bytecode.wasm_types import I32, I64
from stackyard.frontends.wasm.description import Expression
from stackyard.frontends.wasm.loaded import Branch, LoadedModule
from stackyard.frontends.wasm.lowering.atomics import AtomicRules
from stackyard.frontends.wasm.lowering.control import NO_LABEL, getter, setter
from stackyard.frontends.wasm.validation.checker import constant_checker, function_checker

_TABLE_OPCODES: Final = {
    "table.get": TABLE_GET,
    "table.set": TABLE_SET,
    "table.grow": TABLE_GROW,
    "table.fill": TABLE_FILL,
}
_SAME_OPERANDS: Final = {
    "unreachable": Wasm.UNREACHABLE,
    "drop": Op.POP,
    "throw_ref": Wasm.THROW_REF,
    "ref.null": Wasm.REF_NULL,
    "ref.is_null": Wasm.REF_IS_NULL,
    "ref.func": Wasm.REF_FUNC,
    "ref.as_non_null": Wasm.REF_AS_NON_NULL,
    "array.new_default": Wasm.ARRAY_NEW_DEFAULT,
    "array.new_data": Wasm.ARRAY_NEW_DATA,
    "array.new_elem": Wasm.ARRAY_NEW_ELEM,
    "array.copy": Wasm.ARRAY_COPY,
    "array.init_data": Wasm.ARRAY_INIT_DATA,
    "array.init_elem": Wasm.ARRAY_INIT_ELEM,
    **{name: ops[I32] for name, ops in _TABLE_OPCODES.items()},
    **DERIVED,
}
_OPCODES: Final = vec[Opcode | None]([_SAME_OPERANDS.get(operator.name) for operator in OPERATORS])
_OPCODES_64: Final = {**{name: ops[I64] for name, ops in _TABLE_OPCODES.items()}, **DERIVED_64}
_LOCAL_GET: Final = OPERATOR_BY_NAME["local.get"]
_IS_STRUCTURE: Final = [operator.opens_block or operator.name in DELIMITERS for operator in OPERATORS]


def lower_function(loaded: LoadedModule, index: int, name: str, watch: Watch) -> Chunk:
    return _lowering_of(loaded, index, name, watch).function(loaded, index)


def branches_of(loaded: LoadedModule, index: int) -> dict[int, tuple[Branch, ...]]:
    """By the code offset of each jump that a branch or a catch clause became: the labels that it named."""
    lowering = _lowering_of(loaded, index, "", Watch())
    lowering.records_branches = True
    lowering.function(loaded, index)
    return {lowering.builder.offset_of(label): named for label, named in lowering.branches.items()}


def lower_import(loaded: LoadedModule, index: int, name: str, watch: Watch) -> Chunk:
    signature, builder = loaded.description.signature(index), ChunkBuilder(name, loaded.source, watch)
    at = loaded.origin(loaded.description.functions[index].offset)
    builder.emit(Wasm.CALL_HOST, at, index, len(signature.parameters), len(signature.results))
    builder.emit(Wasm.RETURN_VALUES, at, len(signature.results))
    return _finish(builder, len(signature.parameters), any(each.is_reference for each in signature.parameters))


def lower_constants(loaded: LoadedModule, stores: Sequence[tuple[int, Expression]], name: str, watch: Watch) -> Chunk:
    """Code that works out each expression in turn, and stores it in the global of that index."""
    lowering = _Lowering(loaded, constant_checker(loaded.description, watch), name)
    for variable, expression in stores:
        lowering.checker.go_to(expression)
        for _ in expression:
            lowering.lower_instruction()
        lowering.emit(GLOBAL_SET[lowering.stack.below_top(0).erased()], variable)
    lowering.emit(Wasm.RETURN_VALUES, 0)
    return _finish(lowering.builder, 0, True)


def _lowering_of(loaded: LoadedModule, index: int, name: str, watch: Watch) -> "_Lowering":
    module = loaded.description
    return _Lowering(loaded, function_checker(module, index, range(len(module.functions)), watch), name)


def _finish(builder: ChunkBuilder, arity: i64, holds_references: bool) -> Chunk:
    chunk = builder.finish()
    chunk.arity, chunk.is_wasm, chunk.holds_references = arity, True, holds_references
    return chunk


@final
class _Lowering(AtomicRules):
    """An operator is one opcode, or has a rule, or comes to nothing."""

    def function(self, loaded: LoadedModule, index: int) -> Chunk:
        builder, local_count, arity = self.builder, self.checker.locals.count, self.checker.locals.parameter_count
        self.at = loaded.origin(self.module.functions[index].offset)
        start = builder.here()
        if local_count > arity:
            self.emit(Wasm.LOCALS, local_count - arity)
        body = builder.here()
        self.open(NO_LABEL)
        while self.targets.size:
            self.lower_instruction()
        self.place_escape()
        end = builder.here()
        for slot, name in self.module.names.locals.get(index, {}).items():
            if slot < local_count:
                builder.name_local(name, slot, start if slot < arity else body, end)
        return _finish(builder, arity, self.stack.has_references)

    def lower_instruction(self) -> None:
        code, operator = self.code, self.code.advance()
        if self.stack.is_reachable or _IS_STRUCTURE[operator.index]:
            self.at = code.offset if self.origins is None else self.origins.find(code.offset)
            if (op := _OPCODES[operator.index]) is not None:
                if self.checker.has_64_bit_addresses and operator.name in _OPCODES_64:
                    op = self.suit_addresses(operator, op)
                self.builder.emit(op, self.at, code.first, code.second, code.third)
            elif operator is _LOCAL_GET:  # the commonest rule by far
                self.on_local_get()
            elif (rule := _RULES[operator.index]) is not None:
                rule(self)
            elif operator.width:
                self.lower_atomic(operator)
        self.checker.check(operator)

    def suit_addresses(self, operator: Operator, narrow: Opcode) -> Opcode:
        """The opcode for the type of the addresses. A copy between the two types has its operands widened first."""
        operands = self.checker.copied_range() if operator.action == "copy" else (self.checker.address_type(),)
        if I64 not in operands:
            return narrow
        for height, operand in enumerate(operands, self.stack.height - len(operands)):
            if operand is I32:
                self.emit(Op.GET_LOCAL, self.slot(height))
                self.emit(DERIVED["i64.extend_i32_u"])
                self.emit(Op.SET_LOCAL, self.slot(height))
                self.emit(Op.POP)
        return _OPCODES_64[operator.name]

    def on_select(self) -> None:
        self.emit(SELECT[self.stack.below_top(1).erased()])

    def on_local_get(self) -> None:
        self.emit(getter(self.checker.locals.type_of(self.code.local)), self.code.local)

    def on_local_tee(self) -> None:
        self.emit(setter(self.checker.locals.type_of(self.code.local)), self.code.local)

    def on_local_set(self) -> None:
        self.on_local_tee()
        self.emit(Op.POP)

    def on_global_get(self) -> None:
        self.emit(GLOBAL_GET[self.module.globals[self.code.first].type.erased()], self.code.first)

    def on_global_set(self) -> None:
        self.emit(GLOBAL_SET[self.module.globals[self.code.first].type.erased()], self.code.first)


_RULES: Final = rules_of(_Lowering)

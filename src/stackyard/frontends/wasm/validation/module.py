"""Validates a decoded module."""

from typing import final

from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_operators import I32, MOST_PAGES, TYPE_BY_CODE, ValueType
from stackyard.frontends.wasm import features
from stackyard.frontends.wasm.binary.instructions import Nesting
from stackyard.frontends.wasm.description import (
    Expression,
    Instruction,
    Kind,
    Memory,
    ModuleDescription,
    Table,
    spelled,
)
from stackyard.frontends.wasm.errors import Fault, Invalid, Malformed, quoted
from stackyard.frontends.wasm.validation.rules import Checker, code_reader
from stackyard.frontends.wasm.validation.stack import entry

_EXTENDED_CONSTANTS = {f"{type}.{action}" for type in ("i32", "i64") for action in ("add", "sub", "mul")}


def validate(module: ModuleDescription, watch: Watch) -> None:
    index = module.imported(Kind.FUNCTION)
    try:
        referable = _Declarations(module, watch).check()
        while index < len(module.functions):
            _check_function(module, index, referable, watch)
            index += 1
    except Invalid:
        # Function bodies are decoded as they are validated, and a module that is both is malformed, not invalid.
        for unread in range(index, len(module.functions)):
            _decode_function(module, unread, watch)
        raise


def _check_function(module: ModuleDescription, index: int, referable: set[int], watch: Watch) -> None:
    checker = Checker(module, index, referable, watch)
    try:
        checker.check_all()
    except Fault as fault:
        _add_place(fault, module, index, f"at {checker.code.operator} " if isinstance(fault, Invalid) else "")
        raise


def _decode_function(module: ModuleDescription, index: int, watch: Watch) -> None:
    reader = code_reader(module, index, watch)
    nesting = Nesting(reader)
    try:
        while nesting.advance():
            pass
        reader.finish()
    except Malformed as fault:
        _add_place(fault, module, index, "")
        raise


def _add_place(fault: Fault, module: ModuleDescription, index: int, instruction: str) -> None:
    name = module.names.functions.get(index)
    fault.message += f" ({instruction}in function {index}{'' if name is None else ', ' + quoted(name)})"


@final
class _Declarations:
    """Checks everything but the code."""

    def __init__(self, module: ModuleDescription, watch: Watch) -> None:
        self._module = module
        self._watch = watch
        self._imported_globals = module.imported(Kind.GLOBAL)
        self._referable: set[int] = set()

    def check(self) -> set[int]:
        """Return the functions that are named outside the code, which are those that `ref.func` may name in it."""
        module = self._module
        for function in module.functions:
            self._watch.work(4)
            entry(module.types, function.type_index, "type", function.offset)
        for table in module.tables:
            _check_size(table)
        self._memories()
        for variable in module.globals:
            if variable.initial is not None:
                self._constant(variable.initial, variable.type, variable.offset)
        self._elements()
        for segment in module.data:
            if segment.placement:
                entry(module.memories, segment.placement.target, "memory", segment.offset)
                self._constant(segment.placement.address, I32, segment.offset)
        self._exports()
        if start := module.start:
            entry(module.functions, start.function, "function", start.offset)
            if any(signature := module.signature(start.function)):
                raise Invalid(start.offset, f"the start function must take and return nothing, but is {signature}")
        return self._referable

    def _memories(self) -> None:
        for index, memory in enumerate(self._module.memories):
            if index:
                raise Invalid(memory.offset, features.needs("having multiple memories", features.MULTI_MEMORY))
            if max(memory.size.minimum, memory.size.maximum or 0) > MOST_PAGES:
                raise Invalid(memory.offset, f"memory size must be at most {MOST_PAGES} pages (4 GiB)")
            _check_size(memory)

    def _elements(self) -> None:
        for segment in self._module.elements:
            for item in segment.items:
                if isinstance(item, int):
                    self._refer_to(item, segment.offset)
                else:
                    self._constant(item, segment.type, segment.offset)
            if segment.placement:
                table = entry(self._module.tables, segment.placement.target, "table", segment.offset)
                if table.type is not segment.type:
                    raise Invalid(segment.offset, f"type mismatch: the table holds {table.type}, not {segment.type}")
                self._constant(segment.placement.address, I32, segment.offset)

    def _exports(self) -> None:
        names = set()
        for export in self._module.exports:
            self._watch.work(32)
            entry(self._module.space(export.kind), export.index, export.kind.name.lower(), export.offset)
            if export.name in names:
                raise Invalid(export.offset, f"duplicate export name {quoted(export.name)}")
            names.add(export.name)
            if export.kind is Kind.FUNCTION:
                self._referable.add(export.index)

    def _refer_to(self, function: int, offset: int) -> None:
        self._watch.work(4)
        entry(self._module.functions, function, "function", offset)
        self._referable.add(function)

    def _constant(self, expression: Expression, type: ValueType, offset: int) -> None:
        self._watch.work(16 * (len(expression) + 1))
        found = tuple([self._constant_type(instruction) for instruction in expression])
        if found != (type,):
            raise Invalid(offset, f"type mismatch: expected a constant [{type}], found {spelled(found)}")

    def _constant_type(self, instruction: Instruction) -> ValueType:
        offset, operator, immediates = instruction
        if operator.name == "global.get":
            return self._constant_global(immediates[0], offset)
        if operator.name == "ref.null":
            return TYPE_BY_CODE[immediates[0]]
        if operator.name == "ref.func":
            self._refer_to(immediates[0], offset)
        elif operator.name in _EXTENDED_CONSTANTS:
            raise Invalid(offset, features.needs(f"{operator} in a constant", features.EXTENDED_CONSTANTS))
        elif operator.action != "const":
            raise Invalid(offset, f"constant expression required, found {operator}")
        return operator.results[0]

    def _constant_global(self, index: int, offset: int) -> ValueType:
        variable = entry(self._module.globals, index, "global", offset)
        if variable.mutable:
            raise Invalid(offset, f"constant expression required, but global {index} is mutable")
        if index >= self._imported_globals:
            what = f"a constant that reads global {index}, which is not imported,"
            raise Invalid(offset, features.needs(what, features.GARBAGE_COLLECTION))
        return variable.type


def _check_size(owner: Table | Memory) -> None:
    minimum, maximum = owner.size
    if maximum is not None and minimum > maximum:
        raise Invalid(owner.offset, f"size minimum must not be greater than maximum, but {minimum} > {maximum}")

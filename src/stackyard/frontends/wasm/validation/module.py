"""Validates a decoded module."""

from typing import final

from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_operators import MOST_PAGES, MOST_PAGES_64
from stackyard.bytecode.wasm_types import FUNC, I32, ValueType
from stackyard.frontends.wasm import limits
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
from stackyard.frontends.wasm.validation.checker import constant_checker, function_checker
from stackyard.frontends.wasm.validation.rules import code_reader, defined_type
from stackyard.frontends.wasm.validation.stack import entry

_CONSTANT_OPERATORS = {
    *("i32.const", "i64.const", "f32.const", "f64.const", "v128.const"),
    *("i32.add", "i32.sub", "i32.mul", "i64.add", "i64.sub", "i64.mul"),
    *("global.get", "ref.null", "ref.func", "ref.i31", "any.convert_extern", "extern.convert_any"),
    *("struct.new", "struct.new_default", "array.new", "array.new_default", "array.new_fixed"),
}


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
    checker = function_checker(module, index, referable, watch)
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
        self._checker = constant_checker(module, watch)
        self._visible_globals = module.imported(Kind.GLOBAL)  # a constant may read only those before it
        self._referable: set[int] = set()

    def check(self) -> set[int]:
        """Return the functions that are named outside the code, which are those that `ref.func` may name in it."""
        module = self._module
        for function in module.functions:
            self._watch.work(4)
            defined_type(module.types, function.type_index, FUNC, function.offset)
        for tag in module.tags:
            self._watch.work(4)
            if defined_type(module.types, tag.type_index, FUNC, tag.offset).results:
                raise Invalid(tag.offset, "non-empty tag result type: a tag has only parameters")
        self._tables()
        self._memories()
        for variable in module.globals:
            if variable.initial is not None:
                self._constant(variable.initial, variable.type, variable.offset)
                self._visible_globals += 1
        self._elements()
        for segment in module.data:
            if segment.placement:
                memory = entry(module.memories, segment.placement.target, "memory", segment.offset)
                self._constant(segment.placement.address, memory.address_type, segment.offset)
        self._exports()
        if start := module.start:
            entry(module.functions, start.function, "function", start.offset)
            if any(signature := module.signature(start.function)):
                raise Invalid(start.offset, f"the start function must take and return nothing, but is {signature}")
        return self._referable

    def _tables(self) -> None:
        imported = self._module.imported(Kind.TABLE)
        for index, table in enumerate(self._module.tables):
            check_size(table)
            if table.initial is not None:
                self._constant(table.initial, table.type, table.offset)
            elif index >= imported and not table.type.has_default:
                raise Invalid(table.offset, f"type mismatch: a table of {table.type} needs an initial value")

    def _memories(self) -> None:
        for index, memory in enumerate(self._module.memories):
            limits.MEMORIES.check(index + 1, memory.offset)
            check_size(memory)

    def _elements(self) -> None:
        for segment in self._module.elements:
            for item in segment.items:
                if isinstance(item, int):
                    self._refer_to(item, segment.offset)
                else:
                    self._constant(item, segment.type, segment.offset)
            if segment.placement:
                table = entry(self._module.tables, segment.placement.target, "table", segment.offset)
                if not segment.type.matches(table.type):
                    raise Invalid(segment.offset, f"type mismatch: the table holds {table.type}, not {segment.type}")
                self._constant(segment.placement.address, table.address_type, segment.offset)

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
        for instruction in expression:
            self._check_is_constant(instruction)
        checker = self._checker
        if expression:
            checker.go_to(expression)
        for _ in expression:
            checker.check(checker.code.advance())
        found = checker.stack.types_from(0) if expression else ()
        if len(found) != 1 or not found[0].matches(type):
            raise Invalid(offset, f"type mismatch: expected a constant [{type}], found {spelled(found)}")

    def _check_is_constant(self, instruction: Instruction) -> None:
        offset, operator, immediates = instruction
        if operator.name not in _CONSTANT_OPERATORS:
            raise Invalid(offset, f"constant expression required, found {operator}")
        if operator.name == "ref.func":
            self._refer_to(immediates[0], offset)
        elif operator.name == "global.get":
            if (index := immediates[0]) >= self._visible_globals:
                raise Invalid(offset, f"unknown global {index}")
            if self._module.globals[index].mutable:
                raise Invalid(offset, f"constant expression required, but global {index} is mutable")


def check_size(owner: Table | Memory) -> None:
    minimum, maximum = owner.size
    if isinstance(owner, Table):
        what, unit, most = "table", "elements", 2**32 - 1 if owner.address_type is I32 else 2**64
    else:
        what, unit, most = "memory", "pages", MOST_PAGES if owner.address_type is I32 else MOST_PAGES_64
        if owner.is_shared and maximum is None:
            raise Invalid(owner.offset, "shared memory must have maximum")
    if max(minimum, maximum or 0) > most:
        raise Invalid(owner.offset, f"{what} size must be at most {most} {unit}")
    if maximum is not None and minimum > maximum:
        raise Invalid(owner.offset, f"size minimum must not be greater than maximum, but {minimum} > {maximum}")

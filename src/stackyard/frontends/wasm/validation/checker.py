"""Checks some code, an instruction at a time."""

from collections.abc import Container
from typing import Final, final

from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_operators import OPERATOR_BY_NAME, Immediate, Operator, rules_of
from stackyard.bytecode.wasm_types import I32, I64
from stackyard.frontends.wasm.binary.reader import Reader
from stackyard.frontends.wasm.description import Expression, ModuleDescription
from stackyard.frontends.wasm.validation.references import ReferenceRules
from stackyard.frontends.wasm.validation.rules import Locals, code_reader

_LOCAL_GET: Final = OPERATOR_BY_NAME["local.get"]
_LOCAL_SET: Final = OPERATOR_BY_NAME["local.set"]


@final
class Checker(ReferenceRules):
    """An operator with a fixed type needs no rule."""

    def check_all(self) -> None:
        while self.stack.blocks:
            self.check(self.code.advance())
        self.code.reader.finish()

    def go_to(self, expression: Expression) -> None:
        """Get ready for a constant expression that is not empty."""
        self.code.reader.position, self.stack.height = expression[0].offset, 0

    def check(self, operator: Operator) -> None:
        """That of the instruction that has just been read."""
        if operator is _LOCAL_GET:  # these two are a third of most code, and a call through the table is slow
            return self.on_local_get()
        if operator is _LOCAL_SET:
            return self.on_local_set()
        if (rule := _RULES[operator.index]) is not None:
            rule(self)
        elif operator.width or operator.lanes:
            self._check_immediates(operator)
        if self.has_64_bit_addresses and operator.has_addresses:
            self._check_any_addresses(operator)
        elif operator.is_fixed:
            self.stack.pop_all(operator.parameters)
            self.stack.push_all(operator.results)

    def _check_immediates(self, operator: Operator) -> None:
        if operator.width:
            self.check_memory(self.code.memory)
            if self.code.alignment > operator.alignment:
                raise self.stack.invalid(f"alignment must not be larger than the natural one, {operator.width}")
            if operator.is_atomic and self.code.alignment != operator.alignment:
                raise self.stack.invalid(f"atomic alignment must be the natural one, {operator.width}")
            if self.code.first >> 32 and self.address_type() is I32:
                raise self.stack.invalid("offset out of range for a memory with 32-bit addresses")
        if operator.lanes and Immediate.LANE in operator.immediates:
            self.check_lane(operator.lanes)

    def _check_any_addresses(self, operator: Operator) -> None:
        if operator.action == "copy":
            self.stack.pop_all(self.copied_range())
        elif self.address_type() is I64:
            self.stack.pop_all(operator.parameters_64)
            self.stack.push_all(operator.results_64)
        else:
            self.stack.pop_all(operator.parameters)
            self.stack.push_all(operator.results)


def function_checker(module: ModuleDescription, index: int, referable: Container[int], watch: Watch) -> Checker:
    function, reader = module.functions[index], code_reader(module, index, watch)
    signature = module.types[function.type_index]
    watch.work(32 + len(signature.parameters))
    locals = Locals(signature.parameters, function.locals, reader.end - reader.position)
    return Checker(module, reader, locals, signature.results, referable)


def constant_checker(module: ModuleDescription, watch: Watch) -> Checker:
    reader = Reader(module.binary, 0, len(module.binary), "file", watch)
    return Checker(module, reader, Locals((), (), 0), (), range(len(module.functions)))


_RULES: Final = rules_of(Checker)

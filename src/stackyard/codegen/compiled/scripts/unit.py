"""A hot function or loop, with the callees that it takes along. They become one module of IR."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress

from stackyard.codegen.compiled.flow import Blueprint
from stackyard.codegen.compiled.forms import SlotForm
from stackyard.codegen.compiled.scripts.escapes import Lessons
from stackyard.codegen.compiled.scripts.function import CompiledFunction, Variant
from stackyard.codegen.compiled.scripts.request import Request
from stackyard.codegen.convention import COMPILED_RESULT, ENTRY, ENTRY_PARAMETERS, USUAL_PARAMETERS
from stackyard.ir.builder import Builder, Module, Unreachable

_DEEPEST_CALLEE = 10
_MOST_LINES_UNROLLED = 1500
"""Of IR, in all the copies."""
_LARGEST_ALWAYS_INLINED = 30
_LONGEST_NAME = 40

_NEVER_THROWS = "nounwind"
_ALWAYS_INLINED = "alwaysinline"


class Unit(ABC):
    def __init__(self, request: Request, module: Module, watch: Callable[[], None]) -> None:
        self.request, self.module, self._watch = request, module, watch
        self._variant_count = self._nesting = 0

    @abstractmethod
    def _new_function(self, ir: Builder, blueprint: Blueprint, lessons: Lessons) -> CompiledFunction: ...

    def compile(self) -> Module:
        entry = self._write_until_settled(self.request.root, CompiledFunction.write_entry)
        entry.ir.define(f"fastcc {COMPILED_RESULT} @{ENTRY}({ENTRY_PARAMETERS})", _NEVER_THROWS)
        return self.module

    def _write_until_settled(self, blueprint: Blueprint, write: Callable[[CompiledFunction], None]) -> CompiledFunction:
        lessons = Lessons()
        while True:
            function = self._new_function(Builder(self.module), blueprint, lessons)
            function.watch = self._watch
            self._nesting += 1
            with suppress(Unreachable):
                write(function)
            self._nesting -= 1
            if function.is_settled:
                function.write_tails()
                return function
            lessons.review()

    # ---- Callees

    @property
    def can_go_deeper(self) -> bool:
        """A callee is written in the middle of its caller, on Python's stack."""
        return self._nesting < _DEEPEST_CALLEE

    def new_variant(self, blueprint: Blueprint, forms: tuple[SlotForm, ...]) -> Variant:
        name = blueprint.flow.image.name[:_LONGEST_NAME]
        letters = "".join(character for character in name if character.isascii() and character.isalnum())
        self._variant_count += 1
        return Variant(f"{letters}.{self._variant_count}", forms)

    def write_variant(self, blueprint: Blueprint, variant: Variant) -> None:
        function = self._write_until_settled(blueprint, lambda function: function.write_variant(variant))
        variant.result, variant.is_being_written = function.result, False
        copied = function.ir.line_count * function.ir.calls_of(variant.symbol)
        if 0 < copied <= _MOST_LINES_UNROLLED:
            _define_unrolled(function, variant)
        elif not variant.is_recursive and len(blueprint.flow.code) <= _LARGEST_ALWAYS_INLINED:
            function.ir.define(_signature(function, variant), _NEVER_THROWS, _ALWAYS_INLINED)
        else:
            function.ir.define(_signature(function, variant), _NEVER_THROWS)


def _define_unrolled(function: CompiledFunction, variant: Variant) -> None:
    """LLVM never inlines a function into itself, but it will inline a copy. That halves the calls that are made."""
    copy = Variant(f"{variant.name}.copy", variant.forms)
    function.ir.redirected(variant.symbol, copy.symbol).define(_signature(function, variant), _NEVER_THROWS)
    function.ir.define(_signature(function, copy), _NEVER_THROWS, _ALWAYS_INLINED)


def _signature(function: CompiledFunction, variant: Variant) -> str:
    parameters = ", ".join([USUAL_PARAMETERS, *map(str, function.parameters)])
    return f"internal fastcc {COMPILED_RESULT} {variant.symbol}({parameters})"

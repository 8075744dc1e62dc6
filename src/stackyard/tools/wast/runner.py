"""Runs a specification script."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from stackyard.base.errors import Error, LimitError, Trap
from stackyard.base.places import Diagnostic
from stackyard.base.source import Source
from stackyard.bytecode.image import LoadedForm
from stackyard.bytecode.wasm_types import ANY, EXTERN, EXTERNREF, V128, ValueType
from stackyard.embedding.module import Module
from stackyard.embedding.vm import VM
from stackyard.frontends.wasm.errors import InvalidModule, LinkError, MalformedModule, quoted
from stackyard.frontends.wasm.translation import Translation
from stackyard.store.wasm.externals import Global
from stackyard.store.wasm.values import from_bits, function_type, heap_type_of, to_bits
from stackyard.tools.wast import commands
from stackyard.tools.wast.commands import (
    AnyReference,
    Either,
    HostReference,
    Instantiate,
    Nan,
    Null,
    Number,
    ScriptModule,
)
from stackyard.tools.wast.reader import read_script
from stackyard.tools.wast.spectest import SPECTEST

Result = tuple[ValueType, Any]
E = TypeVar("E", bound=Error)
_STACK_LIMITS = ("depth", "memory")


class _Failed(Exception):
    pass


def run_script(source: Source, vm: VM, form: LoadedForm = "optimized") -> Iterator[Diagnostic | None]:
    """None for each assertion that holds, and a diagnostic for each command that goes wrong. Raises MalformedModule."""
    script = read_script(source)
    runner = _Runner(vm, form)
    for command in script:
        try:
            runner.run(command)
        except (_Failed, Error) as failure:
            yield source.diagnostic(command.offset, str(failure))
        else:
            if isinstance(command, commands.Assertion):
                yield None


class _Runner:
    def __init__(self, vm: VM, form: LoadedForm) -> None:
        self.vm, self.form = vm, form
        self.registered = {"spectest": vm.instantiate(Module._of(Translation(SPECTEST, form))).exports}
        self.instances: dict[str | None, Mapping[str, Any]] = {}  # None is the latest
        self.definitions: dict[str | None, Module] = {}  # likewise

    def run(self, command: commands.Command) -> None:
        match command:
            case commands.Register(name=name, module=module):
                self.registered[name] = self.exports(module)
            case commands.Invoke() | commands.Get():
                self.perform(command)
            case commands.AssertReturn(action=action, results=expected):
                found = self.perform(action)
                if len(found) != len(expected) or not all(map(self.matches, expected, found)):
                    raise _Failed(f"expected {_listed(map(_show_expected, expected))}, but got {_show_all(found)}")
            case commands.AssertTrap(subject=subject, message=message):
                self.check_words(self.failure_of(subject, Trap, "a trap").message, message)
            case commands.AssertException(action=action):
                if (trap := self.failure_of(action, Trap, "an exception")).tag is None:
                    raise _Failed(f"expected an exception, but got a trap: {trap.message}")
            case commands.Define(module=subject):
                self.define(subject)
            case commands.AssertExhaustion(action=action):
                if (error := self.failure_of(action, LimitError, "the stack to overflow")).limit not in _STACK_LIMITS:
                    raise error
            case commands.AssertUnlinkable(module=subject, message=message):
                self.check_words(self.failure_of(subject, LinkError, "linking to fail").diagnostics[0].message, message)
            case commands.AssertMalformed(module=subject):
                self.check_refusal(subject, MalformedModule, "malformed")
            case commands.AssertInvalid(module=subject):
                self.check_refusal(subject, InvalidModule, "invalid")
            case _:
                self.instances.pop(None, None)
                self.instances[None] = self.instances[command.name] = self.instantiate(command)

    def define(self, module: ScriptModule | Instantiate) -> Module:
        if isinstance(module, Instantiate):
            if module.definition not in self.definitions:
                raise _Failed(f"there is no module {module.definition or 'to use'}")
            return self.definitions[module.definition]
        defined = self.definitions[None] = self.definitions[module.name] = Module._of(
            Translation(module.load(), self.form)
        )
        return defined

    def instantiate(self, module: ScriptModule | Instantiate) -> Mapping[str, Any]:
        return self.vm.instantiate(self.define(module), self.registered).exports

    def exports(self, module: str | None) -> Mapping[str, Any]:
        if module not in self.instances:
            raise _Failed(f"there is no module {module}" if module else "there is no module to use")
        return self.instances[module]

    def perform(self, action: commands.Action) -> list[Result]:
        export = self.exports(action.module).get(action.export)
        if isinstance(action, commands.Get):
            if not isinstance(export, Global):
                raise _Failed(f"the module exports no global {quoted(action.export)}")
            return [(export._type, export.value)]
        if not callable(export):
            raise _Failed(f"the module exports no function {quoted(action.export)}")
        signature = function_type(export)
        if len(action.arguments) != len(signature.parameters) or not all(
            map(_suits, action.arguments, signature.parameters)
        ):
            raise _Failed(f"the arguments do not suit {quoted(action.export)}, which is {signature}")
        result = export(*map(_value, action.arguments))
        return list(zip(signature.results, result if len(signature.results) > 1 else [result], strict=False))

    def failure_of(self, subject: commands.Action | ScriptModule | Instantiate, kind: type[E], wanted: str) -> E:
        try:
            if isinstance(subject, ScriptModule | Instantiate):
                self.instantiate(subject)
                raise _Failed(f"expected {wanted}, but the module was instantiated")
            raise _Failed(f"expected {wanted}, but got {_show_all(self.perform(subject))}")
        except kind as error:
            return error

    @staticmethod
    def check_words(message: str, expected: str) -> None:
        """A script may add the number of the element that is at fault."""
        if not message.startswith(expected.rstrip(" 0123456789")):
            raise _Failed(f"expected {quoted(expected)}, but got {quoted(message)}")

    def matches(self, expected: commands.Expected, found: Result) -> bool:
        type_, value = found
        if isinstance(expected, Either):
            return any(self.matches(choice, found) for choice in expected.choices)
        if isinstance(expected, AnyReference):
            if value is None or not (type_.heap and expected.type.heap):
                return False
            heap = heap_type_of(value, type_.heap.top())
            return heap is not None and heap.matches(expected.type.heap)
        if not _suits(expected, type_):
            return False
        return (
            expected.matches(to_bits(type_, value)) if isinstance(expected, Number) else bool(value == _value(expected))
        )

    def check_refusal(self, module: ScriptModule | Instantiate, kind: type[Error], wanted: str) -> None:
        try:
            self.define(module)
        except kind:
            return
        except Error as error:
            raise _Failed(f"expected the module to be {wanted}, but it was refused otherwise: {error}") from None
        raise _Failed(f"expected the module to be {wanted}, but it loaded")


def _value(argument: commands.Argument) -> object:
    if isinstance(argument, Number):
        return from_bits(argument.type, argument.bits)
    return None if isinstance(argument, Null) else argument


def _suits(argument: commands.Argument, type_: ValueType) -> bool:
    if isinstance(argument, Number):
        return argument.type is type_
    if isinstance(argument, Null):
        return type_.is_reference and (argument.type is None or type_.matches(argument.type))
    return type_.heap in (ANY, EXTERN)


def _listed(items: Iterable[str]) -> str:
    return " ".join(items) or "nothing"


def _show_all(results: list[Result]) -> str:
    return _listed(f"({type_} {_show(type_, value)})" for type_, value in results)


def _show(type_: ValueType, value: Any) -> str:
    if type_.is_reference:
        return "null" if value is None else str(value.number) if isinstance(value, HostReference) else "not null"
    return f"{to_bits(type_, value):#x}" if type_ is V128 or value != value else repr(value)


def _show_expected(expected: commands.Expected) -> str:
    if isinstance(expected, Either):
        return f"(either {_listed(map(_show_expected, expected.choices))})"
    if isinstance(expected, Null) and expected.type is None:
        return "(null)"
    if isinstance(expected, AnyReference):
        return f"({expected.type} not null)"
    if isinstance(expected, Number) and any(isinstance(lane, Nan) for lane in expected.lanes):
        lanes = (lane.value if isinstance(lane, Nan) else hex(lane) for lane in expected.lanes)
        return f"({expected.type} {_listed(lanes)})"
    return _show_all([(getattr(expected, "type", EXTERNREF), _value(expected))])

"""Reads a `.wast` script, the form that the specification's tests take."""

from collections.abc import Callable
from typing import TypeVar

from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_operators import Shape
from stackyard.bytecode.wasm_types import F32, F64, HEAP_BY_NAME, I32, I64, V128
from stackyard.frontends.wasm.errors import reported
from stackyard.frontends.wasm.text.cursor import END, Cursor, is_index
from stackyard.frontends.wasm.text.module import FIELDS
from stackyard.tools.wast.commands import (
    Action,
    AnyReference,
    Argument,
    AssertException,
    AssertExhaustion,
    AssertInvalid,
    AssertMalformed,
    AssertReturn,
    AssertTrap,
    AssertUnlinkable,
    BinaryModule,
    Command,
    Define,
    Either,
    Expected,
    Get,
    HostReference,
    Instantiate,
    Invoke,
    Nan,
    Null,
    Number,
    QuotedModule,
    Register,
    ScriptModule,
    TextModule,
)

_Value = TypeVar("_Value")

_SCALARS = {f"{type}.const": Shape(type, int(type.name[1:]), 1) for type in (I32, I64, F32, F64)}
_ANY_REFERENCES = {f"ref.{name}": heap.reference(True) for name, heap in HEAP_BY_NAME.items()}
_NANS = {nan.value: nan for nan in Nan}
_REFUSALS: dict[str, type[AssertMalformed | AssertInvalid | AssertUnlinkable]] = {
    "assert_malformed": AssertMalformed,
    "assert_invalid": AssertInvalid,
    "assert_unlinkable": AssertUnlinkable,
}


def read_script(source: Source) -> list[Command]:
    """Raises `MalformedModule` for a fault in the script itself, but not for one inside its modules."""
    with reported(source):
        cursor = Cursor.of(source.text or "", Watch())
        if cursor.form() in FIELDS:
            fields = cursor.copy()
            while cursor.form():
                cursor.skip_form()
            if cursor.peek() != END:
                raise cursor.expected("a module field")
            return [TextModule(fields.offset, None, source, fields)]
        return _Script(source, cursor).commands()


class _Script:
    def __init__(self, source: Source, cursor: Cursor) -> None:
        self._source = source
        self._cursor = cursor
        self._scalars: dict[tuple[str, Shape], int] = {}  # scripts repeat a few awkward numbers many times

    def commands(self) -> list[Command]:
        commands = []
        while self._cursor.peek() != END:
            commands.append(self._command())
        return commands

    def _command(self) -> Command:
        cursor = self._cursor
        offset, keyword = cursor.offset, cursor.form()
        if keyword == "module":
            is_definition, module = cursor.peek(2) == "definition", self._module()
            return Define(offset, module) if is_definition and not isinstance(module, Instantiate) else module
        if keyword in ("invoke", "get"):
            return self._action()
        command: Command
        if cursor.enter("assert_return"):
            command = AssertReturn(offset, self._action(), self._values(self._expected))
        elif cursor.enter("assert_trap"):
            command = AssertTrap(offset, self._module() if cursor.form() == "module" else self._action(), cursor.name())
        elif cursor.enter("assert_exception"):
            command = AssertException(offset, self._action())
        elif cursor.enter("assert_exhaustion"):
            command = AssertExhaustion(offset, self._action(), cursor.name())
        elif cursor.enter("register"):
            command = Register(offset, cursor.name(), cursor.identifier())
        elif keyword in _REFUSALS:
            cursor.open(keyword)
            command = _REFUSALS[keyword](offset, self._module(), cursor.name())
        else:
            raise cursor.expected("a command such as (module ...) or (assert_return ...)")
        cursor.close()
        return command

    def _module(self) -> ScriptModule | Instantiate:
        cursor = self._cursor
        offset, inside = cursor.offset, cursor.copy()
        inside.open("module")
        cursor.skip_form()
        if inside.accept("instance"):
            first, second = inside.identifier(), inside.identifier()
            inside.close()
            return Instantiate(offset, first, second) if second else Instantiate(offset, None, first)
        inside.accept("definition")
        name = inside.identifier()
        is_binary = inside.accept("binary")
        if not is_binary and not inside.accept("quote"):
            return TextModule(offset, name, self._source, inside)
        content = inside.strings()
        inside.close()
        return BinaryModule(offset, name, content) if is_binary else QuotedModule(offset, name, content)

    def _action(self) -> Action:
        cursor = self._cursor
        offset = cursor.offset
        action: Action
        if cursor.enter("get"):
            action = Get(offset, cursor.identifier(), cursor.name())
        else:
            cursor.open("invoke")
            action = Invoke(offset, cursor.identifier(), cursor.name(), self._values(self._argument))
        cursor.close()
        return action

    def _values(self, read: Callable[[], _Value]) -> tuple[_Value, ...]:
        values = []
        while self._cursor.peek() != ")":
            values.append(read())
            self._cursor.close()
        return tuple(values)

    def _expected(self) -> Expected:
        if self._cursor.enter("either"):
            return Either(self._values(self._plain_result))
        return self._plain_result()

    def _plain_result(self) -> Expected:
        cursor = self._cursor
        if (keyword := cursor.form()) in _ANY_REFERENCES and cursor.peek(2) == ")":
            cursor.open(keyword)
            return AnyReference(_ANY_REFERENCES[keyword])
        return self._argument(allows_patterns=True)

    def _argument(self, allows_patterns: bool = False) -> Argument:
        cursor = self._cursor
        if (keyword := cursor.form()) in _SCALARS:
            cursor.open(keyword)
            shape = _SCALARS[keyword]
            return Number(shape.scalar, shape.bits, (self._lane(shape, allows_patterns),))
        if cursor.enter("v128.const"):
            shape = cursor.shape()
            return Number(V128, shape.bits, tuple([self._lane(shape, allows_patterns) for _ in range(shape.lanes)]))
        if cursor.enter("ref.null"):
            heap = HEAP_BY_NAME.get(cursor.peek())
            cursor.position += heap is not None or is_index(cursor.peek())
            return Null(heap.top().reference(True) if heap else None)
        if cursor.enter("ref.extern") or cursor.enter("ref.host"):
            return HostReference(cursor.unsigned("the reference's number"))
        raise cursor.expected("a constant or ')'")

    def _lane(self, shape: Shape, allows_patterns: bool) -> int | Nan:
        cursor = self._cursor
        token = cursor.peek()
        if (token, shape) in self._scalars:
            cursor.position += 1
        elif allows_patterns and token in _NANS and shape.scalar in (F32, F64):
            cursor.position += 1
            return _NANS[token]
        else:
            self._scalars[token, shape] = cursor.scalar(shape.scalar, shape.bits)
        return self._scalars[token, shape]

"""Components from their text, and a runner for the component model's `.wast` scripts. wasmtime only assembles."""

import re
from collections import Counter

import pytest

from stackyard import CompileError, Trap, wasm
from stackyard.base.watch import Watch
from stackyard.frontends.wasm.errors import InvalidModule, MalformedModule
from stackyard.frontends.wasm.text.cursor import END, Cursor
from stackyard.frontends.wasm.text.literals import floating
from stackyard.store.wasm.values import TYPE_BY_LETTER, from_bits

_GATED = re.compile(r"needs a WebAssembly feature that is not supported: (.*)")
# The scripts have wasmtime's words for each trap. These are the ones for which ours differ.
_OUR_WORDS = {
    r"out.of.bounds|beyond end of memory": "out of bounds",
    r"utf-8": "invalid utf-8",
    r"not aligned": "unaligned pointer",
    r"used with the wrong type": "used with the wrong type",
    r"unreachable": "unreachable",
}


def assemble(text):
    return bytes(pytest.importorskip("wasmtime").wat2wasm(text))


def component(text):
    return wasm.Component(assemble(f"(component {text})"))


class Gated(Exception):
    """The command needs the feature that is the argument."""


class Script:
    def __init__(self, text, make_vm):
        self._text, self._cursor, self._make_vm = text, Cursor.of(text, Watch()), make_vm
        self._definitions, self._instances = {}, {}

    def run(self):
        """Counts the commands that passed and those that were refused, by feature. Any other fails the test."""
        cursor, outcomes = self._cursor, Counter()
        while cursor.peek() != END:
            start = cursor.position
            try:
                self._command()
                outcomes["passed"] += 1
            except Gated as gated:
                outcomes[gated.args[0]] += 1
            except BaseException as error:
                error.add_note(f"in the command on line {self._text.count(chr(10), 0, cursor.offsets[start]) + 1}")
                raise
            cursor.position = start
            cursor.skip_form()
        return outcomes

    def _command(self):
        cursor = self._cursor
        if cursor.form() in ("component", "invoke"):
            self._act()
        elif cursor.enter("assert_return"):
            try:
                found = self._act()
            except wasm.Failure as failure:
                found = wasm.Case("err", failure.value)
            assert _same(found, self._value() if cursor.form() else None)
        elif cursor.enter("assert_trap"):
            with pytest.raises(Trap) as trap:
                self._act()
            words = cursor.name().removeprefix("wasm trap: ")
            assert next((ours for key, ours in _OUR_WORDS.items() if re.search(key, words)), words) in str(trap.value)
        elif cursor.enter("assert_unlinkable"):
            with pytest.raises(wasm.LinkError):
                self._act()
        else:
            self._refusal(InvalidModule if cursor.enter("assert_invalid") else cursor.open("assert_malformed"))

    def _refusal(self, kind):
        if self._cursor.peek(2) == "quote":
            raise Gated("the text format of components")
        with pytest.raises(kind or MalformedModule):
            _load(self._binary()[2])

    def _binary(self):
        """With whether it is only a definition, and its name."""
        cursor, inside = self._cursor, self._cursor.copy()
        cursor.skip_form()
        inside.open("component")
        is_definition, name = inside.accept("definition"), inside.identifier()
        if inside.accept("binary"):
            return is_definition, name, inside.strings()
        fields = self._text[inside.offset : cursor.offsets[cursor.position - 1]]
        return is_definition, name, assemble(f"(component {name or ''} {fields})")

    def _act(self):
        cursor = self._cursor
        if cursor.enter("invoke"):
            instance, name, arguments = self._instances[cursor.identifier()], cursor.name(), self._values()
            cursor.close()
            return _unless_gated(instance).exports[name](*arguments)
        if cursor.peek(2) == "instance":
            name, found, is_definition = cursor.peek(3), self._definitions[cursor.peek(4)], False
            cursor.skip_form()
        else:
            is_definition, name, binary = self._binary()
            try:
                found = self._definitions[name] = _load(binary)
            except Gated as gated:
                found = self._definitions[name] = gated
        if not is_definition:
            made = found if isinstance(found, Gated) else self._make_vm().instantiate(found)
            self._instances[None] = self._instances[name] = made
        return _unless_gated(found)

    def _values(self):
        values = []
        while self._cursor.form():
            values.append(self._value())
        return values

    def _value(self):
        self._cursor.position += 1
        value = self._bare_value()
        self._cursor.close()
        return value

    def _bare_value(self):
        cursor = self._cursor
        kind, _, case = cursor.peek().partition(".")
        cursor.position += 1
        if kind in ("str", "char", "enum"):
            return cursor.name()
        if kind in ("list", "tuple"):
            return self._values() if kind == "list" else tuple(self._values())
        if kind in ("variant", "result", "option"):
            name, payload = cursor.name() if kind == "variant" else case, next(iter(self._values()), None)
            is_bare = kind == "option" and (case == "none" or not _is_option(payload))
            return payload if is_bare else wasm.Case(name, payload)
        if kind == "flags":
            return frozenset(cursor.name() for _ in iter(cursor.peek, ")"))
        if kind == "record":
            record = {}
            while cursor.enter("field"):
                key = cursor.name().replace("-", "_")
                record[key] = self._bare_value()
                cursor.close()
            return record
        word = cursor.peek()
        cursor.position += 1
        if kind[0] == "f":
            return from_bits(TYPE_BY_LETTER["f" if kind == "f32" else "F"], floating(word, int(kind[1:])))
        return word == "true" if kind == "bool" else int(word, 0)


def _is_option(payload):
    return payload is None or (isinstance(payload, wasm.Case) and payload.name == "some")


def _load(binary):
    try:
        return wasm.Component(binary)
    except CompileError as error:
        if feature := _GATED.search(str(error)):
            raise Gated(feature[1]) from None
        raise


def _unless_gated(thing):
    if isinstance(thing, Gated):
        raise thing
    return thing


def _same(found, expected):
    """A script has no way to spell bytes, or a result that is returned bare."""
    if isinstance(expected, wasm.Case) and expected.name == "ok" and not isinstance(found, wasm.Case):
        expected = expected.value
    if isinstance(expected, list | tuple):
        return len(found) == len(expected) and all(map(_same, found, expected))
    return found == expected or (found != found and expected != expected)

"""What each parser must do with any bytes at all: take them, or refuse them with an error that names a place."""

import json
import signal
from contextlib import suppress
from itertools import cycle

from stackyard import (
    VM,
    CompileError,
    ConversionError,
    Expression,
    LimitError,
    Limits,
    Program,
    ScriptError,
    check,
    compile,
    wasm,
)
from stackyard.base.decoding import decode_source
from stackyard.base.source import Source
from stackyard.bytecode.assembler import assemble
from stackyard.bytecode.assembly_writer import write_assembly
from stackyard.frontends.minilang import compile_script
from stackyard.frontends.wasm.load import load
from stackyard.frontends.wasm.translation import Translation
from stackyard.tools.formatter import format_file
from stackyard.tools.language_server.cursor import Cursor
from stackyard.tools.language_server.document import Document
from stackyard.tools.language_server.renaming import Refused, rename

LONGEST_INPUT = 4096
MOST_SECONDS = 10
"""Of processor time for one input, so that a busy or suspended machine is never taken for a hang."""
DEEPEST_JSON = 200


def _dialect_for(data):
    """The length picks it, so that every input is a plain source file."""
    return "lox" if len(data) % 4 == 3 else "minilang"


def read_script(data):
    dialect, short_circuit = _dialect_for(data), "dup" if len(data) % 3 == 2 else "peek"
    script = compile_script(decode_source("input", data), dialect=dialect, short_circuit=short_circuit)
    try:
        Program(script, dialect)
    except CompileError as error:
        raise AssertionError("the verifier refused what the compiler wrote") from error


def read_expression(data):
    """A batch of rows has code of its own, which must give what the code for one row does."""
    rule = Expression(decode_source("input", data).text, limits=Limits(fuel=10_000, memory=2**22, timeout=None))
    row = dict(zip(sorted(rule.names), cycle([3, "a", {"a": 1, "b": {"a": 2}}, [1, 2], None]), strict=False))
    with suppress(LimitError):
        try:
            alone = rule(row)
        except (ScriptError, ConversionError):
            alone = Ellipsis
        assert repr(rule.map([row], default=Ellipsis)) == repr([alone])


def read_in_editor(data):
    """The language server must answer whatever the text is, and the formatter must keep its promises."""
    dialect, source = _dialect_for(data), decode_source("input", data)
    index = Document("input", source.text, dialect).index
    for offset in (len(source.text) // 3, len(source.text) // 2, len(source.text)):
        cursor = Cursor(index, offset, ["order"], lambda path: None)
        cursor.completions(), cursor.meanings(), cursor.mentions(), cursor.call()
        with suppress(Refused):
            rename(cursor, "renamed")
    check(source.text, ["order"], lang=dialect)
    compile_script(source, dialect=dialect)
    try:
        formatted = format_file("input", source.text.encode(), dialect)
        assert format_file("input", formatted, dialect) == formatted
    except CompileError as error:
        raise AssertionError("the formatter refused a script that compiles") from error


def read_assembly(data):
    script = assemble(decode_source("input", data))
    Program(script, "asm")
    try:
        assemble(decode_source("written", write_assembly(script).encode()))
    except CompileError as error:
        raise AssertionError("the assembler refused what `mlr dis --asm` wrote") from error


def read_wat(data):
    read_wasm(decode_source("input", data))


def read_wasm(data):
    translation = Translation(load(data))
    for index in range(len(translation.description.functions)):
        translation.image(index)


def read_component(data):
    """One that is valid must print as WIT, and link or say what it lacks."""
    component = wasm.Component(data)
    assert component.wit
    with suppress(ScriptError, LimitError, ConversionError):  # the last if a start function wants an import's result
        VM(Limits(fuel=10_000, memory=2**23, timeout=None), jit="off").instantiate(component, _Import.exports)


class _Anything(dict):
    """Has each import that is a function, a resource or an interface."""

    def __contains__(self, name):
        return True

    def __missing__(self, name):
        return _Import


class _Import:
    exports = _Anything(anything=None)


_JSON_VM = VM(Limits(timeout=None), jit="off")
_JSON_ROUND_TRIP = compile("[from_json(text), to_json(from_json(text))]")


def read_json(data):
    """Python's own parser says whether the text is JSON, and what it means. A refusal is raised as the others' are."""
    _JSON_VM["text"] = text = data.decode(errors="replace")
    _JSON_VM._engine.stress(len(data) < 100, 0)
    try:
        expected = _as_python_reads(text)
    except (ValueError, RecursionError):
        expected = ValueError
    try:
        value, written = _JSON_VM.run(_JSON_ROUND_TRIP)
    except ScriptError as error:
        if "cannot hold" in error.message:  # 1e999 can be read, but not written
            assert _JSON_VM.run("from_json(text)") == expected
            assert "Infinity" in json.dumps(expected)
        else:
            assert expected is ValueError, error.message
            assert "at index" in error.message or "nested too deeply" in error.message
            raise Source("input", text).error(0, error.message) from None
    else:
        assert value == expected
        assert _spelled(value) == _spelled(expected) == _spelled(_as_python_reads(written))


def _as_python_reads(text):
    def refuse(word):
        raise ValueError(word)

    def whole(word):
        return int(word) if len(word) <= 40 and abs(int(word)) < 2**127 else float(word)

    def check(value, depth=1):
        if isinstance(value, str):
            value.encode()  # half of a surrogate pair is not a character
        elif isinstance(value, list):
            if depth > DEEPEST_JSON:
                raise ValueError(depth)
            for item in value:
                check(item, depth + 1)

    # As flat lists, because a dict would hide the first value of a key that is repeated.
    check(json.loads(text, parse_int=float, object_pairs_hook=lambda pairs: [x for pair in pairs for x in pair]))
    return json.loads(text, parse_int=whole, parse_constant=refuse)


def _spelled(value):
    """Text that tells `true` from 1 and one order of keys from another, but not 1 from 1.0."""
    return json.dumps(json.loads(json.dumps(value), parse_int=float, parse_float=lambda word: float(word) + 0.0))


TARGETS = {
    "minilang": read_script,
    "expression": read_expression,
    "editor": read_in_editor,
    "assembly": read_assembly,
    "wat": read_wat,
    "wasm": read_wasm,
    "component": read_component,
    "json": read_json,
}


def accepts(target, data):
    """Whether the parser took it. Any exception is a fault."""

    def give_up(*_):
        raise TimeoutError(f"one input took {MOST_SECONDS} seconds of processor time")

    previous = signal.signal(signal.SIGPROF, give_up)
    signal.setitimer(signal.ITIMER_PROF, MOST_SECONDS)
    try:
        TARGETS[target](data)
    except CompileError as error:
        assert str(error)
        assert all(each.message and 0 <= each.offset <= len(data) for each in error.diagnostics)
        return False
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)
    return True

"""Runs a cell, as a notebook would."""

import ast
import builtins
import gc
import linecache
import os
import sys
from inspect import CO_COROUTINE
from itertools import count
from types import CodeType, ModuleType
from typing import Any
from weakref import ref

from stackyard.sandbox.guest import events, tools
from stackyard.sandbox.guest.tracebacks import describe
from stackyard.sandbox.values import decode, encode

_VALUE = "<value>"  # no cell can spell it
_OUT_OF_MEMORY, _NO_VALUE = encode(("memory",)), encode(("value", None))
_REHEARSALS = 20
_MOST_HOLES, _LARGER_THAN_ANY_HOLE = 50_000, 2 << 20
_STORE = ast.Store()
_ballast: list[list[object]] = []
_main = ModuleType("__main__")
_numbers = count(1)


def run(cell: bytes) -> bytes:
    try:
        return _outcome_of(cell)
    except MemoryError:
        return _OUT_OF_MEMORY
    finally:
        tools.abandon_calls()
        for stream in (sys.stdout, sys.stderr):
            try:  # noqa: SIM105  # `suppress` takes several times as long as the flush
                stream.flush()
            except Exception:
                pass


def _outcome_of(cell: bytes) -> bytes:
    try:
        arrival, code, inputs = decode(cell)
        if code is None:
            _start(inputs)
            return _NO_VALUE
        tools.arrive(arrival)
        vars(_main).update(inputs)
        return _NO_VALUE if (value := _evaluate(code)) is None else encode(("value", value), repr)
    except BaseException as error:
        if isinstance(error, MemoryError) and not error.args:  # the parser's, for deep nesting, has a message
            raise
        if isinstance(error, SystemExit) and error.code in (None, 0):
            return _NO_VALUE
        return encode(("error", *describe(error)))


def _start(preloaded: list[str]) -> None:
    """While an image is made."""
    os.environ.clear()
    os.chdir("/work")
    sys.path[:] = "/work", "/python", "/python/site-packages"
    sys.path_importer_cache.clear()
    sys.dont_write_bytecode = True
    sys.argv[:] = [""]
    sys.modules["__main__"] = _main
    sys.modules.pop("app", None)  # or it would hide a user's module of that name
    vars(builtins).update(exit=sys.exit, quit=sys.exit)  # the usual ones close standard input
    _buffer_by_line("stdout")
    _buffer_by_line("stderr")
    events.install()
    for name in preloaded:
        __import__(name)
    _rehearse()
    tools.forget_seed()
    gc.collect()
    _fill_holes()
    gc.freeze()  # or each session's first collection would write to every page


def _buffer_by_line(name: str) -> None:
    """With no buffer, each piece of a line is several calls of the host, and the end of a very long piece is lost."""
    old = getattr(sys, name)
    new: Any = open(old.fileno(), "w", 1, old.encoding, old.errors, closefd=False)  # noqa: SIM115
    new.buffer.raw.name = old.name
    vars(sys).update({name: new, f"__{name}__": new})


def _rehearse() -> None:
    """Python specialises the code that has run a few times. Otherwise each session would do that to this driver."""
    global _numbers
    for _ in range(_REHEARSALS):
        for code in ("pass", "0"):
            run(encode(((1 << 255, {}), code, {})))
    linecache.clearcache()
    _numbers = count(1)


def _fill_holes() -> None:
    """Left free, they would scatter a session's objects over the image's pages, and it would own a copy of each."""
    _ballast.append(filling := list[object]([None]) * _MOST_HOLES)
    top, count = id(bytes(_LARGER_THAN_ANY_HOLE)), 0
    for size in (4000, 500, 100, 40, 2, 0):
        while count < _MOST_HOLES:
            filling[count] = bytes(size) if size else object()
            count += 1
            if id(filling[count - 1]) >= top:
                break


def _evaluate(code: str) -> object:
    compiled = _compile(code, name := f"<cell {next(_numbers)}>")
    result = eval(compiled, vars(_main))
    if compiled.co_flags & CO_COROUTINE:
        events.run_at_top_level(result)
    if CodeType not in map(type, compiled.co_consts):
        survivor = ref(compiled)
        del compiled
        if not survivor():  # no traceback can ever show its text, which every later checkpoint would have to copy
            linecache.cache.pop(name, None)
    return vars(_main).pop(_VALUE, None)


def _compile(code: str, name: str) -> CodeType:
    linecache.cache[name] = len(code), None, [f"{line}\n" for line in code.split("\n")], name
    tree: Any = compile(code, name, "exec", ast.PyCF_ONLY_AST, True)
    if (body := tree.body) and type(last := body[-1]) is ast.Expr:
        target = ast.Name(_VALUE, _STORE)
        body[-1] = assignment = ast.Assign([target], last.value, None)
        target.lineno = assignment.lineno = last.lineno  # `copy_location` takes as long as parsing a line does
        target.col_offset = assignment.col_offset = last.col_offset
        target.end_lineno = assignment.end_lineno = last.end_lineno
        target.end_col_offset = assignment.end_col_offset = last.end_col_offset
    compiled: CodeType = compile(tree, name, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, True)
    return compiled

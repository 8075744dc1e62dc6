"""Runs a cell, as a notebook would."""

import ast
import builtins
import gc
import linecache
import os
import sys
from contextlib import suppress
from inspect import CO_COROUTINE
from io import TextIOWrapper
from itertools import count
from types import CodeType, ModuleType

from stackyard.sandbox.guest import events, tools
from stackyard.sandbox.guest.tracebacks import describe
from stackyard.sandbox.values import decode, encode

_VALUE = "<value>"  # no cell can spell it
_OUT_OF_MEMORY = encode(("memory",))
_MOST_HOLES, _LARGER_THAN_ANY_HOLE = 50_000, 2 << 20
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
            with suppress(Exception):
                stream.flush()


def _outcome_of(cell: bytes) -> bytes:
    try:
        arrival, code, inputs = decode(cell)
        if code is None:
            _start(inputs)
            return encode(("value", None))
        tools.arrive(arrival)
        vars(_main).update(inputs)
        return encode(("value", _evaluate(code)), repr)
    except BaseException as error:
        if isinstance(error, MemoryError) and not error.args:  # the parser's, for deep nesting, has a message
            raise
        if isinstance(error, SystemExit) and error.code in (None, 0):
            return encode(("value", None))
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
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, TextIOWrapper):
            stream.reconfigure(line_buffering=True, write_through=False)  # each write is several calls of the host
    events.install()
    for name in preloaded:
        __import__(name)
    tools.forget_seed()
    gc.collect()
    _fill_holes()
    gc.freeze()  # or each session's first collection would write to every page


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
    compiled = _compile(code, f"<cell {next(_numbers)}>")
    result = eval(compiled, vars(_main))
    if compiled.co_flags & CO_COROUTINE:
        events.run_at_top_level(result)
    return vars(_main).pop(_VALUE, None)


def _compile(code: str, name: str) -> CodeType:
    linecache.cache[name] = len(code), None, [f"{line}\n" for line in code.split("\n")], name
    tree = ast.parse(code, name)
    if tree.body and isinstance(last := tree.body[-1], ast.Expr):
        target = ast.copy_location(ast.Name(_VALUE, ast.Store()), last)
        tree.body[-1] = ast.copy_location(ast.Assign([target], last.value), last)
    compiled: CodeType = compile(tree, name, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT, dont_inherit=True)
    return compiled

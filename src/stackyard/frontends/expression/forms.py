"""The function that is wrapped round an expression. Its parameters are the expression's variables."""

from collections.abc import Container
from typing import Final

from mypy_extensions import i64

from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.opcodes import Op
from stackyard.frontends.minilang.compiler import Compiler
from stackyard.frontends.minilang.syntax import Node, Tree, Variable


class Form:
    ONE_ROW: Final = 0  # it takes a value for each variable, and returns the result
    ONE_ROW_WITH_GAPS: Final = 1  # the same, but a value may be left out
    ROWS: Final = 2  # it takes a list for each variable, last row first, and a list to add the results to
    ROWS_WITH_GAPS: Final = 3
    TESTS: Final = 4  # the same, but the result is taken as a condition


_LONGEST_SHORT_DECIMAL: Final = 28  # characters
_DEEPEST_CONSTANT: Final = 8  # so that a long chain of operators takes time in proportion
TRACE: Final = "<trace>"
"""The global to which a traced expression adds `[value, node]`, for each node that it is asked to."""


def compile_form(form: i64, compiler: Compiler, tree: Tree, inputs: list[Variable], hidden: Container[str]) -> Chunk:
    """`hidden` has the names of the functions whose results may differ from one row to the next."""
    for variable in inputs:
        variable.may_be_left_out = form != Form.ONE_ROW and form != Form.ROWS
    if form != Form.ONE_ROW and form != Form.ONE_ROW_WITH_GAPS:
        arity = _loop_over_rows(compiler, tree, inputs, _constants(tree, hidden))
    else:
        arity = len(inputs)
        _give_slots(inputs, 1)
        compiler.statement(is_last=False)
        compiler.function.code.emit(Op.RETURN, 0)
    return _finish(compiler, arity)


def compile_traced(compiler: Compiler, tree: Tree, inputs: list[Variable], nodes: list[int]) -> Chunk:
    """As for one row with gaps. The code between the traces is what it would be without them."""
    for variable in inputs:
        variable.may_be_left_out = True
    _give_slots(inputs, 1)
    for node in range(tree.size):
        tree.kinds[node] = Node.CALL if tree.kinds[node] == Node.TAIL_CALL else tree.kinds[node]
    compiler.start_statement()
    for traced in sorted(nodes):
        compiler.compile_until(traced + 1)
        code, at = compiler.function.code, tree.places[traced]
        code.emit(Op.DUP, at)
        code.emit(Op.CONSTANT, at, code.constant(float(traced)))
        code.emit(Op.LIST, at, 2)
        code.emit(Op.GET_GLOBAL, at, code.constant(TRACE))
        for op in (Op.DUP2, Op.POP, Op.APPEND, Op.POP):
            code.emit(op, at)
    compiler.compile_until(tree.size)
    compiler.function.code.emit(Op.RETURN, 0)
    return _finish(compiler, len(inputs))


def _finish(compiler: Compiler, arity: i64) -> Chunk:
    chunk = compiler.function.code.finish()
    chunk.name, chunk.arity = chunk.source.name, arity
    return chunk


def _give_slots(inputs: list[Variable], first: i64) -> None:
    for index in range(len(inputs)):
        inputs[index].slot = first + index


def _loop_over_rows(compiler: Compiler, tree: Tree, inputs: list[Variable], constants: list[tuple[i64, i64]]) -> i64:
    """Gives its arity. With no variables it still takes one list, which says how many rows there are."""
    code, lists = compiler.function.code, max(len(inputs), 1)
    results = 1 + lists
    compiler.start_statement()
    for first, stop in constants:
        if _is_short_decimal(tree, first):
            compiler.go_to(first)
            compiler.compile_until(stop)
        else:
            code.emit(Op.NIL, 0)
    start, exits = code.here(), [code.label() for _ in range(lists)]
    for index in range(lists):
        code.emit(Op.GET_LOCAL, 0, 1 + index)
        code.emit(Op.TAKE_LAST, 0, exits[index])
    _give_slots(inputs, results + 1 + len(constants))
    code.emit(Op.GET_LOCAL, 0, results)
    _compile_remembering(compiler, tree, constants, results + 1)
    code.emit(Op.APPEND, 0)
    compiler.function.pop(lists, 0)
    code.emit(Op.LOOP, 0, start)
    for label in exits:  # each is at a depth of its own
        code.place(label)
        code.emit(Op.RETURN, 0)
    return results


def _compile_remembering(compiler: Compiler, tree: Tree, constants: list[tuple[i64, i64]], slot: i64) -> None:
    """A constant that may fail becomes `slot ??= constant`, so that it does so only for a row that gets that far."""
    code = compiler.function.code
    compiler.go_to(0)
    for start, stop in constants:
        at = tree.places[start]
        compiler.compile_until(start)
        code.emit(Op.GET_LOCAL, at, slot)
        if _is_short_decimal(tree, start):
            compiler.go_to(stop)
        else:
            code.emit(Op.JUMP_IF_NOT_NIL, at, end := code.label())
            code.emit(Op.POP, at)
            compiler.compile_until(stop)
            code.emit(Op.SET_LOCAL, at, slot)
            code.place(end)
        slot += 1
    compiler.compile_until(tree.size)


def _is_short_decimal(tree: Tree, start: i64) -> bool:
    """Of a constant. A formula's `4.9` cannot fail, so it is made before the loop."""
    is_decimal = tree.kinds[start] == Node.OPERATION and tree.texts[start] == "#"
    return is_decimal and len(tree.texts[start + 2]) <= _LONGEST_SHORT_DECIMAL


def _constants(tree: Tree, hidden: Container[str]) -> list[tuple[i64, i64]]:
    """The spans of the likes of `["FR", "DE"]`, `date("2026-03-01")` and a formula's `1 / 3.0`, outside functions."""
    spans: list[tuple[i64, i64]] = []
    open_functions: i64 = 0
    has_spread = any(tree.kinds[node] == Node.SPREAD for node in range(tree.size))  # nothing else changes a list
    for node in range(tree.size):
        kind = tree.kinds[node]
        open_functions += int(kind == Node.FUNCTION) - int(kind == Node.END_FUNCTION)
        if kind != Node.OPEN or open_functions or (spans and node < spans[-1][1]):
            continue
        end = _past_constants(tree, node + 1)
        if tree.kinds[end] == Node.COLLECTION and not has_spread:
            spans.append((node, end + 1))
        elif (
            tree.kinds[end] == Node.CALL
            and tree.kinds[node - 1] in (Node.NAME, Node.OPERATION)
            and tree.texts[node - 1] not in hidden
        ):
            spans.append((node - 1, end + 1))
    return spans


def _past_constants(tree: Tree, node: i64) -> i64:
    """Those are literals, and a formula's operations on them, nested a few deep."""
    depth: i64 = 0
    while True:
        kind = tree.kinds[node]
        if kind == Node.OPERATION and depth < _DEEPEST_CONSTANT:
            depth, node = depth + 1, node + 1  # and its OPEN
        elif kind == Node.CALL and depth:
            depth -= 1
        elif kind not in (Node.NUMBER, Node.STRING, Node.KEYWORD, Node.UNARY, Node.GROUP):
            return node
        node += 1

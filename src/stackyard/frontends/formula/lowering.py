"""From the terms of a formula to the tree that the checker and the compiler take."""

from collections.abc import Collection
from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.watch import UNCOMPILED_WORK, Watch
from stackyard.bytecode.chunk import needs_exactness
from stackyard.checking.types import Record
from stackyard.frontends.formula.cursor import Cursor
from stackyard.frontends.formula.grammar import parse_formula
from stackyard.frontends.formula.meanings import Meanings, folded
from stackyard.frontends.formula.terms import NOWHERE, Term, as_condition
from stackyard.frontends.minilang.compiler import has_instruction
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.lexer import BYTES_FOR_A_TOKEN
from stackyard.frontends.minilang.syntax import Node, Tree

_LONGEST_SAFE_NUMBER: Final = 15  # characters, which a double holds whatever they are


@final
class Spans:
    """Where each part of a formula is in its text."""

    def __init__(self, text: str, tree: Tree, warnings: list[tuple[int, str]]) -> None:
        self._text = text
        self._tree = tree
        self.warnings = warnings
        self.written: dict[int, tuple[int, int]] = {}  # by node, less those that stand for nothing in the text
        self.quoted: dict[str, int] = {}  # the place of each text that is in double quotes

    def span(self, node: int) -> tuple[int, int]:
        at = int(self._tree.places[node])
        return self.written.get(node, (at, at))

    def between(self, start: int, end: int) -> str:
        return " ".join(filter(None, map(str.strip, self._text[start:end].split("\n"))))


def read_formula(
    text: str,
    names: Collection[str] | None,
    schema: Record | None,
    functions: Collection[str],
    is_test: bool,
    faults: Faults,
    watch: Watch,
) -> tuple[Tree, Spans]:
    """Adds a fault for each mistake that shows without types. The tree is whole even so.

    If it `is_test`, it gives only TRUE, FALSE or NULL, so that 0 does not pass.
    """
    cursor = Cursor(text, faults, watch)
    lowering = _Lowering(cursor, Meanings(faults, names or (), schema, functions))
    whole = parse_formula(cursor)
    waiting = [_Visit(as_condition(whole) if is_test else whole)]
    while waiting:  # a chain of operators can be any length, so this keeps a stack of its own
        watch.keep(BYTES_FOR_A_TOKEN)
        watch.work(UNCOMPILED_WORK)
        visit = waiting[-1]
        if (operand := lowering.lower(visit)) is not None:
            visit.done += 1
            waiting.append(_Visit(operand))
        elif (term := waiting.pop().term).start != NOWHERE:
            lowering.spans.written.setdefault(lowering.tree.last, (term.start, term.end))
    return lowering.tree, lowering.spans


def _instruction_for(call: Term) -> str:
    """The text of its CALL."""
    if call.kind != "call" or not has_instruction(call.value):
        return ""
    for operand in call.operands:
        inner = operand.ungrouped()
        inner = folded(inner) or inner
        if inner.kind == "decimal" and len(inner.value) <= _LONGEST_SAFE_NUMBER:
            return f"{call.value} {inner.value}"
    return call.value


@final
@mypyc_attr(acyclic=True)
class _Visit:
    """A term whose nodes are being added."""

    def __init__(self, term: Term) -> None:
        self.term = term
        self.done: i64 = 0  # of its operands
        self.jump: i64 = 0  # its node that has yet to land


@final
class _Lowering:
    def __init__(self, cursor: Cursor, meanings: Meanings) -> None:
        self._source = cursor.text
        self._meanings = meanings
        self.tree = Tree()
        self.spans = Spans(cursor.text, self.tree, cursor.warnings)

    def lower(self, visit: _Visit) -> Term | None:
        """Add the nodes that come before its next operand, and give that. With none left, add the rest."""
        term, done = visit.term, visit.done
        kind = term.kind
        if kind in ("path", "decimal", "function", "interval"):
            return None if done else self._meanings.of(term)
        if (decimal := folded(term)) is not None:
            return None if done else decimal
        if kind in ("call", "host call", "error"):
            self._call(term, done)
        elif not term.operands:
            self._value(term)
        elif kind == "attempt":
            self._attempt(visit)
        elif done:
            self._after_operand(visit)
        return term.operands[done] if done < len(term.operands) else None

    def _value(self, term: Term) -> None:
        value = term.value
        if term.kind == "number":
            is_whole = len(value) > _LONGEST_SAFE_NUMBER and value.lstrip("+-").isdigit()
            if is_whole and needs_exactness(int(value)):
                self.tree.add_number(int(value), term.at)
            else:
                self.tree.add_number(float(value) + 0.0, term.at)
        elif term.kind == "text":
            self.tree.add(Node.STRING, term.at, value)
            if term.start != NOWHERE and self._source[term.start] == '"':
                self.spans.quoted.setdefault(value, term.at)
        else:
            self.tree.add(Node.NAME if term.kind == "name" else Node.KEYWORD, term.at, value)

    def _call(self, term: Term, done: i64) -> None:
        count, is_operation = len(term.operands), term.kind != "host call"
        if not done:
            self.tree.add(Node.OPERATION if is_operation else Node.NAME, term.at, term.value)
            self.tree.add(Node.OPEN, term.at, "(", count)
        if done == count:
            self.tree.add(Node.CALL, term.at, _instruction_for(term), count + int(is_operation))

    def _after_operand(self, visit: _Visit) -> None:
        tree, term = self.tree, visit.term
        if term.kind == "group":
            if tree.kinds[tree.last] != Node.STRING:  # text beside a date is read as one, in brackets too
                tree.add(Node.GROUP, term.at)
        elif term.kind == "is null":
            infix = tree.add(Node.INFIX, term.at, term.value)
            tree.add(Node.KEYWORD, term.at, "nil")
            tree.add(Node.BINARY, term.at, term.value, infix)
        elif visit.done == len(term.operands):
            tree.add_landing(Node.JOIN, term.at, visit.jump)
        elif visit.done == 1:
            visit.jump = tree.add(Node.LOGIC if term.kind == "logic" else Node.THEN, term.at, term.value)
        else:
            then, visit.jump = visit.jump, tree.add(Node.SKIP_ELSE, term.at)
            tree.add_landing(Node.ELSE, term.at, then)

    def _attempt(self, visit: _Visit) -> None:
        tree, at = self.tree, visit.term.at
        if not visit.done:
            visit.jump = tree.add(Node.TRY, at)
            return
        end = tree.add(Node.END_TRY, at)
        tree.add_landing(Node.CATCH, at, visit.jump)
        tree.add(Node.DISCARD, at)
        tree.add(Node.KEYWORD, at, "nil")
        tree.add_landing(Node.JOIN, at, end)

"""Runs a rule with a trace after each of its parts, and builds the explanation from what they record."""

from collections import defaultdict
from typing import Any

from stackyard._runtime import with_standard_floats
from stackyard.base.errors import ScriptError
from stackyard.bytecode.image import Image
from stackyard.bytecode.loader import load_script
from stackyard.checking.reads import Field, Reads
from stackyard.expressions.explanations import Explanation
from stackyard.expressions.rule import Reading, Rule
from stackyard.expressions.runner import new_runner
from stackyard.frontends.expression.forms import TRACE, compile_traced
from stackyard.frontends.minilang.operands import is_call
from stackyard.frontends.minilang.syntax import Node

_DEEPEST = 64  # parts inside one another. What is deeper is shown as one
_LINKS = (Node.FIELD, Node.FIELD_OR_NIL, Node.INDEX, Node.INDEX_OR_NIL)
_CHAINING = {"&&", "||", "??", "AND", "OR", "+", "*"}


def explain(rule: Rule, row: object) -> Explanation:
    parts = with_standard_floats(_Parts, rule)
    runner = new_runner(rule, parts.images)
    if rule.quoted:
        runner.refuse_quoted_names(row)
    runner.engine.set_global(TRACE, [])
    try:
        runner.run_one(row)
    except ScriptError as error:
        runner.advise(error, row)
        raise
    return parts.explanation(runner.engine.get_global(TRACE))


class _Parts:
    """The nodes that are worth showing, as a tree of their own."""

    def __init__(self, rule: Rule) -> None:
        reading = Reading(rule.source, rule.terms)
        self._tree, self._operands, self._text = reading.tree, reading.operands, reading.text()
        self._is_formula = rule.terms.is_formula
        self._fields = Reads(reading.tree, reading.operands, rule.terms.functions).sources
        self._root = self._tree.inside_groups(self._tree.last)
        self._children: dict[int, list[int]] = {}
        self._sources: dict[int, str] = {}
        waiting = [(self._root, 0)]
        for node, depth in waiting:
            self._sources[node] = self._text.between(*self._text.span(node))
            self._children[node] = self._shown_in(node) if depth < _DEEPEST else []
            waiting += [(child, depth + 1) for child in self._children[node]]
        chunk = compile_traced(reading.compiler(), self._tree, list(reading.inputs.values()), list(self._children))
        self.images: tuple[Image, ...] = load_script(chunk, "once", reading.watch)

    def _shown_in(self, whole: int) -> list[int]:
        """`a && b && c` has three parts."""
        shown, operator = [], self._operator(whole)
        waiting = self._operands_of(whole)[::-1]
        while waiting:
            node = waiting.pop()
            if self._is_shown(node, whole) and not (operator in _CHAINING and self._operator(node) == operator):
                shown.append(node)
            else:
                waiting += self._operands_of(node)[::-1]
        return shown

    def _is_shown(self, node: int, whole: int) -> bool:
        kind, parent = self._tree.kinds[node], self._tree.kinds[whole]
        if self._is_formula:  # which has nodes that stand for nothing in its text
            return kind != Node.GROUP and node in self._text.written and self._text.span(node) != self._text.span(whole)  # type: ignore[attr-defined]
        if kind in (Node.GROUP, Node.GUARD, Node.OPTIONAL, Node.END_FUNCTION) or (
            self._tree.ends_optional_chain(whole) and node == whole - 1
        ):
            return False
        is_denied = (
            parent == Node.UNARY and node == whole - 1 and self._tree.texts[node] == "in" and kind == Node.BINARY
        )
        return not is_denied

    def _operator(self, node: int) -> str:
        tree, kind = self._tree, self._tree.kinds[node]
        if is_call(kind):
            callee = self._operands.callee(node)
            return tree.texts[callee] if tree.kinds[callee] == Node.OPERATION else ""
        return tree.texts[tree.details[node]] if kind == Node.JOIN else tree.texts[node] if kind == Node.BINARY else ""

    def _operands_of(self, node: int) -> list[int]:
        tree, operands, kind = self._tree, self._operands, self._tree.kinds[node]
        if kind in (Node.GROUP, Node.GUARD, Node.OPTIONAL, Node.UNARY) or tree.ends_optional_chain(node):
            return [node - 1]
        if kind in (Node.BINARY, Node.EXACT, Node.FOR_MASK):
            return [operands.left(node), node - 1]
        if kind == Node.JOIN:
            jump = tree.details[node]
            test = [operands.first(jump - 1) - 2] if tree.kinds[jump] == Node.SKIP_ELSE else []
            return [*test, jump - 1, node - 1]
        if kind == Node.END_FUNCTION:
            return [node - 2]
        if kind in _LINKS or self._operator(node) == ".":
            return self._operands_of_path(node)
        if is_call(kind):
            return operands.arguments(node)
        return operands.items(node) if kind == Node.COLLECTION else []

    def _operands_of_path(self, node: int) -> list[int]:
        """`order.customer.tier` is one part, which leaves the rest of the order unshown."""
        tree, found = self._tree, []
        while (kind := tree.kinds[node]) in (*_LINKS, Node.GUARD, Node.OPTIONAL) or self._operator(node) == ".":
            if kind in (Node.INDEX, Node.INDEX_OR_NIL):
                index, node = self._operands.index(node), self._operands.container(node)
                found += [index] * (tree.kinds[index] not in (Node.STRING, Node.NUMBER))
            else:
                node = self._operands.items(node)[0] if is_call(kind) else node - 1
        return ([] if kind in (Node.NAME, Node.NAME_OR_NIL) else [node]) + found[::-1]

    def explanation(self, trace: list[list[Any]]) -> Explanation:
        """A part is traced after its own parts, so those are waiting for it."""
        waiting: dict[int, list[Explanation]] = defaultdict(list)
        pruned: dict[tuple[int, int], object] = {}
        for value, node in trace:
            children = []
            for child in self._children[node]:
                skipped = Explanation(self._sources[child], None, [], True, self._is_formula)
                children += waiting.pop(child, [skipped])
            if (id(value), node) not in pruned:
                pruned[id(value), node] = _what_was_read(value, self._fields[node])
            waiting[node].append(
                Explanation(self._sources[node], pruned[id(value), node], children, False, self._is_formula)
            )
        return waiting[self._root][0]


def _what_was_read(value: object, fields: list[Field], depth: int = 0) -> object:
    """Without a schema a list crosses whole, though the rule may read only some fields of its items."""
    if not fields or any(field.is_used_whole for field in fields):
        return value
    if isinstance(value, list):
        return [_what_was_read(item, fields, depth + 1) for item in value] if depth < 2 else ["..."]
    if not isinstance(value, dict):
        return value if not depth else "..."
    parts = {key: [field.parts[key] for field in fields if key in field.parts] for key in value}
    return {key: _what_was_read(value[key], found) for key, found in parts.items() if found}

"""How a message refers to the parts of a statement."""

from typing import Protocol

from stackyard.base.wording import quote, shorten
from stackyard.checking.descriptions import in_words
from stackyard.checking.scope import Scope, Typing
from stackyard.checking.types import Type
from stackyard.frontends.minilang.operands import is_call
from stackyard.frontends.minilang.syntax import Node

LINKS = (Node.FIELD, Node.FIELD_OR_NIL, Node.METHOD)
_ROLES = {  # what an operand is, by the kind of its node
    **dict.fromkeys([Node.INDEX, Node.INDEX_OR_NIL], "'[...]'"),
    **dict.fromkeys([Node.CALL, Node.TAIL_CALL, Node.RANGE_CALL], "a call"),
    Node.FOR_IN: "'for'",
    Node.SPREAD: "'...'",
    Node.UNPACK: "this pattern",
    Node.COLLECTION: "a map's key",
}
_IN_FORMULAS = {
    "?": "a condition",
    "!": "NOT",
    "..": "BETWEEN",
    "[]": "IN",
    "~": "REGEXP_MATCHES",
    "||": "joining",
    "DATEADD": "adding an interval",
}


class Text(Protocol):
    def span(self, node: int, /) -> tuple[int, int]: ...
    def between(self, start: int, end: int, /) -> str: ...


class Quoting:
    def __init__(self, typing: Typing, scope: Scope, text: Text) -> None:
        self._typing, self._tree, self._scope, self._text = typing, typing.tree, scope, text
        self._is_formula = scope.is_formula

    def _start(self, node: int) -> int:
        return self._text.span(node)[0]

    def _source(self, node: int) -> str:
        return self._text.between(*self._text.span(node))

    def _words(self, type_: Type) -> str:
        return in_words(type_, self._is_formula)

    def _describe(self, node: int, type_: Type) -> str:
        """Such as `'total' is a number`."""
        is_literal = self._tree.kinds[node] in (Node.STRING, Node.NUMBER)
        source = shorten(self._source(node), 40) if is_literal else quote(self._source(node))
        return f"{source} is {self._words(type_)}"

    def _name_of(self, node: int) -> str:
        """Of an operator or a call."""
        kind = self._tree.kinds[node]
        if is_call(kind) and (name := self._tree.texts[self._typing.operands.callee(node)]):
            return _IN_FORMULAS.get(name) or (name if name[0].isalpha() else f"'{name}'")
        return _ROLES.get(kind) or f"'{'.' * (kind in LINKS)}{self._tree.texts[node]}'"

"""A statement that is kept after the parser has moved on, with ways to find and to quote its parts."""

from typing import Final, final

from mypy_extensions import i64

from stackyard.base.arrays import last_at_most
from stackyard.base.watch import Watch
from stackyard.checking.scope import Typing
from stackyard.checking.slips.signs import is_comparison, is_not_in
from stackyard.checking.types import Kind
from stackyard.frontends.minilang.operands import Operands, is_call
from stackyard.frontends.minilang.parser import Parser
from stackyard.frontends.minilang.syntax import Node

_OPENERS: Final = {"(", "[", "{", "head"}
_CLOSERS: Final = {")", "]", "}", "tail"}
_LONGEST_CONSTANT: Final = 256  # nodes


@final
class Statement:
    """A node stands for the expression that ends with it."""

    def __init__(self, parser: Parser, watch: Watch) -> None:
        tokens, count = parser.tokens, parser.token + 1
        self.tree = parser.tree.copy()
        self.layout = Operands(self.tree)
        self.source = tokens.text
        self.dialect = parser.dialect
        self.watch = watch
        self._token_kinds, self._starts, self._ends = tokens.kinds[:count], tokens.starts[:count], tokens.ends[:count]

    def analyse(self, typing: Typing) -> None:
        """What a node is, and its neighbours, depend on this."""
        self.typing = typing
        self._parents: dict[int, int] = {}
        for node in range(self.tree.size):
            for operand in self.operands(node):
                self._parents[operand] = node

    # ---- What a node is

    def kind(self, node: i64) -> i64:
        """Past either end there are only GROUPs."""
        return self.tree.kinds[node] if 0 <= node < self.tree.size else i64(Node.GROUP)

    def place(self, node: i64) -> i64:
        return self.tree.places[node]

    def kinds(self, node: i64) -> i64:
        return self.typing.types[node].kinds or Kind.ANY

    def operator(self, node: i64) -> str:
        """Nothing, unless it is a unary, a binary or a logical one. `not in` is one operator."""
        tree, kind = self.tree, self.tree.kinds[node]
        if kind == Node.JOIN:
            return tree.texts[tree.details[node]] if tree.kinds[tree.details[node]] == Node.LOGIC else ""
        if is_not_in(tree, node):
            return "not in"
        return tree.texts[node] if kind in (Node.UNARY, Node.BINARY, Node.EXACT, Node.FOR_MASK) else ""

    def is_comparison(self, node: i64) -> bool:
        return is_comparison(self.tree, node)

    def builtin(self, node: i64) -> str:
        """The name of the one that it is a call of, if any."""
        return self.typing.builtin(node)

    def is_constant(self, node: i64) -> bool:
        """Whether it reads no variable, and calls only built-ins."""
        first = self.layout.first(node)
        if node - first > _LONGEST_CONSTANT:
            return False
        for each in range(first, node + 1):
            kind = self.tree.kinds[each]
            if kind in (Node.NAME, Node.NAME_OR_NIL, Node.ASSIGNED_NAME) and not self.tree.opens_call(each + 1):
                return False
            if is_call(kind) and not self.builtin(each):
                return False
        return True

    def string(self, node: i64) -> str | None:
        return self.tree.texts[node] if self.tree.kinds[node] == Node.STRING else None

    def number(self, node: i64) -> int | float | None:
        return self.tree.numbers[self.tree.details[node]] if self.tree.kinds[node] == Node.NUMBER else None

    # ---- Its neighbours

    def first(self, node: i64) -> i64:
        return self.layout.first(node)

    def operands(self, node: i64) -> list[int]:
        """Of an operator."""
        if not self.operator(node):
            return []
        node -= int(is_not_in(self.tree, node))
        if self.tree.kinds[node] == Node.UNARY:
            return [node - 1]
        return [self.layout.left(node), node - 1]

    def parent(self, node: i64) -> int | None:
        """The operator that it is an operand of, with no brackets between."""
        return self._parents.get(node)

    def opening(self, node: i64) -> i64:
        return self.layout.opening(node)

    def items(self, node: i64) -> list[int]:
        """Of a collection, or the arguments between a call's brackets."""
        return self.layout.items(node)

    # ---- Its text

    def span(self, node: i64) -> tuple[int, int]:
        """The offsets of its start and its end."""
        first = self.layout.first(node)
        self.watch.work(node - first)
        start = last = self.tree.places[node]
        for each in range(first, node):
            start, last = min(start, self.tree.places[each]), max(last, self.tree.places[each])
        token, depth = self._token_at(start), i64(0)
        while True:
            depth += int(self._token_kinds[token] in _OPENERS) - int(self._token_kinds[token] in _CLOSERS)
            if (self._ends[token] > last and depth <= 0) or token + 1 == len(self._starts):
                return start, self._ends[token]
            token += 1

    def text(self, node: i64) -> str:
        start, end = self.span(node)
        return self.between(start, end)

    def between(self, start: i64, end: i64) -> str:
        """The whole tokens between two offsets, on one line and with no comments."""
        pieces: list[str] = []
        for token in range(self._token_at(start), len(self._starts)):
            if self._ends[token] > end:
                break
            if self._starts[token] >= start:
                if pieces and self._starts[token] > self._ends[token - 1]:
                    pieces.append(" ")
                pieces.append(self.source[self._starts[token] : self._ends[token]])
        return "".join(pieces)

    def _token_at(self, at: i64) -> i64:
        return max(last_at_most(self._starts, len(self._starts), at), 1)

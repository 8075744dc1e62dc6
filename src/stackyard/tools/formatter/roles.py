"""What the syntax tree knows of the tokens that can mean two things."""

from typing import Final, final

from mypy_extensions import i64

from stackyard.base.source import Source
from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.frontends.minilang.syntax import Node, rules_of
from stackyard.tools.reading import Reader


@final
class Roles(Reader):
    def __init__(self, source: Source, lang: str) -> None:
        super().__init__(source, lang)
        self.kinds: dict[int, str] = {}  # by place
        self.branches: list[tuple[int, int]] = []  # where each first branch has its last token, and where its `if` is
        self._keywords = DIALECTS[lang].keywords
        self.read(_RULES)

    def _mark(self, node: i64, character: str, kind: str) -> None:
        if self.text[at := self._places[node]] == character:
            self.kinds[at] = kind

    def on_open(self, node: i64) -> None:
        self._mark(node, "{", "map{")

    def on_unary(self, node: i64) -> None:
        self._mark(node, "n", "not")

    def on_for_in(self, node: i64) -> None:
        self._mark(node, "i", "for in")

    def on_field(self, node: i64) -> None:
        if self._texts[node] in self._keywords:
            self.kinds[self._places[node]] = "name"

    def on_end_function(self, node: i64) -> None:
        """Unlike one that is declared, an operand starts with no name of its own."""
        is_declared = self._kinds[node + 1] in (Node.DEFINE, Node.ADD_METHOD)
        if not (is_declared and self._places[node + 1] == self._places[self._tree.details[node]]):
            self._mark(node, "}", "value}")

    def on_else(self, node: i64) -> None:
        self.branches.append((self._places[node - 1], self._places[node]))


_RULES: Final = rules_of(
    Roles,
    (Node.OPEN, Node.UNPACK),
    (Node.FIELD, Node.METHOD, Node.FIELD_OR_NIL, Node.SUPER_FIELD, Node.SUPER_METHOD),
    (Node.FIELD, Node.ASSIGNED_FIELD, Node.ADD_METHOD),
)

"""What the syntax tree knows of the tokens that can mean two things."""

from stackyard.base.source import Source
from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.frontends.minilang.syntax import Node
from stackyard.tools.reading import Reader


class Roles(Reader):
    def __init__(self, source: Source, lang: str) -> None:
        super().__init__(source, lang)
        self.kinds: dict[int, str] = {}  # by place
        self.branches: list[tuple[int, int]] = []  # where each first branch has its last token, and where its `if` is
        self._keywords = DIALECTS[lang].keywords

    def _mark(self, node: int, character: str, kind: str) -> None:
        if self.text[at := self._places[node]] == character:
            self.kinds[at] = kind

    def on_open(self, node: int) -> None:
        self._mark(node, "{", "map{")

    on_unpack = on_open

    def on_unary(self, node: int) -> None:
        self._mark(node, "n", "not")

    def on_for_in(self, node: int) -> None:
        self._mark(node, "i", "for in")

    def on_field(self, node: int) -> None:
        if self._texts[node] in self._keywords:
            self.kinds[self._places[node]] = "name"

    on_method = on_assigned_field = on_field_or_nil = on_super_field = on_super_method = on_add_method = on_field

    def on_end_function(self, node: int) -> None:
        """Unlike one that is declared, an operand starts with no name of its own."""
        is_declared = self._kinds[node + 1] in (Node.DEFINE, Node.ADD_METHOD)
        if not (is_declared and self._places[node + 1] == self._places[self._tree.details[node]]):
            self._mark(node, "}", "value}")

    def on_else(self, node: int) -> None:
        self.branches.append((self._places[node - 1], self._places[node]))

"""Shows a tool a script's tokens and its resolved tree, and compiles nothing."""

from bisect import bisect_left
from typing import final

from mypy_extensions import i64

from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.frontends.minilang.dialects import DIALECTS
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.lexer import Lexer
from stackyard.frontends.minilang.resolver import Resolver
from stackyard.frontends.minilang.statements import make_parser, parse_statement
from stackyard.frontends.minilang.syntax import Rules


@final
class Tokens:
    """A token is an index into these lists. Token 0 stands before the text."""

    def __init__(self) -> None:
        self.kinds = ["start"]
        self.starts = [-1]
        self.ends = [0]

    def add(self, kind: str, start: int, end: int) -> None:
        self.kinds.append(kind)
        self.starts.append(start)
        self.ends.append(end)

    def take(self, lexer: Lexer, end: i64) -> None:
        """The lexer's, up to that one."""
        for token in range(1, end):
            self.add(lexer.kinds[token], lexer.starts[token], lexer.ends[token])

    def at(self, offset: int) -> int:
        """The first that starts there or later."""
        return bisect_left(self.starts, offset)


class Reader:
    """A subclass's method `on_name` visits each NAME, and so on. The tree is that of one statement at a time."""

    def __init__(self, source: Source, lang: str) -> None:
        self.source, self.text, self.lang = source, source.text or "", lang
        self.tokens = Tokens()

    def read(self, rules: Rules) -> None:
        """Raises CompileError, once it has read as much as it can."""
        faults, watch = Faults(self.source), Watch()
        parser = make_parser(self.text, DIALECTS[self.lang], faults, watch)
        self._tree = tree = parser.tree
        resolver = Resolver(tree, faults, watch)
        while parse_statement(parser):
            resolver.statement()
            self.tokens.take(parser.tokens, parser.token)
            self._kinds, self._places, self._texts = tree.kinds, tree.places, tree.texts
            for node in range(tree.size):
                watch.work(2)
                if (rule := rules[tree.kinds[node]]) is not None:
                    rule(self, node)
        if faults:
            raise faults.error()

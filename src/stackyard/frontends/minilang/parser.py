"""What the grammar's rules work with: the tokens, the tree, what is still to be parsed, and what to do at a fault.

This is recursive descent with a stack of its own, so that deep source needs none of Python's or C's. Where a rule would
call another and carry on, it leaves the carrying on for `later`.
"""

from collections.abc import Callable
from typing import Final, NoReturn, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.arrays import Stack
from stackyard.base.watch import Watch
from stackyard.base.wording import quote
from stackyard.frontends.minilang import limits
from stackyard.frontends.minilang.dialects import STATEMENTS, Dialect
from stackyard.frontends.minilang.faults import Abandoned, Faults
from stackyard.frontends.minilang.lexer import Lexer
from stackyard.frontends.minilang.syntax import Node, Tree

Rule = Callable[["Parser", i64], None]
"""It is given one number, usually the node or the token that began its construct."""

_USUAL_RULES: Final = 16
_OPENERS: Final = {"(", "[", "{"}
_CLOSERS: Final = {")", "]", "}", "end"}
_OPERANDS: Final = {"name", "string", "head", "number", "true", "false", "nil", "this"}
_CONTINUATIONS: Final = {"else", "catch", ")", "]", ",", ";", ".", "=", "in"}
_DESCRIPTIONS: Final = {"end": "the end of the file", "string": "a string", "head": "a string"} | dict.fromkeys(
    ["middle", "tail"], "'}'"
)


@final
@mypyc_attr(acyclic=True)
class _Attempt:
    """How things stood at the start of a statement."""

    def __init__(self, rules: i64, nodes: i64, token: i64, open_braces: i64) -> None:
        self.rules = rules
        self.nodes = nodes
        self.token = token
        self.open_braces = open_braces


@final
@mypyc_attr(acyclic=True)
class Parser:
    def __init__(self, text: str, dialect: Dialect, faults: Faults, watch: Watch, function: Rule, arrow: Rule) -> None:
        self.function = function  # the rules for parameters and a body, where expressions hold statements
        self.arrow = arrow
        self.tokens = Lexer(text, dialect, faults, watch)
        self.tree = Tree(len(self.tokens.starts))
        self.dialect = dialect
        self.faults = faults
        self.token: i64 = 0
        self.kind = ""  # of that token
        self.callee: i64 = 0  # the node of the latest call's callee, in case it was meant as a keyword
        self.open_braces: i64 = 0  # of maps and classes, which recovery has to skip to the end of
        self.patterns: dict[int, list[int]] = {}  # by the node of their group: the tokens of those still to unpack
        self._closers: dict[int, int] = {}  # by opening bracket, where looking ahead has found them
        self._depth: i64 = 0
        # As many of these are in use as of the next two.
        self._rules: list[Rule] = [function] * _USUAL_RULES  # the last runs first,
        self._numbers = Stack(_USUAL_RULES)  # with its number,
        self._depths = Stack(_USUAL_RULES)  # at its depth of nesting
        self._attempts: list[_Attempt] = []
        self._skipped_to_end = False
        self.advance()

    # ---- Tokens

    @property
    def at(self) -> i64:
        return self.tokens.starts[self.token]

    @property
    def text(self) -> str:
        return self.tokens.texts[self.token]

    @property
    def previous_at(self) -> i64:
        return self.tokens.starts[self.token - 1]

    def peek(self, distance: i64) -> str:
        """The kind of a token near this one."""
        while self.token + distance >= self.tokens.count:
            self.tokens.scan()
        return self.tokens.kinds[self.token + distance]

    def past_brackets(self, distance: i64) -> i64:
        """The distance to what follows the token there, or follows its closing bracket if it opens one."""
        start = self.token + distance
        if self.peek(distance) not in _OPENERS:
            return distance + 1
        unclosed = Stack()
        while start not in self._closers:
            kind = self.peek(distance)
            if kind in _OPENERS:
                unclosed.push(self.token + distance)
            elif kind in _CLOSERS:
                self._closers[unclosed.pop()] = self.token + distance
            distance += int(kind != "end")
        return self._closers[start] + 1 - self.token

    def go_to(self, token: i64) -> i64:
        """Of this statement. Gives the token that it leaves."""
        left, self.token = self.token, token
        self.kind = self.peek(0)
        return left

    def advance(self) -> i64:
        """Move on, and give the offset of the token that was passed."""
        self.kind = self.peek(1)
        self.token += 1
        return self.previous_at

    def accept(self, kind: str) -> bool:
        if self.kind != kind:
            return False
        self.advance()
        return True

    def expect(self, kind: str, where: str) -> i64:
        if self.kind != kind:
            self.fail(f"'{kind}' {where}", belongs_to_previous=kind in ";)]")
        return self.advance()

    def take(self, node_kind: i64, detail: i64 = 0) -> i64:
        """Make a node of this token, and move on."""
        text = self.text
        return self.tree.add(node_kind, self.advance(), text, detail)

    def check_name(self, what: str) -> None:
        if self.kind != "name":
            if self.text.isalpha() and self.dialect.keywords.get(self.text) == self.kind:
                self.abandon(self.at, f"expected {what}, but '{self.text}' is a keyword")
            self.fail(what)

    def name(self, node_kind: i64, what: str, detail: i64 = 0) -> i64:
        self.check_name(what)
        return self.take(node_kind, detail)

    def member(self, node_kind: i64, what: str) -> i64:
        """The name of a field or a method, which in MiniLang may be a keyword."""
        is_keyword = self.kind != "name" and self.dialect.extended and self.kind in self.dialect.keywords
        return self.take(node_kind) if is_keyword else self.name(node_kind, what)

    def has_item(self, count: i64, closer: str, what: str) -> bool:
        """In a list with commas, after `count` items. If there are no more, this passes the closer."""
        has_comma = count > 0 and self.accept(",")
        if (has_comma or not count) and (self.kind != closer or (has_comma and not self.dialect.extended)):
            if closer == ")" and count == limits.ARGUMENTS:
                self.faults.add(self.at, f"too many {what}s: the limit is {limits.ARGUMENTS}")
            return True
        if not self.accept(closer):
            self.fail(f"',' or '{closer}' after the {what}", belongs_to_previous=True)
        return False

    # ---- What is still to be parsed

    def later(self, rule: Rule, number: i64 = 0) -> None:
        """Run a rule once everything that is begun after this call has been parsed."""
        if self._numbers.size == len(self._rules):
            self._rules.append(rule)
        self._rules[self._numbers.size] = rule
        self._numbers.push(number)
        self._depths.push(self._depth)

    def nested(self, rule: Rule, number: i64 = 0) -> None:
        """Parse next what the previous token opened. Every cycle in the grammar passes through here."""
        if self._depth == limits.NESTING:
            self.faults.stop(self.previous_at, f"nested too deeply: the limit is {limits.NESTING} levels")
        self._depth += 1
        self.later(rule, number)

    def attempt(self, rule: Rule) -> None:
        """Parse a statement next. If it is malformed it is left out, and parsing goes on after it."""
        self._attempts.append(_Attempt(self._numbers.size, self.tree.size, self.token, self.open_braces))
        self.later(rule)

    def start_afresh(self) -> None:
        """Forget the last statement, so that the arrays stay small however long the script is."""
        self.tokens.forget_before(self.token - 1)
        self.token, self.tree.size = 1, 0
        self.tree.numbers.clear()
        if self._closers or self.patterns:
            self._closers, self.patterns = {}, {}

    def run(self) -> None:
        """Until nothing is left for later."""
        while self._numbers.size:
            self._depth = self._depths.pop()
            try:
                self._rules[self._depths.size](self, self._numbers.pop())
            except Abandoned:
                self._recover(self._attempts[-1])
            if self._attempts[-1].rules == self._numbers.size:
                self._attempts.pop()

    # ---- Faults

    def fail(self, expected: str, *, belongs_to_previous: bool = False) -> NoReturn:
        """Give up on the statement. Punctuation that is missing at the end of a line is reported on that line."""
        if self.kind == "error":
            self.abandon(self.at, self.text)
        for start, end in self._suspects():
            if spelling := self.dialect.foreign_spelling(self.tokens.text, start, end):
                self.abandon(start, f"unexpected '{spelling}': {self.dialect.hints[spelling]}")
        at = self.at
        if self.kind == "end" or (belongs_to_previous and self._starts_line()):
            at = self.tokens.ends[self.token - 1]
        found = _DESCRIPTIONS.get(self.kind) or quote(self.text)
        if self.kind == "end" and self.dialect.is_expression:
            found = "the end of the text"
        self.abandon(at, f"expected {expected}, found {found}")

    def abandon(self, at: i64, message: str) -> NoReturn:
        if not self._skipped_to_end:
            self.faults.add(at, message)
        raise Abandoned

    def _recover(self, attempt: _Attempt) -> None:
        """Forget what was made of a statement, and skip the rest of it."""
        self._numbers.size = self._depths.size = attempt.rules
        self.tree.take_back(attempt.nodes)
        depth, self.open_braces = self.open_braces - attempt.open_braces, attempt.open_braces
        is_for = self.tokens.kinds[attempt.token] == "for"
        while self.kind != "end":
            if depth == 0 and self.token != attempt.token:
                has_ended = self.peek(-1) == "}" or (self.peek(-1) == ";" and not is_for)
                starts_another = self.kind in STATEMENTS and self._starts_line()
                if (has_ended and self.kind not in _CONTINUATIONS) or starts_another or self.kind == "}":
                    return
            if self.kind == "{":
                depth += 1
            elif self.kind == "}" and depth:
                depth -= 1
            self.advance()
        self._skipped_to_end = True

    def _starts_line(self) -> bool:
        return self.tokens.text.find("\n", self.tokens.ends[self.token - 1], self.at) >= 0

    def _suspects(self) -> list[tuple[int, int]]:
        """Where another language's spelling may be, around a fault."""
        tokens = self.tokens
        at, end = int(self.at), int(tokens.ends[self.token])
        before, after = int(self.previous_at), int(tokens.ends[self.token - 1])
        near = [(at, end), (at, end + 1), (before, end), (max(0, after - 2), after)]
        suspects = [span for span in near if span[0] == at or not tokens.text[span[0] : span[1]].isalpha()]
        if self.kind in _OPERANDS:
            suspects.append((before, after))
        if self.peek(-1) == ")" and self.tree.kinds[self.tree.last] == Node.CALL and self.kind not in _CONTINUATIONS:
            start = int(self.tree.places[self.callee])
            suspects.append((start, start + len(self.tree.texts[self.callee])))
        return suspects

"""The parser's view of the tokens: the current one, what to say when it is wrong, and where to pick up again."""

from collections.abc import Callable, Iterator
from typing import NoReturn

from stackyard.base.wording import quote
from stackyard.frontends.minilang import limits
from stackyard.frontends.minilang.dialects import Dialect
from stackyard.frontends.minilang.faults import Faults
from stackyard.frontends.minilang.lexer import Token
from stackyard.frontends.minilang.trampoline import Step, T

_STATEMENT_KEYWORDS = {"break", "class", "continue", "fn", "for", "if", "import", "let", "print", "return", "throw"}
_STATEMENT_KEYWORDS |= {"try", "var", "while"}
_CONTINUATIONS = {"else", "catch", ")", "]", ",", ";", "."}
_DESCRIPTIONS = {"end": "the end of the file", "string": "a string", "head": "a string", "middle": "'}'", "tail": "'}'"}


class Abandoned(Exception):
    """The statement makes no sense from here on. Its fault has been noted."""


class Reader:
    def __init__(self, text: str, tokens: Iterator[Token], dialect: Dialect, faults: Faults) -> None:
        self.source = text
        self.dialect = dialect
        self.faults = faults
        self.open_braces = 0  # of maps and classes, which recovery has to skip to the end of
        self._depth = 0
        self._skipped_to_end = False
        self._tokens = tokens
        self._ahead: list[Token] = []
        self.previous: Token = ("", "", 0, 0)
        self.callee = self.previous  # the token before the latest call, in case it was meant as a keyword
        self.token = next(self._tokens)
        self.kind, self.text, self.at, _ = self.token

    def advance(self) -> int:
        """Move on, and give the offset of the token that was passed."""
        self.previous, at = self.token, self.at
        self.token = self._ahead.pop(0) if self._ahead else next(self._tokens)
        self.kind, self.text, self.at, _ = self.token
        return at

    def peek(self, distance: int) -> str:
        """The kind of a later token."""
        while len(self._ahead) < distance:
            self._ahead.append(next(self._tokens))
        return self._ahead[distance - 1][0]

    def accept(self, kind: str) -> bool:
        if self.kind != kind:
            return False
        self.advance()
        return True

    def expect(self, kind: str, where: str) -> int:
        if self.kind != kind:
            self.fail(f"'{kind}' {where}", belongs_to_previous=kind in ";)]")
        return self.advance()

    def nested(self, step: Step[T]) -> Step[T]:
        """Parse what the previous token opened. Every cycle in the grammar passes through here."""
        if self._depth == limits.NESTING:
            self.faults.stop(self.previous[2], f"nested too deeply: the limit is {limits.NESTING} levels")
        self._depth += 1
        try:
            result: T = yield step
        finally:
            self._depth -= 1
        return result

    def separated(self, item: Callable[[], Step[T]], closer: str, what: str) -> Step[list[T]]:
        """Items with commas between them, up to and including `closer`."""
        items: list[T] = []
        while self.kind != closer or (self.previous[0] == "," and not self.dialect.extended):
            if len(items) == limits.ARGUMENTS and closer == ")":
                self.faults.add(self.at, f"too many {what}s: the limit is {limits.ARGUMENTS}")
            items.append((yield from item()))
            if not self.accept(","):
                break
        if not self.accept(closer):
            self.fail(f"',' or '{closer}' after the {what}", belongs_to_previous=True)
        return items

    def fail(self, expected: str, *, belongs_to_previous: bool = False) -> NoReturn:
        """Give up on the statement. Punctuation that is missing at the end of a line is reported on that line."""
        if self.kind == "error":
            self.abandon(self.at, self.text)
        if hint := self._hint():
            self.abandon(*hint)
        at = self.at
        if self.kind == "end" or (belongs_to_previous and self._starts_line()):
            at = self.previous[3]
        found = _DESCRIPTIONS.get(self.kind) or quote(self.text)
        self.abandon(at, f"expected {expected}, found {found}")

    def abandon(self, at: int, message: str) -> NoReturn:
        if not self._skipped_to_end:
            self.faults.add(at, message)
        raise Abandoned

    def recover(self, first: Token, open_braces: int) -> None:
        """Skip the rest of the statement that began with `first`, when `open_braces` braces were open."""
        depth, self.open_braces = self.open_braces - open_braces, open_braces
        enders = ("}",) if first[0] == "for" else ("}", ";")
        while self.kind != "end":
            if depth == 0 and self.token is not first:
                ended = self.previous[0] in enders and self.kind not in _CONTINUATIONS
                if ended or self.kind == "}" or (self.kind in _STATEMENT_KEYWORDS and self._starts_line()):
                    return
            depth = max(0, depth + (self.kind == "{") - (self.kind == "}"))
            self.advance()
        self._skipped_to_end = True

    def _starts_line(self) -> bool:
        return self.source.find("\n", self.previous[3], self.at) >= 0

    def _hint(self) -> tuple[int, str] | None:
        """Look around the fault for another language's spelling."""
        _, _, before, after = self.previous
        suspects = [
            (self.at, self.token[3]),
            (self.at, self.token[3] + 1),
            (before, self.token[3]),
            (max(0, after - 2), after),
        ]
        suspects = [(at, end) for at, end in suspects if at == self.at or not self.source[at:end].isalpha()]
        if self.kind == "name":
            suspects.append((before, after))
        if self.kind == "{" and self.previous[0] == ")":
            suspects.append(self.callee[2:])
        for at, end in suspects:
            if hint := self.dialect.hints.get(spelling := self.source[at:end]):
                return at, f"unexpected '{spelling}': {hint}"
        return None

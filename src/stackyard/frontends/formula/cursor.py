"""The parser's place among the tokens, and what it does at a mistake."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

from stackyard.base.watch import Watch
from stackyard.base.wording import quote, shorten
from stackyard.frontends.formula.terms import Term
from stackyard.frontends.formula.tokens import Token, tokens_of
from stackyard.frontends.minilang.faults import Faults

NESTING: Final = 64
"""Brackets, calls and operators inside one another, which is also as many as a spreadsheet allows."""
LONGEST_READING: Final = 120  # characters
_RESUMING: Final = {"AND", "OR", ",", ";", "WHEN", "THEN", "ELSE", "END", ")", "end"}


@final
@mypyc_attr(acyclic=True)
class Cursor:
    def __init__(self, text: str, faults: Faults, watch: Watch) -> None:
        self.text = text
        self.faults = faults
        self.warnings: list[tuple[int, str]] = []
        self._tokens = tokens_of(text, faults, watch)
        self._index: i64 = 0
        self._depth: i64 = 0
        self._last_stumble: i64 = -1

    @property
    def token(self) -> Token:
        return self._tokens[self._index]

    @property
    def previous(self) -> Token:
        return self._tokens[max(self._index - 1, 0)]

    def peek(self, distance: i64 = 1) -> Token:
        return self._tokens[min(self._index + distance, len(self._tokens) - 1)]

    def advance(self) -> Token:
        token = self.token
        self._index += i64(token.kind != "end")
        return token

    def is_at(self, first: str, second: str = "", third: str = "") -> bool:
        """They may be marks, keywords, or words in capitals that are not reserved."""
        if self.token.word != first:
            return False
        return (not second or self.peek().word == second) and (not third or self.peek(2).word == third)

    def accept(self, first: str, second: str = "", third: str = "") -> bool:
        if found := self.is_at(first, second, third):
            self._index += 3 if third else 2 if second else 1
        return found

    def expect(self, word: str, where: str) -> None:
        if not self.accept(word):
            self.stumble(f"{word if word.isalpha() else quote(word)} {where}")
            self.accept(word)

    def source(self, term: Term) -> str:
        return " ".join(self.text[term.start : term.end].split())

    def refuse(self, at: int, reason: str, *readings: tuple[str, str]) -> None:
        """Each reading is what it is for, and how to write it."""
        spelled = [f"{purpose} write {shorten(text, LONGEST_READING)}".lstrip() for purpose, text in readings]
        self.faults.add(at, f"{reason}; {'; or '.join(spelled)}")

    def enter(self) -> None:
        self._depth += 1
        if self._depth > NESTING:
            self.faults.stop(self.token.start, f"this is nested too deeply: the limit is {NESTING} levels")

    def leave(self) -> None:
        self._depth -= 1

    def stumble(self, expected: str, advice: str = "") -> Term:
        """Report what is here, unless that only follows from the last mistake, and skip to where reading can go on."""
        token = self.token
        if token.kind != "error" and self.previous.kind != "error" and self._index != self._last_stumble:
            found = (
                "the formula ends" if token.kind == "end" else f"there is {quote(self.text[token.start : token.end])}"
            )
            self.faults.add(token.start, f"expected {expected}, but {found}{advice}")
        return self.skip()

    def skip(self) -> Term:
        start, depth = self.token.start, 0
        while self.token.kind != "end" and (depth or self.token.kind not in _RESUMING):
            depth += {"(": 1, ")": -1}.get(self.advance().kind, 0)
        self._last_stumble = self._index
        return Term("error", "", (), start, start, max(start, self.previous.end))

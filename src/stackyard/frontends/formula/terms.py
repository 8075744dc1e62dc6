"""The syntax tree of a formula."""

from typing import Final, final

from mypy_extensions import i64, mypyc_attr

NOWHERE: Final = -1
"""The start of a term that stands for nothing in the text."""


@final
@mypyc_attr(acyclic=True)
class Term:
    """Its kind says what `value` and `operands` are.

    number, decimal, text   the value; a decimal's is its digits
    keyword                 nil, true or false
    group                   ; what is in round brackets
    path                    ; a `name` for each key
    call                    the name of an operator; its operands
    host call               the name of one of the host's functions; its arguments
    function                its name as it is written; its arguments
    logic                   AND, OR or ??; its two sides
    is null                 == or !=; what it tests
    choice                  ; a condition, and the two results
    attempt                 ; what may fail, and then gives NULL
    interval                ; for each part, a `text` that is its unit and then its count
    error                   ; whatever parts of it could be read
    """

    def __init__(
        self, kind: str, value: str, operands: "tuple[Term, ...]", at: i64, start: i64 = NOWHERE, end: i64 = NOWHERE
    ) -> None:
        self.kind = kind
        self.value = value
        self.operands = operands
        self.at = at  # where an error's caret stands
        self.start = start
        self.end = end

    def spanning(self, start: i64, end: i64) -> "Term":
        return Term(self.kind, self.value, self.operands, self.at, start, end)

    def ungrouped(self) -> "Term":
        return self.operands[0].ungrouped() if self.kind == "group" else self

    @property
    def is_null(self) -> bool:
        return self.kind == "keyword" and self.value == "nil"

    @property
    def is_literal(self) -> bool:
        return self.kind in ("number", "decimal", "text")


def call(name: str, at: int, *operands: Term) -> Term:
    return Term("call", name, operands, at)


def constant(kind: str, value: str, at: int) -> Term:
    return Term(kind, value, (), at)


def as_condition(term: Term) -> Term:
    """What gives only true, false or nil."""
    inner = term.ungrouped()
    is_plain = inner.kind in ("keyword", "is null", "error") or (
        inner.kind in ("call", "logic") and inner.value in CONDITIONS
    )
    return term if is_plain else call("?", term.at, term)


def logic(operator: str, at: int, left: Term, right: Term) -> Term:
    sides = (left, right) if operator == "??" else (as_condition(left), as_condition(right))
    return Term("logic", operator, sides, at)


def choice(at: int, cases: list[tuple[Term, Term]], otherwise: Term | None) -> Term:
    """The result after the first condition that is true."""
    whole = otherwise or constant("keyword", "nil", at)
    for condition, result in reversed(cases):
        whole = Term("choice", "", (as_condition(condition), result, whole), at)
    return whole


COMPARISONS: Final = {"=", "<>", "<", "<=", ">", ">="}
CONDITIONS: Final = {*COMPARISONS, "AND", "OR", "!", "?", "..", "IN", "LIKE", "ILIKE"}

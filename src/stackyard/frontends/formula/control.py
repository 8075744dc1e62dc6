"""The functions that stand for operators, most of which need not evaluate all their operands."""

from collections.abc import Callable
from functools import reduce

from stackyard.frontends.formula.terms import Term, as_condition, call, choice, logic


def _pairs(terms: tuple[Term, ...]) -> list[tuple[Term, Term]]:
    return list(zip(terms[::2], terms[1::2], strict=False))


def _cases(at: int, *terms: Term) -> Term:
    return choice(at, _pairs(terms), terms[-1] if len(terms) % 2 else None)


def _switch(at: int, subject: Term, *terms: Term) -> Term:
    cases = [(call("=", value.at, subject, value), result) for value, result in _pairs(terms)]
    return choice(at, cases, terms[-1] if len(terms) % 2 else None)


def _joined_by(operator: str) -> Callable[..., Term]:
    def join(at: int, first: Term, *others: Term) -> Term:
        start = Term("group", "", (first if operator == "??" else as_condition(first),), at)
        return reduce(lambda left, right: logic(operator, at, left, right), others, start)

    return join


def _attempt(at: int, term: Term) -> Term:
    return Term("attempt", "", (term,), at)


EXPANSIONS: dict[str, Callable[..., Term]] = {
    "IF": _cases,
    "IFS": _cases,
    "SWITCH": _switch,
    "AND": _joined_by("AND"),
    "OR": _joined_by("OR"),
    "COALESCE": _joined_by("??"),
    "NOT": lambda at, term: call("!", at, term),
    "REGEXP_MATCHES": lambda at, text, pattern: call("~", at, text, pattern),
    "IFERROR": lambda at, term, otherwise: logic("??", at, _attempt(at, term), otherwise),
    "ISERROR": lambda at, term: Term("is null", "==", (_attempt(at, term),), at),
}
"""Each takes its place and its arguments, which are as many as its row in the table of functions allows."""

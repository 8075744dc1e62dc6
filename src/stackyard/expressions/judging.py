"""Decides which of the checker's findings refuse an expression, and which are only warnings."""

from collections.abc import Iterator
from itertools import islice

from stackyard.base.loading import load
from stackyard.base.places import Problem
from stackyard.checking.findings import MOST_OF_A_SEVERITY, judge, problem_at
from stackyard.checking.misfits import Misfits
from stackyard.checking.scope import Scope, Typing
from stackyard.checking.slips import find_slips
from stackyard.checking.slips.statement import Statement
from stackyard.expressions.rule import Reading, Rule
from stackyard.expressions.vocabulary import unknown_words


def refuse_mistakes(rule: Rule, reading: Reading, typing: Typing, scope: Scope) -> None:
    """Adds a fault for each."""
    for at, message in _mistakes(rule, reading, typing, scope):
        reading.faults.add(at, message)


def _mistakes(rule: Rule, reading: Reading, typing: Typing, scope: Scope) -> Iterator[tuple[int, str]]:
    text = reading.text()
    if not isinstance(text, Statement):
        yield from load("stackyard.expressions.formulas", "formulas").mistakes_in_formula(rule, reading, typing, scope)
    else:
        yield from unknown_words(rule)
        if scope.is_strict:
            yield from ((at, message) for severity, at, message in judge(text, typing, scope) if severity == "error")
        else:
            plain = typing if not scope.looks_inside else reading.types(rule.terms.scope(False))
            yield from ((slip.at, slip.message) for slip in find_slips(text, plain) if not slip.is_harmless)
    if rule.terms.returns is not None and not reading.faults:
        yield from ((each.at, each.message) for each in Misfits(typing, scope, text).on_result(rule.terms.returns))


def warnings_of(rule: Rule) -> list[Problem]:
    reading, scope = Reading(rule.source, rule.terms), rule.terms.scope(True)
    text = reading.text()
    if isinstance(text, Statement):
        found = [
            (at, message) for _, at, message in islice(judge(text, reading.types(scope), scope), MOST_OF_A_SEVERITY)
        ]
    else:
        found = text.warnings[:MOST_OF_A_SEVERITY]  # type: ignore[attr-defined]
    return [problem_at("warning", rule.source.diagnostic(at, message)) for at, message in sorted(found)]

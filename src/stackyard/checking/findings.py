"""Draws errors and warnings from the survey of a script."""

import re
from collections.abc import Collection, Iterator
from functools import cached_property
from heapq import nsmallest
from itertools import islice

from stackyard.base.places import Diagnostic, Problem, Severity
from stackyard.base.watch import UNCOMPILED_WORK, Watch
from stackyard.base.wording import MOST_NAMES, quote
from stackyard.checking.advice import on_missing_global
from stackyard.checking.checker import Checker
from stackyard.checking.misfits import Misfits
from stackyard.checking.scope import Scope, Typing
from stackyard.checking.slips import find_slips
from stackyard.checking.slips.statement import Statement
from stackyard.checking.survey import Dropped, Survey
from stackyard.checking.types import ANY, Record
from stackyard.frontends.minilang.comments import FLOOR_DIVISION
from stackyard.frontends.minilang.operands import is_call
from stackyard.runtime.builtins import builtins_of

Finding = tuple[int, str]

MOST_OF_A_SEVERITY = 100
"""Besides those that stop it from compiling."""
_WITH_EFFECTS = {
    "assert",
    "push",
    "insert",
    "pop",
    "remove",
    "map",
    "reduce",
    "parallel",
    "any",
    "all",
    "first",
    "flat_map",
}
_TOKEN = re.compile(r"""\w+|"(?:[^"\\]|\\.)*"?|'(?:[^'\\]|\\.)*'?|[-+*/%<>=!&|^?.]+|.?""")
_WORK_TO_WORD = 32 * UNCOMPILED_WORK


def problem_at(severity: Severity, at: Diagnostic) -> Problem:
    token = _TOKEN.match(at.excerpt, at.column - 1)
    return Problem(severity, *at, max(token.end() + 1 if token else 0, at.column))


def scope_of_script(lang: str, names: Collection[str] | None, schema: Record | None) -> Scope:
    scope = Scope(builtins_of(lang), lang)
    scope.variables = scope.functions = dict.fromkeys(names or (), ANY) | (schema.fields if schema else {})
    scope.is_strict = schema is not None
    return scope


def types_of_script(survey: Survey, scope: Scope, watch: Watch) -> dict[Statement, Typing]:
    """The first pass finds what the variables are given, for the second to assume."""
    scope.declared.update(survey.perhaps_declared)
    for _ in range(2):
        checker = Checker(scope, watch)
        typings = {each: checker.check(each.tree, each.layout) for each in survey.statements}
        scope.assumed = checker.variables.given
    return typings


def judge(statement: Statement, typing: Typing, scope: Scope) -> Iterator[tuple[Severity, int, str]]:
    """Its slips, and then the misfits that they leave unexplained. A schema makes errors of both."""
    explained: set[int] = set()
    for slip in find_slips(statement, typing):
        explained.update(() if slip.is_harmless else slip.nodes)
        yield "error" if scope.is_strict and not slip.is_harmless else "warning", slip.at, slip.message
    for at, message, is_certain in Misfits(typing, scope, statement).findings(explained):
        statement.watch.work(_WORK_TO_WORD)
        yield "error" if scope.is_strict or is_certain else "warning", at, message


class Findings:
    """`names` are the host's, if they are all known."""

    def __init__(self, survey: Survey, scope: Scope, names: Collection[str] | None, text: str, watch: Watch) -> None:
        self._survey, self._scope, self._names, self._text = survey, scope, names, text
        self._typings = types_of_script(survey, scope, watch)
        self._advice: dict[str, str] = {}

    def all(self) -> Iterator[tuple[Severity, int, str]]:
        room = {"error": MOST_OF_A_SEVERITY, "warning": MOST_OF_A_SEVERITY}
        for severity, at, message in self._unlimited():
            if room[severity]:
                room[severity] -= 1
                yield severity, at, message

    def _unlimited(self) -> Iterator[tuple[Severity, int, str]]:
        if self._names is not None and self._survey.is_complete:
            yield from (("error", *each) for each in islice(self._unknown_names(self._names), MOST_OF_A_SEVERITY))
        for statement, typing in self._typings.items():
            yield from islice(judge(statement, typing, self._scope), 2 * MOST_OF_A_SEVERITY)
        yield from (("warning", *each) for each in islice(self._warnings(), MOST_OF_A_SEVERITY))

    # ---- Errors

    def _unknown_names(self, names: Collection[str]) -> Iterator[Finding]:
        survey = self._survey
        known = {*names, *self._scope.builtins, *survey.declared, *survey.perhaps_declared}
        for at, name in survey.globals_used:
            if name not in known:
                if name not in self._advice:
                    self._advice[name] = on_missing_global(name, self._names_near(at, names), self._text, at)
                yield at, f"{quote(name)} is not defined{self._advice[name]}"

    def _names_near(self, at: int, names: Collection[str]) -> list[str]:
        nearby = nsmallest(MOST_NAMES // 2, self._own_names, key=lambda pair: abs(pair[0] - at))
        return [*dict.fromkeys(name for _, name in nearby), *self._scope.builtins, *names]

    @cached_property
    def _own_names(self) -> list[tuple[int, str]]:
        declared = self._survey.declared.items()
        return self._survey.parameters + [(at, each if isinstance(each, str) else each.name) for each, at in declared]

    # ---- Warnings

    def _warnings(self) -> Iterator[Finding]:
        survey = self._survey
        for at, name in survey.bare_keys:
            yield at, f'this key is the value of {quote(name)}; write "{name}" for the text, or ({name}) if it is meant'
        for at in survey.assigning_conditions:
            yield at, "this condition assigns; write '==' to compare, or put it in more brackets if it is meant"
        yield from self._floor_divisions()
        yield from self._unused_values()

    def _floor_divisions(self) -> Iterator[Finding]:
        if found := self._survey.floor_divisions:
            variables = {"", *(self._names or ()), *(name for _, name in self._own_names + self._survey.globals_used)}
            yield from ((at, FLOOR_DIVISION) for at, doubt in found if doubt in variables)

    def _unused_values(self) -> Iterator[Finding]:
        for dropped in self._survey.ends_of_functions:
            for at in islice(self._unused(dropped), 1):
                yield at, "this value is not used, so the function gives nil; write 'return' before it"
        if self._survey.end_of_script and any(True for _ in self._unused(self._survey.end_of_script[1])):
            yield (
                self._survey.end_of_script[0],
                "an 'if' has no value, so the script gives nil; write 'condition ? a : b'",
            )

    def _unused(self, dropped: Dropped) -> Iterator[int]:
        """Less the calls that may do something."""
        for at, statement, value in dropped:
            builtin = self._typings[statement].builtin(value)
            if not is_call(statement.kind(value)) or (builtin and builtin not in _WITH_EFFECTS):
                yield at

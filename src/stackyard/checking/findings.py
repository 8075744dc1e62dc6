"""Draws errors and warnings from the survey of a script."""

from collections.abc import Collection, Iterator
from functools import cached_property
from heapq import nsmallest
from itertools import islice

from stackyard.base.places import Severity
from stackyard.base.wording import MOST_NAMES, quote
from stackyard.checking.advice import methods_of, on_argument_count, on_missing_function, on_missing_global
from stackyard.checking.slips import RESULTS, find_slips
from stackyard.checking.slips.inference import Binding, Type
from stackyard.checking.survey import Call, Known, Survey, Use
from stackyard.checking.values import Values
from stackyard.frontends.minilang.comments import FLOOR_DIVISION
from stackyard.runtime.builtins import PUBLIC, argument_counts, builtin_names

Finding = tuple[int, str]

MOST_OF_A_SEVERITY = 100
"""Besides those that stop it from compiling."""
_WITH_ONLY_BUILTINS = {Type.LIST: "list", Type.STRING: "string", Type.NUMBER: "number"}  # as their methods
_ARGUMENT_COUNTS = {name: argument_counts(name) for name in PUBLIC}
_WITH_EFFECTS = {"assert", "push", "insert", "pop", "remove", "map", "reduce", "parallel", "any", "all", "first"}


class Findings:
    def __init__(self, survey: Survey, lang: str, names: Collection[str] | None, text: str) -> None:
        self._survey, self._lang, self._names, self._text = survey, lang, names, text
        self._builtins = set(builtin_names(lang)).difference(names or (), survey.perhaps_declared)
        self._values = Values(survey, self._builtins, RESULTS, {} if lang == "lox" else _ARGUMENT_COUNTS)
        self._signatures, self._sure_types = self._values.signatures(), self._values.variables(may_speculate=False)
        self._advice: dict[str, str] = {}

    def all(self) -> Iterator[tuple[Severity, int, str]]:
        for at, message in islice(self._errors(), MOST_OF_A_SEVERITY):
            yield "error", at, message
        for at, message in islice(self._warnings(), MOST_OF_A_SEVERITY):
            yield "warning", at, message

    # ---- Errors

    def _errors(self) -> Iterator[Finding]:
        if self._names is not None and self._survey.is_complete:
            yield from self._unknown_names(self._names)
        for call in self._survey.calls:
            if problem := self._on_call(call, call.binding) if call.binding else self._on_call_of_method(call):
                yield call.at, problem

    def _unknown_names(self, names: Collection[str]) -> Iterator[Finding]:
        survey = self._survey
        known = {*names, *self._builtins, *survey.declared, *survey.perhaps_declared}
        for at, name in survey.globals_used:
            if name not in known:
                if name not in self._advice:
                    self._advice[name] = on_missing_global(name, self._names_near(at, names), self._text, at)
                yield at, f"{quote(name)} is not defined{self._advice[name]}"

    def _names_near(self, at: int, names: Collection[str]) -> list[str]:
        nearby = nsmallest(MOST_NAMES // 2, self._own_names, key=lambda pair: abs(pair[0] - at))
        return [*dict.fromkeys(name for _, name in nearby), *builtin_names(self._lang), *names]

    @cached_property
    def _own_names(self) -> list[tuple[int, str]]:
        declared = self._survey.declared.items()
        return self._survey.parameters + [(at, each if isinstance(each, str) else each.name) for each, at in declared]

    def _on_call(self, call: Call, binding: Binding) -> str:
        if self._values.is_builtin(call):
            return _on_call_of_builtin(call)
        is_early = call.at < self._survey.declared.get(binding, 0)
        if is_early and (call.name in self._builtins or call.name in (self._names or ())):
            return ""  # it may be of either
        signature = self._signatures.get(binding)
        return on_argument_count(call.name, *signature, call.arguments) if signature else ""

    def _on_call_of_method(self, call: Call) -> str:
        if isinstance(call.receiver, Use):
            types = self._sure_types.get(call.receiver.binding, Type.ANY)
        else:
            types = self._values.types(call.receiver, may_speculate=False)
        if self._lang == "lox" or not (type_ := _WITH_ONLY_BUILTINS.get(types)):
            return ""
        if call.name in PUBLIC:
            return _on_call_of_builtin(call)
        return f"there is no method {quote(call.name)}{on_missing_function(call.name, methods_of(type_))}"

    # ---- Warnings

    def _warnings(self) -> Iterator[Finding]:
        survey = self._survey
        for at, name in survey.bare_keys:
            yield at, f'this key is the value of {quote(name)}; write "{name}" for the text, or ({name}) if it is meant'
        for at in survey.assigning_conditions:
            yield at, "this condition assigns; write '==' to compare, or put it in more brackets if it is meant"
        scope = self._values.scope()
        yield from ((slip.at, slip.message) for each in survey.statements for slip in find_slips(each, scope))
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

    def _unused(self, dropped: list[tuple[int, Known]]) -> Iterator[int]:
        for at, value in dropped:
            if not isinstance(value, Call) or (self._values.is_builtin(value) and value.name not in _WITH_EFFECTS):
                yield at


def _on_call_of_builtin(call: Call) -> str:
    return on_argument_count(call.name, *_ARGUMENT_COUNTS[call.name], call.arguments)

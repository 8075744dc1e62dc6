"""Draws errors and warnings from the survey of a script."""

from collections.abc import Collection, Iterator
from functools import cached_property
from heapq import nsmallest
from itertools import islice

from stackyard.base.places import Severity
from stackyard.base.wording import MOST_NAMES, quote
from stackyard.embedding.advice import on_argument_count, on_missing_global
from stackyard.embedding.checking.survey import Binding, Call, Known, Signature, Survey, Use
from stackyard.frontends.minilang.comments import FLOOR_DIVISION
from stackyard.runtime.builtins import PUBLIC, RESULT_TYPES, argument_counts, builtin_names

Finding = tuple[int, str]

MOST_OF_A_SEVERITY = 100
"""Besides those that stop it from compiling."""
_TESTS = {"list": "len(x) > 0", "map": "len(x) > 0", "string": 'x != ""', "number": "x != 0"}
_EMPTY = {"list": "it is empty", "map": "it is empty", "string": "it is empty", "number": "it is 0"}
_WITH_EFFECTS = {"assert", "push", "insert", "pop", "remove", "map", "reduce", "parallel", "any", "all", "first"}


class Findings:
    def __init__(self, survey: Survey, lang: str, names: Collection[str] | None, text: str) -> None:
        self._survey, self._lang, self._names, self._text = survey, lang, names, text
        self._builtins = set(builtin_names(lang)).difference(names or (), survey.perhaps_declared)
        self._values: dict[tuple[Binding, bool], str | Signature | None] = {}
        self._advice: dict[str, str] = {}

    def all(self) -> Iterator[tuple[Severity, int, str]]:
        for at, message in islice(self._errors(), MOST_OF_A_SEVERITY):
            yield "error", at, message
        for at, message in islice(self._warnings(), MOST_OF_A_SEVERITY):
            yield "warning", at, message

    # ---- What is known

    def _value(self, known: Known, may_guess: bool = True) -> str | Signature | None:
        """A guess is that a method is the built-in. It is good enough for a warning, and not for an error."""
        if isinstance(known, Call):
            is_builtin = self._is_builtin(known) and (may_guess or known.binding is not None)
            return RESULT_TYPES.get(known.name) if is_builtin else None
        if not isinstance(known, Use):
            return known
        if (known.binding, may_guess) not in self._values:
            given = self._survey.values[known.binding] if known.binding in self._survey.declared else []
            values = {None if isinstance(each, Use) else self._value(each, may_guess) for each in given}
            self._values[known.binding, may_guess] = values.pop() if len(values) == 1 else None
        return self._values[known.binding, may_guess]

    def _is_builtin(self, call: Call) -> bool:
        """A method is taken for one unless the script or a module may have its own."""
        if call.binding is not None:
            return call.binding in self._builtins and call.binding not in self._survey.declared
        is_of_module = isinstance(call.receiver, Use) and "module" in self._survey.values[call.receiver.binding][:1]
        fits = call.name in PUBLIC and not _on_call_of_builtin(call)
        return fits and self._lang != "lox" and not is_of_module and call.name not in self._survey.members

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
        if self._is_builtin(call):
            return _on_call_of_builtin(call)
        is_early = call.at < self._survey.declared.get(binding, 0)
        if is_early and (call.name in self._builtins or call.name in (self._names or ())):
            return ""  # it may be of either
        value = self._value(Use(binding))
        return on_argument_count(call.name, *value, call.arguments) if isinstance(value, Signature) else ""

    def _on_call_of_method(self, call: Call) -> str:
        if self._lang == "lox" or self._value(call.receiver, may_guess=False) not in ("list", "string", "number"):
            return ""
        if call.name in PUBLIC:
            return _on_call_of_builtin(call)
        return f"there is no method {quote(call.name)}{on_missing_global(call.name, builtin_names(), '', 0)}"

    # ---- Warnings

    def _warnings(self) -> Iterator[Finding]:
        survey = self._survey
        for at, name in survey.bare_keys:
            yield at, f'this key is the value of {quote(name)}; write "{name}" for the text, or ({name}) if it is meant'
        for at in survey.assigning_conditions:
            yield at, "this condition assigns; write '==' to compare, or put it in more brackets if it is meant"
        for at, known in survey.conditions:
            if isinstance(type_ := self._value(known), str) and type_ in _TESTS:
                yield at, f"a {type_} counts as true even when {_EMPTY[type_]}; test it as in '{_TESTS[type_]}'"
        for at, known, text in survey.compared_with_text:
            if (type_ := self._value(known)) in ("date", "datetime"):
                literal = quote(text, '"')
                yield at, f"a {type_} never equals a string, nor is ordered with one; write {type_}({literal})"
        for call in survey.calls:
            if (
                call.name == "find"
                and self._is_builtin(call)
                and isinstance(self._value(call.last_argument), Signature)
            ):
                yield call.at, "'find' looks for a value and gives its index; to search with a function, write 'first'"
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
            if not isinstance(value, Call) or (self._is_builtin(value) and value.name not in _WITH_EFFECTS):
                yield at


def _on_call_of_builtin(call: Call) -> str:
    return on_argument_count(call.name, *argument_counts(call.name), call.arguments)

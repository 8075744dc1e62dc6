"""Whether the variables and the functions that a formula uses exist."""

from collections.abc import Collection, Iterator
from itertools import islice

from stackyard.base.errors import CompileError
from stackyard.base.wording import quote
from stackyard.embedding.advice import on_argument_count, on_missing_global
from stackyard.embedding.expressions.advice import on_missing_variable
from stackyard.frontends.minilang.dialects import FORMULA
from stackyard.frontends.minilang.formulas import Formula
from stackyard.frontends.minilang.limits import FAULTS
from stackyard.runtime.builtins import PUBLIC, argument_counts

_IN_PLACE_OF_CHANGING = {
    "push": "write 'xs + [x]' for a longer list",
    "insert": "join slices with '+' for a new list",
    "pop": "write 'xs[-1]' for the last item",
    "remove": "use 'filter' for a shorter list",
}


def check_vocabulary(formula: Formula, names: Collection[str] | None) -> None:
    """Raises CompileError."""
    if faults := sorted(islice(_faults(formula, names, formula.functions), FAULTS)):
        raise CompileError(formula.source.diagnostic(at, message) for at, message in faults)


def _faults(formula: Formula, names: Collection[str] | None, functions: Collection[str]) -> Iterator[tuple[int, str]]:
    for name, at, count, is_method in formula.calls:
        if (is_method or name not in functions) and (problem := _on_call(name, count, functions)):
            yield at, problem
    for name, field in formula.row.parts.items():
        if names is not None and name not in names:
            advice = on_missing_variable(name, names, formula.text, field.places[0])
            yield field.places[0], f"unknown name {quote(name)}{advice}"


def _on_call(name: str, count: int, functions: Collection[str]) -> str:
    """What is wrong with it, if it can only be of a built-in."""
    if name in _IN_PLACE_OF_CHANGING:
        return f"an expression cannot change a value, as '{name}' does; {_IN_PLACE_OF_CHANGING[name]}"
    if name in PUBLIC:
        return on_argument_count(name, *argument_counts(name), count)
    if name in functions:
        return f"{quote(name)} is not a method; write '{name}(x)'"
    if name in FORMULA.hints:
        return f"unknown function {quote(name)}; {FORMULA.hints[name]}"
    known = [*functions, *(each for each in PUBLIC if each not in _IN_PLACE_OF_CHANGING)]
    return f"unknown function {quote(name)}{on_missing_global(name, known, '', 0)}"

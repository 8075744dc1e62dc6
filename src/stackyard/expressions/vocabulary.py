"""Whether the variables and the functions that an expression in MiniLang uses exist."""

import re
from collections.abc import Collection, Iterator

from stackyard.base.wording import quote
from stackyard.checking.advice import HABITS, on_argument_count, on_habit, on_missing_function
from stackyard.expressions.advice import on_missing_variable
from stackyard.expressions.rule import IN_PLACE_OF_CHANGING, Rule
from stackyard.frontends.minilang.dialects import EXPRESSION
from stackyard.runtime.builtins import PUBLIC, argument_counts

IN_PLACE_OF_CALLS = {
    **dict.fromkeys(["and", "AND"], "write '(a && b)'"),
    **dict.fromkeys(["or", "OR"], "write '(a || b)'"),
    **dict.fromkeys(["if", "IF"], "write '(condition ? a : b)'"),
    **dict.fromkeys(["not", "NOT"], "write '!'"),
    **dict.fromkeys(["append", "add"], IN_PLACE_OF_CHANGING["push"]),
}
_OWNER = re.compile(r"(?<![\w.])(\w+)\.$")
_LONGEST_LIBRARY = 16  # characters


def unknown_words(rule: Rule) -> Iterator[tuple[int, str]]:
    names, functions = rule.terms.names, rule.terms.functions
    for name, at, count, is_method in rule.calls:
        if (is_method or name not in functions) and (problem := _on_call(name, count, functions, is_method)):
            yield at, (is_method and _on_library(rule.text, name, at)) or problem
    for name, field in rule.row.parts.items():
        if names is not None and name not in names:
            advice = on_missing_variable(name, names, rule.text, field.places[0])
            yield field.places[0], f"unknown name {quote(name)}{advice}"


def _on_library(text: str, name: str, at: int) -> str:
    """`Math.floor(x)` reads as a method of a variable."""
    owner = _OWNER.search(text, max(at - _LONGEST_LIBRARY, 0), at)
    habit = owner and on_habit(owner[1], text, owner.start(), HABITS)
    return f"unknown function {quote(owner[0] + name)}{habit}" if owner and habit else ""


def _on_call(name: str, count: int, functions: Collection[str], is_method: bool) -> str:
    """What is wrong with it, if it can only be of a built-in."""
    if name in IN_PLACE_OF_CHANGING:
        return f"an expression cannot change a value, as '{name}' does; {IN_PLACE_OF_CHANGING[name]}"
    if name in PUBLIC:
        return on_argument_count(name, *argument_counts(name), count)
    if name in functions:
        return f"{quote(name)} is not a method; write '{name}(x)'"
    if hint := IN_PLACE_OF_CALLS.get(name) or EXPRESSION.hints.get(name) or HABITS.get(name):
        return f"unknown function {quote(name)}; {hint}"
    known = [*(() if is_method else functions), *(each for each in PUBLIC if each not in IN_PLACE_OF_CHANGING)]
    return f"unknown function {quote(name)}{on_missing_function(name, known)}"

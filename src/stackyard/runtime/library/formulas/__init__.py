"""What formulas.c leaves to Python: the functions of formulas, and their operators on mixed types.

A function gets the arguments that its row declares, and first the zone if it has a parameter of that name. Otherwise it
is like any built-in, so calling.py has its rules.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

from stackyard.runtime.formula_functions import FUNCTIONS, OPERATIONS
from stackyard.runtime.library.calling import Refusal
from stackyard.runtime.library.formulas import dates, numbers, operators, text, values
from stackyard.runtime.library.formulas.operators import Zone, describe, kind_of, read_as
from stackyard.runtime.signatures import split_outside_brackets

_HOMES = {"dates": dates, "numbers": numbers, "text": text, "values": values}


class _Operation(NamedTuple):
    function: Callable[..., Any]
    takes_zone: bool
    parameters: list[list[str]]
    """The types of each, or none for any."""


@cache
def _operation(name: str) -> _Operation:
    row = OPERATIONS[name]
    own_name, home = name.lower() if name in FUNCTIONS else row.summary, _HOMES[row.home]
    function = getattr(home, own_name + "_", None) or getattr(home, own_name)
    listed = (split_outside_brackets(each.notation, "|") for each in row.parameters)
    parameters = [[each.partition("[")[0] for each in types if each not in ("any", "T")] for types in listed]
    return _Operation(function, function.__code__.co_varnames[:1] == ("zone",), parameters)


def apply(zone: Zone, name: str, arguments: list[Any]) -> Any:
    if name not in OPERATIONS:
        return operators.operate(zone, name, arguments)
    function, takes_zone, parameters = _operation(name)
    given = []
    for position, argument in enumerate(arguments):
        types = parameters[min(position, len(parameters) - 1)]
        if argument is None and types and "nil" not in types:
            return None
        given.append(argument if not types or kind_of(argument) in types else _converted(name, argument, types))
    return function(zone, *given) if takes_zone else function(*given)


def _converted(name: str, value: Any, types: list[str]) -> object:
    if isinstance(value, bool) and "number" in types and name != "||":
        return int(value)
    if isinstance(value, str) and ("date" in types or "time" in types):
        return read_as("time" if "time" in types and ":" in value[:3] else "date", value)
    wanted = " or ".join(operators.WORDS[each] for each in types if each not in ("nil", "datetime"))
    raise Refusal(f"{'joining' if name == '||' else name} needs {wanted}, but got {describe(value)}")

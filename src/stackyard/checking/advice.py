"""What to add to an error when the script has followed another language's habits, or has misspelt a name."""

import re
from collections import Counter
from collections.abc import Mapping

from stackyard.base.escaping import string_literal
from stackyard.base.wording import counted, did_you_mean, nearest, suggestion
from stackyard.checking.literals import on_text_for
from stackyard.runtime.builtins import PUBLIC
from stackyard.runtime.data_types import DATA_TYPES
from stackyard.runtime.signatures import Builtin

_NEARBY = 200  # characters
HABITS = {
    **dict.fromkeys(["null", "None", "undefined", "NULL", "Null"], "write 'nil'"),
    **dict.fromkeys(["True", "TRUE"], "write 'true'"),
    **dict.fromkeys(["False", "FALSE"], "write 'false'"),
    "not": "write '!'",
    "await": "leave it out, since a call waits by itself",
    "JSON": "write 'to_json(x)' or 'from_json(s)'",
    "Object": "write 'keys(m)', 'values(m)' or 'items(m)'",
    **dict.fromkeys(["now", "today"], "a script has no clock unless its host grants one"),
}
HABITS_IN_SCRIPTS = {**HABITS, "self": "write 'this'", "console": "write 'print x;'"}
_MATHEMATICS = re.compile(r"(?:[Mm]ath|np|numpy)\.(\w+)")
_CONSTANTS = {"pi": "3.141592653589793", "e": "exp(1)", "inf": "(1 / 0)"}
_OPERATORS = ("+", "-", "*", "/", "%", "<", " >", "==", "!=", "<=", ">=")
_BEFORE_ARGUMENT = re.compile(r"\b(?!if\b|while\b|for\b)\w+\((?:[^()\[\]{};]*,)?$")
_AS_DATA = re.compile(r"\s*[-+*/%<>.[?]|\s*[=!]=")
SYNONYMS = {
    "len": "length size",
    "push": "append add",
    "contains": "includes has has_key hasOwnProperty",
    "upper": "toUpperCase upcase",
    "lower": "toLowerCase downcase",
    "trim": "strip",
    "starts_with": "startsWith startswith",
    "ends_with": "endsWith endswith",
    "pad_start": "padStart rjust",
    "pad_end": "padEnd ljust",
    "replace": "replaceAll",
    "find": "indexOf index",
    "slice": "substring",
    "any": "some",
    "all": "every",
    "items": "entries",
    "flatten": "flat",
    "flat_map": "flatMap",
    "from_items": "fromEntries",
    "mean": "avg average",
    "parse_date": "strptime",
    "sort": "sorted toSorted",
    "reverse": "reversed",
    "fixed": "toFixed",
    "format": "strftime",
    "str": "toString String isoformat toISOString",
    "num": "float parseFloat Number",
    "int": "parseInt",
    "decimal": "Decimal",
}
_BUILTIN_FOR = {habit: name for name, habits in SYNONYMS.items() for habit in habits.split()}
_SECONDS_IN = {"seconds": "", "minutes": " / 60", "hours": " / 3600"}
_FIELDS = {each.name: each.fields for each in DATA_TYPES if each.fields}


def on_missing_global(name: str, known: list[str], source: str, at: int) -> str:
    """The end of the message, if there is anything to say. The name is at that offset in the source."""
    if habit := on_habit(name, source, at, HABITS_IN_SCRIPTS):
        return habit
    is_operand = _AS_DATA.match(source, at + len(name), at + _NEARBY) or _before(source, at).endswith(_OPERATORS)
    if is_operand and not source.startswith("(", at + len(name)):
        return did_you_mean(name, _own(known))
    return on_missing_function(name, known)


def on_missing_function(name: str, known: list[str]) -> str:
    """Of two that are as near, the host's or the script's own name is likelier than a built-in's."""
    synonyms = {habit: builtin for habit, builtin in _BUILTIN_FOR.items() if builtin in known}
    near = synonyms.get(name) or nearest(name, known, preferred=_own(known))
    return suggestion(near or synonyms.get(nearest(name, synonyms), ""))


def on_habit(name: str, source: str, at: int, habits: Mapping[str, str]) -> str:
    """As `on_missing_global`, but it suggests no other name."""
    if name in habits:
        return f"; {habits[name]}"
    if member := _MATHEMATICS.match(source, at, at + _NEARBY):
        if member[1] in PUBLIC:
            return f"; leave out '{name}.', as in '{member[1]}(x)'"
        return f"; write {_CONSTANTS[member[1].lower()]}" if member[1].lower() in _CONSTANTS else ""
    after = source[at + len(name) : at + len(name) + _NEARBY]
    return _on_bare_key(name) if _before(source, at).endswith(("{", ",")) and after.lstrip().startswith(":") else ""


def on_named_argument(source: str, at: int) -> str:
    """For an assignment to a missing global. Declaring it would hide the mistake in `f(1, limit=3)`."""
    return "; arguments have no names" if _BEFORE_ARGUMENT.search(_before(source, at)) else ""


def on_argument_count(name: str, least: int, most: int | None, count: int) -> str:
    """The whole of the error that the call would raise, if any."""
    if least <= count <= (count if most is None else most):
        return ""
    span = f"{least} or more" if most is None else f"{least} to {most}"
    return f"{name} takes {counted(least, 'argument') if least == most else f'{span} arguments'}, but got {count}"


def on_missing_member(type_: str, name: str, keys: list[str]) -> str:
    """Likewise for `x.name` or `x["name"]`; or for text that met a value of that type, if `name` is in quotes."""
    if type_ in ("number", "decimal", "date", "datetime", "time") and name.startswith('"'):
        return on_text_for(type_, name)
    if near := nearest(name, _FIELDS.get(type_, keys)):
        return suggestion(near) if near.isidentifier() else f"; did you mean [{string_literal(near)}]?"
    if type_ == "nil":
        return "; '?.' gives nil instead"
    if type_ == "duration" and name in _SECONDS_IN:
        return f"; write '.total_seconds(){_SECONDS_IN[name]}'"
    builtin = PUBLIC.get(_BUILTIN_FOR.get(name, name))
    if type_ == "map" and (builtin is None or "map" not in builtin.parameters[0].types):
        return ""  # `order.type` is a key that is missing, and no call
    if builtin is None:
        near = nearest(name, methods_of(type_))
        return near and f"{suggestion(near)} Write '{_as_method(PUBLIC[near])}'"
    if builtin.name in methods_of(type_):
        return f"; write '{_as_method(builtin)}'"
    return f"; the built-in is {builtin.usage}" if any(type_ in each.types for each in builtin.parameters) else ""


def methods_of(type_: str) -> list[str]:
    return [name for name, builtin in PUBLIC.items() if not {"any", type_}.isdisjoint(builtin.parameters[0].types)]


def on_function_as_key(printed: str) -> str:
    """`{count: 1}` finds the built-in."""
    name = printed.removeprefix("<fn ").removesuffix(">")
    return _on_bare_key(name) if name in PUBLIC else ""


def _on_bare_key(name: str) -> str:
    return f'; a key that is text needs quotes, as in {{"{name}": ...}}'


def _as_method(builtin: Builtin) -> str:
    return f".{builtin.name}({', '.join(each.name for each in builtin.parameters[1 : builtin.least])})"


def _own(names: list[str]) -> list[str]:
    """Those that are not built-ins, or are there again because something hides the built-in."""
    counts = Counter(names)
    return [name for name in counts if name not in PUBLIC or counts[name] > 1]


def _before(source: str, at: int) -> str:
    return source[max(at - _NEARBY, 0) : at].rstrip()

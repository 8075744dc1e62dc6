"""What to add to an error when the script has followed another language's habits, or has misspelt a name."""

from stackyard.base.wording import counted, did_you_mean, nearest
from stackyard.runtime.builtins import PUBLIC

_NEARBY = 200  # characters
_NAMES = {
    **dict.fromkeys(["null", "None", "undefined", "NULL"], "write 'nil'"),
    "True": "write 'true'",
    "False": "write 'false'",
    "not": "write '!'",
    "self": "write 'this'",
    "await": "leave it out, since a call waits by itself",
    "console": "write 'print x;'",
    "Math": "leave out 'Math.', as in 'floor(x)'",
    "math": "leave out 'math.', as in 'floor(x)'",
    "JSON": "write 'to_json(x)' or 'from_json(s)'",
    "Object": "write 'keys(m)', 'values(m)' or 'items(m)'",
    **dict.fromkeys(["now", "today"], "a script has no clock unless its host grants one"),
}
_SYNONYMS = {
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
    "items": "entries enumerate",
    "flatten": "flat",
    "sort": "sorted toSorted",
    "reverse": "reversed",
    "fixed": "toFixed",
    "format": "strftime",
    "str": "toString String isoformat toISOString",
    "num": "float parseFloat Number",
    "int": "parseInt",
    "decimal": "Decimal",
}
_BUILTIN_FOR = {habit: name for name, habits in _SYNONYMS.items() for habit in habits.split()}
_FIELDS = {
    "date": ["year", "month", "day", "weekday"],
    "datetime": ["year", "month", "day", "weekday", "hour", "minute", "second", "microsecond"],
    "duration": ["days"],
}


def on_missing_global(name: str, known: list[str], source: str, at: int) -> str:
    """The end of the message, if there is anything to say. The name is at that offset in the source."""
    if habit := on_habit(name, source, at):
        return habit
    near = _BUILTIN_FOR.get(name) or nearest(name, known) or _BUILTIN_FOR.get(nearest(name, _BUILTIN_FOR))
    return f"; did you mean '{near}'?" if near else ""


def on_habit(name: str, source: str, at: int) -> str:
    """Likewise, but it suggests no other name."""
    if name in _NAMES:
        return f"; {_NAMES[name]}"
    before, after = source[max(at - _NEARBY, 0) : at], source[at + len(name) : at + len(name) + _NEARBY]
    return _on_bare_key(name) if before.rstrip().endswith(("{", ",")) and after.lstrip().startswith(":") else ""


def on_argument_count(name: str, least: int, most: int | None, count: int) -> str:
    """The whole of the error that the call would raise, if any."""
    if least <= count <= (count if most is None else most):
        return ""
    span = f"{least} or more" if most is None else f"{least} to {most}"
    return f"{name} takes {counted(least, 'argument') if least == most else f'{span} arguments'}, but got {count}"


def on_missing_member(type_: str, name: str, keys: list[str]) -> str:
    """Likewise for `x.name` or `x["name"]`."""
    if near := did_you_mean(name, _FIELDS.get(type_, keys)):
        return near
    if type_ == "nil":
        return "; '?.' gives nil instead"
    builtin = PUBLIC.get(_BUILTIN_FOR.get(name, name))
    if type_ == "map" and (builtin is None or "map" not in builtin.parameters[0].types):
        return ""  # `order.type` is a key that is missing, and no call
    if builtin is None:
        return did_you_mean(name, (each for each in PUBLIC if _takes(each, type_)))
    if _takes(builtin.name, type_):
        return f"; write '.{builtin.name}({', '.join(each.name for each in builtin.parameters[1 : builtin.least])})'"
    return f"; the built-in is {builtin.usage}"


def on_function_as_key(printed: str) -> str:
    """`{count: 1}` finds the built-in."""
    name = printed.removeprefix("<fn ").removesuffix(">")
    return _on_bare_key(name) if name in PUBLIC else ""


def _on_bare_key(name: str) -> str:
    return f'; a key that is text needs quotes, as in {{"{name}": ...}}'


def _takes(builtin: str, type_: str) -> bool:
    return not {"any", type_}.isdisjoint(PUBLIC[builtin].parameters[0].types)

"""What to add to an error so that an end user can mend the expression."""

import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from itertools import islice

from stackyard.base.errors import ScriptError
from stackyard.base.wording import MOST_NAMES, nearest, quote
from stackyard.checking.advice import HABITS, on_habit
from stackyard.checking.reads import Field
from stackyard.conversion.records import Records
from stackyard.expressions.rule import Rule
from stackyard.frontends.minilang.dialects import EXPRESSION
from stackyard.runtime.builtins import PUBLIC

HABITS_IN_EXPRESSIONS = {
    **HABITS,
    **dict.fromkeys(["nan", "NaN", "NaT"], "write 'nil', which is what a row's NaN is"),
}
_MOST_LISTED = 12
_DEFAULTS = {"list": "[]", "number": "0", "decimal": "0", "string": '""', "map": "{}"}
_OTHER_OPERAND = re.compile(r"got (?:nil and an? (\w+)|an? (\w+) and nil)$")
_PARSING = re.compile(r"of (?:date|datetime|format|from_\w+) ")


def on_missing_variable(name: str, keys: Collection[object], text: str, at: int) -> str:
    """The end of the message, if there is anything to say. The name is at that offset in the text."""
    names = [key for key in islice(keys, MOST_NAMES) if isinstance(key, str) and key]
    unquoted = [each for each in names if len(each) > len(name) and text.startswith(each, at)]
    near = max(unquoted, key=len, default="") or nearest(name, names)
    habit = on_habit(name, text, at, HABITS_IN_EXPRESSIONS)
    if near and (not habit or unquoted or near.lower() == name.lower()):
        return f"; did you mean {_spelling(near)}?"
    if habit:
        return habit
    before = text[:at].rstrip()
    if before.endswith(("==", "!=")):
        return f'; if it is text, it needs quotes, as in "{name}"'
    if name in PUBLIC and before.endswith(("(", ",")) and PUBLIC[name].least == 1:
        return f"; if it is the function, write 'x => {name}(x)'"
    listed = ", ".join(map(_spelling, names[:_MOST_LISTED]))
    return f"; the names are {listed}{', ...' * (len(names) > _MOST_LISTED)}" if names else ""


def on_missing_column(name: str, keys: Collection[object], text: str, at: int) -> str:
    """The same, for a formula."""
    names = [key for key in islice(keys, MOST_NAMES) if isinstance(key, str) and key]
    spellings = {each: quote(each) if each.isidentifier() else f"[{each.replace(']', ']]')}]" for each in names}
    unquoted = [each for each in names if len(each) > len(name) and text[at : at + len(each)].lower() == each.lower()]
    if near := max(unquoted, key=len, default="") or nearest(name, names):
        return f"; did you mean {spellings[near]}?"
    if text[:at].rstrip().endswith(("=", "<>")):
        return f"; if it is text, it needs quotes, as in '{name}'"
    listed = ", ".join(spellings[each] for each in names[:_MOST_LISTED])
    return f"; the columns are {listed}{', ...' * (len(names) > _MOST_LISTED)}" if names else ""


def allowed(keys: Collection[object], names: Collection[str] | None) -> Collection[object]:
    """Advice must not give away a key that the host has left out of `names`."""
    return keys if names is None else [name for name in islice(names, MOST_NAMES) if name in keys]


def on_failure(error: ScriptError, rule: Rule, row: object, records: Records) -> str:
    """The VM has seen only what the rule reads, so it cannot tell what else the row had."""
    at, text = error.frames[0].offset if error.frames else 0, rule.text
    names, on_missing = rule.terms.names, on_missing_column if rule.terms.is_formula else on_missing_variable
    with suppress(Exception):  # the row's own code runs again here
        empty = []
        for field, record in _reached(rule.row, row, records):
            key = field.path[-1]
            if key not in record and at in field.places and len(field.path) == 1:
                return on_missing(key, allowed(record, names), text, at)
            if (
                key not in record
                and at in field.places
                and "; did you mean" not in error.message
                and not rule.terms.schema
            ):
                near = nearest(key, (each for each in record if isinstance(each, str)))
                return f"; did you mean {_spelling(near)}?" if near else ""
            if key in record and not field.is_optional and records.is_empty(record[key]):
                empty.append(field)
        if empty and not rule.terms.is_formula and " nil" in error.message and ";" not in error.message:
            field = min(empty, key=lambda field: min(abs(place - at) for place in field.places))
            return _on_empty(field, error.message)
    return ""


def _on_empty(field: Field, message: str) -> str:
    """The default has a type that the message asks for. No date would do as one."""
    path = ".".join(_spelling(key).strip("'") for key in field.path)
    wanted = "".join(other.groups("")) if (other := _OTHER_OPERAND.search(message)) else message.partition(", but")[0]
    default = next((default for type_, default in _DEFAULTS.items() if type_ in wanted), "")
    name = quote(".".join(field.path))
    if not default or _PARSING.search(message):
        return f"; {name} is empty, so test it first, as in {path} != nil && ..."
    return f"; {name} is empty, and '??' can give it a default, as in ({path} ?? {default})"


def _reached(owner: Field, value: object, records: Records) -> Iterator[tuple[Field, Mapping[object, object]]]:
    """Each field whose record is there, and that record."""
    if owner.parts and not owner.is_walked and (record := records.as_mapping(value)) is not None:
        for key, field in owner.parts.items():
            yield field, record
            if key in record:
                yield from _reached(field, record[key], records)


def _spelling(name: str) -> str:
    is_plain = name.isidentifier() and name not in EXPRESSION.keywords
    return quote(name) if is_plain else quote(name.replace("`", "``"), "`")

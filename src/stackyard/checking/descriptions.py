"""Types in words."""

from stackyard.base.escaping import string_literal
from stackyard.base.wording import shorten
from stackyard.checking.types import Kind, Type, names_of
from stackyard.runtime.data_types import with_article

_MOST_CHOICES = 12
_FOR_SPREADSHEETS = {
    "string": "text",
    "bool": "TRUE or FALSE",
    "datetime": "a date with a time",
    "time": "a time of day",
    "duration": "an interval",
    "map": "a record",
}


def in_words(type_: Type, is_formula: bool = False) -> str:
    """Such as `a number or nil`."""
    if type_.kinds | Kind.NIL == Kind.ANY:
        return "any value" if type_.kinds & Kind.NIL or is_formula else "a value"
    names = [name for name in names_of(type_.kinds) if name != "other" and not (is_formula and name == "nil")]
    if is_formula:
        return listed([_FOR_SPREADSHEETS.get(name) or with_article(name) for name in names] or ["empty"])
    own_name = type_.record.name if type_.record else ""
    return listed([with_article(own_name if name == "map" and own_name else name) for name in names] or ["a module"])


def listed(phrases: list[str]) -> str:
    return phrases[0] if len(phrases) == 1 else f"{', '.join(phrases[:-1])} or {phrases[-1]}"


def choices_of(type_: Type) -> list[str]:
    """As they are written."""
    choices = sorted(
        string_literal(shorten(each, 40)) if isinstance(each, str) else str(each) for each in type_.choices or ()
    )
    return choices if len(choices) <= _MOST_CHOICES else [*choices[:_MOST_CHOICES], "others"]


def as_annotation(type_: Type) -> str:
    """For an editor, as in `list[Item] | nil`."""
    if type_.kinds == Kind.ANY:
        return "any"
    parts = []
    for name in names_of(type_.kinds):
        if type_.choices and name in ("string", "number"):
            parts += [each for each in choices_of(type_) if each not in parts]
        elif name in ("list", "map") and type_.item and not type_.record:
            parts.append(f"{name}[{as_annotation(type_.item)}]")
        else:
            parts.append(type_.name if type_.name and name in ("map", "number") else name)
    return " | ".join(parts)

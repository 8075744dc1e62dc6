"""Reads the types in the rows of the tables of built-ins. runtime/signatures.py explains them."""

from functools import cache

from stackyard.checking.types import ANY, KINDS, Kind, Signature, Type, container_of, function_type
from stackyard.runtime.signatures import Builtin, split_outside_brackets

_VARIABLES = {
    **dict.fromkeys("TU", Kind.ANY),
    "A": Kind.AMOUNT,
    "O": Kind.ORDERED,
    "K": Kind.ORDERED | Kind.BOOL,
}
_NUMBERS = ("numeric", "exact", "decimal")


@cache
def signature_of(builtin: Builtin) -> Signature:
    """A parameter that the result names becomes a variable of that name."""
    parameters = [_read(each.notation) for each in builtin.parameters]
    names = [each.name for each in builtin.parameters]
    if builtin.result in names:
        result = parameters[names.index(builtin.result)]
        result.variable = builtin.result
    else:
        result = _read(builtin.result)
    return Signature(parameters, builtin.least, None if builtin.is_variadic else len(parameters), result)


def _read(notation: str) -> Type:
    if notation.endswith("?"):
        return _read(notation[:-1]).vague()
    choices = [_read_one(each) for each in split_outside_brackets(notation, "|")]
    if len(choices) == 1:
        return choices[0]
    whole = Type(0)
    for each in choices:
        whole.kinds |= each.kinds
        whole.item, whole.key = whole.item or each.item, whole.key or each.key
        whole.signature = whole.signature or each.signature
    whole.alternatives = choices if any(each.variable for each in choices) else None
    return whole


def _read_one(notation: str) -> Type:
    if notation.startswith("fn("):
        listed, _, result = notation[3:].partition(")->")
        parameters = [_read(each) for each in listed.split(",")]
        return function_type(Signature(parameters, len(parameters), len(parameters), _read(result)))
    name, _, inside = notation.partition("[")
    if inside:
        *key, item = map(_read, split_outside_brackets(inside[:-1], ","))
        return container_of(KINDS[name], item, *key)
    if name in ("any", "test"):
        return ANY
    type_ = Type(_VARIABLES.get(name) or KINDS["number" if name in _NUMBERS else name])
    type_.variable = name if name in _VARIABLES else ""
    return type_

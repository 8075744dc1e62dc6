"""Checks what the host gives an `Expression` besides its text."""

from collections.abc import Callable, Mapping
from functools import cache, partial
from typing import Any

from stackyard.base.loading import load
from stackyard.checking.types import Kind, Signature, Type, function_type
from stackyard.expressions.rule import Terms

_schemas = cache(partial(load, "stackyard.schemas", "schemas"))
_dates = partial(load, "stackyard.runtime.library.dates", "the library's module for dates")
_CLOCK_TYPES = {
    "now": function_type(Signature([], 0, 0, Type(Kind.DATETIME))),
    "today": function_type(Signature([], 0, 0, Type(Kind.DATE))),
}


def add_functions(terms: Terms, functions: Mapping[str, Callable[..., object]]) -> None:
    if not isinstance(functions, Mapping):
        raise TypeError(f"functions must be a mapping, not {type(functions).__name__}")
    for name, function in functions.items():
        if not isinstance(name, str) or not callable(function):
            raise TypeError(f"functions must map names to functions, and {name!r} does not")
    terms.functions = dict(functions)


def add_options(
    terms: Terms, schema: object, returns: object, lang: str, zone: str | None, now: Any
) -> dict[str, object]:
    """Gives what a pickle needs of them."""
    if lang not in ("minilang", "formula"):
        raise ValueError(f"lang must be 'minilang' or 'formula', not {lang!r}")
    terms.is_formula = lang == "formula"
    if schema is not None:
        schema = _add_schema(terms, schema)
    if returns is not None:
        terms.returns = _schemas().read_annotation(returns, "returns")
    if zone is not None:
        terms.zone = _checked_zone(zone)
    if now is not None:
        _add_clock(terms, now)
    return {"schema": schema, "returns": returns, "lang": lang, "zone": zone, "now": now}


def _add_schema(terms: Terms, declared: object) -> object:
    """With one, the annotations of the functions count too."""
    schemas = _schemas()
    schema = schemas.read_schema(declared)
    fields, terms.schema = schema.record.fields, schema.record
    if terms.names is not None or schema.functions:
        allowed = fields if terms.names is None else terms.names
        terms.names = {name: None for name in fields if name in allowed and name not in schema.functions}
    else:
        terms.names = fields
    if terms.functions or schema.functions:
        terms.function_types = {name: schemas.read_annotation(each, name) for name, each in terms.functions.items()}
        terms.function_types |= {name: fields[name] for name in schema.functions}
        terms.functions = schema.functions | terms.functions
    return schema.declaration


def _checked_zone(zone: object) -> str:
    name = getattr(zone, "key", zone)  # of a ZoneInfo
    if not isinstance(name, str):
        raise TypeError(f"zone must be a name such as 'Europe/Paris', not {type(zone).__name__}")
    dates = _dates()
    try:
        dates.zone_named(name)
    except dates.Refusal as refusal:
        raise ValueError(str(refusal)) from None
    return name


def _add_clock(terms: Terms, read: Callable[[], Any]) -> None:
    if not callable(read):
        raise TypeError(f"now must be a function that gives a datetime, not {type(read).__name__}")
    dates, zone = _dates(), terms.zone

    def now() -> Any:
        if not isinstance(moment := read(), dates.python.date):
            raise TypeError(f"now must give a datetime, not {type(moment).__name__}")
        moment = dates.datetime(moment)
        return dates.in_zone(moment, zone) if zone and moment.tzinfo else moment

    terms.functions = terms.functions | {"now": now, "today": lambda: dates.date(now())}
    terms.function_types = terms.function_types | _CLOCK_TYPES
    terms.has_clock = True

"""Checks what the host gives an `Expression` besides its text."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache, lru_cache, partial
from typing import Any

from stackyard.base.limits import Limits, checked
from stackyard.base.loading import load
from stackyard.checking.types import Kind, Signature, Type, function_type
from stackyard.expressions.rule import DEFAULT_LIMITS, Terms
from stackyard.store.program import checked_names
from stackyard.store.services import checked_convert

_MOST_REMEMBERED = 256
_CLASS_OR_NONE = (type, type(None))
_schemas = cache(partial(load, "stackyard.schemas", "schemas"))
_dates = partial(load, "stackyard.runtime.library.dates", "the library's module for dates")
_CLOCK_TYPES = {
    "now": function_type(Signature([], 0, 0, Type(Kind.DATETIME))),
    "today": function_type(Signature([], 0, 0, Type(Kind.DATE))),
}


def terms_of(
    names: Iterable[str] | None,
    functions: Mapping[str, Callable[..., object]] | None,
    limits: Limits | None,
    convert: Callable[[Any], object] | None,
    schema: object,
    returns: object,
    lang: str,
    zone: str | None,
    now: Any,
) -> Terms:
    has_only_types = names is None and functions is None and limits is None and convert is None
    has_only_types = has_only_types and zone is None and now is None
    if has_only_types and isinstance(schema, _CLASS_OR_NONE) and isinstance(returns, _CLASS_OR_NONE):
        try:
            return _shared_terms(schema, returns, lang)
        except TypeError:
            pass  # if it is only that something has no hash, the rest deals with that
    terms = Terms(DEFAULT_LIMITS if limits is None else checked(limits) or DEFAULT_LIMITS)
    if names is not None or convert is not None:
        terms.names, terms.convert = checked_names(names), checked_convert(convert)
    if functions is not None:
        _add_functions(terms, functions)
    terms.given_names, terms.given_functions = terms.names, terms.functions
    if not (schema is None and returns is None and zone is None and now is None and lang == "minilang"):
        terms.options = _add_options(terms, schema, returns, lang, zone, now)
    return terms


@lru_cache(_MOST_REMEMBERED)
def _shared_terms(schema: type | None, returns: type | None, lang: str) -> Terms:
    terms = Terms(DEFAULT_LIMITS)
    terms.options = _add_options(terms, schema, returns, lang, None, None)
    return terms


def _add_functions(terms: Terms, functions: Mapping[str, Callable[..., object]]) -> None:
    if not isinstance(functions, Mapping):
        raise TypeError(f"functions must be a mapping, not {type(functions).__name__}")
    for name, function in functions.items():
        if not isinstance(name, str) or not callable(function):
            raise TypeError(f"functions must map names to functions, and {name!r} does not")
    terms.functions = dict(functions)


def _add_options(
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

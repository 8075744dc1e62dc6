"""The fields of dataclasses and of attrs and pydantic models.

A pydantic model shows what `model_dump()` shows. Dumping all of it to read one field would be slow, so a field is read
as an attribute wherever its schema says that the dump would have the same.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from operator import attrgetter, methodcaller
from typing import Any

from stackyard.conversion.libraries import is_subclass

Field = tuple[type | None, Callable[[Any], object]] | None
"""None for an attribute. Otherwise it is that if it is None or of just that class, or else what the function gives for
the record. That is `NotImplemented` if the record lacks it."""
Fields = dict[str, Field]
Schema = Mapping[str, Any]

_PLAIN = """any none bool int float decimal str bytes date time datetime timedelta literal enum uuid
    list tuple set frozenset dict union tagged-union nullable default chain lax-or-strict json-or-python
    function-before function-after function-wrap function-plain is-instance callable custom-error"""
_PLAIN_TYPES = frozenset(_PLAIN.split())
_WRAPPERS = ("default", "nullable", "function-before", "function-after", "function-wrap")
_INNER = (
    "schema",
    "items_schema",
    "keys_schema",
    "values_schema",
    "choices",
    "steps",
    "strict_schema",
    "python_schema",
)


def fields_of(type_: Any) -> Fields | Callable[[Any], object] | None:
    """Or else what makes something plainer of it. None if it is none of these."""
    if is_subclass(type_, "pydantic", "BaseModel"):
        return _of_model(type_) if hasattr(type_, "model_dump") and _is_version_2(type_) else _of_version_1(type_)
    if hasattr(type_, "__dataclass_fields__"):
        if hasattr(type_, "__pydantic_serializer__") and "__pydantic_core_schema__" in vars(type_):
            return _Shown(type_).fields()
        excluded = {name for name, field in getattr(type_, "__pydantic_fields__", {}).items() if field.exclude}
        declared = (field for field in type_.__dataclass_fields__.values() if field._field_type.name == "_FIELD")
        return {field.name: None for field in declared if field.name not in excluded}
    if hasattr(type_, "__attrs_attrs__"):
        return {field.name: None for field in type_.__attrs_attrs__ if not field.metadata.get("exclude")}
    return None


def read_field(record: object, name: str, field: Field) -> object:
    """As `read_attribute` does in C."""
    if field is None or field[0]:
        value = getattr(record, name, NotImplemented)
        if field is None or value is None or value is NotImplemented or type(value) is field[0]:
            return value
    return field[1](record)


def _is_version_2(model: type) -> bool:
    return hasattr(model, "__pydantic_serializer__")


def _of_version_1(model: Any) -> Fields | Callable[[Any], object]:
    if model.__config__.extra == "allow" or model.__include_fields__:
        return methodcaller("dict")
    return {name: None for name, field in model.__fields__.items() if not field.field_info.exclude}


def _of_model(model: Any) -> Fields | Callable[[Any], object]:
    owner = next(base for base in model.__mro__ if "model_dump" in vars(base))
    return _Shown(model).fields() if owner.__module__.startswith("pydantic.") else methodcaller("model_dump")


class _Shown:
    """What the core schema of a pydantic model or dataclass says about its dump."""

    def __init__(self, type_: Any) -> None:
        self._type, self._schema = type_, type_.__pydantic_core_schema__
        self._definitions = {each["ref"]: each for each in self._schema.get("definitions", ())}

    def fields(self) -> Fields | Callable[[Any], object]:
        own = self._unwrapped(self._schema["schema"] if self._definitions else self._schema)
        if own.get("cls") is not self._type or _is_customised(own):
            return _dump
        if own.get("root_model"):
            return attrgetter("root") if self._is_plain(own["schema"]) else _dump
        inner, configuration = self._unwrapped(own["schema"]), own.get("config", {})
        has_extras = "allow" in (configuration.get("extra_fields_behavior"), inner.get("extra_behavior"))
        if "fields" not in inner or has_extras or configuration.get("serialize_by_alias"):
            return _dump
        declared = inner["fields"] if isinstance(inner["fields"], dict) else {f["name"]: f for f in inner["fields"]}
        shown = {
            name: self._field(name, field)
            for name, field in declared.items()
            if not field.get("serialization_exclude") and not field.get("init_only")
        }
        computed = (field["property_name"] for field in inner.get("computed_fields", ()))
        return shown | {name: (None, partial(_dump_field, name)) for name in computed}

    def _field(self, name: str, field: Schema) -> Field:
        dump = partial(_dump_field, name)
        if field.get("serialization_exclude_if"):
            return None, dump
        if self._is_plain(field["schema"]):
            return None
        if model := self._model_in(field["schema"]):
            return model, dump  # the dump of a subclass has only the declared class's fields
        schema = self._unwrapped(field["schema"])
        if (
            schema["type"] == "list"
            and not _is_customised(schema)
            and (model := self._model_in(schema["items_schema"]))
        ):
            return None, partial(_list_of, {model}, name)
        return None, dump

    def _model_in(self, schema: Schema) -> type | None:
        """Its class, if that has a schema of its own, which this one leaves as it is."""
        schema = self._unwrapped(schema)
        is_model = schema["type"] in ("model", "dataclass") and "__pydantic_core_schema__" in vars(schema["cls"])
        return schema["cls"] if is_model and not _is_customised(schema) else None

    def _unwrapped(self, schema: Schema) -> Schema:
        while not _is_customised(schema) and schema["type"] in (*_WRAPPERS, "definition-ref"):
            schema = self._definitions[schema["schema_ref"]] if "schema_ref" in schema else schema["schema"]
        return schema

    def _is_plain(self, schema: Schema) -> bool:
        """Whether the dump of a value is that value."""
        waiting, seen = [schema], set()
        for each in waiting:
            if _is_customised(each) or each["type"] not in (*_PLAIN_TYPES, "definition-ref"):
                return False
            if (reference := each.get("schema_ref")) and reference not in seen:
                seen.add(reference)
                waiting.append(self._definitions[reference])
            waiting += _parts_of(each)
        return True


def _is_customised(schema: Schema) -> bool:
    serialization = schema.get("serialization")
    return serialization is not None and not serialization.get("when_used", "always").startswith("json")


def _parts_of(schema: Schema) -> Iterator[Schema]:
    for key in _INNER:
        inner = schema.get(key, ())
        if key == "choices" and isinstance(inner, dict):
            inner = list(inner.values())
        for part in [inner] if isinstance(inner, dict) else inner:
            yield part[0] if isinstance(part, tuple) else part  # a choice may have a label


def _dump(record: Any, **options: object) -> Any:
    return type(record).__pydantic_serializer__.to_python(record, warnings=False, **options)


def _dump_field(name: str, record: object) -> object:
    return _dump(record, include={name}).get(name, NotImplemented)


def _list_of(usual: set[type], name: str, record: object) -> object:
    items = getattr(record, name, NotImplemented)
    return items if type(items) is list and usual.issuperset(map(type, items)) else _dump_field(name, record)

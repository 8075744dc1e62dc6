"""The fields that a class declares, as annotations."""

import datetime
import inspect
from contextlib import suppress
from decimal import Decimal
from typing import Any, Literal, NamedTuple, get_args, get_origin

from stackyard.conversion.libraries import is_subclass
from stackyard.conversion.models import fields_of


class Declared(NamedTuple):
    annotation: Any
    module: str = ""
    """Where an annotation in quotes finds its names."""
    is_optional: bool = False
    """It may be None, or not be there at all."""
    note: str = ""


def fields_declared_by(class_: Any) -> dict[str, Declared] | None:
    """None if it is no kind of record."""
    if hasattr(class_, "__mapper__"):
        return _of_sqlalchemy(class_.__mapper__)
    if is_subclass(class_, "django", "Model"):
        return _of_django(class_)
    if is_subclass(class_, "pydantic", "BaseModel"):
        return _of_pydantic(class_)
    annotated = _annotated(class_)
    if hasattr(class_, "__required_keys__"):
        return {name: each._replace(is_optional=_may_lack(class_, name, each)) for name, each in annotated.items()}
    if issubclass(class_, tuple) and hasattr(class_, "_fields"):
        return {name: annotated.get(name, Declared(Any)) for name in class_._fields}
    if isinstance(shown := fields_of(class_), dict):
        typed = {
            each.name: Declared(each.type or Any, class_.__module__) for each in getattr(class_, "__attrs_attrs__", ())
        }
        return {name: annotated.get(name) or typed.get(name, Declared(Any)) for name in shown}
    public = {
        name: each for name, each in annotated.items() if name[0] != "_" and "ClassVar" not in str(each.annotation)
    }
    return public or None


def _annotated(class_: type) -> dict[str, Declared]:
    try:
        return {
            name: Declared(annotation, base.__module__)
            for base in reversed(class_.__mro__)
            for name, annotation in inspect.get_annotations(base).items()
        }
    except NameError as error:  # from Python 3.14, they are evaluated only now
        raise TypeError(f"the schema cannot be understood at {class_.__name__}: {error}") from None


def _may_lack(typed_dict: Any, name: str, field: Declared) -> bool:
    """Python's own sets of keys overlook a marker that is in quotes."""
    spelling = str(getattr(field.annotation, "__forward_arg__", "")).partition("[")[0]
    return spelling.endswith("NotRequired") or (
        name in typed_dict.__optional_keys__ and not spelling.endswith("Required")
    )


# ---- pydantic


def _of_pydantic(model: Any) -> dict[str, Declared]:
    """What `model_dump()` hides is left out, and what it changes has any type."""
    if not hasattr(model, "__pydantic_serializer__"):
        fields = {name: each for name, each in model.__fields__.items() if not each.field_info.exclude}
        return {name: Declared(each.annotation, model.__module__, each.allow_none) for name, each in fields.items()}
    changed = {
        name
        for each in model.__pydantic_decorators__.field_serializers.values()
        if not each.info.when_used.startswith("json")
        for name in each.info.fields
    }
    found = {
        name: Declared(Any if {name, "*"} & changed else each.annotation, model.__module__, note=each.description or "")
        for name, each in model.model_fields.items()
        if not each.exclude and not _has_secret(each.annotation)
    }
    for name, each in model.model_computed_fields.items():
        result = each.return_type
        if type(result).__name__ == "PydanticUndefinedType":
            getter = getattr(each.wrapped_property, "fget", None) or each.wrapped_property.func
            result = inspect.get_annotations(getter).get("return", Any)
        found[name] = Declared(result, model.__module__, note=each.description or "")
    return found


def _has_secret(annotation: Any) -> bool:
    class_ = get_origin(annotation) or annotation
    is_secret = isinstance(class_, type) and is_subclass(class_, "pydantic", "Secret", "SecretStr", "SecretBytes")
    return is_secret or any(map(_has_secret, get_args(annotation)))


# ---- SQLAlchemy


def _of_sqlalchemy(mapper: Any) -> dict[str, Declared]:
    found = {}
    for attribute in mapper.column_attrs:
        column = attribute.columns[0]
        annotation = _of_column_type(column.type)
        found[attribute.key] = Declared(
            _or_none(annotation, getattr(column, "nullable", True)), note=attribute.doc or ""
        )
    for relation in mapper.relationships:
        target = relation.mapper.class_
        if not relation.uselist:
            is_sure = relation.direction.name == "MANYTOONE" and not any(
                each.nullable for each in relation.local_columns
            )
            found[relation.key] = Declared(_or_none(target, not is_sure))
        else:
            is_keyed = relation.collection_class and isinstance(relation.collection_class(), dict)
            found[relation.key] = Declared(dict[Any, target] if is_keyed else list[target])  # type: ignore[valid-type]
    return {name: each for name, each in found.items() if not name.startswith("_")}


def _of_column_type(type_: Any) -> Any:
    if is_subclass(type(type_), "sqlalchemy", "Enum"):
        return type_.enum_class or Literal[tuple(type_.enums)]
    if is_subclass(type(type_), "sqlalchemy", "ARRAY") and (type_.dimensions or 1) == 1:
        return list[_of_column_type(type_.item_type)]  # type: ignore[misc]
    is_custom = is_subclass(type(type_), "sqlalchemy", "TypeDecorator") and not is_subclass(
        type(type_), "sqlalchemy", "Interval"
    )
    if not is_custom and not is_subclass(type(type_), "sqlalchemy", "JSON"):
        with suppress(NotImplementedError):
            return type_.python_type
    return Any


def _or_none(annotation: Any, is_nullable: bool) -> Any:
    return annotation | None if is_nullable and annotation is not Any else annotation


# ---- Django

_DJANGO_FIELDS: dict[str, Any] = {  # the first of a field's bases that is here
    "BooleanField": bool,
    "IntegerField": int,
    "FloatField": float,
    "DecimalField": Decimal,
    "DateTimeField": datetime.datetime,
    "DateField": datetime.date,
    "TimeField": datetime.time,
    "DurationField": datetime.timedelta,
    "BinaryField": bytes,
    **dict.fromkeys(["CharField", "TextField", "UUIDField", "GenericIPAddressField", "FilePathField"], str),
}


def _of_django(model: Any) -> dict[str, Declared]:
    found = {}
    for field in model._meta.get_fields():
        note, target = str(getattr(field, "help_text", "")), field.related_model
        if not field.is_relation:
            found[field.name] = Declared(_or_none(_of_django_field(field), field.null), note=note)
        elif isinstance(target, type) and (
            name := getattr(field, "get_accessor_name", lambda field=field: field.name)()
        ):
            is_many = field.one_to_many or field.many_to_many
            annotation = list[target] if is_many else _or_none(target, field.null)  # type: ignore[valid-type]
            found[name] = Declared(annotation, is_optional=field.one_to_one and not field.concrete, note=note)
            if field.concrete and not is_many:
                found[field.attname] = Declared(_or_none(_of_django_field(field.target_field), field.null))
    return found


def _of_django_field(field: Any) -> Any:
    """One of the project's own may make any object of what is stored."""
    if hasattr(field, "attr_class"):
        return field.attr_class
    names = (base.__name__ for base in type(field).__mro__)
    annotation = next((_DJANGO_FIELDS[name] for name in names if name in _DJANGO_FIELDS), Any)
    if annotation in (str, int) and field.choices:
        choices = [getattr(value, "value", value) for value, _ in field.flatchoices if value is not None]
        return Literal[(*choices, *[""] * (annotation is str and field.blank))]
    return Any if hasattr(field, "from_db_value") else annotation

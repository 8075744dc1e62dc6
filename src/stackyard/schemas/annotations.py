"""From Python's annotations to the checker's types. No library is imported to tell whose a class is."""

import inspect
import sys
from collections import abc
from functools import partial, reduce
from types import NoneType, UnionType
from typing import Annotated, Any, ClassVar, Final, ForwardRef, Literal, TypeVar, Union, get_args, get_origin

from stackyard.checking.types import (
    ANY,
    KINDS,
    NIL,
    NOTHING,
    Kind,
    Record,
    Signature,
    Type,
    container_of,
    function_type,
    record_type,
    union,
)
from stackyard.conversion.libraries import is_subclass
from stackyard.runtime.data_types import data_type_of
from stackyard.schemas.classes import Declared, fields_declared_by
from stackyard.schemas.frames import annotation_of, columns_of

AS_TEXT = "text"
"""The name of the type of an object that a guest sees as its `str`, such as a URL."""

_DEEPEST = 32  # an alias may be its own item
_PLAIN = {
    bool: "bool",
    int: "number",
    float: "number",
    str: "string",
    bytearray: "bytes",
    memoryview: "bytes",
    NoneType: "nil",
}
_BY_LIBRARY = [
    ("uuid", "UUID", "string"),
    ("pathlib", "PurePath", "string"),
    ("ipaddress", "IPv4Address IPv6Address IPv4Network IPv6Network", "string"),
    ("numbers", "Number", "number"),
    ("numpy", "integer floating", "number"),
    ("numpy", "bool bool_", "bool"),
    ("numpy", "ndarray", "list"),
    ("pydantic", "EmailStr IPvAnyAddress IPvAnyNetwork", "string"),
    ("pydantic", "AwareDatetime NaiveDatetime PastDatetime FutureDatetime", "datetime"),
    ("pydantic", "PastDate FutureDate", "date"),
    ("pydantic", "_BaseUrl _BaseMultiHostUrl AnyUrl NameEmail", AS_TEXT),
    ("pydantic_core", "Url MultiHostUrl", AS_TEXT),
    ("django", "FieldFile", AS_TEXT),
]
_WRAPPERS = ("Required", "NotRequired", "ReadOnly", "Mapped")


def is_function(value: object) -> bool:
    return callable(value) and not isinstance(value, type) and not _is_annotation(value)


def _is_annotation(value: object) -> bool:
    return (
        type(value).__module__ in ("typing", "typing_extensions")
        or get_origin(value) is not None
        or annotation_of(value) is not None
    )


class Reader:
    """Of one schema. A class is read once, and after whatever mentions it, so that it may refer to itself."""

    def __init__(self) -> None:
        self._records: dict[object, Type] = {}
        self._classes: dict[str, type] = {}  # by name, for annotations in quotes
        self._mappings: list[object] = []  # kept, since they are told apart by their addresses
        self._waiting: list[tuple[Record, dict[str, Declared], str]] = []

    def read(self, annotation: Any, path: str) -> Type:
        type_ = self._type_of(Declared(annotation), path, 0)
        for record, fields, owner in self._waiting:
            for name, field in fields.items():
                if not isinstance(name, str):
                    raise TypeError(f"the names in a schema must be str, and {name!r} is not")
                found = self._type_of(field, f"{owner}.{name}" if owner else name, 0)
                record.fields[name] = union(found, NIL) if field.is_optional else found
                record.optional.update([name] * field.is_optional)
                record.notes.update({name: field.note} if field.note else {})
        return type_

    def _type_of(self, declared: Declared, path: str, depth: int) -> Type:
        def inner(annotation: Any) -> Type:
            return self._type_of(declared._replace(annotation=annotation), path, depth + 1)

        annotation = declared.annotation
        origin, arguments = get_origin(annotation), get_args(annotation)
        if annotation is Any or annotation is object or isinstance(annotation, TypeVar) or depth > _DEEPEST:
            return ANY
        if annotation is None:
            return NIL
        if isinstance(annotation, str | ForwardRef):
            return inner(self._evaluate(annotation, declared.module, path))
        if (
            origin in (Annotated, Final, ClassVar)
            or getattr(origin, "__name__", getattr(origin, "_name", "")) in _WRAPPERS
        ):
            return inner(arguments[0])
        if origin in (Union, UnionType):
            return reduce(union, map(inner, arguments))
        if origin is Literal:
            return _one_of(arguments)
        if origin is abc.Callable or annotation is abc.Callable:
            if not arguments or not isinstance(arguments[0], list):
                return Type(Kind.FUNCTION)
            return function_type(
                Signature(list(map(inner, arguments[0])), len(arguments[0]), len(arguments[0]), inner(arguments[1]))
            )
        if (
            aliased := getattr(origin or annotation, "__supertype__", None) or _value_of_alias(origin or annotation)
        ) is not None:
            return inner(aliased)
        if (plainer := annotation_of(annotation) or columns_of(annotation)) is not None:
            return inner(plainer)
        if isinstance(annotation, abc.Mapping):
            self._mappings.append(annotation)
            return self._record(
                id(annotation), path or "row", {name: Declared(each) for name, each in annotation.items()}, path
            )
        if isinstance(origin or annotation, type):
            return self._type_of_class(
                origin or annotation, [inner(each) for each in arguments if each is not ...], path
            )
        if is_function(annotation):
            return self._type_of_function(annotation, path)
        raise _refusal(path, annotation)

    def _type_of_class(self, class_: Any, arguments: list[Type], path: str) -> Type:
        if class_ in self._records:
            return self._records[class_]
        if is_subclass(class_, "enum", "Enum"):
            is_flag = is_subclass(class_, "enum", "Flag")
            return Type(Kind.NUMBER) if is_flag else _one_of(tuple(class_))
        if name := _name_of_scalar(class_):
            return Type(
                KINDS.get(name, Kind.STRING if name == AS_TEXT else Kind.NUMBER), name="" if name in KINDS else name
            )
        if is_subclass(class_, "pydantic", "RootModel"):
            return self._type_of(Declared(class_.model_fields["root"].annotation), path, 1)
        if (fields := fields_declared_by(class_)) is not None:
            self._classes[class_.__name__] = class_
            return self._record(class_, class_.__name__, fields, class_.__name__)
        if issubclass(class_, abc.Mapping):
            key, item = [*arguments, ANY, ANY][:2]
            return container_of(Kind.MAP, item, key)
        if issubclass(class_, abc.Collection) or class_ is abc.Iterable:
            item = reduce(union, arguments, NOTHING) if arguments else ANY
            return container_of(Kind.LIST, item.vague() if len({each.kinds for each in arguments}) > 1 else item)
        raise _refusal(path, class_)

    def _record(self, identity: object, name: str, fields: dict[str, Declared], path: str) -> Type:
        if identity not in self._records:
            self._records[identity] = record_type(record := Record(name, {}))
            self._waiting.append((record, fields, path))
        return self._records[identity]

    def _type_of_function(self, function: Any, path: str) -> Type:
        try:
            signature = inspect.signature(function)
        except (TypeError, ValueError, NameError):
            return Type(Kind.FUNCTION)
        module = getattr(function.func if isinstance(function, partial) else function, "__module__", "") or ""

        def type_of(annotation: Any, name: str) -> Type:
            return (
                ANY
                if annotation is signature.empty
                else self._type_of(Declared(annotation, module), f"{path}({name})", 1)
            )

        by_position = [each for each in signature.parameters.values() if each.kind <= each.VAR_POSITIONAL]
        least = sum(each.default is each.empty and each.kind != each.VAR_POSITIONAL for each in by_position)
        is_variadic = bool(by_position) and by_position[-1].kind == inspect.Parameter.VAR_POSITIONAL
        parameters = [type_of(each.annotation, each.name) for each in by_position]
        result = type_of(signature.return_annotation, "...")
        return function_type(Signature(parameters, least, None if is_variadic else len(parameters), result))

    def _evaluate(self, annotation: str | ForwardRef, module: str, path: str) -> Any:
        """As `typing.get_type_hints` does. It is the host's own source."""
        text = annotation if isinstance(annotation, str) else annotation.__forward_arg__
        home = sys.modules.get(getattr(annotation, "__forward_module__", None) or module)
        try:
            return eval(text, {**self._classes, **(vars(home) if home else {})})
        except Exception as error:
            raise TypeError(
                f"the schema cannot be understood at {path}: {text!r} cannot be resolved ({error})"
            ) from None


def _value_of_alias(annotation: Any) -> Any:
    return annotation.__value__ if type(annotation).__name__ == "TypeAliasType" else None


def _name_of_scalar(class_: type) -> str:
    for base in class_.__mro__:
        if name := _PLAIN.get(base) or getattr(data_type_of(base), "name", ""):
            return name
    return next((name for package, names, name in _BY_LIBRARY if is_subclass(class_, package, *names.split())), "")


def _one_of(members: tuple[Any, ...]) -> Type:
    """Of an enum or a `Literal`. A guest sees the values."""
    values = [each.value if is_subclass(type(each), "enum", "Enum") else each for each in members]
    names = [_name_of_scalar(type(each)) for each in values]
    if not all(name in KINDS for name in names) or not values:
        return ANY
    type_ = Type(sum({KINDS[name] for name in names}))
    type_.choices = frozenset(each for each, name in zip(values, names, strict=True) if name in ("string", "number"))
    return type_


def _refusal(path: str, annotation: object) -> TypeError:
    name = annotation.__name__ if isinstance(annotation, type) else repr(annotation)
    return TypeError(
        f"the schema cannot be understood at {path}: a guest has no type for {name}; "
        "declare it as typing.Any, or give a schema that leaves it out"
    )

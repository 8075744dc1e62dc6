"""From JSON Schema to the checker's types, for the command and the language server."""

import json
from functools import reduce
from typing import Any
from urllib.parse import unquote

from stackyard.base.decoding import read_file
from stackyard.checking.types import ANY, KINDS, NIL, Kind, Record, Type, container_of, record_type, union
from stackyard.schemas import Schema

_DEEPEST = 64  # of what is inside one field, apart from other objects
_TYPES = {"string": "string", "number": "number", "integer": "number", "boolean": "bool", "null": "nil"}
_FORMATS = {"date": "date", "date-time": "datetime", "time": "time", "duration": "duration", "decimal": "number"}
_KINDS_OF_VALUES = {str: Kind.STRING, int: Kind.NUMBER, float: Kind.NUMBER, bool: Kind.BOOL, type(None): Kind.NIL}


def read_json_schema(path: str) -> Schema:
    """Its properties are the names. Raises ValueError, which says where and why."""
    try:
        with open(path, "rb") as file:
            document = json.loads(read_file(file))
        return Schema(_Reader(document).read(), {}, document)
    except OSError as error:
        problem = error.strerror
    except RecursionError:
        problem = "it is nested too deeply"
    except json.JSONDecodeError as error:
        problem = f"it is not JSON at line {error.lineno}, column {error.colno}: {error.msg}"
    except UnicodeDecodeError as error:
        problem = f"it is not UTF-8 at byte {error.start}"
    except ValueError as error:
        problem = str(error)
    raise ValueError(f"cannot read the schema {path}: {problem}")


class _Reader:
    def __init__(self, document: Any) -> None:
        self._document = document
        self._types: dict[int, Type] = {}
        self._waiting: list[tuple[Record, Any, str]] = []

    def read(self) -> Record:
        root = self._type_of(self._document, "#", 0).record
        if root is None:
            raise ValueError('it must describe an object, whose "properties" are the names that a script may use')
        for record, schema, path in self._waiting:
            required = _member(schema, "required", list, path)
            for name, field in _member(schema, "properties", dict, path).items():
                type_ = self._type_of(field, f"{path}/properties/{name}", 0)
                is_sure = name in required or record is root or (isinstance(field, dict) and "default" in field)
                record.fields[name] = type_ if is_sure else union(type_, NIL)
                if isinstance(field, dict) and isinstance(field.get("description"), str):
                    record.notes[name] = field["description"]
        return root

    def _type_of(self, schema: Any, path: str, depth: int) -> Type:
        if isinstance(schema, bool) or depth > _DEEPEST:
            return ANY
        if not isinstance(schema, dict):
            raise ValueError(f"{path} must be an object")
        if id(schema) not in self._types:
            self._types[id(schema)] = ANY  # for a list that is its own item
            type_ = self._read(schema, path, depth + 1)
            self._types[id(schema)] = union(type_, NIL) if schema.get("nullable") is True else type_
        return self._types[id(schema)]

    def _read(self, schema: dict[str, Any], path: str, depth: int) -> Type:
        if "$ref" in schema:
            return self._type_of(self._follow(schema["$ref"], path), schema["$ref"], depth)
        if "enum" in schema or "const" in schema:
            return _one_of([schema["const"]] if "const" in schema else _member(schema, "enum", list, path))
        if parts := _member(schema, "allOf", list, path):
            return self._all_of(schema, parts, path, depth)
        for word in ("anyOf", "oneOf"):
            if (choices := _member(schema, word, list, path)) and "properties" not in schema:
                types = [self._type_of(each, f"{path}/{word}/{index}", depth) for index, each in enumerate(choices)]
                either = reduce(union, types)
                is_decimal = either.kinds & ~Kind.NIL == Kind.NUMBER | Kind.STRING  # as pydantic writes one, perhaps
                return either.vague() if is_decimal else either
        names = schema.get("type", "object" if "properties" in schema else [])
        types = [self._of_name(name, schema, path, depth) for name in (names if isinstance(names, list) else [names])]
        return reduce(union, types) if types else ANY

    def _of_name(self, name: object, schema: dict[str, Any], path: str, depth: int) -> Type:
        if name == "array":
            items = schema.get("items", True)
            is_uniform = not isinstance(items, list) and "prefixItems" not in schema
            return container_of(Kind.LIST, self._type_of(items, f"{path}/items", depth) if is_uniform else ANY)
        if name == "object":
            others = schema.get("additionalProperties", False)
            if "properties" not in schema or (path != "#" and (others is not False or "patternProperties" in schema)):
                is_uniform = "properties" not in schema and others
                return container_of(
                    Kind.MAP, self._type_of(others, f"{path}/additionalProperties", depth) if is_uniform else ANY, ANY
                )
            record = Record(str(schema.get("title") or path.rpartition("/")[2]), {})
            self._waiting.append((record, schema, path))
            return record_type(record)
        if not isinstance(name, str) or name not in _TYPES:
            raise ValueError(f"{path} has the type {json.dumps(name)}, which is not one of JSON Schema's")
        return Type(KINDS[_FORMATS.get(str(schema.get("format")), "string") if name == "string" else _TYPES[name]])

    def _all_of(self, schema: dict[str, Any], parts: list[Any], path: str, depth: int) -> Type:
        """An object has the properties of all its parts."""
        if len(parts) == 1 and "properties" not in schema:
            return self._type_of(parts[0], f"{path}/allOf/0", depth)
        merged: dict[str, Any] = {"title": schema.get("title"), "properties": {}, "required": []}
        waiting, seen = [schema], set()
        for part in waiting:
            if isinstance(part, dict) and id(part) not in seen:
                seen.add(id(part))
                waiting += [self._follow(part["$ref"], path)] if "$ref" in part else _member(part, "allOf", list, path)
                merged["properties"] |= _member(part, "properties", dict, path)
                merged["required"] += _member(part, "required", list, path)
        return self._of_name("object", merged, path, depth) if merged["properties"] else ANY

    def _follow(self, reference: object, path: str) -> Any:
        if not isinstance(reference, str) or not reference.startswith("#"):
            raise ValueError(
                f"{path} refers to {json.dumps(reference)}, but only a place in the same file can be followed"
            )
        found = self._document
        try:
            for step in unquote(reference).split("/")[1:]:
                found = found[int(step) if isinstance(found, list) else step.replace("~1", "/").replace("~0", "~")]
        except (LookupError, TypeError, ValueError):
            raise ValueError(f"{path} refers to {reference}, which is not there") from None
        return found


def _member(schema: dict[str, Any], key: str, type_: type, path: str) -> Any:
    if not isinstance(value := schema.get(key, type_()), type_):
        raise ValueError(f"{path}/{key} must be {'a list' if type_ is list else 'an object'}")
    return value


def _one_of(values: list[Any]) -> Type:
    if not values or any(type(each) not in _KINDS_OF_VALUES for each in values):
        return ANY
    type_ = Type(sum({_KINDS_OF_VALUES[type(each)] for each in values}))
    type_.choices = frozenset(each for each in values if type(each) in (str, int, float))
    return type_

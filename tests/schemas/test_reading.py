"""Each kind of schema, on the real libraries."""

import dataclasses
import json
import subprocess
import sys
import typing
import uuid
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Annotated, Any, Literal, NamedTuple, NewType, NotRequired, Optional, TypedDict

import attrs
import numpy
import pandas
import polars
import pyarrow
import pydantic
import pytest

from stackyard import CompileError, Expression, check
from stackyard.checking.descriptions import as_annotation
from stackyard.schemas import read_schema
from stackyard.schemas.json_schema import read_json_schema


def types_of(schema):
    return {name: as_annotation(type_) for name, type_ in read_schema(schema).record.fields.items()}


@dataclasses.dataclass
class AsDataclass:
    total: Decimal
    tier: Literal["a", "b"]
    note: "str | None" = None


class AsTypedDict(TypedDict):
    total: Decimal
    tier: Literal["a", "b"]
    note: NotRequired[str]


class AsTuple(NamedTuple):
    total: Decimal
    tier: Literal["a", "b"]
    note: Optional[str] = None  # noqa: UP045


@attrs.define
class AsAttrs:
    total: Decimal
    tier: Literal["a", "b"]
    note: str | None = None


class AsModel(pydantic.BaseModel):
    total: Annotated[Decimal, pydantic.Field(gt=0)]
    tier: Literal["a", "b"]
    note: str | None = None
    hidden: str = pydantic.Field("", exclude=True)
    password: pydantic.SecretStr = pydantic.SecretStr("")


class AsPlainClass:
    total: Decimal
    tier: Literal["a", "b"]
    note: str | None
    _private: int
    shared: typing.ClassVar[int]


@pytest.mark.parametrize("class_", [AsDataclass, AsTypedDict, AsTuple, AsAttrs, AsModel, AsPlainClass])
def test_every_kind_of_class(class_):
    assert types_of(class_) == {"total": "decimal", "tier": '"a" | "b"', "note": "string | nil"}


def test_every_kind_of_annotation():
    expected = {
        NewType("Id", int): "number",
        uuid.UUID: "string",
        tuple[int, ...]: "list[number]",
        frozenset[str]: "list[string]",
        typing.Sequence[date]: "list[date]",
        dict[str, list[time]]: "map[list[time]]",
        list: "list[any]",
        int | timedelta | None: "number | duration | nil",
        Any: "any",
        pydantic.AwareDatetime: "datetime",
        pydantic.HttpUrl: "string",
        pydantic.PositiveInt: "number",
        pydantic.RootModel[list[int]]: "list[number]",
        typing.Callable[[int], str]: "function",
    }
    assert list(types_of({str(index): each for index, each in enumerate(expected)}).values()) == list(expected.values())


def test_a_model_has_its_computed_fields_and_its_urls_are_text():
    class Page(pydantic.BaseModel):
        url: pydantic.HttpUrl
        parent: "Page | None" = None

        @pydantic.computed_field
        @property
        def depth(self) -> int:
            return 1 + self.parent.depth if self.parent else 0

    page = Page(url="https://example.org/a", parent=Page(url="https://example.org/"))
    assert Expression("[depth, parent?.url, parent?.parent?.depth]", schema=Page)(page) == [
        1,
        "https://example.org/",
        None,
    ]


def test_a_class_may_refer_to_itself():
    @dataclasses.dataclass
    class Node:
        name: str
        children: "list[Node]"

    rule = Expression("children.flat_map(c => c.children).map(c => c.name)", schema=Node)
    assert (rule.paths, rule(Node("a", [Node("b", [Node("c", [])])]))) == ({"children.children.name"}, ["c"])
    with pytest.raises(CompileError, match="did you mean 'name'"):
        Expression("children[0].children[0].nmae", schema=Node)


@pytest.mark.parametrize(
    ("schema", "words"),
    [
        (
            {"order": dataclasses.make_dataclass("Order", [("lock", complex)])},
            "at Order.lock: a guest has no type for complex",
        ),
        (dataclasses.make_dataclass("Order", [("by", "Nobody")]), "at Order.by: 'Nobody' cannot be resolved"),
        ({"order": {"total": 5}}, "at order.total"),
        ({1: int}, "must be str"),
        (int, "declares no fields"),
        (["total"], "not list"),
    ],
)
def test_what_cannot_be_understood_is_named(schema, words):
    with pytest.raises(TypeError, match=words):
        Expression("1", schema=schema)


COLUMNS = {
    "n": [1, 2],
    "x": [1.5, None],
    "s": ["a", "b"],
    "b": [True, False],
    "at": [datetime(2026, 3, 1)] * 2,
    "day": [date(2026, 3, 1)] * 2,
    "price": [Decimal("1.5")] * 2,
}
TYPES = dict(zip(COLUMNS, ["number", "number | nil", "string", "bool", "datetime", "date", "decimal"], strict=True))


@pytest.mark.parametrize("make", [pandas.DataFrame, polars.DataFrame, pyarrow.table])
def test_a_frames_column_may_be_nil_only_if_a_cell_is_empty(make):
    frame = make(COLUMNS)
    assert types_of(frame) == TYPES
    assert Expression("n * price > (x ?? 2)", schema=frame).columns(frame).tolist() == [False, True]


def test_the_schema_of_a_frame():
    certain = TYPES | {"x": "number"}
    assert types_of(polars.DataFrame(COLUMNS).schema) == types_of(polars.DataFrame(COLUMNS).lazy()) == certain
    assert types_of(pandas.DataFrame(COLUMNS).dtypes) == certain | {"day": "any", "price": "any"}
    assert types_of(pyarrow.table(COLUMNS).schema) == {name: f"{each} | nil" for name, each in certain.items()}
    assert types_of(numpy.zeros(1, [("a", "f4"), ("d", "M8[D]"), ("s", "U3")])) == {
        "a": "number",
        "d": "date",
        "s": "string",
    }
    nested = polars.DataFrame({"tags": [["a"]], "to": [{"city": "Paris"}]})
    assert Expression("to.city + tags[0]", schema=nested).columns(nested).tolist() == ["Parisa"]


def test_each_struct_keeps_its_own_fields():
    schema = polars.Schema({name: polars.Struct({f"in_{name}": polars.Int64}) for name in "abcdef"})
    fields = read_schema(schema).record.fields
    assert [list(each.record.fields) for each in fields.values()] == [[f"in_{name}"] for name in "abcdef"]


def test_a_map_of_arrows_is_a_map():
    table = pyarrow.table({"rates": pyarrow.array([[("FR", 20)]], pyarrow.map_(pyarrow.string(), pyarrow.int64()))})
    assert Expression('rates["FR"] + 1', schema=table).columns(table).tolist() == [21]


def test_only_what_is_secret_is_left_out_of_a_model():
    class Secretary(pydantic.BaseModel):
        level: Literal["Public", "Secret"]
        keys: list[pydantic.SecretBytes] | None
        pin: pydantic.Secret[int]

    class Office(pydantic.BaseModel):
        secretary: Secretary

    assert list(read_schema(Office).record.fields["secretary"].record.fields) == ["level"]


def json_schema(folder, text, encoding="utf-8"):
    (path := folder / "schema.json").write_text(text, encoding=encoding)
    return read_json_schema(str(path))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_json_schema_as_pydantic_writes_it(tmp_path, encoding):
    class Tree(pydantic.BaseModel):
        model: AsModel
        day: date = pydantic.Field(description="When it was planted")
        branches: "list[Tree]" = []

    schema = json_schema(tmp_path, json.dumps(Tree.model_json_schema()), encoding)
    record = schema.record
    assert {name: as_annotation(each) for name, each in record.fields.items()} == {
        "model": "AsModel",
        "day": "date",
        "branches": "list[Tree]",
    }
    assert check("model.total > 100 && model.tier == 'a'", schema=schema) == []
    assert len(check("model.tier == 'c' || len(model.note) > 1", schema=schema)) == 2
    assert record.notes == {"day": "When it was planted"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[]", "# must be an object"),
        ('{"type": "string"}', "must describe an object"),
        ('{"properties": {"a": {"type": "money"}}}', '#/properties/a has the type "money"'),
        ('{"properties": {"a": {"$ref": "#/$defs/b"}}}', "#/properties/a refers to #/\\$defs/b, which is not there"),
        ('{"properties": {"a": {"$ref": "other.json"}}}', "in the same file"),
        ('{"properties": {"a": {"enum": 1}}}', "#/properties/a/enum must be a list"),
        ("[" * 100_000, "too deeply"),
        ('{"properties": {},\n}', "schema.json: it is not JSON at line"),
    ],
    ids=range(8),
)
def test_json_schema_that_cannot_be_understood(tmp_path, text, words):
    with pytest.raises(ValueError, match=words):
        json_schema(tmp_path, text)


def test_no_library_is_imported():
    script = """import sys, stackyard
assert stackyard.Expression("a > 1", schema={"a": int}, lang="formula").explain(a=2).value
print([name for name in ("pydantic", "sqlalchemy", "django", "attr", "pandas", "numpy") if name in sys.modules])"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout == "[]\n"

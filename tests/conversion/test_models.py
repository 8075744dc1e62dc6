"""A pydantic model shows a script what `model_dump()` shows, and an Expression each field of that."""

import dataclasses
from datetime import date
from typing import Annotated, Any

import attrs
import pydantic
import pydantic.v1
import pytest
from pydantic import BaseModel, Field
from typing_extensions import TypedDict

from stackyard import Expression


class User(BaseModel):
    name: str = "Ada"


class Login(User):
    password: str = "secret"


@dataclasses.dataclass
class Card:
    brand: str = "visa"
    number: str = Field("4242", exclude=True)


class Note(TypedDict):
    text: str
    private: Annotated[str, Field(exclude=True)]


class Nested(BaseModel):
    plain: User = User()
    subclass: User = Login()
    optional: User | None = Login()
    either: int | User = Login()
    many: list[User] = [User(), Login()]
    by_name: dict[str, User] = {"a": Login()}
    anything: Any = Login()
    duck: pydantic.SerializeAsAny[User] = Login()
    card: Card = Field({}, validate_default=True)
    notes: list[Note] = [{"text": "t", "private": "p"}]
    root: pydantic.RootModel[list[User]] = pydantic.RootModel[list[User]]([Login()])


class Customised(BaseModel):
    hidden: str = Field("secret", exclude=True)
    sometimes: int = Field(1, exclude_if=lambda value: value == 1)
    otherwise: int = Field(2, exclude_if=lambda value: value == 1)
    masked: str = "4242"
    doubled: list[Annotated[int, pydantic.PlainSerializer(lambda value: 2 * value)]] = [2]
    day: Annotated[date, pydantic.PlainSerializer(str, when_used="json")] = date(2026, 3, 1)
    checked: Annotated[int, pydantic.AfterValidator(abs)] = 3

    @pydantic.field_serializer("masked")
    def mask(self, value):
        return "****"

    @pydantic.computed_field
    @property
    def computed(self) -> User:
        return Login()

    def __call__(self):
        raise AssertionError


class Open(BaseModel, extra="allow"):
    net: int = 4


class Renamed(BaseModel, serialize_by_alias=True):
    full_name: str = Field("Ada", alias="fullName")


class Replaced(User):
    @pydantic.model_serializer
    def instead(self):
        return {"initial": self.name[0]}


class Overridden(Login):
    def model_dump(self, **options):
        return super().model_dump(exclude={"password"}, **options)


class Validated(Login):
    password: str = Field("secret", exclude=True)

    @pydantic.model_validator(mode="before")
    @classmethod
    def before(cls, data):
        return data

    @pydantic.model_validator(mode="after")
    def after(self):
        return self


class Tree(BaseModel):
    label: str = Field("secret", exclude=True)
    children: list["Tree"] = []


MODELS = [Nested(), Customised(), Open(tier="gold"), Renamed(), Replaced(), Overridden(), Validated()]


@pytest.mark.parametrize("model", [*MODELS, Tree(children=[Tree()])], ids=lambda model: type(model).__name__)
def test_a_model_shows_its_dump(vm, model):
    dump = model.model_dump()
    assert vm.run("x => x")(model) == dump
    for name in {*dump, *type(model).model_fields}:
        wanted = dump.get(name, "missing")
        assert Expression(f"{name} ?? 'missing'")(model) == Expression(f"x.{name} ?? 'missing'")(x=model) == wanted


def test_a_path_does_not_get_round_it():
    paths = ["subclass.password", "optional.password", "card.number", "many[1].password"]
    assert Expression(" ?? ".join([*paths, "'hidden'"]))(Nested()) == "hidden"


def test_only_what_is_read_is_computed():
    class Costly(User):
        @pydantic.computed_field
        @property
        def broken(self) -> int:
            return self.no_such_thing

    assert Expression("name")(Costly()) == "Ada"
    with pytest.raises(AttributeError, match="no_such_thing"):
        Expression("broken ?? 0")(Costly())


def test_a_model_that_holds_itself_still_crosses(vm):
    tree = Tree()
    tree.children.append(tree)
    back = vm.run("x => x")(tree)
    assert back["children"][0] is back


def test_pydantics_dataclasses_and_first_version(vm):
    @pydantic.dataclasses.dataclass
    class Visit:
        user: User
        token: str = Field("t", exclude=True)

    class Old(pydantic.v1.BaseModel, extra="allow"):
        token: str = pydantic.v1.Field("t", exclude=True)

    assert vm.run("x => x")([Visit(Login()), Old(a=1)]) == [{"user": {"name": "Ada"}}, {"a": 1}]


def test_a_field_that_has_not_been_set_is_missing(vm):
    class Order(BaseModel):
        discount: User

    line = dataclasses.make_dataclass("Line", [("discount", int, dataclasses.field(init=False))])
    item = attrs.make_class("Item", {"discount": attrs.field(init=False)}, slots=True)
    rows = [Order.model_construct(), line(), item()]
    assert Expression("discount ?? 0").map(rows) == [0, 0, 0]
    assert vm.run("x => x")(rows) == [{}, {}, {}]

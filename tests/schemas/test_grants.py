"""A schema grants the attributes that it declares, and a rule reads only those on its paths."""

import pickle
import sys
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from types import SimpleNamespace
from typing import Any, Literal, NotRequired, TypedDict

import pytest
from commands import run
from sqlalchemy import ForeignKey, create_engine, event, select
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column, relationship

from stackyard import VM, CompileError, ConversionError, Expression, LimitError, Limits, ScriptError, Snapshot


class Base(DeclarativeBase):
    pass


class Customer(Base):
    __tablename__ = "customers"
    id: Mapped[int] = mapped_column(primary_key=True)
    tier: Mapped[Literal["gold", "plain"]]
    orders: Mapped[list["Order"]] = relationship(back_populates="customer")


class Order(Base):
    __tablename__ = "orders"
    id: Mapped[int] = mapped_column(primary_key=True)
    placed: Mapped[date]
    coupon: Mapped[str | None]
    customer_id: Mapped[int] = mapped_column(ForeignKey("customers.id"))
    customer: Mapped[Customer] = relationship(back_populates="orders")
    items: Mapped[list["Item"]] = relationship(back_populates="order")


class Item(Base):
    __tablename__ = "items"
    id: Mapped[int] = mapped_column(primary_key=True)
    price: Mapped[int]
    order_id: Mapped[int] = mapped_column(ForeignKey("orders.id"))
    order: Mapped[Order] = relationship(back_populates="items")


@pytest.fixture
def loaded():
    """An order, and the queries that are made after it was loaded."""
    engine, queries = create_engine("sqlite://"), []
    Base.metadata.create_all(engine)
    with Session(engine) as session:
        customer = Customer(tier="gold")
        session.add_all(
            Order(placed=date(2026, 3, 1), customer=customer, items=[Item(price=5), Item(price=7)]) for _ in range(50)
        )
        session.commit()
        session.expunge_all()
        order = session.scalars(select(Order).limit(1)).one()
        event.listen(engine, "before_cursor_execute", lambda *details: queries.append(details[2]))
        yield order, queries
    engine.dispose()


@pytest.mark.parametrize(
    ("text", "lang", "paths", "value", "count"),
    [
        ("placed.year", "minilang", {"placed"}, 2026, 0),
        ("customer != nil && customer.tier == 'gold'", "minilang", {"customer.tier"}, True, 1),
        ("items.filter(i => i.price > 5).map(i => i.id).len()", "minilang", {"items.price", "items.id"}, 1, 1),
        ("len(items)", "minilang", {"items"}, 2, 1),
        ("Customer.Tier = 'gold' AND SUM(items.price) = 12", "formula", {"customer.tier", "items.price"}, True, 2),
    ],
)
def test_a_rule_makes_only_the_queries_that_its_paths_need(loaded, text, lang, paths, value, count):
    order, queries = loaded
    rule = Expression(text, schema=Order, lang=lang)
    assert rule.paths == paths
    assert (rule(order), rule.map([order]), rule.explain(order).value, len(queries)) == (value, [value], value, count)


def test_a_column_that_may_be_null_must_be_tested():
    with pytest.raises(CompileError, match="'coupon' may be nil"):
        Expression("len(coupon) > 1", schema=Order)
    with pytest.raises(CompileError, match='did you mean "gold"'):
        Expression("customer.tier == 'Gold'", schema=Order)


def test_without_a_schema_the_object_is_refused(loaded):
    with pytest.raises(ConversionError):
        Expression("placed")(loaded[0])


@dataclass
class Narrow:
    placed: date
    items: list[TypedDict("Priced", {"price": int})]


def test_a_vm_never_walks_a_relation_that_its_schema_leaves_out(loaded):
    order, queries = loaded

    def find(number: int) -> Narrow:
        return order

    vm = VM(schema={"order": Narrow, "find": find})
    vm["order"], vm["find"] = order, find
    assert vm.run("order") == vm.run("find(1)") == {"placed": date(2026, 3, 1), "items": [{"price": 5}, {"price": 7}]}
    assert len(queries) == 1
    copy = Snapshot(bytes(vm.snapshot())).restore({"find": find}, schema={"find": find})
    assert copy.run("find(1) == order") is True


def test_objects_that_refer_to_each_other_cross_whole(loaded):
    order = Expression("order", schema={"order": Order})(order=loaded[0])
    assert order["items"][0]["order"] is order


def test_a_walk_without_end_stops_at_a_limit():
    class Endless:
        next: "Endless"

        def __getattr__(self, name):
            return Endless()

    with pytest.raises(LimitError):
        Expression("to_json(next)", schema=Endless, limits=Limits(memory=2**18))(Endless())


def test_nothing_that_is_undeclared_is_read():
    user = SimpleNamespace(name="Ada", secret="x", extra=SimpleNamespace(secret="y"))
    schema = {"user": {"name": str, "extra": Any}, "other": {"secret": str}}
    assert Expression("keys(user)", schema={"user": {"name": str}})(user=vars(user)) == ["name"]
    with pytest.raises(ConversionError):
        Expression("user.extra.secret", schema=schema)(user=user)
    with pytest.raises(ScriptError, match="no key"):
        Expression("(true ? user : other).secret", schema=schema)(user=user, other=user)


def test_a_key_that_is_not_required_is_nil():
    class Row(TypedDict):
        note: NotRequired[str]

    assert Expression("note != nil", schema=Row).map([{}, {"note": "a"}]) == [False, True]


def double(amount: Decimal) -> Decimal:
    return 2 * amount


def test_a_rule_pickles_with_all_that_it_was_given():
    rule = Expression(
        "DOUBLE(Total) > 3", schema={"total": Decimal, "double": double}, returns=bool, lang="formula", zone="UTC"
    )
    assert pickle.loads(pickle.dumps(rule))(SimpleNamespace(total=Decimal(2))) is True


DJANGO = """
import django, django.conf
django.conf.settings.configure(DATABASES={"default": {"ENGINE": "django.db.backends.sqlite3", "NAME": ":memory:"}},
    INSTALLED_APPS=["django.contrib.contenttypes", "django.contrib.auth"], DEBUG=True)
django.setup()
from django.contrib.auth.models import Group, User
from django.core.management import call_command
from django.db import connection, reset_queries
from stackyard import CompileError, Expression

call_command("migrate", verbosity=0)
User.objects.create(username="ada").groups.add(Group.objects.create(name="staff"))
user = User.objects.get()
for text in ["username", "groups.any(g => g.name == 'staff')", "groups[0].user_set.len()", "last_login.year",
             "groups.map(g => g.nme)"]:
    reset_queries()
    try:
        print(Expression(text, schema=User)(user), len(connection.queries))
    except CompileError as error:
        print(error.diagnostics[0].message)
"""


def test_djangos_own_models():
    """In a process of its own, since Django's settings are the process's."""
    result = run([sys.executable, "-c", DJANGO])
    assert result.stdout.splitlines() == [
        "ada 0",
        "True 1",
        "1 2",
        "'last_login' may be nil; test last_login != nil first, or write last_login?.year",
        "'g' has no field 'nme'; did you mean 'name'?",
    ], result.stderr


@pytest.mark.parametrize("item", ["items.map(i => len(i))[0]", "len(items[0])", "len(first(items) ?? items[0])"])
def test_the_length_of_a_record_counts_the_fields_that_are_not_read(item):
    class Pair(TypedDict):
        a: int
        b: int

    rule = Expression(f"[items[0].a, {item}]", schema={"items": list[Pair]})
    assert rule(items=[SimpleNamespace(a=5, b=6)]) == [5, 2]

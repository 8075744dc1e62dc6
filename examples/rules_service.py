"""A web service on SQLite, in which a tenant saves a rule, is told what is wrong with it, runs it and asks why.

    python examples/rules_service.py          plays one tenant's requests, and opens no port
    python examples/rules_service.py 8000     serves on that port of this machine

    PUT /TENANT/rule        The body is a formula. It is saved only if it has no mistakes
    GET /TENANT/orders      The ids of the tenant's orders for which it is true
    GET /TENANT/orders/ID   Why it is true or false for that order

It needs SQLAlchemy. A real service would take the tenant from a login, and not from the path.
"""

import io
import json
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from functools import lru_cache
from http import HTTPStatus
from typing import Any, Literal
from wsgiref.simple_server import make_server

from sqlalchemy import ForeignKey, create_engine, select
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, load_only, mapped_column, relationship, selectinload

from stackyard import CompileError, Error, Expression, Limits

LONGEST_RULE = 10_000  # bytes
Answer = tuple[HTTPStatus, object]

# ---- The database


class Base(DeclarativeBase):
    pass


class Customer(Base):
    __tablename__ = "customers"
    id: Mapped[int] = mapped_column(primary_key=True)
    tier: Mapped[str]
    password_hash: Mapped[str] = mapped_column(default="")


class Order(Base):
    __tablename__ = "orders"
    id: Mapped[int] = mapped_column(primary_key=True)
    tenant: Mapped[str]
    total: Mapped[int]
    discount: Mapped[int | None]
    placed: Mapped[date]
    customer_id: Mapped[int] = mapped_column(ForeignKey("customers.id"))
    customer: Mapped[Customer] = relationship()


class SavedRule(Base):
    __tablename__ = "rules"
    tenant: Mapped[str] = mapped_column(primary_key=True)
    text: Mapped[str]


DATABASE = create_engine("sqlite://")


def fill_database() -> None:
    Base.metadata.create_all(DATABASE)
    gold, plain = Customer(tier="gold"), Customer(tier="plain")
    orders = [("acme", 250, 20, gold), ("acme", 90, None, gold), ("acme", 400, None, plain), ("birch", 900, 5, gold)]
    with Session(DATABASE) as session, session.begin():
        for day, (tenant, total, discount, customer) in enumerate(orders, 1):
            session.add(
                Order(tenant=tenant, total=total, discount=discount, placed=date(2026, 3, day), customer=customer)
            )


# ---- What a rule may see. With `Order` itself as the schema, that would include the password's hash.


@dataclass
class VisibleCustomer:
    tier: Literal["gold", "plain"]


@dataclass
class VisibleOrder:
    total: int
    discount: int | None
    placed: date
    customer: VisibleCustomer


@lru_cache(1000)
def compiled(text: str) -> Expression:
    return Expression(text, schema=VisibleOrder, returns=bool, lang="formula", limits=Limits(timeout=0.5))


def orders_for(session: Session, tenant: str, rule: Expression, *conditions: Any) -> list[Order]:
    """With just the columns and the relations that the rule reads."""
    columns = [getattr(Order, path) for path in rule.paths if "." not in path and path != "customer"]
    query = select(Order).where(Order.tenant == tenant, *conditions).options(load_only(Order.customer_id, *columns))
    return list(session.scalars(query.options(selectinload(Order.customer)) if "customer" in rule.names else query))


# ---- Requests


def save_rule(session: Session, tenant: str, body: bytes) -> Answer:
    try:
        rule = compiled(body.decode("utf-8-sig"))
    except UnicodeDecodeError:
        return HTTPStatus.BAD_REQUEST, "the rule must be UTF-8"
    except CompileError as error:
        return HTTPStatus.BAD_REQUEST, [f"{each.line}:{each.column}: {each.message}" for each in error.diagnostics]
    session.merge(SavedRule(tenant=tenant, text=rule.source))
    return HTTPStatus.OK, {"reads": sorted(rule.paths), "warnings": [each.message for each in rule.warnings]}


def run_rule(session: Session, tenant: str, order_id: int | None) -> Answer:
    if (saved := session.get(SavedRule, tenant)) is None:
        return HTTPStatus.NOT_FOUND, "no rule has been saved"
    rule = compiled(saved.text)
    if order_id is None:
        return HTTPStatus.OK, [order.id for order in rule.filter(orders_for(session, tenant, rule))]
    for order in orders_for(session, tenant, rule, Order.id == order_id):
        return HTTPStatus.OK, str(rule.explain(order)).split("\n")
    return HTTPStatus.NOT_FOUND, "there is no such order"


def route(session: Session, request: dict[str, Any]) -> Answer:
    match request["REQUEST_METHOD"], request["PATH_INFO"].strip("/").split("/"):
        case "PUT", [tenant, "rule"]:
            length = request.get("CONTENT_LENGTH", "")
            if not length.isdecimal() or float(length) > LONGEST_RULE:
                return HTTPStatus.BAD_REQUEST, f"a rule needs a Content-Length of at most {LONGEST_RULE:,}"
            return save_rule(session, tenant, request["wsgi.input"].read(int(length)))
        case "GET", [tenant, "orders"]:
            return run_rule(session, tenant, None)
        case "GET", [tenant, "orders", digits] if digits.isdecimal() and len(digits) < 19:
            return run_rule(session, tenant, int(digits))
    return HTTPStatus.NOT_FOUND, "there is no such page"


def application(request: dict[str, Any], start_response: Callable[..., object]) -> Iterable[bytes]:
    try:
        with Session(DATABASE) as session, session.begin():
            status, answer = route(session, request)
    except Error as error:  # a limit, or a value that the rule cannot use
        status, answer = HTTPStatus.UNPROCESSABLE_ENTITY, str(error)
    start_response(f"{status.value} {status.phrase}", [("Content-Type", "application/json")])
    return [json.dumps(answer).encode()]


def play(method: str, path: str, body: bytes = b"") -> None:
    request = {
        "REQUEST_METHOD": method,
        "PATH_INFO": path,
        "CONTENT_LENGTH": str(len(body)),
        "wsgi.input": io.BytesIO(body),
    }
    [answer] = application(request, lambda status, headers: print(method, path, status))
    print(" ", answer.decode())


if __name__ == "__main__":
    fill_database()
    if sys.argv[1:]:
        make_server("127.0.0.1", int(sys.argv[1]), application).serve_forever()
    play("PUT", "/acme/rule", b"totl > 100 AND customer.tier = 'glod' AND customer.password_hash LIKE 'a%'")
    play("PUT", "/acme/rule", b"total > 100 AND customer.tier = 'gold'")
    play("GET", "/acme/orders")
    play("GET", "/acme/orders/2")
    play("GET", "/acme/orders/4")

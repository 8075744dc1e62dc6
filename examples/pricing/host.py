"""A marketplace lets each shop write its own pricing rule, and survives whatever they write."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import Enum
from pathlib import Path

import stackyard
from stackyard import VM, Limits

LIMITS = Limits(fuel=100_000, timeout=1.0, memory=4 * 2**20, output=0)
MODULES = {"money": stackyard.compile("fn percent(amount, rate) { return round(amount * rate / 100, 2); }", "money")}
TAX_RATES = {"FR": Decimal("5.5"), "DE": Decimal(7)}


class Kind(Enum):
    PAPERBACK = "paperback"
    ATLAS = "atlas"


@dataclass
class Item:
    kind: Kind
    price: Decimal
    count: int


@dataclass
class Order:
    country: str
    placed: date
    items: list[Item]
    coupon: str | None = None


class Shop:
    """Each shop has a VM of its own, so none can see or slow another."""

    def __init__(self, rule: Path) -> None:
        vm = VM(LIMITS, modules=MODULES)
        vm["tax_rate"] = lambda country: TAX_RATES[country]
        vm.run(stackyard.compile(rule.read_bytes(), name=rule.name, limits=LIMITS))
        self._price = vm["price"]

    def quote(self, order: Order) -> str:
        try:
            price = self._price(order)
        except stackyard.Error as error:
            return f"no price: {error}"
        # What a rule returns is as untrusted as the rule.
        is_money = isinstance(price, Decimal) and price.is_finite() and 0 <= price < 10**6
        return f"{price:.2f}" if is_money else "no price: it must be an amount of money"


if __name__ == "__main__":
    bookshop, careless = (Shop(Path(__file__).with_name(name)) for name in ("bookshop.ml", "careless.ml"))
    books, day = [Item(Kind.PAPERBACK, Decimal("9.00"), 3), Item(Kind.ATLAS, Decimal("42.00"), 1)], date(2026, 3, 25)
    print(bookshop.quote(Order("FR", day, books)))
    print(bookshop.quote(Order("DE", day, books, coupon="STAFF")))
    print(bookshop.quote(Order("FR", day, books, coupon="SPRING-15")))
    print(bookshop.quote(Order("Atlantis", day, books)))
    print(careless.quote(Order("FR", day, books)))

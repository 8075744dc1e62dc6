"""A marketplace lets each shop write its own pricing rule, and survives whatever they write."""

from dataclasses import dataclass
from pathlib import Path

import stackyard
from stackyard import VM, Limits

LIMITS = Limits(fuel=100_000, timeout=1.0, memory=4 * 2**20, output=0)
MODULES = {"money": stackyard.compile("fn percent(cents, rate) { return round(cents * rate / 100); }", "money")}
TAX_RATES = {"FR": 5.5, "DE": 7}


@dataclass
class Item:
    kind: str
    cents: int
    count: int


@dataclass
class Order:
    country: str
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
            cents = self._price(order)
        except stackyard.Error as error:
            return f"no price: {error}"
        # What a rule returns is as untrusted as the rule.
        return f"{cents / 100:.2f}" if type(cents) is int and cents >= 0 else "no price: it must be whole cents"


if __name__ == "__main__":
    bookshop, careless = (Shop(Path(__file__).with_name(name)) for name in ("bookshop.ml", "careless.ml"))
    books = [Item("paperback", 900, 3), Item("atlas", 4200, 1)]
    print(bookshop.quote(Order("FR", books)))
    print(bookshop.quote(Order("DE", books, coupon="STAFF")))
    print(bookshop.quote(Order("Atlantis", books)))
    print(careless.quote(Order("FR", books)))

"""Use a plug-in written in Python. Run it as `python host.py pricing.wasm`."""

import sys
from dataclasses import dataclass
from pathlib import Path

from stackyard import VM, Limits, wasm

STOCK = {"tea": 10, "jam": 1}


@dataclass
class Item:
    name: str
    unit_price: float
    count: int


def main() -> None:
    component, vm = wasm.Component(Path(sys.argv[1])), VM(Limits(fuel=10_000_000))
    plugin = vm.instantiate(component, {"in_stock": lambda name: STOCK.get(name, 0)}, wasi=wasm.Wasi())
    order = {"customer": "Zoë", "items": [Item("tea", 2.5, 4), Item("jam", 4.0, 3)], "coupon": "SPRING"}
    print(plugin.exports["quote"](order))
    try:
        plugin.exports["quote"](order | {"coupon": "FREE"})
    except wasm.Failure as failure:
        print(failure.value)


if __name__ == "__main__":
    main()

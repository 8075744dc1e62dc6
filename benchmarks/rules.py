"""Rules on real data: a call with money, a date and a pattern; loops of decimals and bits; built-ins as methods."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from decimal import ROUND_HALF_UP, Decimal

import zen
from lupa.luajit21 import LuaRuntime
from pydantic import BaseModel
from simpleeval import SimpleEval

from benchmarks.tables import least_microseconds, print_heading, print_row
from stackyard import VM


class Customer(BaseModel):
    name: str
    tier: str
    country: str


class Order(BaseModel):
    id: int
    customer: Customer
    price: Decimal
    count: int
    shipping: Decimal
    placed: date
    coupon: str


_ORDER = Order(
    id=1234567890123456789,
    customer=Customer(name="Ada", tier="gold", country="FR"),
    price=Decimal("19.99"),
    count=3,
    shipping=Decimal("4.90"),
    placed=date(2026, 3, 25),
    coupon="SPRING-15",
)
_RULE = r"""order => {
  let is_reduced = order.customer.tier == "gold" && order.placed < date("2026-04-01")
    && matches(order.coupon, r"^SPRING-\d+$");
  return round(order.price * order.count * (is_reduced ? decimal("0.85") : 1) + order.shipping, 2);
}"""
_SIMPLEEVAL_RULE = r"""round(order.price * order.count * (decimal("0.85") if order.customer.tier == "gold"
  and order.placed < date("2026-04-01") and matches(order.coupon, r"^SPRING-\d+$") else 1) + order.shipping, 2)"""
_ZEN_RULE = r"""round(number(price) * count * (customer.tier == 'gold' and d(placed) < d('2026-04-01')
  and matches(coupon, '^SPRING-[0-9]+$') ? 0.85 : 1) + number(shipping), 2)"""


def _row(name: str, ours: Callable[[], object], peer: str, theirs: Callable[[], object]) -> None:
    if str(ours()) != str(theirs()):
        raise SystemExit(f"{name}: the results differ: {ours()} and {theirs()}")
    own, other = least_microseconds(ours, theirs)
    print_row(name, peer, f"{own:,.1f}", f"{other:,.1f}", own / other)


def _pricing() -> None:
    rule, patterns = VM().run(_RULE), {}

    def matches(text: str, pattern: str) -> bool:
        return bool((patterns.get(pattern) or patterns.setdefault(pattern, re.compile(pattern))).search(text))

    functions = {"decimal": Decimal, "date": date.fromisoformat, "matches": matches, "round": round}
    evaluator = SimpleEval(functions=functions, names={"order": _ORDER})
    parsed, compiled = evaluator.parse(_SIMPLEEVAL_RULE), zen.compile_expression(_ZEN_RULE)
    _row("a pricing rule", lambda: rule(_ORDER), "simpleeval", lambda: evaluator.eval("", previously_parsed=parsed))
    _row("a pricing rule", lambda: rule(_ORDER), "zen-engine", lambda: compiled.evaluate(_ORDER.model_dump_json()))


_INVOICES = """fn (rounds) {
  let [price, rate, step] = [decimal("19.99"), decimal("0.175"), decimal("0.01")];
  var total = decimal(0);
  for (i in range(rounds)) {
    let net = (price + step * (i % 50)) * (i % 7 + 1);
    total += net + round(net * rate, 2);
    if (total > 100000) total -= 100000;
  }
  return total;
}"""
_INTEREST = """fn (rounds) {
  let [rate, payment] = [decimal("0.0375"), decimal("310.25")];
  var balance = decimal("100000");
  for (i in range(rounds)) balance = balance * (1 + rate / 365) - payment / 30;
  return balance;
}"""


def _invoices(rounds: int) -> Decimal:
    price, rate, step, total = Decimal("19.99"), Decimal("0.175"), Decimal("0.01"), Decimal(0)
    for i in range(rounds):
        net = (price + step * (i % 50)) * (i % 7 + 1)
        total += net + (net * rate).quantize(step, ROUND_HALF_UP)
        if total > 100000:
            total -= 100000
    return total


def _interest(rounds: int) -> Decimal:
    rate, payment, balance = Decimal("0.0375"), Decimal("310.25"), Decimal("100000")
    for _ in range(rounds):
        balance = balance * (1 + rate / 365) - payment / 30
    return balance


def _decimals() -> None:
    invoices, interest = VM().run(_INVOICES), VM().run(_INTEREST)
    _row("decimals in cents", lambda: invoices(20_000), "CPython", lambda: _invoices(20_000))
    _row("of 28 digits", lambda: interest(20_000), "CPython", lambda: _interest(20_000))


def _methods() -> None:
    vm = VM()
    vm.run("fn f(x) { return x % 3 == 0; } fn g(x) { return x * 2; }")
    for length in (8, 1000):
        loop = "fn () {{ let xs = range({}); var n = 0; for (i in range({})) n += len({}); return n; }}"
        forms = ("xs.filter(f).map(g)", "map(filter(xs, f), g)")
        methods, calls = (vm.run(loop.format(length, 400_000 // length, form)) for form in forms)
        _row(f"methods, {length} items", methods, "calls", calls)


_HASHES = {
    "one-at-a-time": (
        "h = (h + (i & 255)) & 0xffffffff; h = (h + (h << 10)) & 0xffffffff; h ^= h >> 6;",
        "h = tobit(h + band(i, 255)) h = tobit(h + lshift(h, 10)) h = bxor(h, rshift(h, 6))",
    ),
    "xorshift": (
        "h ^= (h << 13) & 0xffffffff; h ^= h >> 17; h ^= (h << 5) & 0xffffffff;",
        "h = bxor(h, lshift(h, 13)) h = bxor(h, rshift(h, 17)) h = bxor(h, lshift(h, 5))",
    ),
    "FNV-1a": (
        "h = (h ^ (i & 255)) * 16777619 & 0xffffffff;",
        "h = bxor(h, band(i, 255)) h = tobit(h * 403 + lshift(h, 24))",
    ),
}


def _hashing(name: str, rounds: int = 5_000_000) -> None:
    own, lua = _HASHES[name]
    ours = VM().run(f"fn (n) {{ var h = 2166136261; for (i in range(n)) {{ {own} }} return h; }}")
    theirs = LuaRuntime().execute(f"""
        local tobit, band, bxor, lshift, rshift = bit.tobit, bit.band, bit.bxor, bit.lshift, bit.rshift
        return function(n) local h = tobit(2166136261) for i = 0, n - 1 do {lua} end return h % 2^32 end""")
    for _ in range(20):  # until it has been compiled
        ours(rounds)
    _row(name, lambda: ours(rounds), "LuaJIT", lambda: int(theirs(rounds)))


def rules(only: Sequence[str]) -> None:
    print_heading("Rules on real data, once warm", "microseconds", "peer", "Stackyard", "the peer", "ratio")
    _pricing()
    _decimals()
    _methods()
    for name in _HASHES:
        _hashing(name)

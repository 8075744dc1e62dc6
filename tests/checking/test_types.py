"""The type checker, on expressions and scripts, with a schema and without."""

import enum
import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from typing import Any, Literal

import pytest
from expectations import ROOT

import stackyard
from stackyard import CompileError, Expression, check


class Status(enum.Enum):
    OPEN = "open"
    PAID = "paid"


@dataclass
class Customer:
    name: str
    tier: Literal["gold", "plain"]
    age: int | None = None
    referrer: "Customer | None" = None


@dataclass
class Item:
    sku: str
    price: Decimal
    weight: float | None = None


@dataclass
class Order:
    total: Decimal
    count: int
    placed: date
    status: Status
    customer: Customer
    items: list[Item]
    tags: list[str]
    prices: dict[str, Decimal]
    discount: Decimal | None = None
    coupon: str | None = None
    shipped: datetime | None = None
    opens: time = time(9)
    wait: timedelta = timedelta(1)
    code: int | str = 0
    extra: Any = None


def ship(order: Order, carrier: str = "post") -> str:
    return carrier


SCHEMA = {"order": Order, "vip": bool, "ship": ship}
ORDER = Order(
    Decimal(120),
    2,
    date(2026, 3, 1),
    Status.PAID,
    Customer("Ada", "gold"),
    [Item("a", Decimal(60))],
    ["x"],
    {"a": Decimal(1)},
)
MISTAKES = {
    "order.§custmer.tier": "did you mean 'customer'?",
    "order.items.map(i => i.§prise)": "did you mean 'price'?",
    "map(filter(order.items, i => i.price > 1), i => i.§prise)": "did you mean 'price'?",
    "order.items.sort(i => i.price)[0].§prise": "did you mean 'price'?",
    "values(order.items.group_by(i => i.sku)).flat_map(g => g).map(i => i.§prise)": "did you mean 'price'?",
    'order.§copon ?? ""': "did you mean 'coupon'?",
    "order?.§copon": "did you mean 'coupon'?",
    'order[§"copon"]': "did you mean 'coupon'?",
    "order.customer.referrer?.referrer?.§nmae": "did you mean 'name'?",
    "order.placed.§hour": "has no field 'hour'",
    "order.items.§length": "write '.len()'",
    "false && order.§zzz": "it has total, count, placed",
    'order.total > §"100"': "write 100",
    '1 > §"100"': "write 100",
    "upper(§order.total)": "upper needs a string, but 'order.total' is a number",
    "§order.total.upper()": "upper needs a string",
    "order.total §+ order.customer.name": "cannot be used on a number and a string",
    "order.placed §+ 1": "write days(1)",
    "vip §< vip": "cannot be used on a bool and a bool",
    "ship(§1)": "ship needs an Order, but 1 is a number",
    "ship(order, §2)": "ship needs a string",
    "§ship(order, 'a', 3)": "ship takes 1 to 2 arguments, but got 3",
    "ship(order) §* 2": "cannot be used on a string and a number",
    "sum(§order.tags)": "can hold a string",
    "order.items.sum(§i => i.weight)": "can give nil",
    "order.items.sort(§i => i)": "can give an Item",
    "order.items.map(§(a, b) => a)": "with 1 argument",
    "min(order.total, §order.placed)": "values of one type",
    "§order.code * 2": "but 'order.code' is a number or a string",
    'order.total == §"100"': "never equals",
    'order.placed == §"2026-03-01"': 'write date("2026-03-01")',
    'order.opens < §"09:30"': 'write time("09:30")',
    "order.discount == §order.coupon": "a number never equals a string",
    "§order.total in order.tags": "never equals",
    'order.status == §"payed"': 'did you mean "paid"?',
    '(order.status) == §("payed")': 'did you mean "paid"?',
    '§"copon" in order': "did you mean 'coupon'?",
    'get(order, §"copon", "")': "did you mean 'coupon'?",
    'order.customer.tier in ["gold", §"bronze"]': 'it is "gold" or "plain"',
    "§order.discount > 0": "write (order.discount ?? 0) > 0",
    "order.total - §order.discount": "write order.total - (order.discount ?? 0)",
    "upper(§order.coupon)": 'write upper(order.coupon ?? "")',
    "§order.coupon.upper()": 'write (order.coupon ?? "").upper()',
    "§order.customer.referrer.name": "order.customer.referrer?.name",
    "§order.shipped.year": "test order.shipped != nil first",
    "order.discount != nil || §order.discount > 0": "may be nil",
    "order.coupon != nil && §order.discount > 0": "may be nil",
    "order.§count && vip": "write order.count != 0",
    "§order.discount && vip": "if 0 is meant too, write order.discount != nil",
    "§order.discount || vip": "write (order.discount ?? 0) != 0",
    "!§order.discount": "if 0 is not meant, write order.discount == nil",
    "vip && §order.customer.referrer?.age ? 1 : 2": "write (order.customer.referrer?.age ?? 0) != 0",
    "order.items.any(i => §i.weight)": "write i.weight != nil",
}
RIGHT = [
    "order.discount != nil && order.discount > 0",
    "order.discount == nil || order.discount > 0",
    "!(order.discount == nil) && order.discount > 0",
    "order.discount && order.discount > 0",
    "order.discount && vip && order.total * order.discount > 5",
    "!order.discount || order.discount < 5",
    "order.discount ? order.discount * 2 : 0",
    "order.discount || 0",
    "order.coupon && vip",
    "order.items.filter(i => i.weight).map(i => i.weight * 2).sum()",
    "order.discount == nil ? 0 : order.discount * 2",
    "(order.discount ?? 0) > 0",
    "order.coupon == 'A' && len(order.coupon) > 0",
    "order.coupon in ['A', 'B'] ? lower(order.coupon) : ''",
    "order.customer.referrer?.tier == 'gold' && order.customer.referrer.name != ''",
    "order.customer.referrer != nil && order.customer.referrer.age != nil && order.customer.referrer.age > 1",
    "order.items.filter(i => i.weight != nil).map(i => i.weight * 2).sum()",
    "order.items.all(i => i.weight == nil || i.weight < 5)",
    "order.items.map(i => i.weight).filter(w => w != nil).sum()",
    "order.items.first(i => i.price > 1)?.sku ?? ''",
    "type(order.code) == 'string' ? upper(order.code) : order.code + 1",
    "order.prices['a'] + (order.prices.b ?? 0) + get(order.prices, 'c', 0)",
    "order.extra?.anything[1].at.all() ?? order.extra == 5",
    "order.placed + order.wait > date(2026, 1, 1) && order.opens + hours(1) > time('09:30')",
    "order.status == 'paid' && ship(order) == 'post'",
    "order.items.reduce((total, i) => total + i.price, 0) > 5",
    "{'gold': 2, 'plain': 1}[order.customer.tier] * max(order.count, 1)",
    "order.items.sort(i => [i.sku, i.price], true).max_by(i => i.price).sku",
]


def refusals(text, **options):
    with pytest.raises(CompileError) as raised:
        Expression(text, **{"schema": SCHEMA, **options})
    return raised.value.diagnostics


@pytest.mark.parametrize(("marked", "words"), MISTAKES.items())
def test_a_mistake_is_an_error_in_an_expression_and_in_a_script(marked, words):
    text = marked.replace("§", "")
    [fault], [problem] = refusals(text), check(text, schema=SCHEMA)
    assert (fault.offset, words in fault.message) == (marked.index("§"), True), fault
    assert (problem.severity, problem.offset, problem.message) == ("error", fault.offset, fault.message)


@pytest.mark.parametrize("marked", [marked for marked, words in MISTAKES.items() if "??" in words])
def test_the_mended_text_is_accepted(marked):
    [fault] = refusals(marked.replace("§", ""))
    assert Expression(re.search("write ([^;]*)", fault.message)[1], schema=SCHEMA)(order=ORDER) is not None


@pytest.mark.parametrize("text", RIGHT)
def test_what_is_right_passes_and_runs(text):
    rule = Expression(text, schema=SCHEMA)
    assert (rule.warnings, check(text, schema=SCHEMA)) == ([], [])
    assert rule(order=ORDER) == rule.explain(order=ORDER).value


def test_a_negative_number_is_one_of_the_choices_or_not():
    assert Expression("sign == -1", schema={"sign": Literal[-1, 1]})(sign=-1)
    with pytest.raises(CompileError, match="never -2"):
        Expression("sign == -2", schema={"sign": Literal[-1, 2]})


def test_every_mistake_is_reported_at_once():
    faults = refusals("order.totl > 1 && order.status == 'payed' && upper(order.count) == 'A' && nobody")
    assert [each.column for each in faults] == [7, 35, 52, 75]


@pytest.mark.parametrize(
    ("text", "returns", "words"),
    [
        ("order.total", bool, "must be a condition, but this gives a number"),
        ("vip && order.count", bool, "can give a number"),
        ("order.discount", Decimal, "write order.discount ?? 0"),
        ("order.total > 1", str, "must be a string"),
    ],
)
def test_the_result_has_the_type_that_is_asked_for(text, returns, words):
    assert words in refusals(text, returns=returns)[0].message


def test_a_result_is_checked_without_a_schema_as_far_as_it_can_be():
    assert "must be a condition" in refusals("a + 1", schema=None, returns=bool)[0].message
    assert Expression("a", returns=bool)(a=True) is True
    assert Expression("order.coupon && vip", schema=SCHEMA, returns=bool)(order=ORDER, vip=True) is None


@pytest.mark.parametrize("text", ["upper(1)", "'a' - 1", "[1, 2].map(n => upper(n))", "split(s, ',')[0] || 'none'"])
def test_without_a_schema_a_new_finding_is_a_warning(text):
    [warning], [problem] = Expression(text).warnings, check(text)
    assert (warning.severity, warning.message) == (problem.severity, problem.message) == ("warning", problem.message)


@pytest.mark.parametrize(
    "marked",
    [
        "let d = order.discount; print §d > 0;",
        "for (item in order.items) print item.§prise;",
        "for (n, item in order.items) print n + item.§prise;",
        "for (sku, price in order.prices) print upper(§price);",
        "let {customer: {§nmae}} = order;",
        "let big = order.items.filter(i => i.price > 1); push(big, big[0]); fn f() { return big[0].§prise; }",
        "if (order.discount == nil) print 0; print §order.discount + 1;",
        "fn total() { return order.total; } upper(§total());",
        "§shipp(order);",
    ],
)
def test_types_go_through_a_scripts_variables(marked):
    [problem] = check(marked.replace("§", ""), schema=SCHEMA)
    assert (problem.severity, problem.offset) == ("error", marked.index("§")), problem


@pytest.mark.parametrize(
    "source",
    [
        "fn f() { if (order.discount == nil) return 0; return order.discount * 2; }",
        "if (!order.coupon) throw 'no'; print upper(order.coupon);",
        "assert(order.discount != nil); print order.discount + 1;",
        "for (item in order.items) { if (item.weight == nil) continue; print item.weight + 1; }",
        "var d = order.discount; if (d == nil) d = 0; print d + 1;",
        "order.discount ??= 0; order.note = 'a'; print order.discount + len(order.note);",
        "var best = nil; for (i in order.items) if (best == nil || i.price > best.price) best = i; print best.sku;",
        "let xs = [1]; xs.push('a'); print upper(xs[1]);",
        "let m = {'a': 1}; m[order.customer.name] = 'b'; print upper(m.Ada);",
        "let pair = [1, 'a']; print pair[0] + len(pair[1]);",
        "fn find(k) { if (k) return 1; } print find(true) + capture('a', 'a').len();",
        "var config; print config.size;",
        "let time = 5; let title = 'a'; print time + len(title);",
    ],
)
def test_a_script_that_is_right_raises_no_alarm(source):
    assert check(source, schema=SCHEMA) == []


@pytest.mark.parametrize(
    "path", sorted([*ROOT.glob("benchmarks/*/*.ml"), *ROOT.glob("examples/**/*.ml")]), ids=lambda path: path.name
)
def test_the_projects_own_scripts_raise_none_under_a_schema(path):
    names = stackyard.compile(path.read_bytes()).names
    assert check(path.read_bytes(), schema=dict.fromkeys(names, Any)) == []


@pytest.mark.parametrize(
    ("piece", "last"),
    [
        ("order.coupon != nil && ", "vip"),
        ("order.discount == nil ? 0 : ", "1"),
        ("[order] + ", "[]"),
        ("order.customer.referrer ?? ", "nil"),
    ],
)
def test_a_long_chain_is_checked_within_the_limits(piece, last):
    assert Expression(piece * 3000 + last, schema=SCHEMA).names >= {"order"}


def test_types_that_nest_without_end_are_cut_off():
    source = "let a0 = [1];" + "".join(f"let a{n + 1} = [a{n}, () => a{n}];" for n in range(3000))
    assert check(source, schema={}) == []


def test_a_script_may_test_an_optional_number_that_it_goes_on_to_use():
    schema = {"discount": float | None}
    for text in ("if (discount) print discount * 2;", "if (!discount) throw 'none'; discount * 2"):
        assert check(text, schema=schema) == []
    [problem] = check("if (discount) print 'reduced';", schema=schema)
    assert problem.message.startswith("a number counts as true even when it is 0")
    assert Expression("discount && vip")(discount=0, vip=True) is True  # with no schema, it may be anything

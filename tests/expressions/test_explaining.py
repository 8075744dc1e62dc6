"""`Expression.explain`, and `paths`."""

import json
from datetime import date
from decimal import Decimal

import pytest

from stackyard import Expression, LimitError, Limits, ScriptError

ORDER = {
    "total": Decimal("80.50"),
    "placed": date(2026, 3, 1),
    "coupon": None,
    "customer": {"tier": "gold", "password": "secret"},
    "items": [{"price": 5, "cost": "secret"}, {"price": 50, "cost": "secret"}, {"price": 70, "cost": "secret"}],
}


def test_it_prints_as_indented_text():
    rule = Expression('customer.tier == "gold" && (total > 100 || items.any(i => i.price > 20)) || coupon != nil')
    assert str(rule.explain(ORDER)).split("\n") == [
        f"{rule.source} is true",
        '  customer.tier == "gold" && (total > 100 || items.any(i => i.price > 20)) is true',
        '    customer.tier == "gold" is true',
        '      customer.tier is "gold"',
        "    total > 100 || items.any(i => i.price > 20) is true",
        "      total > 100 is false",
        "        total is 80.50",
        "      items.any(i => i.price > 20) is true",
        '        items is [{"price": 5}, {"price": 50}, {"price": 70}]',
        "        i.price > 20 is false",
        "          i.price is 5",
        "        i.price > 20 is true",
        "          i.price is 50",
        "  coupon != nil was skipped",
    ]


def test_a_formula_is_explained_in_its_own_words():
    rule = Expression(
        "CASE WHEN coupon = 'A' THEN 1 WHEN NOT (total BETWEEN 1 AND 50.5) THEN total * 10% ELSE 0 END", lang="formula"
    )
    assert str(rule.explain(ORDER)).split("\n")[1:] == [
        "  coupon = 'A' is NULL",
        "    coupon is NULL",
        "  1 was skipped",
        "  NOT (total BETWEEN 1 AND 50.5) is TRUE",
        "    total BETWEEN 1 AND 50.5 is FALSE",
        "      total is 80.50",
        "  total * 10% is 8.0500",
        "    total is 80.50",
        "    10% is 0.10",
        "  0 was skipped",
    ]


def test_the_tree_has_each_operand_and_goes_to_json():
    tree = Expression("total > 100 && placed.year == 2026 && coupon == nil").explain(**ORDER)
    assert [(each.source, each.value, each.was_skipped) for each in tree.children] == [
        ("total > 100", False, False),
        ("placed.year == 2026", None, True),
        ("coupon == nil", None, True),
    ]
    assert [each.value for each in tree.children[0].children] == [Decimal("80.50"), 100]
    first = json.loads(json.dumps(tree.as_dict()))["children"][0]["children"][0]
    assert first == {"source": "total", "value": "80.50", "was_skipped": False, "children": []}


@pytest.mark.parametrize(
    ("text", "paths"),
    [
        ("items.filter(i => i.price > 5).len() + len(items)", {"items.price"}),
        ("sort(items, i => -i.price)[0].price", {"items.price"}),
        ("(items.first(i => i.price > 5) ?? items[-1])?.price", {"items.price"}),
        ("items.reduce((sum, i) => sum + i.price, 0) + items.sum(i => i.price)", {"items.price"}),
        ("customer && customer['tier'] not in ['a'] ? !customer : {'t': customer?.tier}", {"customer.tier"}),
        ("'${customer.tier}' + str([...items.map(i => i.price), 1])", {"customer.tier", "items.price"}),
        ("(total > 1 ? customer : customer).tier", {"total", "customer.tier"}),
    ],
)
def test_it_shows_no_value_that_the_rule_did_not_read(text, paths):
    rule = Expression(text)
    tree = rule.explain(ORDER)
    assert (tree.value, rule.paths) == (rule(ORDER), paths)
    assert "secret" not in str(tree) + json.dumps(tree.as_dict())


def test_a_function_is_called_as_often_as_without_it():
    calls = []
    Expression("note(1) > 0 || note(2) > 0", functions={"note": lambda n: calls.append(n) or n}).explain({})
    assert calls == [1]


def test_it_fails_as_a_call_does_and_keeps_to_the_limits():
    with pytest.raises(ScriptError, match="'totl' is missing; did you mean 'total'"):
        Expression("totl > 1").explain(ORDER)
    for limits in (Limits(fuel=10_000), Limits(memory=2**18)):
        with pytest.raises(LimitError):
            Expression("range(1000).count(a => range(1000).any(b => b < 0))", limits=limits).explain({})


def test_a_long_chain_and_a_guests_text_are_safe_to_print():
    assert len(str(Expression("a" + " + a - a" * 1000).explain(a=1)).split("\n")) < 200
    assert str(Expression("a").explain(a="\x1b[2J\n")) == 'a is "\\u{1B}[2J\\n"'

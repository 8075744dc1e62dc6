"""An expression may get the VM of one that has gone, and can never tell."""

import gc
import weakref
from dataclasses import make_dataclass

import pytest

from stackyard import Expression, LimitError, Limits, ScriptError
from stackyard.expressions.runner import _spare_engines


def spares(limits=None):
    return _spare_engines((limits or Limits())._for_engine)


@pytest.fixture(autouse=True)
def no_spares():
    gc.collect()
    _spare_engines.cache_clear()


def test_one_vm_serves_many_in_turn_and_does_not_grow():
    for number in range(2000):
        assert Expression(f'len(a.b + "{number}")')(a={"b": "x"}) == 1 + len(str(number))
    [engine] = spares()
    assert engine.statistics()[1] < 100_000


def test_few_are_kept():
    rules = [Expression(f"a + {number}") for number in range(50)]
    assert [rule(a=1) for rule in rules] == list(range(1, 51))
    del rules
    assert 0 < len(spares()) <= 4


@pytest.mark.parametrize(
    ("text", "options", "row"),
    [
        ("len(a)", {"functions": {"len": str}}, {"a": "x"}),
        ("a", {"limits": Limits(memory=100_000)}, {"a": 1}),
        ("a", {"convert": str}, {"a": 1}),
        ("a", {"lang": "formula", "zone": "Asia/Tokyo"}, {"a": 1}),
        ('matches(a, "x")', {}, {"a": "x"}),
        ("len(a)", {}, {"a": "x" * 1_000_000}),
        ("a", {}, make_dataclass("Row", ["a"])(1)),
        ("a", {"schema": {"a": int}}, make_dataclass("Row", ["a"])(1)),
        ("map([1], a)", {}, {"a": abs}),
    ],
)
def test_one_that_has_anything_of_the_hosts_is_not_kept(text, options, row):
    assert Expression(text, **options)(row)
    assert not spares(options.get("limits"))


def test_each_keeps_its_own_limits():
    text, tight = "sum(range(n))", Limits(fuel=500)
    for _ in range(3):
        assert Expression(text)(n=1000) == 499_500
        assert Expression(text, limits=tight)(n=10) == 45
        with pytest.raises(LimitError, match="500 units"):
            Expression(text, limits=tight)(n=1000)


def test_one_that_has_failed_serves_the_next():
    with pytest.raises(ScriptError):
        Expression("a.b.c")(a={"b": None})
    with pytest.raises(LimitError):
        Expression("(f => f(f) + 1)(f => f(f) + 1)")()
    gc.collect()
    assert [Expression("a + 1")(a=number) for number in range(3)] == [1, 2, 3]


def test_a_cycle_through_a_rows_function_is_freed():
    class Owner:
        def double(self, number):
            return 2 * number

    owner = Owner()
    owner.rule, reference = Expression("map([1], f)"), weakref.ref(owner)
    assert owner.rule(f=owner.double) == [2]
    del owner
    gc.collect()
    assert reference() is None


def test_one_that_was_in_a_cycle_still_works():
    cycle = [Expression("a + 1")]
    cycle.append(cycle)
    reference = weakref.ref(cycle[0])
    del cycle
    gc.collect()
    assert reference() is None
    assert len(spares()) == 1
    assert Expression("a + 2")(a=1) == 3

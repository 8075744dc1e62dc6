"""An `Expression` never reaches the optimising compiler, but assembly can use a formula's instructions at any tier."""

import math
from datetime import date
from decimal import Decimal
from itertools import product

import pytest
from expectations import TIERS, make_vm

from stackyard import Expression, Program, ScriptError
from stackyard.base.source import Source
from stackyard.bytecode.assembler import assemble

NAMES = {"+": "ADD", "/": "DIVIDE", "=": "EQUAL", "<>": "NOT_EQUAL", "<=": "LESS_EQUAL"}
VALUES = [0.25, 0.5, 3, 0, 2**53, math.inf, math.nan, None, True, Decimal("0.50"), "a", date(2026, 1, 1)]
LISTING = """
.function apply(a, b)
    GET_LOCAL 1
    GET_LOCAL 2
    SQL_{}
    RETURN
.end
    CLOSURE apply
    RETURN
"""


def outcome(function, *arguments):
    try:
        return repr(function(*arguments))
    except ScriptError:
        return "an error"


@pytest.mark.parametrize("tier", TIERS)
@pytest.mark.parametrize("symbol", NAMES)
def test_each_tier_gives_what_a_formula_does(symbol, tier):
    apply = make_vm(tier).run(Program(assemble(Source("apply.mlasm", LISTING.format(NAMES[symbol]))), "asm"))
    formula = Expression(f"a() {symbol} b()", lang="formula", functions={"a": lambda: a, "b": lambda: b})
    for a, b in product(VALUES, repeat=2):
        assert outcome(apply, a, b) == outcome(formula), (a, b)

"""Each built-in and container operator, on every pair of some awkward values and a sample of triples."""

import random
from itertools import product

import pytest

from stackyard import VM, LimitError, Limits, ScriptError
from stackyard.instructions.inline_builtins import QUICK, SLOWER
from stackyard.runtime.builtins import PUBLIC

AWKWARD = [
    *["nil", "true", "0", "-0", "1", "-1", "2", "-3", "0.5", "256", "55296", "2147483648", "1e300", "0 / 0", "-1 / 0"],
    *['""', '"a"', '" 1" + "2 "', '"a,b" + ",é"', '"\\u{1F600}" + ",a"', '"[1, " + "{\\"k\\": []}]"', '"0x" + "g "'],
    *["[]", "[2, 1]", '["b" + "c", "a"]', "[[1], nil]", "range(40)", "cycle()", "{}", '{"a": 1, 0: [2]}', "gaps()"],
    *["Point", "Point()", "Point().method", "len", "fn (a) { return [a]; }", "fn (a, b) { return b; }"],
    *["1 << 70", 'decimal("-1.50")', 'decimal("1" + repeat("0", 30))', 'decimal("nan")', "[decimal(2), 1 << 60, 0.5]"],
    *['"2026-03-01"', '"UTC"', '"ab"', "date(1, 1, 1)", 'datetime("2026-03-01T10:00+01:00")', "days(1.5)", 'utf8("a")'],
    *['"%F"', '"week"', "datetime(2026, 3, 1)", "time(9, 30)", "keys([1].group_by(n => [n, str(n)]))[0]"],
]
HELPERS = """
    class Point { method(a) { return a; } }
    fn cycle() { let list = [1]; push(list, list); return list; }
    fn gaps() { let m = {}; for (i in range(12)) m[i] = i; remove(m, 0); remove(m, 7); return m; }
"""
OPERATORS = [
    "a[b]",
    "a[b] = c",
    "a in b",
    "a == b",
    "a < b",
    "a + b",
    "a % b",
    "a - b",
    "a * b & 7",
    "a / b",
    "a ** b",
    "a << b",
    "-a",
    "a?.[b]",
    "a?.year",
    "[...a, b]",
    "{...a, b: 1}",
    '{a: b, "k" + "ey": c, b: a}',
]
SAMPLED_TRIPLES = 3000


def outcomes(expression, most_arguments=3, stressed=False):
    """The result and the arguments afterwards, or the error, and the fuel."""
    vm, count = VM(Limits(fuel=1_000_000, memory=2**20, timeout=None), jit="off"), len(AWKWARD)
    makers = ", ".join(f"fn () {{ return {value}; }}" for value in AWKWARD)
    vm.run(f"{HELPERS} let make = [{makers}];")
    attempt = vm.run(f"""fn (n, i, j, k) {{
        let a = make[i](); let b = make[j](); let c = make[k]();
        let result = {expression};
        return "${{[result, a, b, c]}}";
    }}""")
    vm._engine.stress(stressed, 0)
    chance = random.Random(0)
    cases = [(0, 0, 0, 0), *product([1], range(count), [0], [0]), *product([2], range(count), range(count), [0])]
    cases += [(3, *chance.choices(range(count), k=3)) for _ in range(SAMPLED_TRIPLES)] + [(3, 0, 0, 0)]
    for case in [case for case in cases if case[0] <= most_arguments or not any(case[1:])]:
        try:
            outcome = attempt(*case)
        except (ScriptError, LimitError) as error:
            outcome = type(error), error.message
        yield [AWKWARD[index] for index in case[1:]][: case[0]], outcome, vm.fuel_used


def calls_of(name):
    return f"n == 0 ? {name}() : n == 1 ? {name}(a) : n == 2 ? {name}(a, b) : {name}(a, b, c)"


def most_arguments_of(name):
    return 3 if PUBLIC[name].is_variadic else len(PUBLIC[name].parameters)


@pytest.mark.parametrize(
    ("expression", "most_arguments"),
    [
        *((calls_of(name), most_arguments_of(name)) for name in PUBLIC),
        *((each, 2 + ("c" in each)) for each in OPERATORS),
    ],
    ids=[*PUBLIC, *OPERATORS],
)
def test_collecting_at_every_allocation_changes_nothing(expression, most_arguments):
    usual = list(outcomes(expression, most_arguments))
    assert any(isinstance(outcome, str) for _, outcome, _ in usual)
    assert list(outcomes(expression, most_arguments, stressed=True)) == usual


@pytest.mark.parametrize("name", [*QUICK, *SLOWER])
def test_the_inline_version_agrees_with_the_runtimes(name):
    """A member that is called is not recognised as a built-in, so it goes to the runtime."""
    inline, hidden = (outcomes(calls_of(callee), most_arguments_of(name)) for callee in (name, f'{{"f": {name}}}.f'))
    assert [each[:2] for each in inline] == [each[:2] for each in hidden]


IN_PYTHON = {
    "split(a, b)": lambda a, b, i, j: a.split(b) if b else list(a),
    "join([a, b, a], b)": lambda a, b, i, j: b.join([a, b, a]),
    'replace(a, b + "a", b)': lambda a, b, i, j: a.replace(b + "a", b),
    "[find(a, b), b in a]": lambda a, b, i, j: [a.find(b), b in a],
    "[starts_with(a, b), ends_with(a, b)]": lambda a, b, i, j: [a.startswith(b), a.endswith(b)],
    "[a < b, a == b, min(a, b), sort([b, a])]": lambda a, b, i, j: [a < b, a == b, min(a, b), sorted([b, a])],
    "[trim(a), upper(a), lower(a), reverse(a)]": lambda a, b, i, j: [a.strip(), a.upper(), a.lower(), a[::-1]],
    "[slice(a, i), slice(a, i, j) == b]": lambda a, b, i, j: [a[i:], a[i:j] == b],
    "get({b: 1}, slice(a + b + a, len(a), len(a + b)))": lambda a, b, i, j: 1,
    "from_json(to_json([a, {b: i}]))": lambda a, b, i, j: [a, {b: i}],
}


@pytest.mark.parametrize("expression", IN_PYTHON)
def test_strings_of_both_widths_behave_as_pythons(expression):
    function, chance = VM().run(f"fn (a, b, i, j) {{ return {expression}; }}"), random.Random(expression)
    for _ in range(3000):
        letters = chance.sample('aaB \n"\0éÿßĀ\u3000\U0001f600', 3)
        a, b = ("".join(chance.choices(letters, k=chance.randrange(most))) for most in (12, 3))
        arguments = a, b, chance.randint(-12, 12), chance.randint(-12, 12)
        assert function(*arguments) == IN_PYTHON[expression](*arguments), arguments

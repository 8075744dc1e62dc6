"""What an end user may type, and what they are told when it is wrong."""

import pickle
import random

import pytest

from stackyard import VM, CompileError, Error, Expression, LimitError, Limits, ScriptError

ROW = {"total": 120, "country": "FR", "tags": ["a", "b"], "unit price": 2.5, "customer": {"name": "Ada", "boss": None}}


def refusal(text, **options):
    with pytest.raises(CompileError) as raised:
        Expression(text, **options)
    [fault] = raised.value.diagnostics
    return fault.column, fault.message


@pytest.mark.parametrize(
    ("text", "names", "result"),
    [
        ('total > 100 && country in ["FR", "DE"]', {"total", "country"}, True),
        ("`unit price` * 2", {"unit price"}, 5),
        ("total > 100 // the big ones", {"total"}, True),
        ("\ufefftotal\r\n  + 1;", {"total"}, 121),
        ("tags.map(tag => tag + country).join('')", {"tags", "country"}, "aFRbFR"),
        ("tags.map(total => total)", {"tags"}, ["a", "b"]),
        ("tags.any(a => tags.any(b => a < b && total > 0))", {"tags", "total"}, True),
        ("customer.boss?.name ?? coupon ?? 'none'", {"customer", "coupon"}, "none"),
        ("tags.map(tag => coupon ?? 0)", {"tags", "coupon"}, [0, 0]),
        ("total < 0 && coupon > 0", {"total", "coupon"}, False),
        ("'${customer.name}: ${total}'", {"customer", "total"}, "Ada: 120"),
        ("total * 16777619 & total", {"total"}, 120 * 16777619 & 120),
        ("1 + 2", set(), 3),
    ],
)
def test_results_and_names(text, names, result):
    rule = Expression(text)
    assert (rule.names, rule(ROW), rule.map([ROW, ROW])) == (frozenset(names), result, [result, result])


def test_a_called_name_is_a_function_and_any_other_a_variable():
    rule = Expression("[type(type), date(date).year, count(xs, x => x > count), class, print, this, `in`, `a``b`]")
    row = {"type": 1, "date": "2026-03-01", "xs": [1, 5], "count": 2, "class": 3, "print": 4, "this": 5}
    assert rule(row | {"in": 6, "a`b": 7}) == ["number", 2026, 1, 3, 4, 5, 6, 7]
    with pytest.raises(ScriptError, match="'count' is missing"):
        Expression("count")({})


def test_functions_hide_built_ins_but_not_methods_or_variables():
    rule = Expression("[len(s), s.len(), len]", functions={"len": lambda s: "own"})
    assert (rule.names, rule(s="abc", len=0)) == ({"s", "len"}, ["own", 3, 0])


@pytest.mark.parametrize(
    ("text", "column", "words"),
    [
        ('country = "FR"', 9, "did you mean '=='?"),
        ('total > 1 && r.country = "FR"', 24, "did you mean '=='?"),
        ("tags.map(x => total += x)", 21, "cannot assign"),
        ("total =< 1", 7, "did you mean '<='?"),
        ("total => 1", 7, "did you mean '>='?"),
        ("gift && total => 1", 15, "did you mean '>='?"),
        ("total <> 1", 7, "write '!='"),
        ("total ≥ 1", 7, "write '>='"),
        ("a and b", 3, "write '&&'"),
        ("a OR b", 3, "write '||'"),
        ("not a", 1, "write '!'"),
        ("not (a)", 1, "write '!'"),
        ("1 < total < 3", 11, "do not chain"),
        ("a in (1, 2)", 8, "square brackets"),
        ("a if b else c", 3, "condition ? a : b"),
        ("IF(a, b, c)", 1, "condition ? a : b"),
        ("unit price * 2", 6, "as in `unit price`"),
        ("`unit price * 2", 1, "closing backtick"),
        ("total // 2", 7, "floor(a / b)"),
        ("total >", 8, "the end of the text"),
        (" // nothing", 1, "empty"),
        ("a; b", 2, "only one expression"),
        ("print total", 1, "only gives a value"),
        ("print(total)", 1, "only gives a value"),
        ('import "m" as m', 1, "only gives a value"),
        ("tags.map(x => { print x; })", 15, "cannot have a block"),
        ("tags.map(fn (x) { return x; })", 10, "'x => x * 2'"),
        ("push(tags, 1)", 1, "cannot change"),
        ("tags.pop()", 6, "xs[-1]"),
        ("false && lenn(tags)", 10, "did you mean 'len'?"),
        ("rat(country)", 1, "did you mean 'rate'?"),
        ("country.rate()", 9, "write 'rate(x)'"),
        ("country.toLowerCase()", 9, "did you mean 'lower'?"),
        ("_apply(rate)", 1, "unknown function"),
        ("round(total, 1, 2)", 1, "round takes 1 to 2 arguments, but got 3"),
    ],
)
def test_bad_text_is_refused_with_its_place_and_advice(text, column, words):
    found, message = refusal(text, functions={"rate": abs})
    assert (found, words in message) == (column, True), message


@pytest.mark.parametrize(
    ("text", "column", "ending"),
    [
        ("1 + totl", 5, "did you mean 'total'?"),
        ("totl ?? 0", 1, "did you mean 'total'?"),
        ("unit_price", 1, "did you mean `unit price`?"),
        ("country == FR", 12, 'needs quotes, as in "FR"'),
        ("country == null", 12, "write 'nil'"),
        ("tags.map(upper)", 10, "write 'x => upper(x)'"),
        ("zzz", 1, "the names are 'total', 'country', 'tags', `unit price`, 'customer'"),
    ],
)
def test_with_names_any_other_variable_is_refused(text, column, ending):
    found, message = refusal(text, names=ROW)
    assert (found, message.endswith(ending)) == (column, True), message


def test_advice_gives_away_no_key_that_is_outside_the_names():
    rule = pickle.loads(pickle.dumps(Expression("salary", names=["salary", "team"])))
    row = {"salary2": [1], "team": [1]}
    for run in (rule, rule.columns, lambda row: rule.map([row])):
        with pytest.raises(ScriptError, match=r"; the names are 'team'$"):
            run(row)


def test_a_name_that_needs_backticks_is_noticed():
    with pytest.raises(CompileError, match=r"1:1: unknown name 'net'; did you mean `net-total`\?"):
        Expression("net-total > 1", names=["net-total", "total"])


@pytest.mark.parametrize(
    ("text", "line", "column", "ending"),
    [
        ("true &&\n  totl > 1", 2, 3, "'totl' is missing; did you mean 'total'?"),
        ("customer.nmae", 1, 10, "did you mean 'name'?"),
        ("tags.map(tag => tag * 2)", 1, 21, "got a string and a number"),
        (
            "total + customer.boss",
            1,
            7,
            "'customer.boss' is empty, and '??' can give it a default, as in (customer.boss ?? 0)",
        ),
    ],
)
def test_an_error_in_running_is_placed_in_the_users_own_text(text, line, column, ending):
    for run in (lambda rule: rule(ROW), lambda rule: rule.map([ROW])):
        with pytest.raises(ScriptError) as raised:
            run(Expression(text))
        frame = raised.value.frames[0]
        assert (frame.line, frame.column, frame.excerpt) == (line, column, text.split("\n")[line - 1])
        assert raised.value.message.endswith(ending)


def test_large_text_works_or_is_refused():
    row = {f"v{number}": number for number in range(600)}
    rule = Expression(" + ".join(row))
    assert [rule(row)] == rule.map([row]) == [sum(row.values())]
    deep = {}
    deep["a"] = deep
    assert Expression("len(a" + ".a" * 500 + ")")(deep) == 1
    assert "nested too deeply" in refusal("(" * 100_000)[1]
    with pytest.raises(LimitError, match="too large to compile"):
        Expression("1 + " * 100_000 + "1", limits=Limits(memory=2**20))


def test_any_mix_of_tokens_is_refused_or_means_what_it_does_in_a_script():
    operands = "total tags customer customer.name customer['boss'] 2 0.5 'a' nil [total] (total) tags.len() -total"
    others = "+ * == < && || ?? ? : , ( ) [ ] { } . ?. => = ; ! in & ... ` // x name len '${"
    chance, vm, agreed = random.Random(16), VM(), 0
    for name, value in ROW.items():
        vm[name] = value
    for _ in range(4000):
        pools = [(operands, others)[(index + (chance.random() < 0.15)) % 2] for index in range(chance.choice([3, 5]))]
        text = " ".join(chance.choice(pool.split()) for pool in pools)
        try:
            rule = Expression(text)
            result = rule(ROW)
        except Error:
            continue
        if not text.startswith("{"):
            assert repr(result) == repr(rule.map([ROW])[0]) == repr(vm.run(text)), text
            agreed += 1
    assert agreed > 200

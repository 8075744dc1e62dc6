"""Another language's habit gets a hint, and the hint works when it is followed."""

import pytest

import stackyard
from stackyard import VM, Error, ScriptError

SETUP = 'let xs = [1]; let s = "a"; let m = {"country": "FR"}; let day = date(2026, 1, 1);\n'


@pytest.mark.parametrize(
    ("habit", "hint", "followed"),
    [
        ("null", "write 'nil'", "nil"),
        ("None", "write 'nil'", "nil"),
        ("True", "write 'true'", "true"),
        ("s and s", "write '&&'", "s && s"),
        ("s or s", "write '||'", "s || s"),
        ("not s", "write '!'", "!s"),
        ("not (s)", "write '!'", "!(s)"),
        ("(s == s) & true", "written with &&", "(s == s) && true"),
        ("xs.length", "write '.len()'", "xs.len()"),
        ("m.length", "write '.len()'", "m.len()"),
        ("s.len", "write '.len()'", "s.len()"),
        ("xs.append(2)", "write '.push(x)'", "xs.push(2)"),
        ('s.includes("a")', "write '.contains(part)'", 's.contains("a")'),
        ("s.toUpperCase()", "write '.upper()'", "s.upper()"),
        ("xs.fliter(str)", "did you mean 'filter'?", "xs.filter(str)"),
        ('",".join(xs)', "the built-in is join(list, separator)", 'join(xs, ",")'),
        ("sorted(xs)", "did you mean 'sort'?", "sort(xs)"),
        ("await len(s)", "leave it out", "len(s)"),
        ("await (len(s))", "leave it out", "(len(s))"),
        ("if (s) 1; elif (len(s)) { 2; }", "write 'else if'", "if (s) 1; else if (s) { 2; }"),
        ("if (s) 1; elif (s) print 2;", "write 'else if'", "if (s) 1; else if (s) print 2;"),
        ('f"{s}"', '"${x}"', '"${s}"'),
        ("`${s}`", '"${x}"', '"${s}"'),
        ("({name: 1})", '{"name": ...}', '({"name": 1})'),
        ('({"a": 1,\n count: 1})', '{"count": ...}', '({"a": 1, "count": 1})'),
        ("({date: 1})", '{"date": ...}', '({"date": 1})'),
        ("m.contry", "did you mean 'country'?", "m.country"),
        ('m["Country"]', "did you mean 'country'?", 'm["country"]'),
        ("day.yaer", "did you mean 'year'?", "day.year"),
        ('day < "2026-02-01"', 'write date("2026-02-01")', 'day < date("2026-02-01")'),
        ("xs[0:1]", "write '.slice(start, stop)'", "xs.slice(0, 1)"),
        ("nil.name", "'?.' gives nil", "nil?.name"),
        ("day + 30", "write days(n)", "day + days(30)"),
    ],
)
def test_hints(habit, hint, followed):
    with pytest.raises(Error) as caught:
        VM().run(SETUP + habit)
    assert hint in str(caught.value)
    VM().run(SETUP + followed)


@pytest.mark.parametrize("script", ["nat", "total", '({"tan": 1}).any', '({"name": 1}).age'])
def test_a_name_is_suggested_only_when_it_is_close(vm, script):
    with pytest.raises(ScriptError) as caught:
        vm.run(script)
    assert "did you mean" not in caught.value.message


def test_a_missing_key_is_not_taken_for_a_built_in_that_takes_anything(vm):
    with pytest.raises(ScriptError, match=r'no key "type"$'):
        vm.run("({}).type")


def test_an_error_that_is_caught_is_not_kept_waiting_for_a_hint(vm):
    script = 'var seen; try { {"country": 1}.contry; } catch (e) { seen = e.message; } seen'
    assert vm.run(script) == 'the map has no key "contry"'


@pytest.mark.parametrize(
    "script",
    [
        '"a".upper();',
        "any;",
        "decimal;",
        "range(1) + range(1);",
        "2 ** 2;",
        "1 & 1;",
        "nil ?? 1;",
        "'a';",
        "x => x;",
        "fun f(a = 1) {}",
    ],
)
def test_lox_gains_none_of_it(vm, script):
    with pytest.raises(Error) as caught:
        vm.run(stackyard.compile(script, lang="lox"))
    assert "did you mean 'tan'" not in str(caught.value)


def test_lox_has_only_doubles(vm, capsys):
    vm.run(stackyard.compile("print 9007199254740993;", lang="lox"))
    assert capsys.readouterr().out == "9007199254740992\n"


@pytest.mark.parametrize(
    ("script", "ending"),
    [
        ("fn f(a, b) {} f(1, limit=3)", "'limit' is not defined; arguments have no names"),
        ("if (limit = 3) {}", "declare it with var"),
        ("1 - date(2026, 1, 1)", "on a number and a date"),
        ("date(2026, 1, 1) - 1", "write days(n) or hours(n)"),
    ],
)
def test_a_hint_is_given_only_where_following_it_would_help(script, ending):
    with pytest.raises(ScriptError) as raised:
        VM().run(script)
    assert raised.value.message.endswith(ending)

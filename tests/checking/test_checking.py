"""`check`, `program.names` and `error.report()`."""

import random
from itertools import product

import pytest
from expectations import ROOT

import stackyard
from stackyard import VM, CompileError, ConversionError, Limits, ScriptError, check
from stackyard.checking.notation import signature_of
from stackyard.checking.types import KINDS, Kind
from stackyard.runtime.builtins import PUBLIC

PROGRAMS = sorted([*ROOT.glob("benchmarks/*/*.ml"), *ROOT.glob("examples/**/*.ml")])


def found(marked, **options):
    """The one problem, which must be where the `§` is."""
    [problem] = check(marked.replace("§", ""), **options)
    assert problem.offset == marked.index("§"), problem
    return problem


def test_syntax_errors_are_those_of_compile_with_their_extent():
    source = 'var 12 = 1;\nprint 1;\nbreak;\nprint "a" "b c";'
    with pytest.raises(CompileError) as raised:
        stackyard.compile(source, "a.ml")
    problems = check(source, name="a.ml")
    assert [problem[1:-1] for problem in problems] == [tuple(each) for each in raised.value.diagnostics]
    assert [(each.severity, each.line, each.column, each.end_column) for each in problems] == [
        ("error", 1, 5, 7),
        ("error", 3, 1, 6),
        ("error", 4, 11, 16),
    ]


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("if (false) §shipp(order);", "'shipp' is not defined; did you mean 'ship'?"),
        ("fn f(amount) { let rate = 1; return §rte; }", "did you mean 'rate'?"),
        ("fn f(amount) { return §amuont; }", "did you mean 'amount'?"),
        ("{ let inner = 1; } print §inner;", "'inner' is not defined"),
        ("§total = 1;", "'total' is not defined"),
        ("order == §null", "write 'nil'"),
        ("§len(1, 2)", "len takes 1 argument, but got 2"),
        ("§max()", "max takes 1 or more arguments, but got 0"),
        ("fn g() { return §f(); } fn f(a, b = (c, d) => 1) {}", "f takes 1 to 2 arguments, but got 0"),
        ("{ let f = x => x; §f(1, 2); }", "f takes 1 argument, but got 2"),
        ("fn f([a, b]) {} §f(1, 2);", "f takes 1 argument, but got 2"),
        ("class A { init(x) {} } §A();", "A takes 1 argument, but got 0"),
        ("class A {} §A(1);", "A takes 0 arguments, but got 1"),
        ("let xs = []; xs.§push();", "push takes 2 arguments, but got 1"),
        ("let xs = []; xs.§append(1);", "did you mean 'push'?"),
    ],
)
def test_errors(source, words):
    problem = found(source, names=["order", "ship"])
    assert (problem.severity, words in problem.message) == ("error", True), problem


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ('print {"a": 1, §name: 2};', 'write "name"'),
        ("let xs = [1]; if (!§xs) print 1;", "a list counts as true"),
        ("if (a && §len(xs)) print 1;", "a number counts as true"),
        ("fn f() { var n = 3; while (§n) n -= 1; }", "a number counts as true"),
        ("if (n §% 2) print 1;", "a number counts as true"),
        ("print xs.§filter(f) ? 1 : 2;", "a list counts as true"),
        ("print §trim(s) || 'none';", "a string counts as true"),
        ("if (§x = 1) print 1;", "write '=='"),
        ("while (r.§done = true) {}", "write '=='"),
        ("7 §// 2", "floor(a / b)"),
        ("let n = 1;\nprint (total §// n\n);", "floor(a / b)"),
        ("fn f(x) { §x * 2; }", "write 'return'"),
        ("let f = x => { if (x) { §round(x, 2); } };", "write 'return'"),
        ("class A { m() { §this.x; } }", "write 'return'"),
        ("§if (a) { 1; } else if (b) { 2; } else { 3; }", "condition ? a : b"),
        ("xs.§find(x => x > 1)", "write 'first'"),
        ("let day = date(text); day == §'2026-03-01'", 'write date("2026-03-01")'),
    ],
)
def test_warnings(source, words):
    problem = found(source)
    assert (problem.severity, words in problem.message) == ("warning", True), problem
    stackyard.compile(source.replace("§", ""))


@pytest.mark.parametrize(
    "source",
    [
        "let name = 1; print {(name): 1}; print [1, name == 1 ? name : 2]; let {a: b} = order;",
        "var xs = []; xs = nil; if (xs) print 1;",
        "var x; if (order) x = 1; if (x) print 1;",
        "fn f(n) { if (!n) n = 0; return n; }",
        "class Stack { len() {} } if (Stack().len()) print 1;",
        'import "db" as db; if (db.find(1, x => x)) print 1;',
        "fn len(a, b) {} if (len(1, 2)) print 1;",
        "print len([]); fn len(a, b) {}",
        "var f = x => x; f = () => 1; f(); order.len(1, 2); round();",
        "class A { init(x) {} } class B < A {} B(1);",
        "var x; while ((x = order())) {} if ((x = 1) > 0) {}",
        "print [1, // 2\n 2 // 2 of them\n, '7 // 2', 3 // three\n]; 7 // expect: 7",
        "fn f(xs) { push(xs, 1); } fn g(x) { x.n += 1; } fn h(x) { x && order(); } fn i(x) { 1; return x; }",
        "if (order) order(); else print 1;",
        "print later ?? 0; cache ??= {}; print cache; fn f() { return below; } let below = 1;",
    ],
)
def test_what_is_meant_passes(source):
    assert check(source, names=["order", "round"]) == []


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.name)
def test_real_programs_have_no_problems(path):
    assert check(path.read_bytes(), stackyard.compile(path.read_bytes()).names) == []


def test_unknown_names_are_errors_only_if_names_are_given():
    assert (check("anything"), len(check("anything", names=[]))) == ([], 1)


def test_a_malformed_declaration_makes_no_name_unknown():
    assert [problem.line for problem in check("let a = ;\nfn f( { }\nprint a + f();", names=[])] == [1, 2]


def test_lox_has_fewer_built_ins():
    assert found("fun f(a) {} f(1); §date(1);", names=[], name="a.lox").message.startswith("'date' is not defined")


@pytest.mark.parametrize("source", [b"\xff1", "'\ud800'", "(" * 10_000, "/*", "@ " * 1000, "\0", "x;" * 10**6])
def test_bad_source_raises_nothing(source):
    problems = check(source, names=[], limits=Limits(memory=2**20))
    assert {problem.severity for problem in problems} == {"error"}


def test_half_typed_source_raises_nothing():
    chance, texts = random.Random(16), [path.read_text() for path in sorted(ROOT.glob("tests/scripts/*/*.ml"))]
    for text in texts * 4:
        start = chance.randrange(len(text))
        text = text[:start] + chance.choice(["", "(", "{", "=", "fn "]) + text[start + chance.choice([0, 1, 9, 999]) :]
        for problem in check(text, names=[]):
            assert 1 <= problem.column <= problem.end_column <= len(problem.excerpt) + 1, text


def test_a_programs_names_are_what_its_host_must_set():
    source = 'import "m" as m; let a = b + len(c); d = 1; fn f(x) { return e ?? a + x + g() + m.y; } fn g() {}'
    assert stackyard.compile(source).names == frozenset("bcde")
    assert stackyard.compile("date(len(x));", lang="lox").names == {"date", "x"}


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("title(x)", {"title", "x"}),
        ("fn f(x) { return x.title(); }", set()),
        ("len(title) > 3 && mean(time)", {"title", "mean", "time"}),
        ("fn f() { return words[0](1); } title(title)", {"words", "title"}),
        ("(time ?? 1) + len", {"time"}),
        ("var title = 1; title", set()),
    ],
)
def test_a_hosts_global_is_still_named_when_a_built_in_has_taken_its_name(source, names):
    assert stackyard.compile(source).names == names


def test_a_host_that_sets_each_listed_name_keeps_its_own_function():
    program, library, vm = stackyard.compile("mean([1, 2, 9])"), {"mean": lambda numbers: sorted(numbers)[1]}, VM()
    assert vm.run(program) == 4
    assert stackyard.check(program.source, names=[]) == []
    for name in program.names:
        vm[name] = library[name]
    assert vm.run(program) == 2 == stackyard.Expression(program.source, functions=library)()


def test_any_error_reports_itself():
    with pytest.raises(ScriptError) as raised:
        VM().run("fn f() { return -nil; }\nf();")
    assert raised.value.report().split("\n") == [
        "<script>:1:17: error: '-' needs a number, but got nil",
        "   1 | fn f() { return -nil; }",
        "     |                 ^",
        "  at f (<script>:1:17)",
        "  at <script> (<script>:2:2)",
    ]
    assert ConversionError("no").report() == "error: no"


def test_the_built_ins_give_the_types_that_their_rows_say():
    samples = "[1] [[1,2]] 'a' 'YQ==' '61' '2026-03-01' '%F' '09:30' 'UTC' 'day' 2 "
    samples += "x=>1 x=>[x] {} utf8('a') days(1) noon local"
    vm = VM()
    vm.run("let noon = datetime('2026-03-01T12:00Z'); let local = datetime('2026-03-01');")
    for name, builtin in PUBLIC.items():
        if (kinds := signature_of(builtin).result.kinds) != Kind.ANY and builtin.least < 3:
            calls = (f"{name}({', '.join(each)})" for each in product(samples.split(), repeat=builtin.least))
            tries = "".join(f"try {{ seen[type({call})] = 1; }} catch (error) {{}}" for call in calls)
            seen = vm.run(f"let seen = {{}}; {tries} keys(seen)")
            assert seen and all(KINDS[each.replace("decimal", "number")] & kinds for each in seen), name

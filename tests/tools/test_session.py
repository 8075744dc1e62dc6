import pytest

from stackyard import VM, Error
from stackyard.runtime.builtins import builtin_names
from stackyard.tools.repl.session import Session


@pytest.fixture
def enter(capsys):
    session = Session(VM(), "minilang")

    def enter(*entries):
        for entry in entries:
            session.enter(entry)
        return capsys.readouterr().out

    return enter


@pytest.mark.parametrize(
    ("entries", "output"),
    [
        (["1 + 2", "1e21;"], "3\n1e+21\n"),
        (["nil", "", "// nothing", "var x = 1", "if (x) print x // done"], "1\n"),
        (['"nil"', '{"a": [true, nil]}'], '"nil"\n{"a": [true, nil]}\n'),
        (['"\\u{1B}[2J\\u{202E}"'], '"\\u{1B}[2J\\u{202E}"\n'),
        (["class A {}", "var str = 1", "[A(), A, len]"], "[A instance, A, <native fn>]\n"),
        (["let [a, b] = [decimal('1.50'), date(2026, 3, 1)]", "[a].map(x => x * 2)", "b"], "[3.00]\n2026-03-01\n"),
        ([":help zip"], "zip(a, b): A list of pairs, as long as the shorter\n"),
        (["let a = 1", "let a = [2]", "push(a, a)", "a"], "[2, [...]]\n"),
    ],
)
def test_echoes(entries, output, enter):
    assert enter(*entries) == output


def test_an_error_names_its_entry_and_keeps_what_had_been_done(enter):
    with pytest.raises(Error, match="<entry 1>:1:"):
        enter("fn f() { return -nil; }", "var x = 1; f(); x = 2;")
    assert enter("x") == "1\n"


@pytest.mark.parametrize(
    ("lang", "entry", "is_unfinished"),
    [
        *(
            ("minilang", text, True)
            for text in [
                "fn f() {",
                "[1,",
                "1 +",
                "if (x)",
                "/* a",
                "try {}",
                ":dis f(",
                "(a, b) =>",
                "let {a} =",
                "a?.",
            ]
        ),
        *(("minilang", text, False) for text in ["print 1", '"{"', "1 // {", '"a', "f(]", "{ 1 2", ":help {"]),
        ("lox", 'print "a', True),
        ("lox", "1 + 2", False),
    ],
)
def test_when_an_entry_is_unfinished(lang, entry, is_unfinished):
    assert Session(VM(), lang).is_unfinished(entry) == is_unfinished


def test_dis(enter):
    def headings(*entries):
        return [row.strip("= ") for row in enter(*entries).split("\n") if row.startswith("==")]

    assert headings("fn f() {} class A { a() {} b() {} } let g = fn () {};", ":dis f") == ["f"]
    assert headings(":dis A", ":dis g") == ["a", "b", "anonymous"]
    assert headings("var f = 1", ":dis", ":dis f") == ["<script>", "<script>"]
    assert "DEFINE_GLOBAL" in enter(":dis var f = 2")
    assert enter("f") == "1\n"


@pytest.mark.parametrize(
    ("entry", "message"),
    [(":dis", "nothing has been entered"), (":what", "unknown command"), (":help zpi", "did you mean 'zip'")],
)
def test_refusals(entry, message, enter):
    with pytest.raises(Error, match=message):
        enter(entry)


@pytest.mark.parametrize("entry", ["exit", "quit", "exit()", " quit ( ) ;", "exit(0)"])
def test_leaving_as_in_other_prompts(entry, enter):
    with pytest.raises(EOFError):
        enter(entry)


def test_help_as_in_other_prompts(enter):
    assert enter("help") == enter("help()") == enter(":help") and "Alt-Enter" in enter("help")
    assert enter("help len") == enter("help(len)") == enter('help("len");') == enter(":help len")
    assert set(builtin_names()) <= set(enter("help built-ins").split())
    assert "as map, but while one call waits the others go on" in enter("help parallel")


def test_lox_is_offered_only_its_own_built_ins(capsys):
    Session(VM(), "lox").enter("help built-ins")
    words = capsys.readouterr().out.split()
    assert "sqrt" in words and "zip" not in words


def test_a_global_of_your_own_comes_before_a_command(enter):
    assert enter("var help = 1", "fn exit() { return 2; }", "help", "exit()") == "1\n2\n"
    with pytest.raises(EOFError):
        enter("fn f() { return quit; }", "quit")

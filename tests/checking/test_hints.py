"""Every hint, followed to the letter, gives text that works. Where hints come from a table, so do their cases.

`«` and `»` mark the text that a hint's own words replace. A hint that is a rule or a pattern is followed by hand, in
the text after `→`. test_slips.py does the same for slips.
"""

import re
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

import stackyard
from stackyard import VM, Error, Expression, check
from stackyard.checking.advice import HABITS_IN_SCRIPTS, SYNONYMS
from stackyard.expressions.advice import HABITS_IN_EXPRESSIONS
from stackyard.expressions.vocabulary import IN_PLACE_OF_CALLS, IN_PLACE_OF_CHANGING
from stackyard.frontends.minilang.dialects import EXPRESSION, LOX, MINILANG
from stackyard.runtime.builtins import PUBLIC

ROW = {
    "n": 5,
    "s": "ab",
    "xs": [3, 1],
    "m": {"unit price": 2, "boss": None},
    "yes": True,
    "no": False,
    "empty": None,
    "day": date(2026, 3, 1),
    "noon": datetime(2026, 3, 1, 12),
    "span": timedelta(days=1, hours=12),
    "price": Decimal("1.5"),
    "big": 2**70,
    "cost $": 7,
}


def in_formula(text):
    return Expression(text)(ROW)


def in_script(text):
    vm = VM()
    for name, value in ROW.items():
        vm[name] = value
    return vm.run(text)


def in_lox(text):
    vm = VM()
    vm.run(stackyard.compile(f"var result; {text}", lang="lox"))
    return vm["result"]


def message_of(run, text):
    with pytest.raises(Error) as raised:
        run(text)
    return str(raised.value).split("\n")[0]


def follow(run, case, hint):
    """The result of doing as the error says, once it has been seen to say that."""
    habit, _, by_hand = case.partition(" → ")
    message = message_of(run, habit.replace("«", "").replace("»", ""))
    assert hint in message
    if not by_hand:
        quoted = re.search(
            r"(?:[Ww]rite|as in|did you mean) (?:'(.*?)'(?![\w'])|(.*?)\??$)", message[message.index(hint) :]
        )
        by_hand = re.sub("«.*»", lambda _: quoted[1] or quoted[2], habit)
    return run(by_hand)


# ---- The dialects' tables

IN_EXPRESSIONS = {
    "and": ("yes «and» no", False),
    "or": ("no «or» yes", True),
    "not": ("not n == 4 → !(n == 4)", True),
    "===": ("n «===» 5", True),
    "!==": ("n «!==» 5", False),
    "->": ("xs.map(x «->» x + 1)", [4, 2]),
    "lambda": ("xs.map(lambda x: x * 2) → xs.map(x => x * 2)", [6, 2]),
    "await": ("await len(s) → len(s)", 2),
    "is": ("yes «is» true", True),
    "is not": ("n «is  not» nil", True),
    "is None": ("empty «is None»", True),
    "is null": ("n «is null»", False),
    "is not None": ("n «is not None»", True),
    "is not null": ("empty «is not null»", False),
}
IN_SQL = {
    **{words: case for words, case in IN_EXPRESSIONS.items() if words.split()[0] in ("and", "or", "not", "is")},
    "like": ("s like 'a%' → contains(s, 'a') && matches(s, '^a')", True),
    "not like": ("s not like 'a%' → !contains(s, 'a') || !matches(s, '^a')", False),
    "between": ("n between 1 and 5 → 1 <= n && n <= 5", True),
    "not between": ("no && n not between 1 and 4 → no && (n < 1 || n > 4)", False),
}
IN_FORMULAS = {
    **IN_EXPRESSIONS,
    **IN_SQL,
    **{
        words.upper(): (re.sub(r"\b" + words.replace(" ", " +"), words.upper(), case, count=1), result)
        for words, (case, result) in IN_SQL.items()
    },
    **{word: (f"xs.map({word} (x) {{ return x * 2; }}) → xs.map(x => x * 2)", [6, 2]) for word in ("fn", "function")},
    **{word: (f"1 {word} yes else 2 → yes ? 1 : 2", 1) for word in ("if", "IF")},
    **{word: (f"{word} n → n", 5) for word in ("print", "import", "return", "throw", "let", "var")},
    "CASE": ("CASE WHEN yes THEN 1 ELSE 2 END → yes ? 1 : 2", 1),
    "for": ("[x * 2 for x in xs] → xs.map(x => x * 2)", [6, 2]),
    "IN": ("3 «IN» xs", True),
    "NOT IN": ("3 «NOT IN» xs", False),
    "$": ("cost $ > $5 → `cost $` > 5", True),
    "<>": ("n «<>» 5", False),
    "≠": ("n «≠» 5", False),
    "≤": ("n «≤» 5", True),
    "≥": ("n «≥» 6", False),
    "×": ("n «×» 2", 10),
    "÷": ("n «÷» 2", 2.5),
    "−": ("n «−» 2", 3),
}
IN_SCRIPTS = {
    **IN_EXPRESSIONS,
    **{
        word: (f"{word} f() {{ return 1; }} → fn f() {{ return 1; }} f()", 1)
        for word in ["fun", "def", "func", "function"]
    },
    **{word: (f"if (no) {{}} «{word}» (yes) {{ n = 1; }} n", 1) for word in ("elif", "elseif")},
    "const": ("«const» a = 1; a", 1),
    "local": ("«local» a = 1; a += 1", 2),
    "new": ("class A {} type(new A()) → class A {} type(A())", "instance"),
    "extends": ("class A { f() { return 1; } } class B «extends» A {} B().f()", 1),
    "of": ("for (x «of» xs) n += x; n", 9),
    "++": ("n++; → n += 1; n", 6),
    "--": ("n--; → n -= 1; n", 4),
    "`": ('`${n}` → "${n}"', "5"),
}
IN_LOX = {
    **{word: (f"{word} f() {{}} → fun f() {{ result = 1; }} f();", 1) for word in ("fn", "def", "func", "function")},
    **{word: (f"«{word}» a = 1; result = a;", 1) for word in ("let", "const")},
    "&": ("result = true «&&» false;", False),
    "|": ("result = false «||» true;", True),
    "/*": ("result = 1; /* note */ → result = 1; // note", 1),
}

# ---- The tables of names

NAMES = {
    **{name: (f"empty == «{name}»", True) for name in ("null", "None", "undefined", "NULL", "Null")},
    **{name: (f"yes == «{name}»", True) for name in ("True", "TRUE")},
    **{name: (f"no == «{name}»", True) for name in ("False", "FALSE")},
    **{name: (f"{name} → date(2026, 3, 1)", date(2026, 3, 1)) for name in ("now", "today")},
    "not": ("«not» (n == 4)", True),
    "await": ("await (len(s)) → (len(s))", 2),
    "JSON": ("JSON.stringify(xs) → from_json(to_json(xs))", [3, 1]),
    "Object": ("Object.keys(m) → [keys(m), values(m), items(m)].map(x => len(x))", [2, 2, 2]),
}
NAMES_IN_FORMULAS = {**NAMES, **{name: (f"empty == «{name}»", True) for name in ("nan", "NaN", "NaT")}}
NAMES_IN_SCRIPTS = {
    **NAMES,
    "self": ("class A { init() { «self».x = 1; } } A().x", 1),
    "console": ("console.log(n); → print n;", None),
}
CALLS = {
    **{name: (f"{name}(yes, no) == false → (yes && no) == false", True) for name in ("and", "AND")},
    **{name: (f"no && {name}(yes, yes) → no && (yes || yes)", False) for name in ("or", "OR")},
    **{name: (f"1 + {name}(no, 1, 2) → 1 + (no ? 1 : 2)", 3) for name in ("if", "IF")},
    **{name: (f"«{name}»(n == 4)", True) for name in ("not", "NOT")},
    **{name: (f"xs.{name}(2) → xs + [2]", [3, 1, 2]) for name in ("append", "add")},
}
CHANGES = {
    "push": ("xs.push(2) → xs + [2]", [3, 1, 2]),
    "insert": ("xs.insert(1, 2) → xs.slice(0, 1) + [2] + xs.slice(1)", [3, 2, 1]),
    "pop": ("«xs.pop()»", 1),
    "remove": ("xs.remove(0) → xs.filter(x => x != 3)", [1]),
}
TABLES = [
    (in_formula, EXPRESSION.hints, IN_FORMULAS),
    (in_script, MINILANG.hints, IN_SCRIPTS),
    (in_lox, LOX.hints, IN_LOX),
    (in_formula, HABITS_IN_EXPRESSIONS, NAMES_IN_FORMULAS),
    (in_script, HABITS_IN_SCRIPTS, NAMES_IN_SCRIPTS),
    (in_formula, IN_PLACE_OF_CALLS, CALLS),
    (in_formula, IN_PLACE_OF_CHANGING, CHANGES),
]


@pytest.mark.parametrize(
    ("run", "hint", "cases", "spelling"),
    [
        pytest.param(run, hints[each], cases, each, id=f"{run.__name__}-{each}")
        for run, hints, cases in TABLES
        for each in hints
    ],
)
def test_each_hint_in_a_table(run, hint, cases, spelling):
    case, result = cases[spelling]
    assert follow(run, case, hint) == result


USES_OF_SYNONYMS = {  # a first argument, the others, and what the other language would give
    "len": ("xs", "", 2),
    "flat_map": ("[1]", "n => [n, n]", [1, 1]),
    "from_items": ("[['a', 1]]", "", {"a": 1}),
    "mean": ("[1, 2]", "", 1.5),
    "parse_date": ("'1/3/2026'", "'%d/%m/%Y'", date(2026, 3, 1)),
    "push": ("xs", "2", None),
    "contains": ("xs", "3", True),
    "upper": ("s", "", "AB"),
    "lower": ("'AB'", "", "ab"),
    "trim": ("' a '", "", "a"),
    "starts_with": ("s", "'a'", True),
    "ends_with": ("s", "'a'", False),
    "pad_start": ("s", "3, '.'", ".ab"),
    "pad_end": ("s", "3, '.'", "ab."),
    "replace": ("'a.a'", "'.', '-'", "a-a"),
    "find": ("xs", "1", 1),
    "slice": ("s", "0, 1", "a"),
    "any": ("xs", "x => x > 2", True),
    "all": ("xs", "x => x > 2", False),
    "items": ("xs", "", [[0, 3], [1, 1]]),
    "flatten": ("[xs, [2]]", "", [3, 1, 2]),
    "sort": ("xs", "", [1, 3]),
    "reverse": ("xs", "", [1, 3]),
    "fixed": ("n", "1", "5.0"),
    "format": ("day", "'%d.%m'", "01.03"),
    "str": ("day", "", "2026-03-01"),
    "num": ("'1.5'", "", 1.5),
    "int": ("'15'", "", 15),
    "decimal": ("'1.5'", "", Decimal("1.5")),
}


@pytest.mark.parametrize("builtin", SYNONYMS)
def test_each_synonym_of_a_built_in(builtin):
    first, others, result = USES_OF_SYNONYMS[builtin]
    for habit in SYNONYMS[builtin].split():
        call, method, suggestion = (
            f"«{habit}»({first}, {others})",
            f"{first}.«{habit}»({others})",
            f"did you mean '{builtin}'",
        )
        assert follow(in_script, call, suggestion) == result
        assert follow(in_script, f"{method} → {first}.{builtin}({others})", f"write '.{builtin}(") == result
        if builtin not in IN_PLACE_OF_CHANGING:
            assert follow(in_formula, call, suggestion) == follow(in_formula, method, suggestion) == result


@pytest.mark.parametrize("owner", ["n", "s", "xs", "m", "yes", "day", "noon", "span", "price"])
def test_a_built_in_is_offered_as_a_method_only_of_what_it_takes(owner):
    offered = 0
    for name in [*PUBLIC, *(name + "x" for name in PUBLIC)]:
        try:
            in_script(f"{owner}.{name}")
        except Error as error:
            if method := re.search(r"rite '\.(\w+)\((.*?)\)", str(error)):
                offered += 1
                try:
                    in_script(f"{owner}.{method[1]}({re.sub(r'[a-z]+', 'nil', method[2])})")
                except Error as second:
                    assert not re.search(r"argument 1 |takes \d|cannot read '", str(second)), (name, second)
    assert offered > 3


# ---- Hints of their own

IN_BOTH = [
    ("f'{n}' → '${n}'", 'leave it out, and write each value as in "${x}"', "5"),
    ("xs[0:1] → xs.slice(0, 1)", "write '.slice(start, stop)'", [3]),
    ("max(...xs) → max(xs)", "pass the list itself", 3),
    ("«.5»", "as in 0.5", 0.5),
    ("12px → 12", "numbers look like 12", 12),
    ('“a” → "a"', "plain double quotes", "a"),
    ("n # note → n // note", "a comment starts with '//'", 5),
    ("n\xa0+ 1 → n + 1", "replace it with a plain space", 6),
    ("n\u200b + 1 → n + 1", "delete it", 6),
    (r"matches(s, '\w') → matches(s, r'\w')", 'r"..." has none', True),
    (r"'\u00e9' → '\u{00e9}'", "in braces", "é"),
    (r"'«\u{D83D}\u{DE00}»'", "as in \\u{1F600}", "😀"),
    ("'a\nb' → 'a\\nb'", "write \\n for a line break", "a\nb"),
    ("Math.floor(1.5) → floor(1.5)", "leave out 'Math.', as in 'floor(x)'", 1),
    ("np.sqrt(4) → sqrt(4)", "leave out 'np.', as in 'sqrt(x)'", 2),
    ("round(«math.pi», 2)", "write 3.14", 3.14),
    ("round(«Math.E», 2)", "write exp", 2.72),
    ("n < «math.inf»", "write (1", True),
    ('({name: 1}) → ({"name": 1})', '{"name": ...}', {"name": 1}),
    ("day.«yaer»", "did you mean", 2026),
    ("xs«.length»", "write", 2),
    ("xs.frist → xs.first()", "did you mean 'first'? Write '.first()'", 3),
    ("span«.hours»", "write", 36),
    ("span«.minutes»", "write", 36 * 60),
    ("span«.seconds»", "write", 36 * 3600),
    ("m.boss.name → m.boss?.name", "'?.' gives nil", None),
    ("yes & no → yes && no", "logic is written with &&", False),
    ("day + 1 → day + days(1)", "write days(n)", date(2026, 3, 2)),
    ("noon + 1 → noon + hours(1)", "or hours(n)", datetime(2026, 3, 1, 13)),
    ("to_json(utf8(s)) → to_json(to_hex(utf8(s)))", "to_hex", '"6162"'),
    ("date('1 March') → date('2026-03-01')", 'such as "2026-03-01"', date(2026, 3, 1)),
    ("price > «'1.2'»", "write", True),
    ("price * «'2'»", "write", 3),
    ("«'5'» < big", "write", True),
    ("day < «'2026-03-02'»", "write", True),
    ("«'2026-03-02'» <= day", "write", False),
    ("day - «'2026-02-28'»", "write", timedelta(1)),
    ("day >= «'01/03/2026'»", "as in", True),
    ("noon > «'2026-03-01 11:00'»", "write", True),
    ("noon > «'2026-03-01T11:00Z'»", "write", True),
]
ONLY_IN_FORMULAS = [
    ("n «=» 5", "did you mean", True),
    ("n «=<» 5", "did you mean", True),
    ("n «=!» 5", "did you mean", False),
    ("n «=>» 5", "did you mean", True),
    ("n «+=» 5", "did you mean", 10),
    ("assert(n «=» 5)", "to compare, write", True),
    ("round(price, digits=0) → round(price, 0)", "in the order that the function takes them", 2),
    ("n in (1, 5) → n in [1, 5]", "square brackets", True),
    ("yes; no → yes && no", "join two conditions with '&&'", False),
    ("n // 2 → floor(n / 2)", "write 'floor(a / b)'", 2),
    ("xs.map(x => { return x * 2; }) → xs.map(x => x * 2)", "write its result", [6, 2]),
    ("m.«unit price»", "as in", 2),
    ("m.«unit_price»", "did you mean", 2),
    ("«cost_» + 1", "did you mean", 8),
    ("s != «FR»", "as in", True),
    ("xs.map(«sqrt»).len()", "write", 2),
    ("«LEN»(xs)", "did you mean", 2),
    ("«empty» > 5", "as in", False),
    ("n * «empty» + 1", "as in", 1),
    ("-«m.boss»", "as in", 0),
    ("price + «empty»", "as in", Decimal("1.5")),
    ("s + «empty»", "as in", "ab"),
    ("«empty» < s", "as in", True),
    ("xs + «empty»", "as in", [3, 1]),
    ("upper(«empty»)", "as in", ""),
    ("len(«empty»)", "as in", 0),
    ("num(«empty»)", "as in", 0),
    ("round(«empty», 2)", "as in", 0),
    ("sum(«empty»)", "as in", 0),
    ("keys(«empty»)", "as in", []),
    ("contains(«empty», 'a')", "as in", False),
    ("'a' in «empty»", "as in", False),
    ("empty > day → empty != nil && empty > day", "as in empty != nil && ...", False),
    ("noon - empty > span → empty != nil && noon - empty > span", "as in empty != nil && ...", False),
    ("date(empty) > day → empty != nil && date(empty) > day", "as in empty != nil && ...", False),
]
ONLY_IN_SCRIPTS = [
    ("m«.unit_price»", "did you mean", 2),
    ("','.join(xs) → join(xs, ',')", "the built-in is join(list, separator)", "3,1"),
    ('({count: 1}) → ({"count": 1})', '{"count": ...}', {"count": 1}),
    ("let a = 1; a = 2; → var a = 1; a = 2", "use 'var'", 2),
    ("total = 1; → var total = 1; total", "declare it with var", 1),
    ("if (yes) var a = 1; → if (yes) { var a = 1; }", "put it in braces", None),
    ("for (let x in xs) n += x; → for (x in xs) n += x; n", "without 'let'", 9),
    ("class A { fn f() {} } → class A { f() {} }", "without 'fn'", None),
    ("let {a = 1} = m; → let a = m.a ?? 1; a", "with '??'", 1),
    ("fn f(a = 1, b) {} → fn f(a = 1, b = 2) { return b; } f()", "needs a default", 2),
    ("for (x in n) {} → for (x in range(n)) {}", "range(...)", None),
]


@pytest.mark.parametrize(
    ("run", "case", "hint", "result"),
    [
        *((in_formula, *each) for each in IN_BOTH + ONLY_IN_FORMULAS),
        *((in_script, *each) for each in IN_BOTH + ONLY_IN_SCRIPTS),
    ],
)
def test_each_other_hint(run, case, hint, result):
    assert follow(run, case, hint) == result


@pytest.mark.parametrize("zone", [None, UTC, timezone(-timedelta(hours=3, minutes=30)), ZoneInfo("Europe/Paris")])
@pytest.mark.parametrize("text", ["2026-03-01", "2026-03-01T00:00:00", "2026-03-01 00:00"])
def test_text_beside_a_datetime_is_read_by_that_datetimes_clock(zone, text):
    """The row that fails is in summer time, and the text is not."""
    times = [datetime(2026, 7, 1), datetime(2026, 3, 1), datetime(2026, 2, 28, 23, 59)]
    rows = [{"sent": each.replace(tzinfo=zone)} for each in times]
    assert follow(lambda text: Expression(text).map(rows), f"sent >= «'{text}'»", "write") == [True, True, False]


@pytest.mark.parametrize(
    ("run", "text"),
    [
        (in_formula, "price > 'cheap'"),
        (in_formula, "day * '2'"),
        (in_formula, "n.length"),
        (lambda text: Expression(text, functions={"rate": abs}), "s.rat()"),
        (in_formula, "self.n"),
        (in_script, "Math.random()"),
        (in_script, "index + 1"),
        (in_script, "n * summ"),
    ],
)
def test_no_hint_is_better_than_one_that_fails(run, text):
    assert not re.search("write|did you mean|built-in is|leave out", message_of(run, text))


@pytest.mark.parametrize(
    ("source", "names", "meant"),
    [
        ("ordr.total", ["order"], "order"),
        ("ordr", ["order"], "order"),
        ("ordr('a')", ["order"], "order"),
        ("1 + summ", ["summa"], "summa"),
        ("size[0]", ["sizes"], "sizes"),
        ("dat.year", ["date"], "date"),
        ("lenn([])", ["lines"], "len"),
    ],
)
def test_a_granted_name_is_suggested_before_a_built_in(source, names, meant):
    [problem], vm = check(source, names), VM()
    vm[names[0]] = 1
    assert problem.message.endswith(f"did you mean '{meant}'?")
    assert message_of(vm.run, source).endswith(f"did you mean '{meant}'?")


def test_check_suggests_only_methods_that_the_value_has():
    assert [problem.message for problem in check("'a'.sorted(); 'a'.uper();")] == [
        "there is no method 'sorted'",
        "there is no method 'uper'; did you mean 'upper'?",
    ]


@pytest.mark.parametrize(
    ("habit", "hint", "followed", "result"),
    [
        ("let name = 1; ({name: 2})", 'write "name"', '({"name": 2})', {"name": 2}),
        ("if (n = 5) n = 1; n", "write '=='", "if (n == 5) n = 1; n", 1),
        ("n // 2", "floor(a / b)", "floor(n / 2)", 2),
        ("fn f(x) { x * 2; } f(1)", "write 'return'", "fn f(x) { return x * 2; } f(1)", 2),
        ("if (yes) { 1; } else { 2; }", "condition ? a : b", "yes ? 1 : 2", 1),
        ("round(price, n=0)", "in the order", "round(price, 0)", 2),
    ],
)
def test_each_warning(habit, hint, followed, result):
    [problem] = check(habit)
    assert hint in problem.message
    assert (in_script(followed), check(followed)) == (result, [])

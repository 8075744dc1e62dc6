"""Text that nobody can have meant: an Expression refuses it, `check` warns of it, and what they say to write is right.

`«` and `»` mark the text that the message replaces.
"""

import random
import re
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

import stackyard
from stackyard import VM, CompileError, Error, Expression, LimitError, Limits, check

COLUMNS = {
    "a": [1, 5, 3, 0],
    "b": [1, 9, 0, 2],
    "flags": [4, 6, 1, 0],
    "discount": [0, 3, 9, None],
    "vip": [True, False, True, False],
    "flag": [None, True, None, False],
    "country": ["FR", "DE", "IT", ""],
    "name": ["Ada", "", "Bo", " "],
    "nickname": [None, "Al", "", None],
    "notes": ["urgent", "not urgent", "", "late"],
    "tags": [["x"], [], ["x", "y"], ["y"]],
    "due": [date(2026, 3, 1), date(2026, 1, 3), date(2026, 3, 2), date(2025, 12, 25)],
    "paid": [None, date(2026, 1, 3), date(2026, 3, 2), None],
    "placed": ["2026-03-01", "2026-01-03", "2026-03-02", "2025-12-25"],
    "sent": [datetime(2026, 3, day, 9, 30, tzinfo=UTC) for day in (1, 2, 3, 4)],
    "price": [Decimal("1.50"), None, Decimal(2), Decimal(0)],
    "unit price": [2, 7, 5, 6],
}
ROWS = [dict(zip(COLUMNS, values, strict=True)) for values in zip(*COLUMNS.values(), strict=True)]
T, F = True, False

SLIPS = {
    # A default that swallows what follows it, or what comes before
    "«discount ?? 0 > 5»": [F, F, T, F],
    "«discount ?? 0 == 0»": [T, F, F, T],
    "«discount ?? -1 < 0»": [F, F, F, T],
    "«discount ?? 0 >= b»": [F, F, T, F],
    "«discount ?? 0 in [0, 3]»": [T, T, F, T],
    "«discount ?? 0 not in [0, 3]»": [F, F, T, F],
    "vip && «discount ?? 0 > 5»": [F, F, T, F],
    "«discount ?? 0 > 5» || a == 1": [T, F, T, F],
    "«missing ?? discount ?? 0 > 5»": [F, F, T, F],
    "«discount ?? 1 + 2 > 5»": [F, F, T, F],
    "«discount ?? 0 + b»": [1, 12, 9, 2],
    "«discount ?? 0 * b»": [0, 27, 0, 0],
    "«discount ?? 1 * b»": [0, 27, 0, 2],
    "«discount ?? 0 - 1»": [-1, 2, 8, -1],
    "«price ?? decimal('0.00') * 2»": [3, 0, 4, 0],
    "«nickname ?? '' + '!'»": ["!", "Al!", "!", "!"],
    "«nickname ?? '' == ''»": [T, F, T, T],
    "«paid ?? date('2030-01-01') > due»": [T, F, F, T],
    "«flag ?? false || vip»": [T, T, T, F],
    "«flag ?? true && vip»": [T, F, T, F],
    "«b - 2 == discount ?? 0»": [F, F, F, T],
    "«!flag ?? true»": [F, F, F, T],
    "[1].map(x => «discount ?? 0 > 5»)[0]": [F, F, T, F],
    # Bit operators for logic, for text and for powers
    "«a == 1 | b == 9»": [T, T, F, F],
    "«a > 2 & b == 9»": [F, T, F, F],
    "«a == 5 & b > 2»": [F, T, F, F],
    "«a > 0 & b < 5»": [T, F, T, F],
    "«a != 1 & b != 9»": [F, F, T, T],
    "«a > 2 ^ b > 1»": [F, F, T, T],
    "«a == 1 | b == 9 | a + b == 2»": [T, T, F, T],
    "«a == 1 | b == 9 & a == 3»": [T, F, F, F],
    "«a == 0 | vip | b == 7»": [T, F, T, T],
    "«a == 0 | flags & 4 == 4»": [T, T, F, T],
    "«country == 'FR' | country in ['IT']»": [T, F, T, F],
    "«a == 0 | country not in ['FR', '']»": [F, T, T, T],
    "«(a > 2) & (b > 2)»": [F, T, F, F],
    "«(a > 2) ^ (b > 1)»": [F, F, T, T],
    "«~(a > 2) & (b > 1)»": [F, F, F, T],
    "«~(a > 2)»": [T, F, F, T],
    "«a > 2 & contains(notes, 'urgent')»": [F, T, F, F],
    "«country == 'FR' & vip»": [T, F, F, F],
    "«country == 'FR' | 'DE'»": [T, T, F, F],
    "«name & '-' & country»": ["Ada-FR", "-DE", "Bo-IT", " -"],
    "«10 ^ a»": [10, 100_000, 1000, 1],
    "«(b * b) ^ 0.5»": [1, 9, 0, 2],
    # What is never falsy
    "«country == 'FR' || 'DE'»": [T, T, F, F],
    "«'FR' == country || 'DE' || 'IT'»": [T, T, T, F],
    "«country != 'FR' && 'DE'»": [F, F, T, T],
    "«country == 'FR' || 'DE'» && vip": [T, F, F, F],
    "vip && («a == 1 || 5»)": [T, F, F, F],
    "«due == date(2026, 3, 1) || date(2026, 3, 2)»": [T, F, T, F],
    "«country == ('FR' || 'DE')»": [T, T, F, F],
    "«contains(notes, 'not') || 'late'»": [F, T, F, T],
    "«'x' && 'y' in tags»": [F, F, T, F],
    "«name || ' - ' || country»": ["Ada - FR", " - DE", "Bo - IT", "  - "],
    "«'Dear ' || name»": ["Dear Ada", "Dear ", "Dear Bo", "Dear  "],
    "«find(notes, 'urgent')» && vip": [T, F, F, F],
    "vip && «find(notes, 'urgent')»": [T, F, F, F],
    "notes && «find(notes, 'urgent')»": [T, T, F, F],
    "a == 0 || «notes.find('not')»": [F, T, F, T],
    "«!find(notes, 'urgent')»": [F, F, T, T],
    "a > 2 && «len(tags)»": [F, F, T, F],
    "«!len(tags)»": [F, T, F, F],
    "!«!len(tags)»": [T, F, T, T],
    "!(a > 2 && «b % 2»)": [T, F, T, T],
    "«a % 2» ? 'odd' : 'even'": ["odd", "odd", "odd", "even"],
    "«a - b» && vip": [F, F, T, F],
    "«flags & 4» ? 1 : 0": [1, 1, 0, 0],
    "«tags.filter(t => t == 'x')» ? 1 : 0": [1, 0, 1, 0],
    "«(discount ?? 0)» ? 1 : 0": [0, 1, 1, 0],
    "«nickname ?? ''» ? 1 : 0": [0, 1, 0, 0],
    "«trim(name) || 'none'»": ["Ada", "none", "Bo", "none"],
    "«len(tags) || vip»": [T, F, T, T],
    "«a + vip ? 10 : 20»": [11, 25, 13, 20],
    "[a, b].filter(n => «n % 2»)": [[1, 1], [5, 9], [3], []],
    "tags.any(t => «find(t, 'x')»)": [T, F, T, F],
    # What is never equal
    "date(placed) == «'2026-03-01'»": [T, F, F, F],
    "date(placed) >= «'2026-03-01'»": [T, F, T, F],
    "date(placed) in «['2026-03-01', '2026-03-02']»": [T, F, T, F],
    "len(tags) not in «[1, '2']»": [F, T, F, F],
    "«datetime(sent)» in [date(2026, 3, 2)]": [F, T, F, F],
    "date(placed).year == «'2026'»": [T, T, T, F],
    "«datetime(sent) == '2026-03-02'»": [F, T, F, F],
    "«in_zone(sent, 'Asia/Tokyo') == date(2026, 3, 2)»": [F, T, F, F],
    "datetime(sent) != «'2026-03-02T09:30Z'»": [T, F, T, T],
    "len(tags) == «'1'»": [T, F, F, T],
    "a * 2 > «'5'»": [F, T, T, F],
    "slice(placed, 0, 4) == «2026»": [T, T, T, F],
    "contains(notes, 'urgent') == «'True'»": [T, T, F, F],
    "contains(notes, 'urgent') == «0»": [F, F, T, T],
    "date(placed) - date(2026, 3, 1) == «1»": [F, F, T, F],
    "lower(country) == «'FR'»": [T, F, F, F],
    "country.upper() in «['fr']»": [T, F, F, F],
    "type(a) == «'int'»": [T, T, T, T],
    "«!a == 5»": [T, F, T, T],
    "«!a > 2»": [T, F, F, T],
    "«!country in ['FR', 'DE']»": [F, F, T, T],
    "«1 < a <= 3»": [F, F, T, F],
    "«a == b == 1»": [T, F, F, F],
    "«a == b == len(tags)»": [T, F, F, F],
    "«a == b == a»": [T, F, F, F],
    # What is written as on paper
    "due == «2026-03-01»": [T, F, F, F],
    "due > «1850-03-01»": [T] * 4,
    "due < «9999-12-31»": [T] * 4,
    "due > «2026-3-1»": [F, F, T, F],
    "due == «2026/03/01»": [T, F, F, F],
    "due == «03/01/2026»": [F, T, F, F],
    "due == «12/25/2025»": [F, F, F, T],
    "due == «03-01-26»": [F, T, F, F],
    "(due - «2026-03-01»).days": [0, -57, 1, -66],
    "due == date(«2026-03-01»)": [T, F, F, F],
    "slice(placed, 0, 7) == «2026-03»": [T, F, T, F],
    "max(a, «1,000»)": [1000] * 4,
    "a * «50%» - 1": [-0.5, 1.5, 0.5, -1],
}
ONLY_IN_FORMULAS = {
    '«"unit price"» > 5': [F, T, F, T],
    "«\"country\"» == 'FR'": [T, F, F, F],
    "«\"country\"» in ['FR', 'DE']": [T, T, F, F],
    '«"vip"» && a > 2': [F, F, T, F],
}
MEANT = {
    "(discount ?? 0) > 5": [F, F, T, F],
    "flag ?? a > 2": [F, T, T, F],
    "flag ?? (0 < b)": [T, T, F, F],
    "discount ?? b * 2": [0, 3, 9, 4],
    "discount ?? 2 * b": [0, 3, 9, 4],
    "discount ?? 1 - b": [0, 3, 9, -1],
    "discount ?? 1 * 60 * 60": [0, 3, 9, 3600],
    "discount ?? -1": [0, 3, 9, -1],
    "nickname ?? 'Dear ' + name": ["Dear Ada", "Al", "", "Dear  "],
    "(flag ?? 1) && vip": [T, F, T, F],
    "flag ?? false ? 1 : 0": [0, 1, 0, 0],
    "a > 2 && flag ?? false": [F, T, F, F],
    "flags & 4 == 4": [T, T, F, F],
    "flags & 4 != 0 && flags | 1 > 5": [F, T, F, F],
    "flags == 4 | 2": [F, T, F, F],
    "a > 2 == flags & 4 > 0": [F, T, F, T],
    "flags ^ 1": [5, 7, 0, 1],
    "flags ^ 0x2": [6, 4, 3, 2],
    "(flags ^ 2) & 3": [2, 0, 3, 2],
    "a ^ b": [0, 12, 3, 2],
    "nickname || 'none'": ["none", "Al", "", "none"],
    "discount || len(tags)": [0, 3, 9, 1],
    "nickname && len(nickname)": [None, 2, 0, None],
    "nickname != nil && len(nickname)": [F, 2, 0, F],
    "nickname && upper(nickname)": [None, "AL", "", None],
    "vip && 'gold' || 'plain'": ["gold", "plain", "gold", "plain"],
    "a == 1 && 10 || a == 5 && 20 || 0": [10, 20, 0, 0],
    "a == 1 && 10 || a == 5 && 20": [10, 20, F, F],
    "country == 'FR' && 'Paris' || name": ["Paris", "", "Bo", " "],
    "vip && len(tags) || 0": [1, 0, 2, 0],
    "a > 2 || 'too small'": ["too small", T, T, "too small"],
    "b > 0 && a / b": [1, 5 / 9, F, 0],
    "true && 1 == 1 && 'a' == 'a' && vip": [T, F, T, F],
    "count(tags, t => 1)": [1, 0, 2, 1],
    "find(notes, 'urgent') >= 0 && vip": [T, F, F, F],
    "placed == '2026-03-01'": [T, F, F, F],
    "placed in ['2026-03-01']": [T, F, F, F],
    "len(tags) != nil": [T] * 4,
    "a < b == vip": [F, F, F, F],
    "a == b == true": [T, F, F, F],
    "(a == b) == vip": [T, T, F, T],
    "!vip == flag": [F, T, F, F],
    "!vip in [true]": [F, T, F, T],
    "due - date(2026, 3, 1) == days(1)": [F, F, T, F],
    "due - days(1) == date(2026, 3, 1)": [F, F, T, F],
    "(vip ? 1 : 'no') == 'no'": [F, T, F, T],
    "decimal(a) == 5": [F, T, F, F],
    "lower(country) == 'fr' && type(a) == 'number'": [T, F, F, F],
    "'F' in country && country in 'FR DE'": [T, F, F, F],
    "2026 - 03 - 01 + 1200/12/2 + 2000/10/2 + 100-5-1 + 2026-20-1": [2022 + 50 + 100 + 94 + 2005] * 4,
    "[1,0,100,200][a % 4] + 7%4": [3, 3, 203, 4],
}


def unmarked(text):
    return text.replace("«", "").replace("»", "")


def readings(marked, message):
    """The text, as mended in each way that the message offers."""
    found = re.findall(r"; (?:or, [^,]*, )?write (.*?)(?=; or, |$)", message)
    return [re.sub("«.*»", lambda _, each=each: each, marked) for each in found]


def refusal(text, **options):
    with pytest.raises(CompileError) as raised:
        Expression(text, **options)
    [fault] = raised.value.diagnostics
    return fault


@pytest.mark.parametrize(("marked", "results"), (SLIPS | ONLY_IN_FORMULAS).items())
def test_an_expression_is_refused_with_the_text_that_was_meant(marked, results):
    fault = refusal(unmarked(marked))
    assert marked.index("«") <= fault.offset < marked.index("»")
    first, *others = (Expression(each) for each in readings(marked, fault.message))
    assert first.map(ROWS) == results, first
    assert all(other.source != first.source for other in others)


@pytest.mark.parametrize("marked", SLIPS)
def test_check_warns_in_the_same_words(marked):
    fault, [problem] = refusal(unmarked(marked)), check(unmarked(marked))
    assert (problem.severity, problem.offset, problem.message) == ("warning", fault.offset, fault.message)
    assert [check(each) for each in readings(marked, problem.message)] in ([[]], [[], []])
    stackyard.compile(unmarked(marked))


@pytest.mark.parametrize(("text", "results"), MEANT.items())
def test_what_may_be_meant_keeps_its_answer(text, results):
    assert Expression(text).map(ROWS) == results
    assert check(text) == []


@pytest.mark.parametrize(
    ("marked", "results"),
    [
        ("«flag ?? 0 < b»", [T, T, F, F]),
        ("«(flag ?? 0)» ? 1 : 0", [0, 1, 0, 0]),
        ("«10 ^ a»", [11, 15, 9, 10]),
        ("«a == b == vip»", [T, T, F, T]),
        ("due == «03/01/2026»", [T, F, F, F]),
        ("placed == «2026-03-01»", [T, F, F, F]),
        ("datetime(sent) == «'2026-03-02T09:30'»", [F, T, F, F]),
        ("«name == 'A' & nickname»", [F, F, F, F]),
        ("«len(tags) || b»", [1, 9, 2, 1]),
        ("«a + b ? 1 : 0»", [1, 1, 1, 1]),
    ],
)
def test_a_second_reading_is_spelled_out_too(marked, results):
    _, second = readings(marked, refusal(unmarked(marked)).message)
    assert Expression(second).map(ROWS, default=False) == results


@pytest.mark.parametrize(
    ("marked", "row", "result"),
    [
        ("«a + discount ?? 0»", {"a": 1, "discount": 2}, 3),
        ("«a > discount ?? 0»", {"a": 1, "discount": 2}, False),
        ("«vip == flag ?? false»", {"vip": True, "flag": True}, True),
        ("lower(s) in «['a', 'A']»", {"s": "A"}, True),
    ],
)
def test_what_can_give_no_wrong_answer_is_only_warned_of(marked, row, result):
    [problem] = check(unmarked(marked))
    [mended] = readings(marked, problem.message)
    assert (Expression(unmarked(marked))(row), Expression(mended)(row), check(mended)) == (result, result, [])


@pytest.mark.parametrize(
    ("marked", "first", "second"),
    [("«a ^ 2»", [1, 25, 9, 0], [3, 7, 1, 2]), ("country in «('FR')»", [T, F, F, F], [T, F, F, T])],
)
def test_what_can_be_right_as_it_stands_keeps_working_with_a_warning(marked, first, second):
    [problem] = check(unmarked(marked))
    texts = [*readings(marked, problem.message), unmarked(marked)]
    assert [Expression(text).map(ROWS, default=False) for text in texts] == [first, second, second]


@pytest.mark.parametrize("text", ["date(placed) && vip", "len(tags) == 'many'", "type(a) == 'thing'", "[1] == 1"])
def test_a_slip_with_no_plain_meaning_has_no_mending(text):
    assert "write" not in refusal(text).message


def test_a_function_for_find_is_refused():
    assert refusal("tags.find(t => t > 'x')").message.endswith("write 'first'")
    assert Expression("tags.first(t => t > 'x')").map(ROWS) == [None, None, "y", "y"]


def test_nothing_is_assumed_of_a_function_that_hides_a_built_in():
    text, functions = "find(a) && date(a) == '2026-03-01'", {"find": bool, "date": lambda a: "2026-03-01"}
    assert Expression(text, functions=functions).map(ROWS) == [T, T, T, F]
    assert check(text, names=["a", *functions]) == check(f"{text}; fn find(a) {{}} fn date(a) {{}}") == []
    assert Expression("(len => !len(a))(x => nil)")(a=1) is True


def test_each_slip_is_reported_once():
    text = "discount ?? 0 > 5 && (country == 'FR' || 'DE' || 'IT') && price ?? 0 > 1"
    with pytest.raises(CompileError) as raised:
        Expression(text)
    assert [each.message.partition("; write ")[2] for each in raised.value.diagnostics] == [
        "(discount ?? 0) > 5",
        "country in ['FR', 'DE', 'IT']",
        "(price ?? 0) > 1",
    ]


def test_mended_text_is_on_one_line_and_has_no_comments():
    text = 'order?.items[0]["off"] /* some */ ??\n  0 // none at all\n  > len("${[a, (b)]}")'
    assert '; write (order?.items[0]["off"] ?? 0) > len("${[a, (b)]}");' in refusal(text).message


@pytest.mark.parametrize(
    "call",
    ["search(q, §limit=limit)", "search(§limit = 3, q)", "db.search([q], // why\n §limit=x => 1)", "f(g(§limit=1))"],
)
def test_a_keyword_argument_is_noticed(call):
    [problem] = check(f"fn top(q, limit) {{\n{call.replace('§', '')}; }}")
    assert (problem.offset, "in the order" in problem.message) == (call.index("§") + 19, True)
    assert "in the order" in refusal(call.replace("§", "")).message


@pytest.mark.parametrize(
    "source",
    [
        "f((n = 1));",
        "f(n += 1);",
        "f([n = 1, 2]);",
        "f(xs[n = 1]);",
        "f(x => n = x, 1);",
        "f(m.n = 1);",
        "n = 1; f(n);",
    ],
)
def test_other_assignments_are_not_taken_for_keyword_arguments(source):
    assert check(source) == []


@pytest.mark.parametrize(
    ("marked", "result"),
    [
        ("var found = false; «found |= 2 > 1»; found", True),
        ("var n = 3; «--n»; n", 2),
        ("fn f() { if («xs») return 1; return 0; } let xs = []; f()", 0),
        ("var n = 3; var total = 0; while («n») { total += n; n -= 1; } total", 6),
        ("let day = date(2026, 3, 1); day == «'2026-03-01'»", True),
        ("let s = ''; if («!s») { 1; } true", True),
    ],
)
def test_scripts_have_slips_of_their_own(marked, result):
    [problem] = check(unmarked(marked))
    [mended] = readings(marked, problem.message)
    assert (VM().run(mended), check(mended)) == (result, [])


def test_a_warning_for_lox_is_in_lox():
    source = 'var n = 1; var s = "a"; if (n) print 1; print s == "a" or "b"; print 1 < n < 3; print !n == 5;'
    mendings = [problem.message.partition("; write ")[2] for problem in check(source, lang="lox")]
    assert mendings == ["n != 0", 's == "a" or s == "b"', "1 < n and n < 3", "!(n == 5)"]


@pytest.mark.parametrize(
    "piece", ["a == ", "a == 1 | ", "a ?? 0 + ", "1 || ", "a && 1 || ", "'x' & ", "1 ?? ", "a ^ 2 ^ "]
)
def test_long_chains_get_short_messages_and_keep_to_the_limits(piece):
    text = piece * 1000 + "1"
    try:
        Expression(text, limits=Limits(timeout=None))
    except CompileError as error:
        assert max(len(each.message) for each in error.diagnostics) < 700
    assert len(check(text, limits=Limits(timeout=None))) <= 100
    with pytest.raises(LimitError):
        Expression(text, limits=Limits(timeout=1e-9))


def test_any_mix_of_operators_is_judged_without_failing_and_mended_to_text_that_parses():
    operands = [
        *("a", "b", "vip", "0", "1", "2", "0.5", "''", "'FR'", '"x"', "nil", "true", "[]", "[1,'a']", "[...tags]"),
        *("{'k':1}", "len(tags)", "find(notes,'x')", "date(placed)", "(a)", "(0)", "('x')", "(a>1)", "!a", "!1", "~a"),
        *("-1", "a?.b", "a[0]", "a?.[0]", "2026-03-01", "lower(a)", "type(a)", "'${a}'", "tags.any(t=>1)", "days(0)"),
    ]
    operators = [*["??", "||", "&&", "=="] * 2, "!=", "in", "not in", "<<", "? 1 :", *"<>|&^+-*%"]
    chance, mended = random.Random(25), 0
    for _ in range(3000):
        words = [chance.choice(operators if index % 2 else operands) for index in range(chance.choice([3, 5, 7]))]
        start = chance.randrange(0, len(words), 2)
        text = " ".join(words) if chance.random() < 0.7 else f"{' '.join(words[:start])} ({' '.join(words[start:])})"
        for problem in check(text):
            for each in readings("«»", problem.message):
                stackyard.compile(f"print {each};")
                mended += 1
        try:
            Expression(text)
        except Error as error:
            assert isinstance(error, CompileError), text
    assert mended > 1000

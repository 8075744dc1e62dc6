"""What formulas have besides SQL, where they differ from it, and what they refuse."""

import pickle
import re
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from random import Random
from typing import TypedDict

import pandas
import pytest

from stackyard import CompileError, Expression, LimitError, Limits, ScriptError
from stackyard.runtime.formula_functions import FUNCTIONS


class Item(TypedDict):
    price: int | None


ROW = {
    "total": Decimal("120.50"),
    "n": 7,
    "x": 1.005,
    "country": "FR",
    "unit price": 3,
    "name": " Ada  Lovelace",
    "vip": True,
    "gap": None,
    "placed": date(2026, 1, 31),
    "paid": datetime(2026, 3, 28, 23, 30, tzinfo=UTC),
    "opens": time(9, 30),
    "items": [{"price": 2}, {"price": None}, {"price": 4}],
}
SCHEMA = {name: type(value) for name, value in ROW.items()} | {"gap": int | None, "items": list[Item]}


def formula(text, **options):
    return Expression(text, lang="formula", **options)


def mistakes(text, **options):
    with pytest.raises(CompileError) as caught:
        formula(text, **options)
    return [each.message for each in caught.value.diagnostics]


@pytest.mark.parametrize("schema", [None, SCHEMA], ids=["untyped", "typed"])
@pytest.mark.parametrize(
    ("text", "value"),
    [
        ('=if(country = "FR"; [unit price] & " €"; "")', "3 €"),
        ("`unit price` * 15% + 2 ^ 3", Decimal("8.45")),
        ("0.1 + 0.2 = 0.3 and n / 2 = 3.5 and n % 4 = 3", True),
        ("vip + TRUE()", 2),
        ("total / 4", Decimal("30.125")),
        ("COALESCE(n / 0, SQRT(-1), LN(0), CAST('' AS INTEGER))", None),
        ("ROUND(x, 2)", 1.01),
        ("CAST(2.5e0 AS INTEGER)", 3),
        ("ROUNDUP(total) + ROUNDDOWN(-1.9) + CEILING(n, 5) + VALUE('0.5')", Decimal("130.5")),
        ("gap > 0 OR vip", True),
        ("NOT gap > 0 AND vip", None),
        ("AND(vip, NOT(ISBLANK(name)), OR(ISNUMBER(name), ISTEXT(name)), ISBLANK(gap))", True),
        ("IFS(n > 9, 'a', n > 5, 'b') & SWITCH(country, 'DE', 1, 2)", "b2"),
        ("IFERROR(VALUE(country), -1) + ISERROR(VALUE('1'))", -1),
        ("MID(TRIM(name), 6, 4) & LEFT(country) & RIGHT(name, 2) & PROPER(country) & UPPER('ß')", "LoveFceFrSS"),
        ("SEARCH('l?ve*e', name) + LEN(name)", 21),
        ("COALESCE(SEARCH('z', name), FIND('ada', name))", None),
        ("SUM(items.price) + COUNT(items.price) + AVERAGE(items.price) + MAX(items.price, gap)", 15),
        ("4 IN items.price", True),
        ("placed + 1 = '2026-02-01' AND '2026-03-01' - placed = 29", True),
        ("placed + INTERVAL 1 MONTH", date(2026, 2, 28)),
        ("EDATE(placed, 13)", date(2027, 2, 28)),
        ("DATE(2026, 14, 0)", date(2027, 1, 31)),
        ("DATEDIF(placed, '2027-01-30', 'M') + DAYS(EOMONTH(placed, 1), placed)", 39),
        ("opens BETWEEN '09:00' AND TIME(17, 0)", True),
        ("DATE '2024-02-29' + INTERVAL '1 year 1 month'", date(2025, 3, 29)),
        ("DATE '2026-01-30' + INTERVAL '1 day 1 month'", date(2026, 3, 1)),
        ("1e308 * 10 - 1e308 * 10", None),
        ("SUM(1e308 * 10, -1e308 * 10) = 5", None),
        ("'a*' LIKE 'a!*' ESCAPE '!'", True),
    ],
)
def test_a_formula_gives(text, value, schema):
    result = formula(text, schema=schema)(ROW)
    assert (result, isinstance(result, bool)) == (value, isinstance(value, bool))


@pytest.mark.parametrize("moment", [date(2024, 2, 29), datetime(2024, 3, 1), datetime(2024, 3, 1, 0, 0, 1)])
def test_text_is_ordered_as_the_date_in_it(moment):
    start = moment if isinstance(moment, datetime) else datetime.combine(moment, time())
    for text in ("2023-12-31", "2024-02-29", "2024-03-01", "2024-03-31"):
        day = datetime.fromisoformat(text)
        rules = [formula(each) for each in (f"t < '{text}'", f"t = '{text}'", f"'{text}' < t")]
        assert [rule(t=moment) for rule in rules] == [start < day, start == day, day < start]
    for text in ("2023-02-29", "2024-04-31", "2024-13-01", "2024-00-10", "0000-01-01", "2024-03-0x"):
        with pytest.raises(ScriptError, match="is not a date"):
            formula("t < text")(t=moment, text=text)


def test_whole_numbers_stay_exact():
    assert formula("a * a + 1")(a=2**40 + 1) == (2**40 + 1) ** 2 + 1
    assert formula("a + 2")(a=2**53 - 1) == 2**53 + 1


@pytest.mark.parametrize(
    "text",
    [
        *("x * n * (1 - x) + 4.9", "0.1 * x - (0.2)", "x / n * (1 + 20%)", "x * -0.0", "x * 1e15 * n + 1"),
        *(f"x - n {symbol} 0.5" for symbol in ("=", "<>", "<", "<=", ">", ">=")),
    ],
)
def test_machine_code_for_fractions_still_minds_every_other_value(text):
    odd = [None, 3.0, 0.0, 0.5, float("inf"), 2.0**53, -1e300]
    rows = [{"x": 0.25 + index % 7, "n": index % 5} for index in range(1000)]
    last = [{"x": x, "n": n} for x in odd for n in (0, 3)]
    rule = formula(text)
    results = rule.map(rows * 300 + last + rows)[-len(last + rows) :]
    assert list(map(repr, results)) == [repr(rule(row)) for row in last + rows]


@pytest.mark.parametrize("symbol", "+-*")
def test_arithmetic_on_written_numbers_gives_what_it_would_on_cells(symbol):
    numbers = ["0", "3", "-2", "0.20", "-0.5", "0.0", "999999999999.9", "0.000000000001", "99999999999999"]
    for left, right in ((left, right) for left in numbers for right in numbers):
        a, b = (Decimal(each) if "." in each else int(each) for each in (left, right))
        assert repr(formula(f"({left}) {symbol} ({right})")()) == repr(formula(f"a {symbol} b")(a=a, b=b))


def test_a_decimal_stays_exact_unless_the_other_number_has_a_fraction():
    for text in ("x + 0.2", "0.2 + x"):
        assert list(map(repr, formula(text).map([{"x": 0.1}, {"x": 1}]))) == [repr(0.1 + 0.2), "Decimal('1.2')"]
    column = formula("x * 1.1").columns(pandas.DataFrame({"x": [0.5, 3.0] * 500}))
    assert (column.dtype, column.tolist()) == (float, [0.55, 3.3] * 500)


def test_a_schema_lets_names_take_any_case():
    assert formula("TOTAL > 100 and [Unit Price] = 3 and sum(Items.Price) = 6", schema=SCHEMA)(ROW) is True
    assert "could be 'id' or 'ID'" in mistakes("Id", schema={"id": int, "ID": int})[0]


def test_an_empty_cell_passes_no_filter_and_ends_no_run():
    rows = [{"discount": each} for each in (5, None, float("nan"), pandas.NA, 0)]
    assert (formula("discount > 0").filter(rows), formula("NOT discount > 0").filter(rows)) == (rows[:1], rows[-1:])
    assert formula("discount * 2").columns(pandas.DataFrame({"discount": [1.5, None]})).tolist() == [3, None]


def test_and_and_or_stop_early():
    calls = []
    formula("(1 = 1 OR note(1)) AND (1 = 2 AND note(2)) OR note(3)", functions={"note": calls.append})({})
    assert calls == [3]


def test_the_zone_and_the_clock():
    options = {"zone": "Europe/Paris", "now": lambda: ROW["paid"] + timedelta(1)}
    assert formula("DAY(paid) = 29 AND paid > '2026-03-29' AND TODAY() = '2026-03-30'", **options)(ROW) is True
    assert formula("(paid + 1) - paid", **options)(ROW) == timedelta(hours=23)
    assert "no clock" in mistakes("TODAY()")[0]
    with pytest.raises(ScriptError, match="has no zone"):
        formula("paid > '2026-03-29'")(ROW)
    with pytest.raises(ValueError, match="Europe/Paris"):
        formula("1", zone="Europe/Pariss")


@pytest.mark.parametrize(
    ("text", "readings"),
    [
        ("100 < n < 500", ["100 < n AND n < 500", "(100 < n) < 500"]),
        ("country = 'FR' OR 'DE'", ["country IN ('FR', 'DE')", "country = 'FR' OR country = 'DE'"]),
        ("n > 1,000", ["1000", "1.000"]),
        ("country = 'FR' || country = 'DE'", ["joins text", "write OR or AND"]),
        ("MAX(n, 1,500)", ["1500", "1, 500"]),
        ("n > '100'", ["write 100", "CAST(n AS TEXT)"]),
        ('"country" = name', ["[country]", "'country'"]),
        ("placed > 01/03/2026", ["'2026-03-01'", "'2026-01-03'"]),
        ("placed > '01/03/2026'", ["the day or the month first"]),
        ("-n ^ 2", ["(-n) ^ 2", "-(n ^ 2)"]),
        ("'12' = 12", ["'12' is text and 12 is a number", "write 12", "write '12'"]),
        ("XOR(vip, vip)", ["(a) <> (b)"]),
        ("gap = NULL", ["gap IS NULL"]),
        ("10%-5", ["10% - 5", "10 % (-5)"]),
        ("OR(n = 6, 7)", ["n IN (6, 7)", "n = 6 OR n = 7"]),
        ("(n = 6) OR (7)", ["n IN (6, 7)", "n = 6 OR n = 7"]),
        ("n = 6 OR 7 AND vip", ["n IN (6, 7)", "n = 6 OR n = 7"]),
        ("vip = n IN (1, 7)", ["vip = (n IN (1, 7))", "(vip = n) IN (1, 7)"]),
        ("1 < n NOT BETWEEN 1 AND 3", ["1 < (n NOT BETWEEN 1 AND 3)", "(1 < n) NOT BETWEEN 1 AND 3"]),
        ("name LIKE 'A*'", ["'A%'", "'A!*' ESCAPE '!'"]),
        ("'Ada' IN name", ["IN needs a list", "CONTAINS(text, part)"]),
        ("CASE gap WHEN NULL THEN 1 END", ["IS NULL"]),
        ("SWITCH(gap, NULL, 1, NULL)", ["IS NULL"]),
        ("STRFTIME(placed, 'yyyy-mm-dd')", ["'%d/%m/%Y'"]),
    ],
)
def test_what_has_two_readings_is_refused_with_both(text, readings):
    [message] = mistakes(text, schema=SCHEMA)
    assert [each for each in readings if each not in message] == []


def test_without_a_schema_the_first_row_shows_it():
    with pytest.raises(CompileError, match="could be text or a column"):
        formula('name = "country"').filter([ROW])
    with pytest.raises(ScriptError, match="cannot be compared with the number 5"):
        formula("country > 5")(ROW)
    with pytest.raises(ScriptError, match="IN needs a list, but got the text"):
        formula("'Ada' IN name")(ROW)
    with pytest.raises(ScriptError, match="all four digits, as in 2026"):
        formula("DATE(26, 1, n)")(ROW)


def test_filter_takes_the_result_as_a_condition():
    rows = [{"n": 0}, {"n": 7}, {"n": None}, {"n": Decimal("0.0")}]
    assert formula("IF(n > 5, 1, 0)").filter(rows) == formula("n").filter(rows) == [{"n": 7}]
    assert formula("n").map(rows) == [0, 7, None, 0]
    with pytest.raises(ScriptError, match="a condition must be TRUE or FALSE"):
        formula("IF(n > 5, 'yes', 'no')").filter(rows)


def test_a_function_that_gives_no_number_equals_nothing():
    assert formula("odd() = 5", functions={"odd": lambda: float("nan")})() is None


def test_null_among_the_choices_is_a_warning():
    assert ["gap IS NULL" in each.message for each in formula("gap IN (1, NULL)").warnings] == [True]


def test_one_pass_reports_every_mistake_in_a_spreadsheets_words():
    found = mistakes("totl > 1 && ROUDN(n) = 2 AND LEFT() = 'a' AND name + 1 > 2 AND (n > 1", schema=SCHEMA)
    expected = ["no column 'totl'", "write AND", "'ROUND'", "LEFT(text, count?)", "text and a number", "expected ')'"]
    assert [words in message for words, message in zip(expected, found, strict=True)] == [True] * 6
    assert not re.search(r"\b(nil|string|bool|argument|token)", " ".join(found))


def test_a_percentage_that_is_added_is_a_warning():
    assert ["total * (1 + 20%)" in each.message for each in formula("total + 20%").warnings] == [True]


def test_it_pickles():
    assert pickle.loads(pickle.dumps(formula("HOUR(paid)", zone="Asia/Tokyo")))(ROW) == 8


@pytest.mark.parametrize(
    "text", ["REPEAT(name, 1e8)", "LPAD(name, 1e9)", "REPLACE(REPEAT('a', 1e4), 'a', REPEAT('b', 1e5))"]
)
def test_memory_is_limited(text):
    with pytest.raises(LimitError):
        formula(text, limits=Limits(memory=2**22))(ROW)


def test_fuel_and_nesting_are_limited():
    with pytest.raises(LimitError):
        formula("text LIKE '%a_a_b%'", limits=Limits(fuel=500_000))(text="a" * 100_000)
    assert formula("(" * 63 + "1" + ")" * 63)() == 1
    assert "nested too deeply" in mistakes("(" * 10_000)[0]
    assert formula("1" + " + 1" * 3000)() == 3001


def test_any_text_and_any_value_give_a_result_or_our_own_error():
    chance, results = Random(0), 0
    values = ["total", "n", "x", "name", "vip", "gap", "placed", "paid", "opens", "items", "items.price", "''", "'day'"]
    values += ["0", "-1", "1e308 * 10", "0.5", "9" * 30, "INTERVAL 1 DAY", "DATE '9999-12-31'"]
    marks = [*"+-*/%^&=<(),;.", "AND", "NOT", "IN", "IS", "LIKE", "BETWEEN", "CASE", "WHEN", "END", "::", "DATE", "'"]
    for _ in range(4000):
        text = " ".join(
            chance.choice(values if index % 2 == 0 or chance.random() < 0.1 else marks)
            for index in range(chance.randint(1, 5))
        )
        if chance.random() < 0.6:
            function = chance.choice(list(FUNCTIONS.values()))
            arguments = chance.choices(values, k=chance.randint(function.least, len(function.parameters)))
            text = f"{function.name}({', '.join(arguments)})"
        try:
            formula(text, zone="Europe/Paris", schema=chance.choice([None, SCHEMA]))(ROW)
            results += 1
        except (CompileError, ScriptError, LimitError):
            pass
    assert results > 700

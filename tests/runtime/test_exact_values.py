"""Exact numbers, decimals, dates and `format`, against Python's own on seeded random values."""

import decimal
import json
import math
import operator
import random
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from expectations import make_vm

from stackyard import VM, ScriptError

ROUNDS = 1000
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "%": operator.mod}
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq}
BITS = {"&": operator.and_, "|": operator.or_, "^": operator.xor, "<<": operator.lshift, ">>": operator.rshift}
TIERS = ["interpreter", "baseline", "compiled"]
REFUSED = "refused"


def outcome(function, *arguments):
    try:
        return function(*arguments)
    except (ScriptError, ArithmeticError, TypeError, ValueError):
        return REFUSED


def agree(expression, reference, *makers, rounds=ROUNDS, tier="interpreter"):
    """`repr` tells 1.0 from 1.00, and one zone from another."""
    chance, names = random.Random(expression), ", ".join("abc"[: len(makers)])
    function = make_vm(tier).run(f"({names}) => {expression}")
    cases = [[make(chance) for make in makers] for _ in range(rounds)]
    expected = [repr(outcome(reference, *case)) for case in cases]
    assert expected.count(repr(REFUSED)) < rounds * 0.9
    for case, wanted in zip(cases, expected, strict=True):
        assert repr(outcome(function, *case)) == wanted, case


# ---- Whole numbers


def whole(chance):
    bits = chance.choice([3, 8, 31, 32, 52, 53, 54, 63, 64, 65, 100, 126, 127])
    size = chance.choice([chance.getrandbits(bits), min(2**bits + chance.randint(-2, 1), 2**127 - 1)])
    return chance.choice([size, size, -size])


def large(chance):
    return next(number for number in iter(lambda: whole(chance), None) if abs(number) > 2**53)


def double(chance):
    scale = chance.choice([0, 0, 0, 2, 8, -8, 17, 22, 40])
    number = round(chance.uniform(-1000, 1000), chance.randint(0, 16)) * 10.0**scale
    return chance.choice([number, number, chance.randint(-99, 99) / 8]) + 0.0


def as_returned(number):
    """A whole double comes back as an `int`."""
    return int(number) if math.isfinite(number) and abs(number) <= 2**53 and number == int(number) else number


@pytest.mark.parametrize("symbol", "+-*%")
def test_exact_arithmetic(symbol):
    def reference(a, b):
        if symbol == "%" and not b:
            return math.nan
        result = ARITHMETIC[symbol](a, b)
        return result if abs(result) < 2**127 else ARITHMETIC[symbol](float(a), float(b))

    agree(f"a {symbol} b", reference, large, whole)
    agree(f"a {symbol} b", reference, whole, large)


@pytest.mark.parametrize("symbol", COMPARISONS)
def test_exact_numbers_compare_with_any(symbol):
    def near(chance):
        return chance.choice([int, float])(2**60 + chance.randint(-2, 2) * 128)

    def anything(chance):
        return chance.choice(
            [whole(chance), double(chance), near(chance), near(chance), math.inf, math.nan, -(2.0**127)]
        )

    agree(f"a {symbol} b", COMPARISONS[symbol], anything, anything)


def distance(chance):
    return chance.choice([chance.randint(-1, 130), chance.randint(0, 54)])


@pytest.mark.parametrize("tier", TIERS)
@pytest.mark.parametrize("symbol", BITS)
def test_bit_operators(symbol, tier):
    second = distance if symbol in ("<<", ">>") else whole

    def reference(a, b):
        if abs(result := BITS[symbol](a, b)) < 2**127:
            return result
        return REFUSED if symbol == "<<" else float(result)  # the others can only reach -2^127, which is a double

    agree(f"a {symbol} b", reference, whole, second, tier=tier)


@pytest.mark.parametrize("tier", TIERS)
@pytest.mark.parametrize(
    "expression",
    [
        "~(a >> 1)",
        "a * b & 0xffffffff",
        "(a & 0xffffffff) * (b & 0xffffffff) + 1 >> 7",
        "((a & 0xffffffff) << 21 ^ -(b & 0xff)) >> (b & 63)",
        "(a & 0xffffff) << (b & 31) | ~(b & 0xffff)",
        "(a & 0x1fffffffffffff) + (b & 3) - 1",
        "a * b & 0xffffffffffffffff",
        "(a << 25 | a >> 7) & 0xffffffff",
        "(~(a << (b & 127)) - a * 1103515245 + 12345) & 0x7fffffff",
        "(a * b ^ b << 40) & 0xffffffffffff",
        "(a >> 70) * (b >> 70) & b >> 1",
        "((a & 0xfffffffff) * -(b & 0xfffffff) | 0) + 0",
    ],
)
def test_arithmetic_among_bits_is_exact(expression, tier):
    """The masks give the JIT ranges to reason about."""
    agree(expression, eval(f"lambda a, b: {expression}"), whole, whole, tier=tier)


def test_whole_numbers_survive_text():
    expression = "[str(a), from_json(to_json([a])), num(str(a)), int(str(a)), format(a, ',d'), fixed(a, 1)]"
    agree(expression, lambda a: [str(a), [a], a, a, f"{a:,d}", f"{a}.0"], whole)


# ---- Decimals


def a_decimal(chance):
    length = chance.choice([1, 1, 2, 4, 6, 14, 19, 20, 27, 28, 28, 29, 45])
    digits = "".join(chance.choices(chance.choice(["0123456789", "0123456789", "9", "05", "0001", "49"]), k=length))
    exponent = chance.choice([0, -2, -2, -length, chance.randint(-12, 5), chance.randint(-70, 70)])
    if chance.random() < 0.02:
        return Decimal(chance.choice(["NaN", "-Infinity", "Infinity", "1E+999999", "3E-999999", "7E+99999"]))
    return Decimal(f"{chance.choice('++-')}{digits}E{exponent}")


def any_number(chance):
    return chance.choice([a_decimal, a_decimal, a_decimal, whole, double])(chance)


def as_printed(number):
    is_written_out = not isinstance(number, float) or (number.is_integer() and abs(number) < 1e21)
    return Decimal(number if is_written_out else repr(number))


def as_operand(number):
    if not isinstance(number, float) or number.is_integer() or abs(number) >= 1e12:
        return as_printed(number)
    return Decimal(f"{decimal.Context(15).normalize(as_printed(number)):f}")


def as_compared(number):
    return as_printed(int(number) if isinstance(number, float) and 1e21 <= abs(number) < 2**127 else number)


@pytest.mark.parametrize("symbol", [*ARITHMETIC, *COMPARISONS])
def test_decimal_operators(symbol):
    as_decimal = as_operand if symbol in ARITHMETIC else as_compared

    def reference(a, b):
        if symbol in ("/", "%") and not b:
            raise ZeroDivisionError  # even of an infinity or a NaN
        return (ARITHMETIC | COMPARISONS)[symbol](as_decimal(a), as_decimal(b))

    agree(f"a {symbol} b", reference, a_decimal, any_number, rounds=3 * ROUNDS)
    agree(f"a {symbol} b", reference, any_number, a_decimal)


@pytest.mark.parametrize("price", ["10.50", "0.50", "1249.50", "10.5" + "0" * 30])
def test_a_discount_that_was_worked_out_in_doubles_loses_no_cent(price):
    function = VM().run(
        "(price, share) => [price * (1 - share / 100), price * (1 + share / 100), price * (share * 0.01)]"
    )
    for share in (Decimal(halves) / 2 for halves in range(200)):
        exact = [Decimal(price) * each / 100 for each in (100 - share, 100 + share, share)]
        assert [rounded(each, 2) for each in function(Decimal(price), float(share))] == [
            rounded(each, 2) for each in exact
        ], share


def test_a_large_fraction_keeps_its_cents():
    assert VM().run('decimal("0.01") + 12345678901234.56') == Decimal("12345678901234.57")


def test_decimal_powers():
    def base(chance):
        return Decimal(chance.randint(1, 3000)).scaleb(-chance.randint(0, 3))

    agree("a ** b", lambda a, b: a ** as_printed(b), base, lambda chance: chance.randint(-40, 40) / 4, rounds=500)


def modest_decimal(chance):
    return next(
        each for each in iter(lambda: a_decimal(chance), None) if each.is_finite() and abs(each.adjusted()) < 200
    )


def test_decimals_survive_text():
    def reference(a):
        return [a, str(a), a, -a, abs(a), str(a), as_returned(float(a))]

    agree("[a, str(a), decimal(str(a)), -a, abs(a), to_json(a), num(a)]", reference, modest_decimal)


def places(chance):
    return chance.choice([0, 2, 2, chance.randint(-5, 30)])


def rounded(number, digits):
    return Decimal(number).quantize(Decimal(1).scaleb(-digits), decimal.ROUND_HALF_UP, decimal.Context(500))


def test_rounding_to_places():
    agree("round(a, b)", rounded, modest_decimal, places)
    agree("round(a, b)", lambda a, b: as_returned(float(rounded(a, b))), double, places)
    agree("fixed(a, abs(b))", lambda a, b: f"{a:.{abs(b)}f}", modest_decimal, places)


def test_rounding_to_whole_numbers():
    def reference(a):
        wholes = [math.floor(a), math.ceil(a), int(a), int(rounded(a, 0))]
        return [each if abs(each) < 2**127 else float(each) for each in wholes]

    agree("[floor(a), ceil(a), int(a), round(a)]", reference, modest_decimal)


def test_values_are_one_key_when_they_are_equal():
    chance = random.Random(0)
    numbers = [0, 1, 7, 0.5, 0.1, 2**53 + 1, 2**60, 2.0**60, -(2**70), 1e-9, 1e300]
    numbers += [1e22, 1e23, 10**23, int(1e23), -1e30, -(10**30), int(-1e30), 1e38, 10**38, 1e39]
    values = [
        *numbers,
        *map(as_printed, numbers),
        *map(as_compared, numbers),
        Decimal("7.000"),
        Decimal("-0E+99"),
        Decimal("0.1" + "0" * 40),
    ]
    values += [
        Decimal("0.1" + "0" * 30 + "1"),
        Decimal(1) / 3,
        Decimal("0." + "3" * 28 + "00"),
        1 / 3,
        True,
        "1",
        b"1",
        b"",
    ]
    noon = datetime(2026, 3, 1, 12)
    values += [noon.date(), noon, noon.replace(hour=0), noon.replace(tzinfo=UTC), timedelta(0), timedelta(7)]
    values += [noon.replace(hour=13, tzinfo=ZoneInfo("Europe/Paris")), *range(12)]
    values += [datetime(2026, 10, 25, 2, 30, tzinfo=ZoneInfo("Europe/Paris"), fold=fold) for fold in (0, 1)]
    values += [datetime(2026, 10, 25, hour, 30, tzinfo=UTC) for hour in (0, 1)]
    check = VM().run("""list => {
        let seen = {};
        for (index, value in list) seen[value] ??= index;
        let copy = {...seen};
        for (value in unique(list)) remove(copy, value);
        return [map(list, value => seen[value]) == map(list, value => find(list, value)), keys(seen), len(copy)];
    }""")
    first_of_each = VM().run("unique")
    for _ in range(300):
        sample = chance.choice([[], list(range(12))]) + chance.choices(values, k=chance.randint(1, 30))
        assert repr(check(sample)) == repr([True, first_of_each(sample), 0]), sample


def test_the_hosts_decimal_context_plays_no_part():
    function = VM().run("(a, b) => [a / 3, b * b, b ** 0.5, -b, fixed(a, 0), str(b), b > 0.5, round(0.125, 2), {b: 1}]")
    arguments = Decimal("2.5"), Decimal("1" * 30 + "E+9")
    usual = repr(function(*arguments))
    with decimal.localcontext(prec=3, rounding=decimal.ROUND_UP, capitals=0) as context:
        context.traps = dict.fromkeys(context.traps, True)
        context.clear_flags()
        result = function(*arguments)
        assert not any(context.flags.values())
    assert repr(result) == usual


# ---- Dates

ZONES = [UTC, timezone(timedelta(hours=5, minutes=30)), *map(ZoneInfo, ["Europe/Paris", "America/St_Johns", "UTC"])]


def a_date(chance):
    return date.fromordinal(chance.choice([chance.randint(1, date.max.toordinal()), chance.randint(739_600, 739_900)]))


def a_datetime(chance):
    time = timedelta(seconds=chance.randrange(86400), microseconds=chance.choice([0, chance.randrange(10**6)]))
    return datetime.combine(a_date(chance), (datetime.min + time).time(), chance.choice([None, *ZONES]))


def a_duration(chance):
    return timedelta(chance.choice([0, 3, 400, 9e8]) * chance.uniform(-1, 1), chance.choice([0, 0, 3600]))


def a_time(chance):
    return chance.choice([a_date, a_datetime, a_datetime, a_duration])(chance)


@pytest.mark.parametrize("symbol", [*ARITHMETIC, *COMPARISONS])
def test_operators_on_dates(symbol):
    def reference(a, b):
        result = (ARITHMETIC | COMPARISONS)[symbol](a, b)
        return as_returned(result) if isinstance(result, float) else result

    def second(chance):
        return chance.choice([a_time, a_time, a_duration, double])(chance)

    agree(f"a {symbol} b", reference, a_duration if symbol in "*/%" else a_time, second)


def test_fields_and_text_of_dates():
    def reference(t):
        fields = [t.year, t.month, t.day, t.weekday(), t.hour, t.minute, t.second, t.microsecond]
        return [t, fields, t.isoformat(), json.dumps(t.isoformat()), t.date(), datetime.fromisoformat(t.isoformat())]

    fields = "[a.year, a.month, a.day, a.weekday, a.hour, a.minute, a.second, a.microsecond]"
    agree(f"[a, {fields}, str(a), to_json(a), date(a), datetime(str(a))]", reference, a_datetime)
    agree("[a, a.days, str(a), -a, abs(a)]", lambda a: [a, a.days, str(a), -a, abs(a)], a_duration)


def test_making_durations():
    def reference(n):
        return [timedelta(days=n), timedelta(hours=n), timedelta(minutes=n), timedelta(seconds=n)]

    agree("[days(a), hours(a), minutes(a), seconds(a)]", reference, lambda chance: chance.randint(-99999, 99999) / 100)


def test_durations_in_json_are_iso_8601():
    from pydantic import TypeAdapter

    write, chance = VM().run("to_json"), random.Random(0)
    for duration in [timedelta(0), timedelta(microseconds=-1), *(a_duration(chance) / 1000 for _ in range(500))]:
        assert TypeAdapter(timedelta).validate_json(write(duration)) == duration


def test_converting_between_zones():
    def reference(moment, name):
        return moment.astimezone(ZoneInfo(name)) if moment.tzinfo else REFUSED

    agree("in_zone(a, b)", reference, a_datetime, lambda chance: chance.choice(["Asia/Tokyo", "Europe/London"]))


def test_an_hour_that_happens_twice_is_kept_apart():
    first = datetime(2026, 10, 25, 2, 30, tzinfo=ZoneInfo("Europe/Paris"))
    both = [first, first.replace(fold=1)]
    back, texts = VM().run("both => [both, both.map(t => str(in_zone(t, '-01:00')))]")(both)
    assert (repr(back), texts) == (repr(both), ["2026-10-24T23:30:00-01:00", "2026-10-25T00:30:00-01:00"])


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("2026-03-01", "2026-03-01T00:00:00"),
        ("20260301T0930Z", "2026-03-01T09:30:00+00:00"),
        ("2026-W09-7 09", "2026-03-01T09:00:00"),
        ("2026-03-01t09:30:05,25-0530", "2026-03-01T09:30:05.250000-05:30"),
        ("2026-03-01 09:30:00.123456789+02", "2026-03-01T09:30:00.123456+02:00"),
        ("2026-03-01 09:30:00 +02:00", "2026-03-01T09:30:00+02:00"),
        ("1900-01-01T00:00:00+00:09:21", "1900-01-01T00:00:00+00:09:21"),
        *((text, REFUSED) for text in ["2026-03-01-05:00", "2026-03-01+02", "2026-03-01Z", "2026-03-01T09.5"]),
        *((text, REFUSED) for text in ["2026-03-01T09:30.5", "2026-03-01T0930,5", "2026-03-01T09:30+00:99"]),
        *((text, REFUSED) for text in ["1712011230", "17120112301", "1712011230000", "2026-03-01T09:30:00:25"]),
        *((text, REFUSED) for text in ["2026-03-01T09:30+02.5", "2026-03-01T093000123", "2026-02-30", "2026-03-01\n"]),
    ],
)
def test_iso_8601_is_read_rightly_or_refused(text, meaning):
    assert outcome(VM().run("text => str(datetime(text))"), text) == meaning
    assert outcome(VM().run("text => str(date(text))"), text) == meaning[:10]


# ---- Formats


def specification(chance):
    parts = [["", "", "<", "*>", "0=", "^"], ["", "", "+", " "], ["", "", "0"], ["", "3", "12"], ["", "", ","]]
    return "".join(map(chance.choice, [*parts, ["", ".0", ".2", ".7"], ["f", "f", "e", "g", "%", "F"]]))


def test_formats_of_numbers():
    agree("format(a, b)", format, lambda chance: chance.choice([double, modest_decimal])(chance), specification)
    agree("format(a, b)", format, whole, lambda chance: chance.choice(["", "d", "+,d", "#x", "040b", "_o", ">30"]))
    agree("format(a, b)", format, lambda chance: "naïve", lambda chance: chance.choice(["", ".2", "*^9", ">7s", "d"]))


@pytest.mark.parametrize(
    ("number", "specification", "text"),
    [
        (-0.0, ".2f", "-0.00"),
        (-0.0, "z.1%", "0.0%"),
        (-0.0, "3d", "  0"),
        (-0.0, "", "0"),
        (100, ".2n", "1e+02"),
        (1234567, "n", "1234567"),
        (2**60 + 1, "#.0f", "1152921504606846977."),
        (2**60 + 1, "*^#24.0f", "**1152921504606846977.**"),
        (2**60 + 1, "_.1f", "1_152_921_504_606_846_977.0"),
    ],
)
def test_unusual_formats(number, specification, text):
    assert VM().run("format")(number, specification) == text


def test_a_large_whole_number_is_laid_out_as_python_lays_out_a_float():
    def layout(chance):
        parts = [
            ["", "<", ",>", "0=", ".^"],
            ["", "+"],
            ["", "z"],
            ["", "#"],
            ["", "0"],
            ["", "30", "37"],
            ["", ",", "_"],
        ]
        return "".join(map(chance.choice, [*parts, ["", ".0", ".2"], "fF"]))

    def reference(number, specification):
        return format(float(number), specification).replace("976", "977")

    agree("format(a, b)", reference, lambda chance: chance.choice([1, -1]) * (2**60 + 1), layout)


def test_formats_of_dates():
    def codes(chance):
        return " ".join("%" + code for code in chance.sample([*"aAbBcCdDeFfGgHIjmMpRrSTuUVwWxXyYzZ%", "-d", "-H"], 6))

    def modern(chance):
        moment = chance.choice([a_date, a_datetime, a_datetime])(chance)
        return moment if moment.year >= 1000 else moment.replace(year=2000)

    agree("format(a, b)", format, modern, codes)

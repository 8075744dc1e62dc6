"""Numbers to text and back, and JSON, against Python."""

import json
import math
import random
import struct
from decimal import Decimal

import pytest

from stackyard import VM, ScriptError


def doubles(count):
    generator = random.Random(1)
    numbers = [struct.unpack("d", generator.randbytes(8))[0] for _ in range(count)]
    numbers += [
        round(generator.uniform(-1, 1) * 10 ** generator.randrange(-8, 24), generator.randrange(12))
        for _ in range(count)
    ]
    edges = [2.0**power for power in range(-1074, 1024)] + [float(f"1e{power}") for power in range(-323, 309)]
    numbers += [near for edge in edges for near in (math.nextafter(edge, 0), edge, math.nextafter(edge, math.inf))]
    return [number for number in numbers if math.isfinite(number)]


def each(function, values):
    return VM().run(f"fn (values) {{ return map(values, {function}); }}")(values)


def test_numbers_print_whole_or_with_the_fewest_digits():
    numbers = doubles(5000)
    for number, text in zip(numbers, each("str", numbers), strict=True):
        if number.is_integer() and abs(number) < 1e21:
            assert text == f"{number:.0f}"
        else:
            assert Decimal(text) == Decimal(repr(number))
            assert ("e" in text) == (not 1e-6 <= abs(number) < 1e21)


@pytest.mark.parametrize("reader", ["num", "from_json"])
def test_text_is_rounded_correctly(reader):
    texts = [repr(number) for number in doubles(2000)]
    for number in doubles(300)[::20]:  # exactly half way to the next double, and the least bit past that
        halfway = (Decimal(number).as_integer_ratio(), Decimal(math.nextafter(number, math.inf)).as_integer_ratio())
        scaled = sum(top * 10**1100 // bottom for top, bottom in halfway) // 2
        texts += [f"{scaled}e-1100", f"{scaled}.0001e-1100"]
    texts += ["1e999", "-1e-999", "0." + "0" * 2000 + "1e2001", "1" + "0" * 2000 + "e-2000", "1e" + "9" * 30]
    assert each(reader, texts) == [float(text) for text in texts]


def test_literals_read_as_python_reads_them():
    numbers = doubles(500)[::5]
    assert VM().run(repr(numbers)) == numbers


@pytest.mark.parametrize("text", ["", " ", "1 2", "1e", "--1", "1..2", "0x", "1,5", "٣", "1\0"])
def test_what_num_refuses(text):
    with pytest.raises(ScriptError, match="cannot read"):
        each("num", [text])


def test_fixed_and_remainders():
    numbers = doubles(500)
    assert each("fn (x) { return fixed(x, 3); }", numbers) == [f"{number:.3f}" for number in numbers]
    pairs = [(a, b) for a, b in zip(numbers, numbers[7:], strict=False) if b]
    assert each("fn (pair) { return pair[0] % pair[1]; }", pairs) == [a % b for a, b in pairs]


def test_the_most_digits_of_fixed():
    assert VM().run("fixed(-1.7e308, 100)") == f"{-1.7e308:.100f}"
    with pytest.raises(ScriptError, match="0 to 100"):
        VM().run("fixed(1, 101)")


def test_json_agrees_with_python():
    values = [None, True, [], {}, {"a": [1, -0.5, {"é": 1e300}]}, "".join(map(chr, range(300))) + "😀"]
    assert [json.loads(text) for text in each("to_json", values)] == values
    assert each("from_json", [json.dumps(value, indent=1) for value in values]) == values


@pytest.mark.parametrize(
    "text", ["", "[1,]", '{"a":1,}', "{1:2}", "01", "1.", "-", "NaN", '"\\ud800"', '"\n"', '"a', "1 1"]
)
def test_what_from_json_refuses(text):
    with pytest.raises(ScriptError, match=r"bad JSON: .* index \d"):
        each("from_json", [text])

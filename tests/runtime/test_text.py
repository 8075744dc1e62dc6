"""Numbers as text, and short strings, which the runtime handles a word at a time. Python is the reference."""

import math
import random
import struct
from decimal import Decimal
from itertools import product

from stackyard import VM

LETTERS = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNO"


def test_a_fraction_prints_with_the_digits_that_python_gives_it():
    chance = random.Random(1)
    powers = [2.0**exponent for exponent in range(-70, 54)]
    numbers = [math.nextafter(power, toward) for power in powers for toward in (0, power, math.inf)]
    numbers += [2.0**exponent + eighths / 8 for exponent in range(44, 53) for eighths in range(8)]  # some are ties
    numbers += [(1 + chance.random()) * power for power in powers for _ in range(100)]
    numbers += [chance.randrange(10**digits) / 10**point for digits in range(1, 18) for point in range(25)]
    printed = VM().run("fn (numbers) { return map(numbers, str); }")(numbers)
    assert list(map(Decimal, printed)) == [Decimal(repr(number)) for number in numbers]


def test_a_whole_number_prints_alike_however_it_is_asked_for():
    numbers = [sign * (10**digits + step) for digits in range(12) for step in (-1, 0, 1) for sign in (1, -1)]
    show = VM().run('fn (n) { return [str(n), "${n}", "€${n}", "<${n}${n}>"]; }')
    for number in numbers:
        assert show(number) == [f"{number}", f"{number}", f"€{number}", f"<{number}{number}>"]


def test_a_decimal_is_read_as_the_nearest_number():
    chance = random.Random(2)
    texts = [f"{chance.randrange(10**digits)}.5e{exponent}" for digits in range(19) for exponent in range(-26, 27)]
    read = VM().run("fn (texts) { return map(texts, num); }")(texts)
    assert [struct.pack("d", number) for number in read] == [struct.pack("d", float(text)) for text in texts]


def test_strings_of_each_length_join_and_are_found_as_keys():
    join = VM().run('fn (a, b, both) { return [a + b, "${a}${b}", a + b == both, get({both: 1}, a + b)]; }')
    for first, second, last in product(range(19), range(19), ["", "é", "€"]):
        a, b = LETTERS[:first], LETTERS[first : first + second] + last
        assert join(a, b, a + b) == [a + b, a + b, True, 1]


def test_strings_that_differ_at_one_place_are_unequal_and_in_order():
    vm = VM()
    compare = vm.run("fn (a, b) { return [a == b, a in {b: 1}, a < b, b < a]; }")
    for length in range(1, len(LETTERS)):
        text = LETTERS[:length]
        for at in range(length):
            assert compare(text, f"{text[:at]}é{text[at + 1 :]}") == [False, False, True, False]


def test_comparing_strings_costs_the_same_whichever_copies_they_are():
    for length in range(2, len(LETTERS)):
        text, costs = LETTERS[:length], set()
        for which in range(2):
            vm = VM()
            assert vm.run(f'let copies = ["{text}", lower("a") + slice("{text}", 1)]; copies[{which}] == "{text}"')
            costs.add(vm.fuel_used)
        assert len(costs) == 1

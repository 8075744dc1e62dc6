"""A little blind fuzzing of each parser, the same every time and without atheris."""

import random

import pytest
from fuzzing.parsers import targets
from fuzzing.parsers.seeds import seeds, words
from fuzzing.parsers.targets import LONGEST_INPUT, TARGETS, accepts

ROUNDS = 1500


def mutated(chance, target):
    data = bytearray(chance.choice(seeds(target)))
    for _ in range(chance.choice([1, 1, 2, 4])):
        start, other = chance.randint(0, len(data)), chance.choice(seeds(target))
        piece = other[chance.randrange(len(other)) :][: chance.randint(1, 30)]
        new = chance.choice([b"", chance.randbytes(1), chance.choice(words(target)), piece])
        data[start : start + chance.choice([0, 1, len(new), len(piece)])] = new
    return bytes(data[:LONGEST_INPUT])


@pytest.mark.parametrize("target", TARGETS)
def test_only_our_own_errors_come_out(target):
    chance, outcomes = random.Random(target), set()
    for data in [*seeds(target), *(mutated(chance, target) for _ in range(ROUNDS))]:
        try:
            outcomes.add(accepts(target, data))
        except Exception as error:
            error.add_note(f"the input was {data!r}")
            raise
    assert outcomes == {True, False}


def test_a_parser_that_hangs_is_caught(monkeypatch):
    def hang(data):
        while True:
            pass

    monkeypatch.setitem(TARGETS, "hang", hang)
    monkeypatch.setattr(targets, "MOST_SECONDS", 0.01)
    with pytest.raises(TimeoutError):
        accepts("hang", b"")

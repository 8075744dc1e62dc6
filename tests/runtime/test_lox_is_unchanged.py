"""What MiniLang's built-ins have gained, Lox's have not."""

import pytest

import stackyard
from stackyard import VM, ScriptError

NESTED = "map(range(2), range)"
COUNTS = [
    ('trim("xax", "x");', "trim takes 1 argument, but got 2"),
    ('split("a b");', "split takes 2 arguments, but got 1"),
    ("sum(range(3), abs);", "sum takes 1 argument, but got 2"),
    ("sort(range(3), nil, true);", "sort takes 1 to 2 arguments, but got 3"),
    ("sort(range(3), nil, nil);", "sort takes 1 to 2 arguments, but got 3"),
]
OTHERS = [
    ('map(split("a b", ","), split);', "split takes 2 arguments, but got 1"),
    ('reduce(split("x", ","), trim, "xax");', "trim takes 1 argument, but got 2"),
    (f"sort({NESTED});", "sort needs numbers or strings, but got a list"),
    ("sort(range(2), range);", "sort needs numbers or strings, but got a list"),
    (f"max({NESTED});", "max needs numbers or strings, but got a list"),
    ("range(1) < range(2);", "'<' needs two numbers or two strings, but got a list and a list"),
]


def refusal(vm, source):
    with pytest.raises(ScriptError) as raised:
        vm.run(stackyard.compile(source, lang="lox"))
    return raised.value.message


@pytest.mark.parametrize("jit", ["off", "always"])
@pytest.mark.parametrize(("source", "message"), COUNTS + OTHERS)
def test_lox_refuses_what_minilang_allows(source, message, jit):
    assert refusal(VM(jit=jit), source) == message
    assert VM(jit=jit).run(source) is not None


@pytest.mark.parametrize("jit", ["off", "always"])
@pytest.mark.parametrize("starts_with_lox", [True, False])
@pytest.mark.parametrize(("source", "message"), COUNTS + OTHERS)
def test_each_keeps_its_own_rules_in_one_vm(source, message, starts_with_lox, jit):
    vm = VM(jit=jit)
    if starts_with_lox:
        assert refusal(vm, source) == message
    for _ in range(2):
        assert vm.run(source) is not None
        assert refusal(vm, source) == message
        assert refusal(vm.snapshot().restore(), source) == message


@pytest.mark.parametrize("jit", ["off", "always"])
def test_a_function_that_has_run_keeps_its_language_when_the_other_arrives(jit):
    vm = VM(jit=jit)
    vm.run(stackyard.compile("fun old(xs) { return sort(xs); } old(range(3));", lang="lox"))
    assert vm.run("sort([[2], [1]])") == [[1], [2]]
    with pytest.raises(ScriptError, match="sort needs numbers or strings"):
        vm["old"]([[2], [1]])
    vm.run("fn sort(xs) { return 7; }")
    assert vm["old"]([]) == 7


def test_the_other_language_may_arrive_after_globals_have_been_collected():
    vm = VM()
    vm._engine.stress(True, 0)
    for source in ("len([1])", "abs(1)", "let kept = 2;"):
        vm.run(source)
    vm.run(stackyard.compile("var twice = kept * 2;", lang="lox"))
    assert vm["twice"] == 4


def test_the_host_may_call_minilangs():
    vm = VM()
    assert vm.run("trim")("xax", "x") == "a"
    assert vm.run("sort")([[1], [2]], None, True) == [[2], [1]]


@pytest.mark.parametrize(("source", "message"), COUNTS)
def test_check_knows_the_counts_of_each_language(source, message):
    assert [each.message for each in stackyard.check(source, lang="lox")] == [message]
    assert not [each for each in stackyard.check(source) if " takes " in each.message]


@pytest.mark.parametrize("arguments", ["", "[], nil, true, 1"])
def test_minilang_counts_all_three_arguments_of_sort(arguments):
    with pytest.raises(ScriptError, match="sort takes 1 to 3 arguments"):
        VM().run(f"sort({arguments})")

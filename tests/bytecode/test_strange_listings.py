"""Bytecode that verifies but that no compiler writes. It gives a result or an error, the same at every tier."""

from contextlib import nullcontext

import pytest
from listings import MODES, assembled, run_listing

from stackyard import VM, Error, Program, Snapshot

METHOD = ".method m(this) / CONSTANT 1 / RETURN / .end / "
CLASS = METHOD + "CLASS K / CLOSURE m / METHOD m / "
BOX = "CONSTANT 1 / BOX / "

CASES = {
    "a box is a value": (BOX + "DUP / PRINT / DUP / LIST 2 / PRINT", ["<box>", "[<box>, <box>]"], None),
    "a box in itself": (BOX + "DUP / DUP / SET_BOX / UNBOX / UNBOX / PRINT", ["<box>"], None),
    "a box as a key": (BOX + "NIL / MAP 1", [], "a box"),
    "a box called": (BOX + "CALL 0", [], "cannot call a box"),
    "a box as JSON": ("GET_GLOBAL to_json / " + BOX + "CALL 1", [], "a box"),
    "a box thrown": (BOX + "THROW", [], "<box>"),
    "unboxing a class": ("CLASS K / UNBOX", [], "expected a box, but got a class"),
    "a copy that is peeked at": (
        "CONSTANT 5 / DUP / JUMP_IF_FALSE next / next: / POP_JUMP_IF_FALSE end / PRINT / NIL / end: / POP",
        ["5"],
        None,
    ),
    "walking nil": ("NIL / NIL / NIL / FOR_NEXT end / POP / end:", [], "cannot loop over nil"),
    "a range with no cursor": ("CONSTANT 1 / NIL / NIL / FOR_NEXT end / POP / end:", [], "cannot loop over nil"),
    **{
        f"{source} from {cursor}": (f"{source} / {cursor} / NIL / FOR_NEXT end / PRINT / end:", [], None)
        for source in ("NIL / LIST 1", 'CONSTANT "ab"', "TRUE / NIL / MAP 1")
        for cursor in ("CONSTANT -1", "CONSTANT 0.5", "CONSTANT 1e300", "CONSTANT nan", "LIST 0")
    },
    "a way out of a fused pair": (
        'CONSTANT "a" / CONSTANT 0 / CONSTANT 0 / CONSTANT 1 / FOR_NEXT end / JUMP item / end: / GET_LOCAL 1 / DUP / '
        "MULTIPLY / PRINT / NIL / item:",
        [],
        "two numbers",
    ),
    "a range of nothing": ("GET_GLOBAL range / RANGE 0 end / PRINT / NIL / NIL / NIL / end:", ["<native fn>"], None),
    "a method for a number": (METHOD + "CONSTANT 1 / CLOSURE m / METHOD m", [], "expected a class"),
    "a number for a method": ("CLASS K / CONSTANT 1 / METHOD m", [], "must be a closure"),
    "a class in use": (CLASS + "DUP / CALL 0 / GET_FIELD m / METHOD n", [], "is in use"),
    "a late base": (CLASS + "DUP / CALL 0 / GET_FIELD m / POP / DUP / INHERIT", [], "is in use"),
    "its own base": (CLASS + "DUP / INHERIT / CALL 0 / GET_METHOD m / CALL 1 / PRINT", ["1"], None),
    "super for any receiver": (CLASS + "NIL / GET_LOCAL 1 / GET_SUPER m / CALL 0 / PRINT", ["1"], None),
    "a method with no receiver": (METHOD + "CLOSURE m / CALL 0", [], "m takes 1 argument, but got 0"),
    "an initialiser with no this": (
        ".function f / NIL / RETURN / .end / CLASS K / CLOSURE f / METHOD init / CALL 0",
        [],
        "K takes 0 arguments, but got 1",
    ),
    "a late initialiser": (
        METHOD + "CLASS K / DUP / CALL 0 / PRINT / CLOSURE m / METHOD init / CALL 0 / PRINT",
        ["K instance", "1"],
        None,
    ),
    "the hidden built-in": (
        'CONSTANT "a" / NIL / MAP 1 / GET_METHOD a / POP / DUP / DUP / CALL 2',
        [],
        "takes 1 or more",
    ),
    "the script calls itself": ("GET_LOCAL 0 / TAIL_CALL 0", [], "out of fuel"),
    "a loop to itself": ("again: LOOP again", [], "out of fuel"),
    "jumps of no distance": ("JUMP 0 / LOOP 0 / TRUE / JUMP_IF_FALSE 0 / PRINT", ["true"], None),
    "arguments dropped": (
        ".function f(a) / POP / NIL / BOX / RETURN / .end / CLOSURE f / NIL / CALL 1 / PRINT",
        ["<box>"],
        None,
    ),
    "nonsense that is never reached": (
        "JUMP end / GET_LOCAL 99 / LIST 4294967295 / LOOP 999 / JUMP 1 / end:",
        [],
        None,
    ),
    "many arguments": ("GET_GLOBAL max / " + "CONSTANT 1 / " * 300 + "CALL 300 / PRINT", ["1"], None),
    "a return inside a TRY": ("TRY caught / NIL / RETURN / caught: PRINT", [], None),
    **{
        f"two TRYs share a handler, {truth}": (
            f"{truth} / POP_JUMP_IF_FALSE other / TRY caught / CONSTANT 1 / THROW / "
            "other: TRY caught / CONSTANT 2 / THROW / caught: PRINT",
            [printed],
            None,
        )
        for truth, printed in (("TRUE", "1"), ("FALSE", "2"))
    },
    "a loop with two ways in": (
        "CONSTANT 0 / GET_GLOBAL len / POP_JUMP_IF_TRUE middle / top: CONSTANT 0.5 / ADD / middle: CONSTANT 1 / ADD / "
        "DUP / CONSTANT 300 / LESS / POP_JUMP_IF_FALSE end / LOOP top / end: PRINT",
        ["301"],
        None,
    ),
    "a handler inside its own loop": (
        "NIL / again: POP / TRY caught / NIL / THROW / caught: LOOP again",
        [],
        "out of fuel",
    ),
}


@pytest.mark.parametrize(("text", "output", "error"), CASES.values(), ids=CASES)
def test_at_every_tier(text, output, error):
    plain = run_listing(text, form="plain")
    assert plain.output == output
    assert error in plain.error if error else plain.error is None
    for mode in MODES:
        assert run_listing(text, **mode) == plain, mode


@pytest.mark.parametrize("is_in_use", [False, True])
def test_a_restored_class_can_change_only_if_it_could_before(is_in_use):
    def run(vm, text):
        vm._engine.execute(vm._link(Program(assembled(text), "asm", "optimized")))

    run(vm := VM(), CLASS + "DUP / CALL 0 / GET_FIELD m / POP / " * is_in_use + "DEFINE_GLOBAL K")
    copy = Snapshot(bytes(vm.snapshot())).restore()
    with pytest.raises(Error, match="is in use") if is_in_use else nullcontext():
        run(copy, METHOD + "GET_GLOBAL K / CLOSURE m / METHOD n")
    assert copy.run("K().m()" if is_in_use else "K().n()") == 1

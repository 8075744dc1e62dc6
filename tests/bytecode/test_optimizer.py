"""What each pass does to a function, and that none of them changes its meaning."""

import random

import pytest
from compiling import compiled

from stackyard import VM, Error, Program
from stackyard.base.watch import Watch
from stackyard.bytecode.loader import arrange, choose_handlers
from stackyard.bytecode.superinstructions import SCRIPT_INSTRUCTIONS
from stackyard.bytecode.views import placed_instructions


def arranged(body, short_circuit="peek"):
    function = compiled(f"fn f(a, b) {{ {body} }}", short_circuit=short_circuit).constants[0]
    return arrange(function, "optimized", Watch())


def placed(body, short_circuit="peek"):
    return placed_instructions(arranged(body, short_circuit))


def names(body, short_circuit="peek"):
    """Without the CHARGE that every function starts with."""
    return " ".join(instruction.op.name for instruction in placed(body, short_circuit)[1:])


@pytest.mark.parametrize("short_circuit", ["peek", "dup"])
@pytest.mark.parametrize(
    ("body", "expected"),
    [
        pytest.param("return -2 + 3 * 4;", "NUMBER RETURN", id="folding"),
        pytest.param("return 1 / 0;", "NUMBER NUMBER DIVIDE RETURN", id="not by zero"),
        pytest.param('return 1 + "a";', "NUMBER CONSTANT ADD RETURN", id="not an error"),
        pytest.param("if (false) print a; return b;", "RETURN", id="decided branch"),
        pytest.param("return a; print b;", "RETURN", id="dead code"),
        pytest.param("if (!a) print b; return a;", "POP_JUMP_IF_TRUE PRINT RETURN", id="popping branch"),
        pytest.param("if (a && b) print b; return a;", "POP_JUMP_IF_FALSE POP_JUMP_IF_FALSE PRINT RETURN", id="and"),
        pytest.param("if (a || b) print b; return a;", "POP_JUMP_IF_TRUE POP_JUMP_IF_FALSE PRINT RETURN", id="or"),
        pytest.param(
            "while (a) print b; return a;", "POP_JUMP_IF_FALSE PRINT CHARGE POP_JUMP_IF_TRUE RETURN", id="rotation"
        ),
        pytest.param("a = a + b; return a;", "ADD RETURN", id="slots"),
    ],
)
def test_passes(body, expected, short_circuit):
    assert names(body, short_circuit) == expected


def test_no_jump_lands_on_a_jump():
    code = placed("if (a) { if (b) print 1; else print 2; } else print 3; return a;")
    assert {code[target].op.name for instruction in code for target in instruction.targets} == {"NUMBER", "RETURN"}


def test_the_bottom_of_a_counting_loop_is_one_dispatch():
    code = placed_instructions(placement := arranged("for (var i = 0; i < a; i += 1) print b;"))
    after_body = [instruction.op.name for instruction in code].index("PRINT") + 1
    covered = choose_handlers(placement, "optimized", SCRIPT_INSTRUCTIONS).lengths[after_body]
    assert code[after_body + covered - 1].op.name == "POP_JUMP_IF_TRUE"


def expression(generator, depth):
    if not depth:
        return generator.choice(["a", "b", "0", "2", "0.5", "true", "false", "nil"])
    forms = ["{} && {}", "{} || {}", "!{}", "{} ? {} : {}", "{} == {}", "note({})", "a = {}", "b = {}"] * 2
    forms += ["{} + {}", "{} / {}", "-{}", "{} < {}"]
    return f"({generator.choice(forms)})".format(*(expression(generator, generator.randrange(depth)) for _ in range(3)))


def test_random_expressions_mean_the_same_optimized_or_not():
    generator = random.Random(2)

    def outcome(source, form, short_circuit):
        vm, notes = VM(jit="off"), []
        vm["note"] = lambda value: notes.append(value) or value
        try:
            result = vm.run(Program(compiled(source, short_circuit=short_circuit), "minilang", form))
        except Error as error:
            result = str(error)
        return repr((result, notes)), vm.fuel_used

    for _ in range(300):
        test, first, second = (expression(generator, 4) for _ in range(3))
        body = f"for (i in range(2)) if ({test}) note({first}); else note({second});"
        source = f"fn f(a, b) {{ {body} return [a, b]; }} f(1, 3)"
        for short_circuit in ("peek", "dup"):
            assert outcome(source, "optimized", short_circuit) == outcome(source, "plain", short_circuit), source

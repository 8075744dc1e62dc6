"""The generator refuses a handler that disagrees with its opcode, and says where it is."""

import pytest

from stackyard.bytecode.fusion import InstructionSet
from stackyard.bytecode.opcode import SLOT, Opcode
from stackyard.codegen.interpreter import generate_interpreter
from stackyard.instructions.machine import Machine
from stackyard.instructions.registry import HANDLERS, DefinitionError, handler


@pytest.fixture
def generate():
    before = dict(HANDLERS)

    def generate(op, function):
        op.name = "TRIAL"
        handler(op)(function)
        return generate_interpreter([InstructionSet([op], [])])

    yield generate
    HANDLERS.clear()
    HANDLERS.update(before)


def swap(vm: Machine):
    vm.push(vm.pop(), vm.pop())


def forgets_on_one_path(vm: Machine):
    value = vm.pop()
    with vm.when(value.is_falsy):
        pass
    vm.push(value)


def peeks_below(vm: Machine):
    vm.push(vm.peek(1))


def misuses_the_runtime(vm: Machine):
    vm.runtime("print", vm.pop(), 1)


def stores_too_early(vm: Machine):
    vm.state.status = 0
    with vm.rarely(vm.pop().is_falsy):
        pass


def test_a_handler_that_agrees(generate):
    assert any('@"TRIAL"' in definition for definition in generate(Opcode("a b -- b a", ""), swap).definitions)


@pytest.mark.parametrize(
    ("op", "function", "problem"),
    [
        (Opcode("a -- a a", ""), swap, "pops more than `a -- a a` allows"),
        (Opcode("a -- a a", ""), peeks_below, "looks deeper than `a -- a a` allows"),
        (Opcode("a b -- c", ""), swap, "leaves 2 values"),
        (Opcode("a -- a", ""), forgets_on_one_path, "leaves 0 values"),
        (Opcode("a b -- b a", "", ends=True), swap, "goes on to the next instruction"),
        (Opcode("a b -- b a", "", SLOT), swap, "one parameter for each operand"),
        (Opcode("a --", ""), misuses_the_runtime, "must call print with (Value value)"),
        (Opcode("a --", ""), stores_too_early, "changes memory before a rare path"),
    ],
)
def test_a_handler_that_disagrees(generate, op, function, problem):
    with pytest.raises(DefinitionError) as caught:
        generate(op, function)
    assert str(caught.value).startswith(f"{__file__}:{function.__code__.co_firstlineno}: {function.__name__} ")
    assert problem in str(caught.value)


def test_an_opcode_has_one_handler(generate):
    generate(op := Opcode("a b -- b a", ""), swap)
    with pytest.raises(DefinitionError, match="a second time"):
        handler(op)(swap)

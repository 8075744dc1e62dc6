"""Every allocation fails in turn in the project's scripts, which between them use the whole machine."""

import re

import pytest
from compiling import compiled
from expectations import ROOT, TIERS
from runtime.failing import fail_each_in_a_new_vm, fail_each_in_one_vm, stressed_vm

from stackyard import VM, Limits, Program, compile
from stackyard.bytecode.opcodes import OPCODES, Op
from stackyard.bytecode.views import decode
from stackyard.runtime.builtins import builtin_names

TOO_LONG = {"for_in/range_directions", "maps/many", "tail_calls/self", "tail_calls/mutual", "tail_calls/method"}
SOURCES = {f"{path.parent.name}/{path.stem}": path.read_text("utf-8") for path in ROOT.glob("tests/scripts/*/*.ml")}
PROGRAMS = {
    name: compile(text, name)
    for name, text in sorted(SOURCES.items())
    if name not in TOO_LONG and not name.startswith("modules/") and not re.search(r"// (\[line \d+\] )?Error", text)
}
PROGRAMS["dup"] = Program(compiled(SOURCES["operators/short_circuit"], short_circuit="dup"), "minilang")
COMPILED = [
    "classes/inheritance",
    "closures/through_several_functions",
    "errors/unwinding",
    "built_ins/map_filter_reduce",
    "tail_calls/other_callees",
]
"""Compiling is slow, so these stand for the rest: instances, closures, boxes, lists, errors and each kind of call."""


def executing(program):
    return lambda vm: vm._engine.execute(vm._link(program))


def test_the_scripts_use_every_instruction_and_built_in():
    chunks = [image.chunk for program in PROGRAMS.values() for image in program._images]
    used = {instruction.op for chunk in chunks for instruction in decode(chunk)}
    of_formulas = [op for op in OPCODES if op.name.startswith("SQL_") or op is Op.APPROXIMATE]
    # test_embedding.py has the first, and the tests of expressions and formulas have the rest.
    assert set(OPCODES) - used == {Op.IMPORT, Op.EXPECT_GIVEN, Op.TAKE_LAST, Op.APPEND, *of_formulas}
    constants = [constant for chunk in chunks for constant in chunk.constants]
    assert [name for name in builtin_names() if name not in constants] == []


@pytest.mark.parametrize("name", PROGRAMS)
def test_in_the_interpreter(name):
    fail_each_in_a_new_vm(executing(PROGRAMS[name]), shared=PROGRAMS[name]._images)


@pytest.mark.parametrize("tier", list(TIERS)[1:])
@pytest.mark.parametrize("name", COMPILED)
def test_in_compiled_code(name, tier):
    fail_each_in_one_vm(executing(PROGRAMS[name]), stressed_vm(tier))


def test_collecting_at_every_allocation_while_the_compiler_works():
    """In the background, with code that is hot, pinned and dropped again as it does."""
    text = """
        class Pair { init(first, rest) { this.first = first; this.rest = rest; } }
        fn total(n) {
          var sum = 0;
          for (i in range(n)) {
            let pair = Pair([i], {"text": "${i}"});
            let read = fn () { return pair.first[0] + num(pair.rest.text); };
            sum += read();
          }
          return sum;
        }
        total(2000)"""
    with VM(Limits(timeout=None)) as vm:
        vm._services.tiering.stress(vm._engine, is_eager=False, slice_length=200)
        vm._engine.stress(True, 0)
        program = compile(text)
        for _ in range(10_000):
            assert vm.run(program) == 2000 * 1999
            if vm._services.tiering.optimized:
                break
        assert vm._services.tiering.optimized
        assert [vm.run(program), vm.run(text)] == [2000 * 1999] * 2

"""Fuel follows the work done: never less, not much more, and no more than a function's or a loop's whole length."""

import random
from collections import Counter

import pytest
from compiling import compiled
from expectations import ROOT
from fuzzing.comparison import program

from stackyard import VM, wasm
from stackyard.base.watch import Watch
from stackyard.bytecode.loader import arrange
from stackyard.bytecode.opcodes import Op, Private
from stackyard.bytecode.pricing import LEEWAY, LEEWAY_ON_LEAVING_A_LOOP
from stackyard.bytecode.steps import NONE
from stackyard.bytecode.views import decode, placed_instructions


def random_walk(chunk, chance):
    """Takes any path through the stepping form, errors included, and yields the running totals."""
    placement = arrange(chunk, "stepping", Watch())
    code, instructions = placed_instructions(placement), decode(chunk)
    ranks = {instruction.offset: rank for rank, instruction in enumerate(instructions)}
    totals, index = Counter(whole_lengths=len(instructions), stretches=1), 0
    for _ in range(2000):
        placed = code[index]
        instruction = instructions[ranks[placed.offset]]
        if placed.op is Private.CHARGE:
            totals["fuel"] += placed.operands[0]
        elif placed.op is Private.STEP:
            totals.update(work=1, stretches=instruction.op in (Op.LOOP, Op.END_TRY), traps=instruction.op.traps)
            if instruction.op is Op.LOOP:
                totals["whole_lengths"] += ranks[instruction.offset] - ranks[instruction.targets[0]] + 1
        ways = [*placed.targets, *[index + 1] * (not placed.op.ends)]
        guard = placement.steps.guards[placement.step(index)]
        if guard != NONE and placed.op is not Private.CHARGE and (not ways or chance.random() < 0.05):
            ways, totals["errors"] = [placement.target(guard, 0)], totals["errors"] + 1
        yield totals, not ways
        if not ways:
            return
        index = chance.choice(ways)


def check_every_way(chunk, chance):
    loops = len({each.targets for each in decode(chunk) if each.op is Op.LOOP})
    for _ in range(10):
        for totals, has_ended in random_walk(chunk, chance):
            assert totals["work"] <= totals["fuel"] <= totals["whole_lengths"], chunk.name
            if has_ended and not totals["errors"] and not totals["traps"]:
                allowance = totals["stretches"] * (LEEWAY + loops * LEEWAY_ON_LEAVING_A_LOOP)
                assert totals["fuel"] <= 2 * totals["work"] + allowance, chunk.name


@pytest.mark.parametrize("short_circuit", ["peek", "dup"])
def test_any_path_through_a_script(short_circuit):
    chance, texts = random.Random(1), [program("minilang", seed)[0] for seed in range(1, 40)]
    for text in [*texts, *(path.read_text("utf-8") for path in sorted(ROOT.glob("benchmarks/programs/*.ml")))]:
        for chunk in compiled(text, short_circuit=short_circuit).walk():
            check_every_way(chunk, chance)


def test_any_path_through_a_module():
    chance = random.Random(1)
    for seed in range(1, 40):
        translation = wasm.Module(program("wasm", seed)[0])._translation
        for index in translation.defined:
            check_every_way(translation.chunk(index), chance)


def script_fuel(cases, taken):
    arms = " else ".join(f"if (which == {(case + taken) % cases}) total += {case};" for case in range(cases))
    vm = VM()
    vm.run(f"fn f(which) {{ var total = 0; for (round in range(1000)) {{ {arms} }} return total; }} f({taken})")
    return vm.fuel_used


def module_fuel(cases, taken):
    arms = "".join(f"end (local.set 2 (i32.add (local.get 2) (i32.const {case}))) br $done " for case in range(cases))
    text = f"""(func (export "f") (param i32) (local i32 i32) loop block $done {"block " * cases}
      (br_table {" ".join(map(str, range(cases)))} (local.get 0)) {arms} end
      (br_if 0 (i32.lt_u (local.tee 1 (i32.add (local.get 1) (i32.const 1))) (i32.const 1000))) end)"""
    vm = VM()
    vm.instantiate(wasm.Module(text)).exports["f"](taken)
    return vm.fuel_used


@pytest.mark.parametrize("fuel", [script_fuel, module_fuel])
@pytest.mark.parametrize("taken", [0, 3])
def test_cases_that_are_not_taken_cost_next_to_nothing(fuel, taken):
    assert fuel(500, taken) < 2 * fuel(5, taken)


def test_a_call_pays_nothing_much_for_what_is_past_its_return():
    vm = VM()
    vm.run(f"fn f(early) {{ if (early) return 0; {'early = !early;' * 1000} }}")
    vm["f"](True)
    assert vm.fuel_used < 10 + LEEWAY


def test_a_plain_loop_pays_once_in_a_round():
    [_, function] = compiled("fn f(a) { while (a) { if (a < 2) print a; else print -a; a -= 1; } return a; }").walk()
    code = placed_instructions(arrange(function, "optimized", Watch()))
    assert [each.op for each in code].count(Private.CHARGE) == 2

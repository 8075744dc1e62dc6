"""Stepping shows the real run, and looking changes nothing."""

import io

import pytest
from expectations import ROOT, Outcome, check, run_file

from stackyard import VM, CompileError, Error, LimitError, Limits, ScriptError
from stackyard.cli.guests import Input
from stackyard.cli.inputs import compile_input
from stackyard.cli.options import Options
from stackyard.cli.stepping import run_stepping
from stackyard.tools.stepping import Stepper

STEPS_READ = 300


def step_through(text, observe, *, lang="minilang", name="test", vm=None):
    stepper = Stepper(vm or VM(jit="off"), lambda frame: observe(frame, stepper))
    run_stepping(compile_input(Input(name, text.encode(), lang), Options()), stepper, [])


def stacks_before(opcode, text, width=80, **options):
    stacks = []

    def observe(frame, stepper):
        if frame.instruction.op.name == opcode:
            stacks.append(frame.slots(frame.outline.first_operand, frame.size, width))

    step_through(text, observe, **options)
    return stacks


def read_everything(frame):
    assert len(frame.slots(0, frame.size, 80)) == frame.size
    frame.locals(80), frame.upvalues(80), frame.globals(80), frame.outline.remarks(frame.offset)


@pytest.mark.parametrize("folder", sorted(ROOT.glob("tests/scripts/*/")), ids=lambda folder: folder.name)
def test_every_script_does_the_same_for_the_same_fuel(folder):
    for path in sorted(folder.glob("*.ml")):
        usual, output, error, steps = run_file(path), io.StringIO(), None, iter(range(STEPS_READ))
        if isinstance(usual.error, CompileError):
            continue
        vm = VM(Limits(depth=Options.depth, timeout=120), "off", output)
        vm._engine.stress(usual.fuel < 100_000, 0)

        def observe(frame, stepper, steps=steps):
            if next(steps, None) is None:
                stepper.watch(0, set())
            assert frame.size == frame.outline.depths[frame.offset]
            before = stepper.vm._engine.statistics()
            for each in stepper.frames():
                read_everything(each)
            assert stepper.vm._engine.statistics() == before

        try:
            step_through(path.read_text(encoding="utf-8"), observe, name=str(path), vm=vm)
        except Error as caught:
            error = caught
        check(path, Outcome(output.getvalue().split("\n")[:-1], error, vm.fuel_used))
        assert (vm.fuel_used, str(error)) == (usual.fuel, str(usual.error)), path


@pytest.mark.parametrize(
    ("expression", "shown"),
    [
        ("[nil, true, -0.5, 1e21]", "[nil, true, -0.5, 1e+21]"),
        (r'"\"\\\n\u{1B}é😀"', r'"\"\\\n\u{1B}é😀"'),
        ('{"a": [1], 2: {}}', '{"a": [1], 2: {}}'),
        (
            "[P, P(), P().get, len, map, clock]",
            "[<class P>, P {x: 1, y: [2]}, <fn get>, <fn len>, <fn map>, <native fn>]",
        ),
        ("cycle", "[[[[[[[...]]]]]]]"),
    ],
)
def test_values(expression, shown):
    prelude = "class P { init() { this.x = 1; this.y = [2]; } get() {} } let cycle = []; push(cycle, cycle);"
    assert stacks_before("PRINT", f"{prelude} print {expression};") == [[shown]]


@pytest.mark.parametrize(("width", "shown"), [(9, "[0, 1, 2]"), (8, "[0, 1, …"), (1, "…")])
def test_a_value_is_cut_to_its_width(width, shown):
    assert stacks_before("PRINT", "print range(3);", width) == [[shown]]


def test_no_width_is_too_great():
    [[shown]] = stacks_before("POP", "range(100000); nil;", 10**9)
    assert shown.startswith("[0, 1, ") and len(shown) == 4000


def test_variables_show_what_is_in_their_boxes():
    seen = []

    def observe(frame, stepper):
        if frame.instruction.op.name == "PRINT":
            seen.extend([frame.upvalues(80), stepper.frames()[1].locals(80), frame.globals(80)])

    step_through("fn f(a) { var b = 1; fn g() { b += a; print b; } g(); } f(2);", observe)
    assert seen == [[("b", "3"), ("a", "2")], [("a", "2"), ("b", "3"), ("g", "<fn g>")], [("f", "<fn f>")]]


def test_callbacks_are_stepped_but_not_the_built_in_that_calls_them():
    calls = set()
    step_through("fn f(x) {} map([1], f);", lambda _, s: calls.add(tuple((f.level, f.chunk.name) for f in s.frames())))
    assert calls == {((1, "<script>"),), ((1, "<script>"), (3, "f"))}


def test_a_host_function_can_call_back_in():
    vm = VM(jit="off")
    vm["twice"] = lambda function: function(function(1))
    assert stacks_before("PRINT", "print twice(fn (x) { return 3 * x; });", vm=vm) == [["9"]]


def test_only_what_is_watched_is_observed():
    seen = []

    def observe(frame, stepper):
        stepper.watch(0, {1})
        seen.append((frame.chunk.name, frame.offset))

    step_through("fn f() {} f(); f();", observe)
    assert seen == [("<script>", 0), ("f", 1), ("f", 1)]


def test_a_failed_run_keeps_its_frames():
    steppers = []
    with pytest.raises(ScriptError):
        step_through("fn f(a) { return 1 + a; } f([7]);", lambda _, stepper: steppers.append(stepper))
    steppers[0].vm._engine.stress(True, 0)
    assert steppers[0].vm.run("len(str([1, 2]))") == 6
    frame = steppers[0].frames()[-1]
    assert (frame.instruction.op.name, frame.slots(1, frame.size, 80)) == ("ADD", ["[7]", "1", "[7]"])


@pytest.mark.parametrize(
    ("limit", "amount"), [("fuel", 1000), ("timeout", 0.05), ("memory", 100_000), ("depth", 50), ("output", 100)]
)
def test_limits_hold(limit, amount):
    steppers, vm = set(), VM(Limits(**{limit: amount}), "off", io.StringIO())
    text = "while (true) {}" if limit == "timeout" else "fn f(a) { print 1; return 1 + f([a]); } f(0);"
    with pytest.raises(LimitError) as caught:
        step_through(text, lambda _, stepper: steppers.add(stepper), vm=vm)
    assert caught.value.limit == limit
    for frame in steppers.pop().frames():
        read_everything(frame)


WASM = """
(module
  (global $g (mut f64) (f64.const 0.25)) (table funcref (elem $pair)) (memory 1)
  (func $pair (param i64) (result f32 i64) (f32.const 0.1) (local.get 0))
  (func $main (local $v v128) (local $r externref)
    (block (result f32 i64)
      (i32.const 7) (call_indirect (param i64) (result f32 i64) (i64.const -9007199254740993) (i32.const 0)) (br 0))
    (select (global.get $g) (f64.const 1) (i32.const 1))
    (local.tee $v (v128.const i32x4 1 2 3 -1)) (local.get $r) (ref.func $pair) (ref.null func)
    (drop (memory.size)) (return))
  (start $main))
"""


def test_webassembly_slots_are_read_by_their_types():
    assert stacks_before("MEMORY_SIZE", WASM, lang="wat") == [
        ["0.1", "-9007199254740993", "0.25", "i32x4 0x1 0x2 0x3 0xffffffff", "null", "<fn pair>", "null"]
    ]


def test_webassembly_has_types_at_every_instruction():
    names = {}

    def observe(frame, stepper):
        for each in stepper.frames():
            read_everything(each)
        names.update(frame.locals(80) + frame.globals(80))
        assert len(frame.outline.remarks(frame.offset)) == max(0, frame.size - frame.outline.first_operand)

    step_through(WASM, observe, lang="wat")
    assert names == {
        **{"$0": "-9007199254740993", "result 0": "0.1", "result 1": "-9007199254740993"},
        **{"$g": "0.25", "$r": "null", "$v": "i32x4 0x1 0x2 0x3 0xffffffff"},
    }

"""What optimised WebAssembly does in place: calls to likely targets, and copying and filling."""

import itertools

import pytest

from stackyard import VM, LimitError, Limits, Trap, wasm
from stackyard._runtime import can_guard
from stackyard.codegen.compiled.wasm.program import Program, Root
from stackyard.jit import whole_program

CALLS = """(import "host" "negate" (func $negate (param i32) (result i32))) (memory 1)
  (type $unary (func (param i32) (result i32)))
  (table (export "table") 6 funcref) (elem (i32.const 0) $peek $double $negate $wrong)
  (global $bias (export "bias") (mut i32) (i32.const 1))
  (func $peek (export "peek") (type $unary) (i32.add (i32.load (local.get 0)) (global.get $bias)))
  (func $double (type $unary) (i32.add (i32.mul (local.get 0) (i32.const 2)) (global.get $bias)))
  (func $wrong)
  (func (export "sum") (param $n i32) (param $element i32) (param $argument i32) (result i32) (local $total i32)
    (loop
      (local.set $total (i32.add (local.get $total)
        (call_indirect (type $unary) (local.get $argument) (local.get $element))))
      (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))
    (local.get $total))"""
PEEK, SUM = 1, 4
IMPORTS = {"host": {"negate": lambda number: -number}}
GUARDS = [False, True] if can_guard else [False]


def profiled(*runs):
    module = wasm.Module(CALLS)
    vm = VM(jit="baseline")
    vm._services.tiering.stress(vm._engine, slice_length=5000, is_eager=False)
    for arguments in runs:
        vm.instantiate(module, IMPORTS).exports["sum"](*arguments)
    return module


def profile_of(module, folder):
    return whole_program._profile(module._translation, whole_program._usable_pack(module._translation, str(folder)))


def outcome(vm, function, *arguments):
    try:
        return function(*arguments), vm.fuel_used
    except (Trap, LimitError) as error:
        return error.message, error.frames


@pytest.mark.parametrize(
    ("runs", "likely"),
    [
        ([(500_000, 0, 0), (20_000, 1, 0)], [PEEK]),
        ([(500_000, 0, 0), (500_000, 1, 0)], []),
        ([(500_000, 2, 0)], []),
    ],
    ids=["one", "two", "an import"],
)
def test_a_target_is_likely_if_it_has_most_of_the_calls(tmp_path, runs, likely):
    assert list(profile_of(profiled(*runs), tmp_path).targets.values()) == likely


def test_a_likely_target_is_inlined(tmp_path):
    module = profiled((500_000, 0, 0))
    program = Program(module._translation, *profile_of(module, tmp_path), (), is_guarded=False)
    program.write([Root(SUM)])
    assert list(program.blueprints) == [SUM, PEEK]


@pytest.mark.parametrize("guard_pages", GUARDS)
def test_any_other_target_is_still_called(tmp_path, guard_pages):
    module = profiled((500_000, 0, 0))
    module.optimize(cache=tmp_path, guard_pages=guard_pages)

    def outcomes(**options):
        vm = VM(Limits(fuel=100_000), **options)
        exports, other = (vm.instantiate(module, IMPORTS).exports for _ in range(2))
        other["bias"].value, exports["table"][4] = 1000, other["peek"]  # the likely code, of another instance
        cases = itertools.product((3, 10**6), range(7), (8, 65535))
        return [outcome(vm, exports["sum"], *case) for case in cases], vm._services.tiering.reused

    assert outcomes(jit="baseline", cache=tmp_path, guard_pages=guard_pages) == (outcomes(jit="off")[0], 1)


@pytest.mark.parametrize("guard_pages", GUARDS)
@pytest.mark.parametrize("instruction", ["copy", "fill"])
@pytest.mark.parametrize("count", ["(local.get 2)", "(i32.const 24)"])
def test_copying_and_filling_at_the_edges_of_memory_and_of_fuel(guard_pages, instruction, count):
    module = wasm.Module(f"""(memory (export "memory") 1)
      (func (export "f") (param i32 i32 i32) (result i32)
        (i32.store (i32.const 8) (i32.const -1))
        (memory.{instruction} (local.get 0) (local.get 1) {count})
        (i32.load (i32.const 8)))""")
    places, counts = (0, 5, 65512, 65513, 65536, -1), (0, 1, 24, 3000, 65536, -1)

    def outcomes(jit):
        vm = VM(Limits(fuel=2000), jit=jit, guard_pages=guard_pages)
        exports = vm.instantiate(module).exports
        for case in itertools.product(places, places, counts):
            exports["memory"].write(0, bytes(range(256)) * 256)
            yield outcome(vm, exports["f"], *case), hash(bytes(exports["memory"].read(0, 65536)))

    assert list(outcomes("always")) == list(outcomes("off"))

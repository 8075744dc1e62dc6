"""`Module.optimize` and `mlr optimize`."""

import os
import pty
import shutil
import subprocess
import sys
from functools import partial

import pytest
from commands import mlr, python
from fuzzing.comparison import LARGE_EVERY, check_whole_program

from stackyard import DEFERRED, VM, Error, LimitError, Limits, Snapshot, Trap, wasm
from stackyard._runtime import can_guard
from stackyard.jit import pack, whole_program
from stackyard.jit.units import Unit

TEXT = """(import "host" "ask" (func $ask (result i32))) (memory 1)
  (type $unary (func (param i32) (result i32))) (table funcref (elem $peek $fib))
  (func $peek (type $unary) (i32.load (local.get 0)))
  (func $fib (export "fib") (type $unary)
    (if (result i32) (i32.lt_u (local.get 0) (i32.const 2)) (then (local.get 0))
      (else (i32.add (call $fib (i32.sub (local.get 0) (i32.const 1)))
                     (call_indirect (type $unary) (i32.sub (local.get 0) (i32.const 2)) (i32.const 1))))))
  (func (export "sum") (param $n i32) (param $at i32) (result i32) (local $total i32)
    (loop
      (local.set $total (i32.add (local.get $total) (i32.add (call $peek (local.get $at)) (local.get $n))))
      (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))
    (local.get $total))
  (func (export "wait") (result i32) (i32.add (call $fib (i32.const 10)) (call $fib (call $ask))))
  (func (export "later") (result i32) (i32.const 7))"""
LARGE = wasm.Module(TEXT)._translation.description.binary + b"\0\x80\x80\x08" + bytes(2**17)
"""With a custom section, since a small module's pack is not looked for until it is warm."""
IMPORTS = {"host": {"ask": DEFERRED}}
GUARDS = [False, True] if can_guard else [False]


def warm_module():
    module = wasm.Module(LARGE)
    vm = VM(jit="baseline")
    exports = vm.instantiate(module, IMPORTS).exports
    exports["fib"](27), exports["sum"](2_000_000, 0), vm.start(exports["wait"]).resume()
    return module


def optimized_functions(folder, is_guarded=False):
    [path] = (folder / "stackyard").iterdir()
    kept = pack.Pack(str(path))
    return [{index for index, _ in Unit.from_fields(kept.read(name)).entries} for name in kept.units(is_guarded)]


@pytest.fixture(scope="module", params=GUARDS, ids=["checked", "guarded"][: len(GUARDS)])
def settings(request, tmp_path_factory):
    options = {"cache": tmp_path_factory.mktemp("cache"), "guard_pages": request.param}
    warm_module().optimize(**options)
    return {"jit": "baseline", **options}


def outcome(options, name, arguments, limits):
    vm = VM(limits, **options)
    function = vm.instantiate(wasm.Module(LARGE), IMPORTS).exports[name]
    try:
        ending = function(*arguments), vm.fuel_used
    except (Trap, LimitError) as error:
        ending = error.message, error.frames, isinstance(error, LimitError) and vm.fuel_used
    assert vm._services.tiering.reused == ("cache" in options)
    return ending


@pytest.mark.parametrize(
    ("name", "arguments", "limits"),
    [
        ("fib", (25,), Limits()),
        ("fib", (25,), Limits(fuel=123_457)),
        ("fib", (25,), Limits(depth=13)),
        ("fib", (-1,), Limits(depth=300_000)),
        ("sum", (1_000_000, 8), Limits()),
        ("sum", (0, 8), Limits(fuel=1_000_003)),
        ("sum", (5, 65533), Limits()),
    ],
)
def test_results_traps_limits_and_fuel_are_the_interpreters(settings, name, arguments, limits):
    assert outcome(settings, name, arguments, limits) == outcome({"jit": "off"}, name, arguments, limits)


def test_it_stops_at_the_timeout(settings):
    assert "time" in outcome(settings, "fib", (90,), Limits(timeout=0.05))[0]


@pytest.mark.parametrize(("name", "arguments", "result"), [("fib", (18,), 2584), ("sum", (9000, 0), 40504500)])
def test_it_is_paused_saved_and_restored(settings, name, arguments, result):
    vm = VM(**settings)
    task = vm.start(vm.instantiate(wasm.Module(LARGE), IMPORTS).exports[name], *arguments)
    pauses = 0
    while not task.resume(9001):
        vm, pauses = Snapshot(bytes(vm.snapshot())).restore(imports=IMPORTS, **settings), pauses + 1
        [task] = vm.tasks
    assert (task.result, task.fuel_used) == outcome({"jit": "off"}, name, arguments, Limits())
    assert (task.result, pauses > 5) == (result, True)


def test_it_waits_in_an_import(settings):
    vm = VM(**settings)
    task = vm.start(vm.instantiate(wasm.Module(LARGE), IMPORTS).exports["wait"])
    assert not task.resume()
    task.waiting[0].answer(12)
    assert (task.resume(), task.result, vm._services.tiering.reused) == (True, 55 + 144, 1)


def test_a_copied_pack_is_used_by_a_host_with_no_llvmlite(settings, tmp_path):
    shutil.copytree(settings["cache"], tmp_path / "copy")
    code = f"""import sys; sys.modules["llvmlite"] = None
from stackyard import VM, wasm
vm = VM(cache=sys.argv[1], guard_pages={settings["guard_pages"]})
exports = vm.instantiate(wasm.Module(sys.stdin.buffer.read()), {{"host": {{"ask": int}}}}).exports
print(exports["fib"](35), vm._services.tiering.reused)"""
    assert python(code, tmp_path / "copy", input=LARGE.decode("latin-1"), encoding="latin-1") == "9227465 1\n"


def test_a_second_call_adds_what_has_run_since(tmp_path):
    module = warm_module()
    module.optimize(cache=tmp_path)
    module.optimize(cache=tmp_path)
    assert optimized_functions(tmp_path) == [{1, 2, 3, 4}]
    assert VM(cache=tmp_path).instantiate(module, IMPORTS).exports["later"]() == 7
    module.optimize(cache=tmp_path)
    assert optimized_functions(tmp_path) == [{5}, {1, 2, 3, 4}]


def test_a_module_that_has_never_run_is_optimized_whole_and_progress_only_rises(tmp_path, monkeypatch):
    monkeypatch.setattr(whole_program, "_PART_SIZE", 1)
    fractions = []
    wasm.Module(LARGE).optimize(cache=tmp_path, progress=fractions.append)
    assert optimized_functions(tmp_path) == [{1, 2, 3, 4, 5}]
    assert (fractions[0], fractions[-1], len(fractions), fractions) == (0, 1, 6, sorted(set(fractions)))


def test_a_function_that_would_cost_too_much_is_left_out(tmp_path):
    depth = 120
    nested = "(loop (br_if 1 (local.get 1))" * depth
    module = wasm.Module(f"""(func) (func (local {"v128 " * 3000}))
        (func (param i32 i32) (loop (drop (i32.eqz (local.get 0))) {nested} {")" * depth}))""")
    module.optimize(cache=tmp_path)
    assert optimized_functions(tmp_path) == [{0}]


def test_an_interruption_ends_the_children_and_stores_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(whole_program, "_PART_SIZE", 1)
    children, start = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: children.append(start(*a, **k)) or children[-1])

    def interrupt(fraction):
        if fraction:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        warm_module().optimize(cache=tmp_path, progress=interrupt)
    assert children
    assert all(child.returncode is not None for child in children)
    assert optimized_functions(tmp_path) == []


def test_what_cannot_be_done_says_why(tmp_path, monkeypatch):
    optimize = partial(wasm.Module(LARGE).optimize, cache=tmp_path)
    with pytest.raises(ValueError, match="kept in the cache"):
        optimize(cache=False)
    with pytest.raises(TypeError, match="progress must be a function"):
        optimize(progress=1)
    (tmp_path / "open" / "stackyard").mkdir(0o755, parents=True)
    with pytest.raises(Error, match="mode 700"):
        optimize(cache=tmp_path / "open")
    (tmp_path / "llvmlite.py").write_text("raise ImportError('absent')")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(Error, match="needs llvmlite"):
        optimize()
    monkeypatch.setattr(sys, "executable", "/bin/false")
    with pytest.raises(Error, match="ended with status 1"):
        optimize()


@pytest.mark.parametrize("seed", range(0, 4 * LARGE_EVERY, LARGE_EVERY))
def test_generated_programs_agree(seed, tmp_path):
    assert check_whole_program(seed, tmp_path)["units from the pack"]


COMMAND = """(import "wasi_snapshot_preview1" "proc_exit" (func $exit (param i32))) (memory (export "memory") 1)
  (func (export "_start") (local $n i32)
    (loop (br_if 0 (i32.lt_u (local.tee $n (i32.add (local.get $n) (i32.const 1))) (i32.const 50000000))))
    (call $exit (i32.const 3)))"""


@pytest.mark.parametrize("flags", [[], ["--no-guard-pages"]])
def test_the_command_runs_a_program_and_the_next_run_has_its_code(tmp_path, flags):
    (path := tmp_path / "count.wat").write_text(COMMAND)
    command = partial(mlr, env={"XDG_CACHE_HOME": str(tmp_path)})
    result = command("optimize", *flags, path)
    assert (result.returncode, result.stderr) == (3, "")
    assert optimized_functions(tmp_path, can_guard and not flags) == [{1}]
    assert "reused 1" in command("--stats", *flags, path).stderr


def test_the_command_has_a_progress_bar_at_a_terminal(tmp_path):
    (path := tmp_path / "count.wat").write_text(COMMAND)
    ours, theirs = pty.openpty()
    mlr("optimize", path, env={"XDG_CACHE_HOME": str(tmp_path)}, stderr=theirs)
    assert os.read(ours, 4096).endswith(b"\roptimising [####################] 100%\r\n")
    os.close(ours), os.close(theirs)


def test_the_command_refuses_a_script():
    result = mlr("optimize", "-e", "print 1;")
    assert (result.returncode, result.stdout, "only WebAssembly" in result.stderr) == (64, "", True)

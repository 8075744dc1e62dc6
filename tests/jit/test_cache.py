"""The disk cache, which has one pack for each module."""

import os
import random
import shutil
import stat

import pytest
from commands import ENVIRONMENT, mlr, python
from jit.test_jit import SPIN_MODULE, is_optimized, until

import stackyard
from stackyard import DEFERRED, VM, CompileError, Limits, Snapshot, Trap, wasm
from stackyard._runtime import can_guard
from stackyard.frontends.wasm import loaded, translation
from stackyard.frontends.wasm.description import OnDemand
from stackyard.jit import bodies, cache
from stackyard.jit.pack import IMAGE, Name, Pack

SMALL = wasm.Module("""(import "host" "ask" (func $ask (result i32)))
  (func $divide (param i32) (result i32) (i32.div_u (i32.const 12) (local.get 0)))
  (func (export "run") (result i32) (call $divide (call $ask)))""")._translation.description.binary
LARGE = SMALL + b"\0\x80\x80\x08" + bytes(2**17)  # a custom section


def run(folder, answer=4, **options):
    """As a new process would, with a new Module."""
    module = wasm.Module(LARGE, "large.wasm", cache=folder)
    return VM(cache=folder, **options).instantiate(module, {"host": {"ask": lambda: answer}}).exports["run"]()


def the_pack(folder):
    [path] = (folder / "stackyard").iterdir()
    return path


def forbid_work(monkeypatch):
    monkeypatch.setattr(loaded, "validate", None)
    monkeypatch.setattr(translation, "load", None)


@pytest.mark.parametrize("mode", ["off", "baseline", "always"])
def test_a_module_with_a_pack_is_neither_validated_nor_translated(tmp_path, monkeypatch, mode):
    assert len(LARGE) >= bodies.SMALLEST_PACKED
    assert run(tmp_path) == 3
    forbid_work(monkeypatch)
    assert run(tmp_path, jit=mode) == 3


WARM = """
from stackyard import VM, Trap, wasm
from stackyard._runtime import jit
vm = VM(jit={mode!r}, cache={folder!r}, guard_pages={guard_pages})
work = vm.instantiate(wasm.Module({binary!r} + bytes(2**17), cache={folder!r})).exports["work"]
print(work({rounds}, 8), vm.fuel_used)
try:
    work(1, 65536)
except Trap as trap:
    print(trap.frames)
print(jit.machine_code_bytes(vm._engine) > 0, bool(vm._services.tiering.baseline))
"""


@pytest.mark.parametrize("guard_pages", sorted({False, can_guard}))
def test_a_function_that_was_warm_starts_as_baseline_code_in_a_later_process(tmp_path, guard_pages):
    """It has a table of jumps, side exits and a call of the runtime, whose addresses differ in each process."""
    text = """(memory 1) (func (export "work") (param $n i32) (param $at i32) (result i32)
      (loop
        (block (block (block (br_table 0 1 2 0 1 (i32.rem_u (local.get $n) (i32.const 5))))
          (memory.fill (i32.const 9) (local.get $n) (i32.const 2)))
          (i32.store (local.get $at) (i32.add (i32.load (local.get $at)) (local.get $n))))
        (br_if 0 (local.tee $n (i32.sub (local.get $n) (i32.const 1)))))
      (i32.load (local.get $at)))"""
    binary = wasm.Module(text)._translation.description.binary + b"\0\x80\x80\x08"

    def work(mode, rounds, guard_pages=guard_pages):
        code = WARM.format(mode=mode, folder=str(tmp_path), guard_pages=guard_pages, binary=binary, rounds=rounds)
        return python(code).splitlines()

    assert work("baseline", 2_000_000)[-1] == "True True"
    *expected, machine_code = work("off", 100)
    assert (machine_code, len(expected)) == ("False False", 2)
    assert work("auto", 100) == [*expected, "True False"]
    if guard_pages:
        assert work("auto", 100, guard_pages=False) == [*expected, "False False"]


def test_a_function_from_a_pack_has_its_place_in_a_trap(tmp_path, monkeypatch):
    with pytest.raises(Trap) as first:
        run(tmp_path, 0)
    forbid_work(monkeypatch)
    with pytest.raises(Trap) as second:
        run(tmp_path, 0)
    assert second.value.frames == first.value.frames
    assert len(first.value.frames) == 2


def test_a_function_from_a_pack_can_be_saved_while_it_waits(tmp_path):
    run(tmp_path)
    vm = VM(cache=tmp_path)
    task = vm.start(vm.instantiate(wasm.Module(LARGE), {"host": {"ask": DEFERRED}}).exports["run"])
    task.resume()
    [task] = Snapshot(bytes(vm.snapshot())).restore().tasks
    task.waiting[0].answer(6)
    assert (task.resume(), task.result) == (True, 2)


def test_a_module_with_a_pack_is_described_as_one_without(tmp_path):
    text = """(import "host" "ask" (func (result i32))) (import "host" "base" (global i32)) (memory (export "m") 1)
      (func (param f32) (local i64 i64 v128)) (data (i32.const 2) "ab") (data $later "cd") (data (global.get 0) "e")
      (func (export "run") (local i32) (memory.init $later (call 0) (i32.const 0) (i32.const 2)))"""
    binary = wasm.Module(text)._translation.description.binary + LARGE[len(SMALL) :]
    modules = [wasm.Module(binary, cache=tmp_path) for _ in range(2)]
    whole, on_demand = (each._translation.description for each in modules)
    assert (type(whole.functions), type(on_demand.functions)) == (tuple, OnDemand)
    assert (tuple(on_demand.functions), tuple(on_demand.data)) == (whole.functions, whole.data)
    for module in modules:
        exports = VM().instantiate(module, {"host": {"ask": lambda: 5, "base": 3}}).exports
        exports["run"]()
        assert exports["m"].read(0, 8) == b"\0\0ae\0cd\0"


def test_records_of_any_size_are_read_in_any_order(tmp_path):
    chance, path = random.Random(1), cache.path_for(str(tmp_path), b"")
    (pack := Pack(path)).begin("module")
    images = [(chance.randbytes(chance.choice([1, 50_000, 2**17 - 20, 300_000])),) for _ in range(20)]
    for function, image in enumerate(images):
        pack.write_image(function, image)
        assert pack.read_image(function) == image
    order = [*range(20), *chance.sample(range(20), 20)]
    assert list(map(Pack(path).read_image, order)) == [images[each] for each in order]


def test_an_invalid_module_gets_no_pack(tmp_path):
    for _ in range(2):
        with pytest.raises(CompileError):
            wasm.Module(LARGE.replace(b"\x41\x0c", b"\x42\x0c", 1), cache=tmp_path)
    assert list((tmp_path / "stackyard").iterdir()) == []


def test_a_pack_that_is_cut_or_changed_anywhere_is_mended(tmp_path, monkeypatch):
    run(tmp_path)
    whole = (path := the_pack(tmp_path)).read_bytes()
    for at in range(0, len(whole), 7):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x41]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            assert run(tmp_path) == 3
            with monkeypatch.context() as patch:
                forbid_work(patch)
                assert run(tmp_path) == 3


def test_nothing_of_a_damaged_pack_is_read_once_it_has_been_replaced(tmp_path):
    (pack := Pack(path := cache.path_for(str(tmp_path), b""))).begin("module")
    pack.write_image(0, (bytes(1000),))
    (file := the_pack(tmp_path)).write_bytes(file.read_bytes().replace(b"module", b"mOdule"))
    (pack := Pack(path)).begin("module")
    pack.write_image(0, (b"new",))
    assert pack.read_image(0) == (b"new",)


def test_a_pack_under_another_modules_name_is_ignored(tmp_path):
    run(tmp_path)
    other = cache.path_for(str(tmp_path), LARGE + b"\0")
    shutil.copy(the_pack(tmp_path), other)
    assert (Pack(cache.path_for(str(tmp_path), LARGE)).is_sound, Pack(other).is_sound) == (True, False)


@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo, lambda path: os.symlink("elsewhere", path)])
def test_something_else_in_a_packs_place_is_a_miss(tmp_path, make):
    make(cache.path_for(str(tmp_path), LARGE))
    assert run(tmp_path) == 3
    assert len(list((tmp_path / "stackyard").iterdir())) == 1


def test_a_hosts_alarm_is_not_taken_for_a_miss(tmp_path, monkeypatch):
    def ring(*arguments):
        raise TimeoutError("the alarm")

    run(tmp_path)
    monkeypatch.setattr(os, "pread", ring)
    with pytest.raises(TimeoutError, match="the alarm"):
        run(tmp_path)


def test_workers_that_start_together_store_each_function_once(tmp_path):
    path = cache.path_for(str(tmp_path), b"")
    Pack(path).begin("module")
    workers = [Pack(path) for _ in range(3)]
    for function in range(5):
        for pack in workers:
            pack.write_image(function, (bytes(1000),))
    assert os.path.getsize(path) < 6000
    assert [pack.read_image(4) for pack in workers] == [(bytes(1000),)] * 3


def test_the_cache_keeps_to_its_bound_by_dropping_the_packs_that_were_used_longest_ago(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 80_000)
    paths = [cache.path_for(str(tmp_path), bytes([number])) for number in range(5)]
    (notes := tmp_path / "stackyard/notes").touch()
    os.utime(notes, (0, 0))
    for number, path in enumerate(paths):
        (pack := Pack(path)).begin("module")
        for function in range(100 if number == 4 else 20):
            pack.write(Name(IMAGE, function), (bytes(1000),))
        os.utime(path, (number, number))
    files = cache.files_in(str(notes.parent))
    assert [path for path, _ in files] == [paths[4], paths[3]]
    assert sum(size for _, size in files) <= 80_000
    assert notes.exists()


@pytest.mark.parametrize("most_bytes", [10, 100])
def test_a_failed_write_leaves_no_file(tmp_path, most_bytes):
    python(f"""import resource
from stackyard.jit.pack import find_pack
resource.setrlimit(resource.RLIMIT_FSIZE, ({most_bytes}, {most_bytes}))
(pack := find_pack({str(tmp_path)!r}, b"")).begin("module")
pack.write_image(0, (bytes(200),))""")
    assert list((tmp_path / "stackyard").iterdir()) == []


def spin_until_optimized(**options):
    vm = VM(Limits(timeout=None), **options)
    spin = vm.instantiate(wasm.Module(SPIN_MODULE)).exports["spin"]
    until(lambda: is_optimized(vm), lambda: spin(3_000_000))
    return vm._services.tiering


def test_a_vm_keeps_code_on_disk_only_when_asked_to(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "usual"))
    spin_until_optimized()
    assert list(tmp_path.iterdir()) == []
    for choice in (tmp_path / "chosen", True):
        assert spin_until_optimized(cache=choice).reused == 0
        assert spin_until_optimized(cache=choice).reused >= 1
    assert {path.parts[-3] for path in tmp_path.glob("*/stackyard/*")} == {"chosen", "usual"}


def test_a_cache_that_cannot_be_used_is_a_miss(tmp_path):
    (tmp_path / "file").touch()
    assert spin_until_optimized(cache=tmp_path / "file").reused == 0


@pytest.mark.parametrize("cache", [None, 1, ""])
def test_a_cache_must_be_a_path_or_a_bool(cache):
    with pytest.raises(TypeError, match="cache must be True, False or the path of a folder"):
        VM(cache=cache)


class TestTheCommand:
    @pytest.fixture
    def spin(self, tmp_path):
        (path := tmp_path / "spin.wat").write_text(SPIN_MODULE)

        def run(**variables):
            options = ["--jit", "always", "--stats", "--invoke", "spin"]
            result = mlr(*options, path, 9, env={"XDG_CACHE_HOME": str(tmp_path), **variables})
            assert (result.returncode, result.stdout) == (0, "0\n")
            return result.stderr

        return run

    def test_the_cache_is_private_and_used(self, spin, tmp_path):
        assert "compiled 2 functions" in spin()
        folder = tmp_path / "stackyard"
        assert {stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.iterdir())} == {0o700, 0o600}
        assert "nothing compiled, reused 2" in spin()
        folder.chmod(0o777)
        assert "compiled 2 functions" in spin()
        assert "not private" in mlr("cache", env={"XDG_CACHE_HOME": str(tmp_path)}).stdout

    @pytest.mark.parametrize(
        "edited", ["codegen/compiled/wasm/memory.py", "instructions/wasm/integers.py", "jit/budgets.py"]
    )
    def test_a_copy_of_both_the_package_and_the_cache_is_a_hit_until_it_is_edited(self, spin, tmp_path, edited):
        assert "compiled 2 functions" in spin()
        shutil.copytree(
            os.path.dirname(stackyard.__file__), copy := tmp_path / "copy/stackyard", copy_function=shutil.copy
        )
        shutil.copytree(tmp_path / "stackyard", tmp_path / "caches/stackyard", copy_function=shutil.copy)
        search_path = os.pathsep.join([str(copy.parent), ENVIRONMENT["PYTHONPATH"]])
        elsewhere = {"PYTHONPATH": search_path, "XDG_CACHE_HOME": str(tmp_path / "caches")}
        assert "nothing compiled, reused 2" in spin(**elsewhere)
        status = (path := copy / edited).stat()
        path.write_bytes(path.read_bytes().replace(b"e", b"E", 1))  # in its docstring
        os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
        assert "compiled 2 functions" in spin(**elsewhere)

    def test_it_says_what_the_cache_holds_and_empties_it(self, spin, tmp_path):
        def report(*options):
            result = mlr("cache", *options, env={"XDG_CACHE_HOME": str(tmp_path)})
            assert (result.returncode, result.stderr) == (0, "")
            return result.stdout

        assert "0 packs" in report()
        spin()
        (tmp_path / "stackyard" / ("0" * 64)).write_text("old")
        (notes := tmp_path / "stackyard/notes").touch()
        assert all(
            words in report() for words in ("2 packs", "spin.wat: 0 functions translated, 2 optimised", "damaged")
        )
        assert "removed 2 packs" in report("--clear")
        assert list(notes.parent.iterdir()) == [notes]

"""Files of each version of the format, which every later release must open. Never write them again."""

import io
from pathlib import Path

import pytest
from snapshots import samples

from stackyard import Snapshot, wasm
from stackyard.bytecode.opcodes import OPCODES
from stackyard.runtime.builtins import BUILTINS
from stackyard.snapshots.container import VERSION

VERSIONS = [samples.HERE / f"version_{number}" for number in range(1, VERSION + 1)]


def since(version):
    return pytest.mark.parametrize("folder", VERSIONS[version - 1 :], ids=lambda folder: folder.name)


def restored(folder, name, **options):
    return Snapshot((folder / f"{name}.snapshot").read_bytes()).restore(samples.GRANTS, samples.IMPORTS, **options)


@since(1)
def test_scripts(folder):
    vm = restored(folder, "scripts")
    assert (vm.limits, repr(vm["data"])) == (samples.LIMITS, repr(samples.DATA).replace("-0.0", "0"))
    assert repr(vm.tasks[0].waiting) == "[<Call ask('jam', 1.5)>, <Call ask('count')>]"
    assert list(map(samples.finish, vm.tasks)) == [
        [["one cup", "no milk", "one 4", 2], 1, "a square!", True, 2**64 + 1, "two", 16, 42],
        sum(min(n, 90) for n in range(100)),
        3,
    ]


@since(1)
def test_webassembly(folder):
    vm = restored(folder, "webassembly")
    assert repr(vm.tasks[0].waiting) == "[<Call ask(5, 0.25)>]"
    counts = [1000 + sum(range(2, n + 2)) + 4 - 5 + 9 + 7 + ord("c") for n in (50, 3)]
    assert list(map(samples.finish, vm.tasks)) == [2 * (5 + 2 + 3) + 1, *counts, (-8, 1.5)]
    library, user = (instance.exports for instance in vm.instances)
    assert (library["calls"].value, library["memory"].read(0, 4), list(user)) == (4, b"kept", ["work"])
    assert library["table"][1] == library["count"]


@since(1)
def test_each_copy_has_the_same_ids(folder):
    first, second = (
        [each.id for task in restored(folder, "scripts").tasks for each in (task, *task.waiting)] for _ in range(2)
    )
    assert first == second == ["task-1", first[1], first[2], "task-2", "task-3"]
    assert first[1] != first[2]


@since(1)
def test_open_files(folder, tmp_path):
    (tmp_path / "in.txt").write_bytes(b"abcdefghij")
    [task] = restored(folder, "files", wasi=wasm.Wasi(dirs={"/data": tmp_path}, stdout=(output := io.BytesIO()))).tasks
    task.waiting[0].answer("-")
    assert (task.resume(), output.getvalue()) == (True, b"-efgh")


@since(3)
def test_a_folder_in_memory(folder):
    wasi = wasm.Wasi(dirs={"/data": (files := wasm.Folder())}, stdout=(output := io.BytesIO()))
    [task] = restored(folder, "folder", wasi=wasi).tasks
    task.waiting[0].answer("-")
    assert (task.resume(), output.getvalue(), sorted(files)) == (True, b"-4567", ["in.txt", "sub/other"])


@since(3)
def test_components(folder):
    vm = restored(folder, "components")
    assert [repr(task.waiting) for task in vm.tasks] == ["[<Call ask('Zoë?')>]", "[]"]
    assert list(map(samples.finish, vm.tasks)) == ["yes", "yes"]
    assert [counter.add(0) for instance in vm.instances for counter in instance.resources] == [105, 105]


@since(1)
def test_every_name_that_a_file_may_have_is_still_known(folder):
    names = Path(folder, "names.txt").read_text("utf-8").split()
    assert set(names) - {*(op.name for op in OPCODES), *BUILTINS} == set()

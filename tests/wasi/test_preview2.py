"""WASI 0.2, by way of a real component: CPython, as componentize-py builds it."""

import asyncio
import io
import os
import time
from functools import cache

import pytest
from wasi.folders import KINDS, contents, populate
from wasi.peer import wasmtime

from benchmarks.real_components import IMPORTS, WasmtimePlugin, from_python
from stackyard import DEFERRED, VM, LimitError, Limits, Snapshot, wasm

ATTEMPT = """
import errno, os, random, socket, sys, time
def attempt(function, *arguments):
    try:
        return function(*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]
def write(path, mode, data=b"x"):
    with open(path, mode) as file:
        return file.write(data), file.tell()
def read(path):
    with open(path, "rb") as file:
        return file.read()
"""
FILES = """[
    write("/data/new", "xb", bytes(range(256)) * 600), len(read("/data/new")), write("/data/file", "ab"),
    write("/data/file", "r+b", b"C"), attempt(write, "/data/file", "xb"), attempt(read, "/data/sub"),
    attempt(read, "/data/missing"), attempt(read, "/data/file/x"), attempt(read, "/data/../secret"),
    os.mkdir("/data/sub/deep"), attempt(os.rmdir, "/data/sub"), attempt(os.mkdir, "/data/sub"),
    os.rename("/data/new", "/data/sub/é"), os.truncate("/data/sub/é", 5), sorted(os.listdir("/data/sub")),
    os.symlink("../file", "/data/sub/soft"), os.readlink("/data/sub/soft"), read("/data/sub/soft"),
    os.symlink("../secret", "/data/out"), attempt(read, "/data/out"), attempt(os.symlink, "/", "/data/root"),
    os.link("/data/file", "/data/hard"), os.stat("/data/hard").st_nlink, os.path.samefile("/data/hard", "/data/file"),
    os.path.samefile("/data/sub", "/data/file"), os.utime("/data/file", ns=(5, 2 * 10**9 + 7)),
    os.stat("/data/file").st_mtime_ns, os.unlink("/data/hard"), attempt(os.unlink, "/data/sub"),
    os.rmdir("/data/sub/deep"),
    sorted((each.name, each.is_dir(follow_symlinks=False), each.is_symlink()) for each in os.scandir("/data")),
    os.pread(number := os.open("/data/file", os.O_RDWR), 3, 2), os.pwrite(number, b"far", 12), os.fsync(number),
    os.lseek(number, -2, 2), os.read(number, 9), os.read(number, 9), os.fstat(number).st_size, os.close(number),
    read("/fixed/file"), attempt(write, "/fixed/file", "wb"), attempt(os.mkdir, "/fixed/new"),
    attempt(os.unlink, "/fixed/file"), attempt(os.rename, "/fixed/file", "/data/taken"),
    sys.stdin.readline(), sys.stdin.read(), os.environ["GREETING"], sys.argv,
]""".replace("\n", "")
GRANTS = {"args": ["app", "ünï"], "env": {"GREETING": "a=b"}, "stdin": "one\ntwö"}


@cache
def plugin():
    return wasm.Component(from_python())


def evaluator(instance):
    return lambda code: instance.exports["evaluate"](ATTEMPT + code)


def start(vm=None, **grants):
    return evaluator((vm or VM()).instantiate(plugin(), IMPORTS, wasm.Wasi(**grants)))


def in_wasmtime(root):
    config, folder = wasmtime.WasiConfig(), populate(root / "data")
    (root / "stdin").write_text(GRANTS["stdin"], "utf-8")
    config.argv, config.env, config.stdin_file = GRANTS["args"], GRANTS["env"].items(), root / "stdin"
    config.preopen_dir(str(folder), "/data")
    config.preopen_dir(str(populate(root / "fixed")), "/fixed", False)
    peer = WasmtimePlugin(from_python().read_bytes(), config, is_optimized=False)
    return peer.result("evaluate", ATTEMPT + FILES), contents(folder)


def test_files_are_as_under_wasmtime(tmp_path):
    expected = in_wasmtime(tmp_path / "theirs")  # which takes seconds to compile
    for kind in KINDS:
        dirs = {f"/{name}": populate(tmp_path / name, kind) for name in ("data", "fixed")}
        assert (result := start(dirs=dirs, read_only=["/fixed"], **GRANTS)(FILES)).startswith("[(153600, ")
        assert (result, contents(dirs["/data"])) == expected


def test_nothing_is_granted_by_default():
    assert start()("attempt(os.listdir, '/'), dict(os.environ), sys.stdin.read()") == "('ENOENT', {}, '')"


def test_the_network_is_denied():
    assert start()("attempt(socket.socket), attempt(socket.socket, socket.AF_INET, socket.SOCK_DGRAM)") == str(
        ("EACCES",) * 2
    )


def test_output_and_its_limit():
    stdout, stderr = io.StringIO(), io.BytesIO()
    evaluate = start(VM(Limits(output=1000)), stdout=stdout, stderr=stderr)
    evaluate("print('Zoë'), print('oh', file=sys.stderr, flush=True)")
    assert (stdout.getvalue(), stderr.getvalue()) == ("Zoë\n", b"oh\n")
    with pytest.raises(LimitError, match="output"):
        evaluate("print('x' * 2000)")


def test_clocks_and_randomness():
    evaluate = start()
    assert abs(float(evaluate("time.time()")) - time.time()) < 3600
    assert float(evaluate("began = time.monotonic(); time.sleep(0.02)\ntime.monotonic() - began")) >= 0.02
    assert evaluate("os.urandom(16)") != evaluate("os.urandom(16)")


def test_exit():
    with pytest.raises(wasm.ProcessExit) as ended:
        start()("os._exit(3)")
    assert ended.value.status == 1  # all that its C library says is that it failed


def test_a_sleep_ends_at_the_timeout():
    vm = VM()
    (warm := start(vm))("1")
    evaluate = evaluator(vm.snapshot().restore(limits=Limits(timeout=0.2)).instances[0])
    with pytest.raises(LimitError, match="timeout"):
        evaluate("time.sleep(1000)")
    assert warm("time.sleep(0.25)") == "None"


def test_a_sleep_lets_the_event_loop_run(vm):
    async def sleep_and_tick():
        task, ticks = asyncio.ensure_future(vm.run_async(evaluate, "import time\ntime.sleep(0.1)")), 0
        while not task.done():
            ticks += await asyncio.sleep(0.001, 1)
        return task.result(), ticks > 3

    evaluate = vm.instantiate(plugin(), IMPORTS, wasm.Wasi()).exports["evaluate"]
    assert asyncio.run(sleep_and_tick()) == ("None", True)


def test_the_quota_is_no_space():
    evaluate = start(dirs={"/": (folder := wasm.Folder(quota=1000))})
    assert evaluate("attempt(write, '/f', 'wb', bytes(2000))") == "EIO"  # what its C library makes of any failed stream
    assert evaluate("attempt(os.pwrite, os.open('/f', os.O_WRONLY), b'x', 2000)") == "ENOSPC"
    assert (evaluate("attempt(write, '/g', 'wb')"), len(folder["f"])) == ("ENOSPC", 871)


def test_descriptors_are_limited_and_closed(folder):
    before = len(os.listdir("/dev/fd"))
    with VM() as vm:
        evaluate = start(vm, dirs={"/": folder})
        assert evaluate("len([read('/file') for _ in range(300)])") == "300"
        assert evaluate("[attempt(os.open, '/file', os.O_RDONLY) for _ in range(300)][-1]") == "EDQUOT"
    del evaluate
    assert len(os.listdir("/dev/fd")) <= before


@pytest.mark.parametrize("kind", KINDS)
def test_it_is_saved_while_it_waits_for_input_with_a_file_open(folder, kind, vm):
    code = "file = open('/file', 'r+b', 0); file.read(2); file.write(input().encode()); file.seek(0)\nfile.read()"
    instance = vm.instantiate(plugin(), IMPORTS, wasm.Wasi(dirs={"/": folder}, stdin=DEFERRED))
    assert not (task := vm.start(instance.exports["evaluate"], code)).resume()
    wasi = wasm.Wasi(dirs={"/": folder} if kind == "disk" else {}, stdin=DEFERRED)
    [task] = Snapshot(bytes(vm.snapshot())).restore(imports=IMPORTS, wasi=wasi).tasks
    task.waiting[0].answer("NT\n")
    assert (task.resume(), task.result) == (True, "b'coNTents'")


def test_copies_of_a_call_that_waits_for_the_host_go_their_own_ways(vm):
    imports = IMPORTS | {"shop:plugin/stock": IMPORTS["shop:plugin/stock"] | {"count": DEFERRED}}
    tools = vm.instantiate(plugin(), imports, wasm.Wasi()).exports["shop:plugin/tools"]
    counter, task = tools["counter"](5), vm.start(tools["restock"], "tea")
    assert (task.resume(), repr(task.waiting)) == (False, "[<Call count('tea')>]")
    first, second = map(Snapshot.restore, [vm.snapshot()] * 2)
    first.tasks[0].waiting[0].answer(7)
    second.tasks[0].waiting[0].fail(wasm.Failure("sold out"))
    task.waiting[0].answer(1)
    tasks = first.tasks[0], second.tasks[0], task
    assert [each.resume() and each.result for each in tasks] == ["7 on TEA", "sold out", "1 on TEA"]
    assert [each.add(1) for each in (*first.instances[0].resources, *second.instances[0].resources, counter)] == [6] * 3

"""C programs do what they do under wasmtime."""

import io
from pathlib import Path

import pytest
from wasi.building import build
from wasi.folders import contents, populate
from wasi.peer import instantiate_in_wasmtime, wasmtime

from stackyard import VM, wasm

PROGRAMS = sorted(Path(__file__).with_name("programs").glob("*.c"))
ARGS = ["program", "two words", "", "ünï"]
ENV = {"GREETING": "a=b", "EMPTY": ""}
INPUT = "1.5 apples\n2e3 pears\n-0.1 crème, and no newline".encode()


def run_here(program, data, fixed):
    stdout, stderr, dirs = io.BytesIO(), io.BytesIO(), {"/data": data, "/fixed": fixed}
    wasi = wasm.Wasi(ARGS, ENV, dirs, INPUT, stdout, stderr, read_only=["/fixed"])
    status = 0
    try:
        VM().instantiate(wasm.Module(program), wasi=wasi).exports["_start"]()
    except wasm.ProcessExit as ended:
        status = ended.status
    return status, stdout.getvalue().splitlines(keepends=True), stderr.getvalue()


def run_in_wasmtime(program, root):
    stdin, stdout, stderr = (root.with_name(name) for name in ("stdin", "stdout", "stderr"))
    stdin.write_bytes(INPUT)
    config = wasmtime.WasiConfig()
    config.argv, config.env = ARGS, ENV.items()
    config.stdin_file, config.stdout_file, config.stderr_file = stdin, stdout, stderr
    config.preopen_dir(str(root / "granted"), "/data")
    config.preopen_dir(str(root / "fixed"), "/fixed", False)
    store, exports = instantiate_in_wasmtime(program.read_bytes(), config)
    status = 0
    try:
        exports["_start"](store)
    except wasmtime.ExitTrap as ended:
        status = ended.code
    return status, stdout.read_bytes().splitlines(keepends=True), stderr.read_bytes()


@pytest.mark.parametrize("source", PROGRAMS, ids=lambda source: source.stem)
def test_program(source, tmp_path):
    program = build(source, tmp_path / "program.wasm", "-msimd128")
    ours, theirs = tmp_path / "ours", tmp_path / "theirs"
    for root in (ours, theirs):
        populate(root)
        (root / "fixed").mkdir()
        (root / "fixed/kept").write_text("kept")
    status, stdout, stderr = run_here(program, ours / "granted", ours / "fixed")
    assert (status, stdout, stderr) == run_in_wasmtime(program, theirs)
    assert contents(ours) == contents(theirs)
    in_memory = populate(None, "memory")
    assert (status, stdout, stderr) == run_here(program, in_memory, wasm.Folder({"kept": "kept"}))
    assert contents(in_memory) == contents(theirs / "granted")
    assert stdout
    assert status == (42 if source.stem == "exit" else 0)

"""A new process to the sandbox's first result, beside wasmtime-py on the same guest. Each has its disk cache."""

import os
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.tables import print_heading, print_row
from stackyard import Sandbox
from stackyard.sandbox.values import decode, encode

_OURS = "import stackyard; print(stackyard.Sandbox().session().run('1 + 1').value)"
_THEIRS = """
import sys, wasmtime
from wasmtime import component
folder, *requests = sys.argv[1:]
config, wasi = wasmtime.Config(), wasmtime.WasiConfig()
config.cache = True
for name in ("python", "work"):
    wasi.preopen_dir(f"{folder}/{name}", f"/{name}")
(store := wasmtime.Store(wasmtime.Engine(config))).set_wasi(wasi)
(linker := component.Linker(store.engine)).add_wasip2()
with linker.root() as root:
    for name in ("call", "cancel", "wait"):
        root.add_func(name, lambda store, argument: None)
guest = component.Component.from_file(store.engine, f"{folder}/guest.wasm")
run = linker.instantiate(store, guest).get_func(store, "run")
for request in requests:
    reply = run(store, bytes.fromhex(request))
    run.post_return(store)
print(bytes(reply).hex())
"""
_ROUNDS = 6


def _unpack(sandbox: Sandbox, folder: Path) -> None:
    image = sandbox._image
    for name, data in image.library.items():
        (path := folder / "python" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    (folder / "work").mkdir()
    (folder / "guest.wasm").write_bytes(image.contents.kept.components[0].blueprint.decoded.binary)


def _timed(arguments: Sequence[str], **variables: str) -> tuple[float, str]:
    began = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", *arguments], env=os.environ | variables, text=True)
    return time.perf_counter() - began, output


def first_result(only: Sequence[str]) -> None:
    """The image is as the `sandbox` section has left it: optimised, if that has run."""
    with TemporaryDirectory() as folder:
        _unpack(Sandbox(), Path(folder))
        peer = [_THEIRS, folder, *(encode((None, code, {})).hex() for code in (None, "1 + 1"))]
        rounds = [(_timed([_OURS]), _timed(peer, XDG_CACHE_HOME=folder)) for _ in range(_ROUNDS)]
    (ours, result), (theirs, reply) = map(min, zip(*rounds, strict=True))
    if not int(result) == decode(bytes.fromhex(reply))[1] == 2:
        raise SystemExit(f"the results differ: {result} and {reply}")
    print_heading("A new process to the sandbox's first result", "", "ours, s", "wasmtime, s", "ratio")
    print_row("1 + 1", ours, theirs, ours / theirs)

"""Components as their authors build them, with componentize-py and jco. Each is kept in build/ for the next run."""

import fcntl
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from typing import Any

import wasmtime
from wasmtime import component as theirs

from stackyard import wasm

PLUGIN = Path(__file__).with_name("plugin")
TOOLS = "shop:plugin/tools@1.0.0"
_KEPT = Path(__file__).parent.parent / "build" / "components"
_JCO = "@bytecodealliance/jco@1.42.0"


@contextmanager
def _in_turn() -> Iterator[None]:
    """Tests run in several processes."""
    _KEPT.mkdir(parents=True, exist_ok=True)
    with open(_KEPT / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def _built(command: Sequence[str | Path], folder: Path, *sources: str) -> Path:
    contents = b"".join((folder / each).read_bytes() for each in sources)
    path = _KEPT / f"{sha256(contents).hexdigest()[:16]}.wasm"
    with _in_turn():
        if not path.exists():
            variables = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
            unfinished = _KEPT / "unfinished.wasm"
            subprocess.run([*command, "-o", unfinished], cwd=folder, env=variables, stdout=subprocess.PIPE, check=True)
            unfinished.rename(path)
    return path


def jco() -> Path:
    path = _KEPT / "node_modules/.bin/jco"
    with _in_turn():
        if not path.exists():
            install = ["npm", "install", "--silent", "--no-audit", "--no-fund", f"--prefix={_KEPT}", _JCO]
            subprocess.run(install, check=True)
    return path


def from_python(folder: Path = PLUGIN, world: str = "plugin") -> Path:
    tool = Path(sys.executable).with_name("componentize-py")
    return _built([tool, "-d", "world.wit", "-w", world, "componentize", "app"], folder, "world.wit", "app.py")


def from_javascript() -> Path:
    return _built(
        [jco(), "componentize", "app.js", "--wit", "world.wit", "-n", "plugin"], PLUGIN, "world.wit", "app.js"
    )


def from_command(module: Path) -> Path:
    """A program for WASI preview 1, as one for WASI 0.2."""
    return _built([jco(), "new", module.name, "--wasi-command"], module.parent, module.name)


class Shelf:
    def __init__(self, label: str) -> None:
        self._label = label

    def label(self) -> str:
        return self._label.upper()


def count(name: str) -> int:
    if name != "tea":
        raise wasm.Failure(f"there is no {name}")
    return 3


IMPORTS = {"log": lambda line: None, "shop:plugin/stock": {"shelf": Shelf, "count": count}}
"""What the plug-in needs."""


class WasmtimePlugin:
    """The plug-in under wasmtime-py."""

    def __init__(self, binary: bytes, wasi: wasmtime.WasiConfig | None = None, *, is_optimized: bool = True) -> None:
        config = wasmtime.Config()
        config.cranelift_opt_level = "speed" if is_optimized else "none"
        self._engine = wasmtime.Engine(config)
        self._component, self._linker = theirs.Component(self._engine, binary), theirs.Linker(self._engine)
        self._linker.add_wasip2()
        self._linker.add_wasi_http()
        with self._linker.root() as root:
            root.add_func("log", lambda store, line: None)
            with root.add_instance("shop:plugin/stock@1.0.0") as stock:
                _add_stock(stock)
        self._store, self._instance = self.instantiate(wasi)

    def instantiate(self, wasi: wasmtime.WasiConfig | None = None) -> tuple[wasmtime.Store, theirs.Instance]:
        store = wasmtime.Store(self._engine)
        store.set_wasi(wasi or wasmtime.WasiConfig())
        return store, self._linker.instantiate(store, self._component)

    def caller(self, name: str, *arguments: object) -> Callable[[], Any]:
        store, find = self._store, self._component.get_export_index
        function, values = (
            self._instance.get_func(store, find(name) or find(name, find(TOOLS))),
            _with_records(list(arguments)),
        )

        def call() -> object:
            result = function(store, *values)
            function.post_return(store)
            return result

        return call

    def result(self, name: str, *arguments: object) -> object:
        return _with_dicts(self.caller(name, *arguments)())


def _add_stock(stock: theirs.LinkerInstance) -> None:
    shelves: list[Shelf] = []

    def make_shelf(store: Any, label: str) -> theirs.ResourceHost:
        shelves.append(Shelf(label))
        return theirs.ResourceHost.own(len(shelves) - 1, 0)

    def label_of(store: Any, shelf: theirs.ResourceAny) -> str:
        return shelves[shelf.to_host(store).rep].label()

    def count_or_say_why(store: Any, name: str) -> int | str:
        try:
            return count(name)
        except wasm.Failure as failure:
            return failure.value

    stock.add_resource("shelf", theirs.ResourceType.host(0), lambda store, number: None)
    stock.add_func("[constructor]shelf", make_shelf)
    stock.add_func("[method]shelf.label", label_of)
    stock.add_func("count", count_or_say_why)


def _with_records(value: Any) -> Any:
    if isinstance(value, dict):
        vars(record := theirs.Record()).update({key.replace("_", "-"): field for key, field in value.items()})
        return record
    return list(map(_with_records, value)) if isinstance(value, list) else value


def _with_dicts(value: Any) -> Any:
    if isinstance(value, theirs.Record):
        return {key.replace("-", "_"): field for key, field in vars(value).items()}
    return list(map(_with_dicts, value)) if isinstance(value, list) else value

"""WebAssembly beside wasmtime. Those programs that are in C are built with clang and wasi-libc."""

import subprocess
from collections.abc import Iterator, Sequence
from functools import partial

import wasmtime

from benchmarks.engines import HERE
from benchmarks.tables import best, compare_calls, print_heading, print_ratios, rounds_for
from stackyard import VM, wasm

_BUILT = HERE.parent / "build" / "benchmarks"
_INNER_CALLS = 1000
_CALLS = f"""(module
  (import "env" "host" (func $host (param i32 i32) (result i32)))
  (func (export "add") (param i32 i32) (result i32) (i32.add (local.get 0) (local.get 1)))
  (func (export "outward") (local $i i32)
    (loop
      (local.set $i (call $host (local.get $i) (i32.const 1)))
      (br_if 0 (i32.lt_u (local.get $i) (i32.const {_INNER_CALLS}))))))"""


def _programs(only: Sequence[str]) -> Iterator[tuple[str, str]]:
    _BUILT.mkdir(parents=True, exist_ok=True)
    for source in sorted((HERE / "wasm").glob("*.c")):
        if not only or source.stem in only:
            flags = [
                "--target=wasm32-wasi",
                "-O2",
                "-mexec-model=reactor",
                *["-msimd128"] * source.stem.startswith("simd"),
            ]
            try:
                subprocess.run(["clang", *flags, source, "-o", _BUILT / f"{source.stem}.wasm"], check=True)
            except (OSError, subprocess.CalledProcessError):
                print("\nThe WebAssembly programs need clang, lld and wasi-libc, and were left out.")
                return
            yield source.stem, str(_BUILT / f"{source.stem}.wasm")


def programs(only: Sequence[str]) -> None:
    _compare("WebAssembly's time, as a ratio of wasmtime's", _programs(only))


def managed(only: Sequence[str]) -> None:
    texts = ((path.stem, str(path)) for path in sorted((HERE / "wasm").glob("*.wat")) if not only or path.stem in only)
    _compare("Exceptions and garbage collection, as a ratio of wasmtime's time", texts)


def _compare(title: str, modules: Iterator[tuple[str, str]]) -> None:
    def rows() -> Iterator[tuple[str, str, list[float]]]:
        for name, path in modules:
            slow = best("time", ["wasm interpreter", "wasmtime"], path, 10, repeats=2)
            engines = ["wasm jit", "wasm jit, guards", "wasmtime", "wasm jit, fuel", "wasmtime, fuel"]
            warm = best("warm", engines, path, 10, repeats=1)
            cold = best("time", ["wasm jit", "wasmtime"], path, rounds_for(3, "wasmtime", path), repeats=1)
            ratios = [slow["wasm interpreter"] / warm["wasmtime"], warm["wasm jit"] / warm["wasmtime"]]
            ratios.append(warm["wasm jit, guards"] / warm["wasmtime"])
            ratios += [warm["wasm jit, fuel"] / warm["wasmtime, fuel"], cold["wasm jit"] / cold["wasmtime"]]
            yield name, f"{warm['wasm jit']:.3f}", ratios

    columns = ["seconds", "interpreter", "JIT, warm", "guard pages", "both fuelled", "JIT, cold"]
    print_ratios(title, columns, rows())


def calls(only: Sequence[str]) -> None:
    def host(a: int, b: int) -> int:
        return a + b

    ours = VM().instantiate(wasm.Module(_CALLS), imports={"env": {"host": host}}).exports
    store, i32 = wasmtime.Store(), wasmtime.ValType.i32()
    imports = [wasmtime.Func(store, wasmtime.FuncType([i32, i32], [i32]), host)]
    theirs = wasmtime.Instance(store, wasmtime.Module(store.engine, _CALLS), imports).exports(store)
    print_heading("Crossing the boundary of a module", "microseconds", "Stackyard", "wasmtime", "ratio")
    compare_calls("call an export", partial(ours["add"], 1, 2), partial(theirs["add"], store, 1, 2))
    compare_calls("call Python", ours["outward"], partial(theirs["outward"], store), _INNER_CALLS)

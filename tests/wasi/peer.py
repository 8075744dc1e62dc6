"""wasmtime, to compare with. A test file that imports this is skipped where it is not installed."""

import pytest

wasmtime = pytest.importorskip("wasmtime")


def instantiate_in_wasmtime(module, config):
    store = wasmtime.Store()
    store.set_wasi(config)
    linker = wasmtime.Linker(store.engine)
    linker.define_wasi()
    return store, linker.instantiate(store, wasmtime.Module(store.engine, module)).exports(store)

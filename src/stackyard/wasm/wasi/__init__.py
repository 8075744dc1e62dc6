"""WASI preview 1: what a module imports from "wasi_snapshot_preview1"."""

from stackyard.wasm.wasi.configuration import Wasi
from stackyard.wasm.wasi.process import ProcessExit

__all__ = ["ProcessExit", "Wasi"]

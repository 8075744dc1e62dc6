"""WASI preview 1: what a module imports from "wasi_snapshot_preview1"."""

from stackyard.base.loading import loading

with loading("WASI"):
    from stackyard.wasi.configuration import Wasi

__all__ = ["Wasi"]

"""The functions of "wasi_snapshot_preview1", a file for each family. Importing a family registers it."""

from stackyard.wasi.calls import attributes, descriptors, paths, polling, system, transfers  # noqa: F401
from stackyard.wasi.calls.registry import bind

__all__ = ["bind"]

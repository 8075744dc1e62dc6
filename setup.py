"""Builds the extensions: the C runtime with a generated interpreter, and the translator, compiled from its Python."""

import os
import platform
import sys

from setuptools import setup


def check_platform() -> None:
    """The runtime needs POSIX and 64-bit pointers, and the JIT's linker knows two processors."""
    if sys.platform in ("win32", "cygwin"):
        sys.exit("error: Stackyard does not support Windows. Install it under WSL instead.")
    if sys.implementation.name != "cpython":
        sys.exit(f"error: Stackyard needs CPython, and this is {sys.implementation.name}.")
    machine, bits = platform.machine(), sys.maxsize.bit_length() + 1
    if machine not in ("x86_64", "amd64", "aarch64", "arm64") or bits != 64:
        sys.exit(f"error: Stackyard needs 64-bit Python on x86-64 or aarch64, and this is {bits}-bit on {machine}.")


check_platform()
if sys.platform == "darwin":
    # A universal Python would compile for two processors, and the interpreter is generated for one.
    os.environ.setdefault("ARCHFLAGS", f"-arch {platform.machine()}")

sys.path.insert(0, os.getcwd())
from building import extensions  # noqa: E402

setup(ext_modules=extensions.declare(), cmdclass={"build_ext": extensions.Build})

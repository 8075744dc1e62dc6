"""Compiling C to WebAssembly, where the tools for that are installed."""

import shutil
import subprocess
from functools import cache

import pytest

_CLANG = ["clang", "--target=wasm32-wasi", "-O2", "-Wall", "-Werror"]


@cache
def can_build():
    probe = [*_CLANG, "-x", "c", "-", "-o", "-"]
    source = b"#include <stdio.h>\nint main(void) {}"
    return shutil.which("clang") and subprocess.run(probe, input=source, capture_output=True).returncode == 0


def build(source, output, *options):
    if not can_build():
        pytest.skip("needs clang, lld and wasi-libc")
    subprocess.run([*_CLANG, *options, source, "-o", output], check=True)
    return output

"""Builds the extension: the C runtime, linked with an interpreter that is generated from the Python definitions."""

import os
import platform
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from pathlib import Path
from types import ModuleType

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = Path("src/stackyard")
FLAGS = ["-std=gnu11", "-O2", "-Wall", "-Wextra", "-fvisibility=hidden", "-fno-strict-aliasing"]
FLAGS += ["-ffp-contract=off", "-fsigned-char"]  # so that results are the same on every processor
EXTRA_FLAGS = os.environ.get("STACKYARD_CFLAGS", "").split()


def check_platform() -> None:
    """The runtime needs POSIX and 64-bit pointers, and the JIT's linker knows two processors."""
    if sys.platform in ("win32", "cygwin"):
        sys.exit("error: Stackyard does not support Windows. Install it under WSL instead.")
    if sys.implementation.name != "cpython":
        sys.exit(f"error: Stackyard needs CPython, and this is {sys.implementation.name}.")
    machine, bits = platform.machine(), sys.maxsize.bit_length() + 1
    if machine not in ("x86_64", "amd64", "aarch64", "arm64") or bits != 64:
        sys.exit(f"error: Stackyard needs 64-bit Python on x86-64 or aarch64, and this is {bits}-bit on {machine}.")


def generate(folder: Path) -> Path:
    # The package's own __init__ needs the extension, so stand an empty one in for it.
    package = sys.modules["stackyard"] = ModuleType("stackyard")
    package.__path__ = [str(PACKAGE.resolve())]
    return import_module("stackyard.codegen.build").generate(folder, os.environ.get("STACKYARD_TARGET"))


class BuildWithInterpreter(build_ext):
    def build_extension(self, extension: Extension) -> None:
        folder = Path(self.build_temp, "generated")
        extension.extra_objects = [str(generate(folder))]
        extension.include_dirs = [str(folder), str(PACKAGE / "runtime/core")]
        self.force = True
        compile_files = self.compiler.compile

        def compile_in_parallel(sources: list[str], **options: object) -> list[str]:
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                return list(pool.map(lambda source: compile_files([source], **options)[0], sources))

        self.compiler.compile = compile_in_parallel
        super().build_extension(extension)


check_platform()
if sys.platform == "darwin":
    # A universal Python would compile for two processors, and the interpreter is generated for one.
    os.environ.setdefault("ARCHFLAGS", f"-arch {platform.machine()}")

runtime = Extension(
    "stackyard._runtime",
    sources=sorted(map(str, PACKAGE.glob("runtime/**/*.c"))),
    depends=sorted(map(str, PACKAGE.glob("runtime/**/*.h"))),
    extra_compile_args=FLAGS + EXTRA_FLAGS,
    extra_link_args=EXTRA_FLAGS,
    libraries=["m"],
)
setup(ext_modules=[runtime], cmdclass={"build_ext": BuildWithInterpreter})

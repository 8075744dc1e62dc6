"""Builds the extensions on every core, and compiles again only what has changed."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from hashlib import sha256
from pathlib import Path

from setuptools import Extension
from setuptools.command.build_ext import build_ext

from building import translator

RUNTIME = Path("src/stackyard/runtime")
C_FOLDERS = [*(RUNTIME / each for each in ("core", "library", "wasm")), Path("src/stackyard/binding")]
# pip gives each build a new temporary folder, so what is worth keeping goes here.
KEPT = Path("build/kept", sys.implementation.cache_tag)
FLAGS = ["-fvisibility=hidden", "-fno-strict-aliasing"]
FLAGS += ["-ffp-contract=off", "-fsigned-char"]  # so that results are the same on every processor
EXTRA_FLAGS = os.environ.get("STACKYARD_CFLAGS", "").split()
TARGET = os.environ.get("STACKYARD_TARGET", "").split()
IS_UNCOMPILED = bool(os.environ.get("STACKYARD_UNCOMPILED"))


def declare() -> list[Extension]:
    """The translator's get their sources once the build has written them."""
    runtime = Extension(
        "stackyard._runtime",
        sources=_c_files("*.c"),
        depends=_c_files("*.h"),
        extra_compile_args=["-std=gnu11", "-O2", "-Wall", "-Wextra"],
        libraries=["m"],
    )
    return [runtime, *(Extension(name, []) for name in ([] if IS_UNCOMPILED else translator.EXTENSIONS))]


def _c_files(pattern: str) -> list[str]:
    return sorted(str(path) for folder in C_FOLDERS for path in folder.glob(pattern))


class Build(build_ext):
    def build_extensions(self) -> None:
        runtime, *translating = self.extensions
        self._objects = {}
        with ThreadPoolExecutor(os.cpu_count()) as self._pool:
            generating = self._pool.submit(self._generate, runtime)
            if translating:
                self._write_translator(translating)
            for extension in sorted(translating, key=lambda each: -sum(map(os.path.getsize, each.sources))):
                self._start_compiling(extension)
            generating.result()
            self._start_compiling(runtime)
            list(self._pool.map(self._link, self.extensions))

    def _generate(self, runtime: Extension) -> None:
        folder = KEPT.joinpath("interpreter", *TARGET)
        subprocess.run([sys.executable, "-m", "building.interpreter", folder, *TARGET], check=True)
        runtime.extra_objects = sorted(map(str, folder.glob("*.o")))
        runtime.include_dirs = [str(folder), str(RUNTIME / "core")]
        runtime.depends = [*runtime.depends, str(folder / "generated.h")]

    def _write_translator(self, declared: list[Extension]) -> None:
        written = translator.write_c(KEPT / "translator")
        for extension in declared:
            vars(extension).update(written[extension.name])

    def _start_compiling(self, extension: Extension) -> None:
        for source in extension.sources:
            if source not in self._objects:
                self._objects[source] = self._pool.submit(self._compile, source, extension)

    def _compile(self, source: str, extension: Extension) -> str:
        flags = [*extension.extra_compile_args, *FLAGS, *EXTRA_FLAGS]
        command = repr([self.compiler.compiler_so, self.compiler.include_dirs, extension.include_dirs, flags])
        folder = str(KEPT / sha256(command.encode()).hexdigest()[:12])
        [output] = self.compiler.object_filenames([source], output_dir=folder)
        key = sha256(b"".join(Path(path).read_bytes() for path in (source, *extension.depends))).hexdigest()
        key_file = Path(output).with_suffix(".key")
        if not key_file.exists() or key_file.read_text() != key:
            key_file.unlink(missing_ok=True)
            self.compiler.compile([source], folder, include_dirs=extension.include_dirs, extra_postargs=flags)
            key_file.write_text(key)
        return output

    def _link(self, extension: Extension) -> None:
        objects = [*(self._objects[source].result() for source in extension.sources), *extension.extra_objects]
        path = Path(self.get_ext_fullpath(extension.name))
        path.unlink(missing_ok=True)
        self.compiler.link_shared_object(objects, str(path), libraries=extension.libraries, extra_postargs=EXTRA_FLAGS)

"""Where `import` finds modules."""

import os
from collections.abc import Mapping
from typing import Protocol

from stackyard.base.decoding import decode_source, read_file
from stackyard.base.limits import Limits
from stackyard.base.loading import loading
from stackyard.bytecode.image import LoadedForm
from stackyard.frontends.minilang import compile_script
from stackyard.store.program import Program, compile, dialect_of


class MissingModule(Exception):
    """The script gets the message as an error that it can catch."""


class Importer(Protocol):
    def find(self, path: str, importing_file: str) -> str:
        """A key that is the same for every path to one module. Raises MissingModule."""

    def load(self, key: str) -> Program: ...


class ListedModules:
    """Only what the host has listed."""

    def __init__(self, modules: Mapping[str, str | Program], limits: Limits) -> None:
        self.modules, self._limits = dict(modules), limits
        for name, module in self.modules.items():
            if not isinstance(name, str) or not isinstance(module, str | Program):
                raise TypeError(f"modules must map names to source text or programs, and {name!r} does not")

    def find(self, path: str, importing_file: str) -> str:
        if path not in self.modules:
            raise MissingModule(f"there is no module {path!r}; a script can import only what its host lists")
        return path

    def load(self, key: str) -> Program:
        module = self.modules[key]
        return module if isinstance(module, Program) else compile(module, key, limits=self._limits)


def module_file(path: str, importing_file: str) -> str:
    """The `.ml` may be left off."""
    name = os.path.normpath(os.path.join(os.path.dirname(importing_file), path))
    return name + ".ml" if not os.path.isfile(name) and os.path.isfile(name + ".ml") else name


class FileModules:
    """Files, beside the one that imports them."""

    def __init__(self, short_circuit: str = "peek", form: LoadedForm = "optimized") -> None:
        self._short_circuit, self._form = short_circuit, form
        self._found: dict[str, tuple[str, bytes]] = {}

    def find(self, path: str, importing_file: str) -> str:
        name = module_file(path, importing_file)
        try:
            key = ascii(os.path.realpath(name))
            if key not in self._found:
                with open(name, "rb") as file:
                    self._found[key] = name, read_file(file)
        except (OSError, ValueError) as error:
            reason = error.strerror if isinstance(error, OSError) else error
            raise MissingModule(f"cannot import {path!r}: {name}: {reason}") from None
        return key

    def load(self, key: str) -> Program:
        name, data = self._found[key]
        source, dialect = decode_source(name, data), dialect_of(name)
        if name.lower().endswith(".mlasm"):
            with loading("the assembler"):
                from stackyard.bytecode.assembler import assemble

            return Program(assemble(source), "asm", self._form)
        script = compile_script(source, dialect=dialect, short_circuit=self._short_circuit)
        return Program(script, dialect, self._form)

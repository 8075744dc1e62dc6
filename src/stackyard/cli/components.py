"""A component on the command line: a WASI command, or an export to invoke with JSON."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from stackyard.base.errors import ConversionError, ProcessExit
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.image import LoadedForm
from stackyard.bytecode.wasm_superinstructions import WASM_INSTRUCTIONS
from stackyard.cli.exits import Exit, Failure
from stackyard.cli.guests import Call, Input
from stackyard.cli.options import Options, refuse
from stackyard.cli.webassembly import lacks_export, wasi_for
from stackyard.embedding.component import Component
from stackyard.embedding.vm import VM
from stackyard.frontends.component import values
from stackyard.frontends.component.plan import Path
from stackyard.frontends.component.types import Type
from stackyard.frontends.wasm.errors import quoted
from stackyard.store.component.imports import spellings
from stackyard.store.component.instance import COMMAND

_RUN = f"{COMMAND}#run"


class ComponentGuest:
    instructions = WASM_INSTRUCTIONS

    def __init__(self, program: Input, options: Options) -> None:
        self.component = Component(program.data, program.name, cache=options.command in ("run", "optimize"))
        self._decoded, self._options = self.component._blueprint.decoded, options

    def optimize(self, guard_pages: bool, progress: Callable[[float], None] | None) -> None:
        self.component.optimize(guard_pages=guard_pages, progress=progress)

    def check(self) -> None:
        """Loading has validated it."""

    def chunks(self) -> Iterable[Chunk]:
        return (module.chunk(index) for _, module in self._decoded.modules for index in module.defined)

    def prepare(self, vm: VM, arguments: Sequence[str], form: LoadedForm = "optimized") -> Call:
        if form != "optimized":
            refuse(f"{self.component.name} is a component, which cannot be stepped through")
        name = self._options.invoke
        path = self._entry(name or _RUN)
        parsed = () if name is None else tuple(map(_parse, arguments))
        function: Any = vm.instantiate(self.component, wasi=wasi_for(self.component.name, self._options, arguments))
        for step in path:
            function = getattr(function, "exports", function)[step]
        return Call(partial(_run if name is None else _invoke, function), parsed, _show)

    def _entry(self, wanted: str) -> Path:
        """A function in an interface is `interface#function`, or just its own name if no other has that."""
        paths, (*interfaces, name) = list(_functions(self._decoded.body.type.children[1])), wanted.split("#")
        found = [path for path in paths if name in spellings(path[-1]) and _is_in(path, interfaces)]
        if exact := [path for path in found if len(path) == len(interfaces) + 1]:
            found = exact
        if len(found) > 1:
            raise Failure(Exit.USAGE, f"{quoted(wanted)} could be {' or '.join('#'.join(each) for each in found[:2])}")
        if not found:
            raise lacks_export(self.component.name, wanted, ["#".join(path) for path in paths], self._options)
        return found[0]


def _functions(instance: Type, path: Path = ()) -> Iterator[Path]:
    for name, member in instance.members.items():
        if member.kind == "instance":
            yield from _functions(member, (*path, name))
        elif member.kind == "func":
            yield *path, name


def _is_in(path: Path, interfaces: list[str]) -> bool:
    return len(interfaces) < len(path) and all(map(list.__contains__, map(spellings, path), interfaces))


def _parse(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        problem = f"the argument {quoted(text)} is not JSON; a string needs its own quotes, as in '\"text\"'"
        raise Failure(Exit.USAGE, problem) from None


def _run(command: Any) -> None:
    try:
        command()
    except values.Failure:
        raise ProcessExit(1) from None


def _invoke(function: Any, *arguments: object) -> object:
    try:
        return function(*arguments)
    except ConversionError as error:
        raise Failure(Exit.USAGE, str(error)) from None


def _show(result: object) -> None:
    if result is not None:
        print(json.dumps(result, ensure_ascii=False, default=_plain))


def _plain(value: Any) -> object:
    return list(value) if isinstance(value, bytes) else sorted(value) if isinstance(value, frozenset) else repr(value)

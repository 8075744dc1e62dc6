"""WebAssembly on the command line: a WASI command, an export to invoke, or a bare listing."""

import os
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from stackyard.base.decoding import decode_source
from stackyard.base.watch import Watch
from stackyard.base.wording import counted
from stackyard.bytecode.chunk import Chunk
from stackyard.bytecode.image import LoadedForm
from stackyard.bytecode.wasm_superinstructions import WASM_INSTRUCTIONS
from stackyard.cli.exits import Exit, Failure
from stackyard.cli.guests import Call, Input
from stackyard.cli.options import Options, refuse
from stackyard.cli.wasm_values import parse_argument, spell_result
from stackyard.embedding.module import Module
from stackyard.embedding.vm import VM
from stackyard.frontends.wasm.description import FunctionType, Kind
from stackyard.frontends.wasm.errors import quoted
from stackyard.frontends.wasm.translation import Translation
from stackyard.jit.bodies import translate
from stackyard.store.wasm.imports import is_system_call

if TYPE_CHECKING:
    from stackyard.wasi import Wasi

_MOST_EXPORTS_LISTED = 12


class _Grant(NamedTuple):
    host: str
    guest: str
    is_read_only: bool


def _parse_grant(text: str) -> _Grant:
    host, _, rest = text.partition("::")
    guest, has_mode, mode = rest.partition("::")
    if has_mode and mode != "ro":
        refuse(f"--dir takes HOST, HOST::GUEST or HOST::GUEST::ro, but {quoted(text)} ends with {quoted(mode)}")
    return _Grant(host, guest or host, bool(has_mode))


class WebAssembly:
    instructions = WASM_INSTRUCTIONS

    def __init__(self, program: Input, options: Options) -> None:
        content = program.data if program.lang == "wasm" else decode_source(program.name, program.data)
        self._translation = translate(content, program.name, Watch(), cache=options.command in ("run", "optimize"))
        self.loaded, self._options = self._translation.loaded, options
        module = self.loaded.description
        self._functions = {each.name: each.index for each in module.exports if each.kind is Kind.FUNCTION}
        self._uses_wasi = any(map(is_system_call, module.imports))

    def optimize(self, guard_pages: bool, progress: Callable[[float], None] | None) -> None:
        Module._of(self._translation).optimize(guard_pages=guard_pages, progress=progress)

    def check(self) -> None:
        """Loading has validated it."""

    def chunks(self) -> Iterable[Chunk]:
        return map(self._translation.chunk, self._translation.defined)

    def prepare(self, vm: VM, arguments: Sequence[str], form: LoadedForm = "optimized") -> Call | None:
        name = self._entry()
        type_ = FunctionType((), ()) if name is None else self.loaded.description.signature(self._functions[name])
        values = self._parse(name or "", type_, arguments)
        needs_wasi = self._uses_wasi or self._options.dir or "_initialize" in self._functions
        wasi = wasi_for(self.loaded.source.name, self._options, arguments) if needs_wasi else None
        translation = self._translation if form == "optimized" else Translation(self.loaded, form)
        exports = vm.instantiate(Module._of(translation), wasi=wasi).exports

        def show(result: Any) -> None:
            if result is None and name == "_start":
                return  # it may have exited instead of returning
            for each in zip(type_.results, result if isinstance(result, tuple) else [result], strict=False):
                print(spell_result(*each))

        return None if name is None else Call(exports[name], values, show)

    def _entry(self) -> str | None:
        """The export to call, if there is more to do than to instantiate."""
        wanted = self._options.invoke
        name = ("main" if self.loaded.is_listing else "_start") if wanted is None else wanted
        if name in self._functions:
            return name if name != "_initialize" else None  # instantiating calls that
        if wanted is None and (self.loaded.description.start or not self._functions.keys() - {"_initialize"}):
            return None
        raise lacks_export(self.loaded.source.name, name, list(self._functions), self._options)

    def _parse(self, name: str, type_: FunctionType, arguments: Sequence[str]) -> tuple[object, ...]:
        """A WASI program may have more, which it reads as its command line."""
        wanted, count = len(type_.parameters), len(arguments)
        if count < wanted or (count > wanted and self._options.invoke is not None and not self._uses_wasi):
            problem = f"{quoted(name)} takes {counted(wanted, 'argument')}, but got {count}"
            raise Failure(Exit.USAGE, f"{problem}; its type is {type_}")
        return tuple(map(parse_argument, type_.parameters, arguments))


def lacks_export(file: str, name: str, names: list[str], options: Options) -> Failure:
    listed = ", ".join(map(quoted, names[:_MOST_EXPORTS_LISTED])) + ", ..." * (len(names) > _MOST_EXPORTS_LISTED)
    problem = f"{file} exports no function {quoted(name)}; it has {listed or 'none'}"
    return Failure(Exit.USAGE, problem + ". Put --invoke NAME before the file to call one" * (options.invoke is None))


def wasi_for(file: str, options: Options, arguments: Sequence[str]) -> "Wasi":
    from stackyard.wasi import Wasi

    variables = (text.partition("=") for text in options.env)
    env = {
        name: value if given else os.environ[name] for name, given, value in variables if given or name in os.environ
    }
    grants = {grant.guest: grant for grant in map(_parse_grant, options.dir)}
    dirs = {guest: grant.host for guest, grant in grants.items()}
    read_only = [guest for guest, grant in grants.items() if grant.is_read_only]
    try:
        return Wasi._for_command([os.path.basename(file), *arguments], env, dirs, read_only)
    except OSError as error:
        raise Failure(Exit.CANNOT_READ, f"cannot grant {error.filename}: {error.strerror}") from None
    except ValueError as error:
        refuse(str(error))

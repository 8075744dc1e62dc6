"""Has a WebAssembly function compiled, unless another instance of its module, or the disk cache, has it already."""

from functools import partial
from typing import NamedTuple, cast
from weakref import WeakKeyDictionary

from stackyard._runtime import jit, load_routine
from stackyard.base.errors import LimitError
from stackyard.bytecode.typed_opcodes import ROUTINE
from stackyard.bytecode.wasm_operators import PAGE_SIZE
from stackyard.codegen.compiled.flow import Flow, Loop
from stackyard.codegen.compiled.request import Blueprint, Request, Typing
from stackyard.frontends.wasm.translation import Definition, Translation
from stackyard.ir.builder import Module
from stackyard.ir.records import WORD
from stackyard.jit import budgets, disk_cache
from stackyard.jit.compiler import Compiler, Watch
from stackyard.jit.inspection import LiveCode, Site, read
from stackyard.jit.linker import MachineCode
from stackyard.runtime.layout import Code
from stackyard.runtime.wasm_layout import Routine


class _Compiled(NamedTuple):
    code: MachineCode
    callees: list[int]


_SHARED: WeakKeyDictionary[Translation, dict[str, _Compiled]] = WeakKeyDictionary()


def request(compiler: Compiler, site: Site, loop: Loop | None) -> None:
    root, engine, channel = site.code, site.code.engine, compiler.channel
    definition = cast(Definition, root.image.chunk.definition)
    translation, function = definition.translation, definition.function
    instance, shared = _Instance(root, translation), _SHARED.setdefault(translation, {})
    name = f"{translation.form} {function} {loop and loop.first} {channel.forces_exits}"
    callees = {} if name in shared else instance.callees(root, function, loop)
    unit = Request(Blueprint(root.flow, function, root.image.code), loop, callees, channel.forces_exits)

    def build() -> MachineCode:
        if name in shared:
            compiler.reused += 1
            return shared[name].code
        key = (
            disk_cache.key(translation.description.binary, name) if channel.uses_disk_cache and not channel.show else ""
        )
        if entry := key and disk_cache.load(key):
            compiler.reused += 1
        else:
            entry = disk_cache.Entry(
                compiler.compile(partial(_write, unit, translation), is_loop=bool(loop)), list(callees)
            )
            if key:
                disk_cache.store(key, entry)
        return shared.setdefault(name, _Compiled(MachineCode(entry.elf), entry.callees)).code

    door = jit.request(engine, root.address, root.ip_of(loop), b"")
    compiler.submit(engine, door, build, lambda: instance.load(shared[name].callees))


def _write(request: Request, translation: Translation, watch: Watch) -> Module:
    from stackyard.codegen.compiled.typed import TypedUnit

    module = translation.description
    least_memory = module.memories[0].size.minimum * PAGE_SIZE if module.memories else None
    typing = Typing(translation.link_index, module.signature, module.types, module.local_types, least_memory)
    return TypedUnit(request, typing, watch).compile()


class _Instance:
    def __init__(self, code: LiveCode, translation: Translation) -> None:
        self._engine, self._translation = code.engine, translation
        self._links = read(code.engine, code.address, Code.links)

    def _routine(self, function: int) -> int:
        return jit.peek(self._engine, self._links + WORD * self._translation.link_index(ROUTINE, function), WORD)

    def callees(self, root: LiveCode, function: int, loop: Loop | None) -> dict[int, Blueprint]:
        """The small functions of the module that it calls, and that have run."""
        chosen = {} if loop else {function: Blueprint(root.flow, function, root.image.code)}
        waiting, budget = self._named(root.flow, loop), budgets.MOST_TYPED_CALLEE_INSTRUCTIONS
        for index in waiting:
            if index in chosen or index not in self._translation.defined:
                continue
            address = read(self._engine, self._routine(index), Routine.code)
            code = LiveCode(self._engine, address) if read(self._engine, address, Code.details) else None
            if code and code.size <= min(budget, budgets.LARGEST_TYPED_CALLEE):
                budget -= code.size
                chosen[index] = Blueprint(code.flow, index, code.image.code)
                waiting += self._named(code.flow, None)
        return chosen

    def load(self, functions: list[int]) -> bool:
        """Compiled code takes it that the callees in its unit have Codes to fall back on."""
        try:
            for function in functions:
                load_routine(self._engine, self._routine(function))
        except LimitError:
            return False
        return True

    def _named(self, flow: Flow, loop: Loop | None) -> list[int]:
        """The functions that some code calls or refers to."""
        first = self._translation.link_index(ROUTINE, 0)  # they are the last of the links
        return [link - first for _, _, link in flow.links_in(loop) if link >= first]

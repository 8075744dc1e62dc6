"""Has a WebAssembly function compiled for every instance of its module, unless the disk cache has it already."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from stackyard.base.loading import loading
from stackyard.bytecode.wasm_operators import PAGE_SIZE
from stackyard.codegen.compiled.flow import Flow, Loop
from stackyard.codegen.compiled.request import Blueprint, Request, Typing
from stackyard.frontends.wasm.translation import Translation, function_of
from stackyard.ir.builder import Module
from stackyard.jit import budgets
from stackyard.jit.bodies import SharedBodies, pack_of
from stackyard.jit.compiler import Compiler, Watch
from stackyard.jit.inspection import LiveCode, Site
from stackyard.jit.linker import MachineCode
from stackyard.jit.pack import UNIT, WHOLE_FUNCTION, Name


class _StoredUnit(NamedTuple):
    elf: bytes
    callees: list[int]
    sampled: list[int]
    """If it is only the hot part of its function: the instructions that were found to be hot."""


def request(compiler: Compiler, site: Site, loop: Loop | None) -> None:
    _Module(compiler, site.code).request(site.code, loop)


def reuse(compiler: Compiler, code: LiveCode) -> bool:
    """Says whether there was anything."""
    return _Module(compiler, code).reuse_all()


def _write(translation: Translation, request: Request, watch: Watch) -> Module:
    with loading("the JIT"):
        from stackyard.codegen.compiled.wasm import WasmUnit

    module = translation.description
    least_memory = module.memories[0].size.minimum * PAGE_SIZE if module.memories else None
    typing = Typing(module.signature, module.types, module.local_types, least_memory)
    return WasmUnit(request, typing, watch).compile()


class _Module:
    def __init__(self, compiler: Compiler, code: LiveCode) -> None:
        self._compiler, self._engine, channel = compiler, code.engine, compiler.channel
        self._translation = translation = function_of(code.image)[0]
        self._bodies: SharedBodies = code.bodies
        is_plain = not (channel.show or channel.forces_exits)
        self._pack = pack_of(translation, channel.cache) if is_plain else None

    def request(self, root: LiveCode, loop: Loop | None) -> None:
        name = Name(UNIT, function_of(root.image)[1], loop.first if loop else WHOLE_FUNCTION)
        blueprint, sampled = Blueprint(root.flow, name.function, root.image.code), root.sampled(loop)
        is_wanted_afresh = sampled is not None and root.has_been_tried(loop)  # its region has left too much out
        unit = Request(blueprint, loop, self._callees(blueprint, loop), self._compiler.channel.forces_exits)

        def build() -> MachineCode:
            if not is_wanted_afresh and (known := self._from_pack(name)):
                return known
            paths = sampled and sampled.union(self._bodies.sampled.get((name.function, name.loop), ()))
            elf = self._compiler.compile(unit, paths, partial(_write, self._translation))
            stored = _StoredUnit(elf, list(unit.callees), sorted(paths or ()))
            if self._pack:
                self._pack.write(name, tuple(stored))
            return self._link(name, stored)

        self._submit(root, loop, build)

    def reuse_all(self) -> bool:
        """Once, for the functions that have been called. Any other will ask for itself, if it gets hot."""
        if not self._pack or self._bodies.has_read_cache:
            return False
        self._bodies.has_read_cache = True
        names = [Name(*name) for name in list(self._pack.places) if name[0] == UNIT]
        wanted = [(name, code) for name in names if (code := self._code_of(name.function))]
        for name, code in wanted:
            self._submit(code, code.flow.loops.get(name.loop), partial(self._from_pack, name))
        return bool(wanted)

    def _submit(self, root: LiveCode, loop: Loop | None, build: Callable[[], MachineCode | None]) -> None:
        self._compiler.submit(self._engine, root.new_entry_point(loop), build, is_shared=True)

    def _from_pack(self, name: Name) -> MachineCode | None:
        if not (self._pack and (fields := self._pack.read(name))):
            return None
        stored = _StoredUnit(*fields)
        for function in stored.callees:  # compiled code takes it that those in its unit have Codes to fall back on
            self._bodies.load(function, self._bodies.image(self._translation, function))
        self._compiler.reused += 1
        return self._link(name, stored)

    def _link(self, name: Name, stored: _StoredUnit) -> MachineCode:
        self._bodies.sampled[name.function, name.loop] = stored.sampled
        return MachineCode(stored.elf)

    def _code_of(self, function: int) -> LiveCode | None:
        """None unless it is the module's own, and has been called."""
        address = self._bodies.code(function) if function in self._translation.defined else 0
        return LiveCode(self._engine, address) if address else None

    def _callees(self, root: Blueprint, loop: Loop | None) -> dict[int, Blueprint]:
        """The small functions of the module that it calls, those that have been called most first."""
        chosen = {} if loop else {root.key: root}
        waiting, budget = self._called_by(root.flow, loop), budgets.MOST_WASM_CALLEE_INSTRUCTIONS
        for index, code in waiting:
            if index not in chosen and code.size <= min(budget, budgets.LARGEST_WASM_CALLEE):
                budget -= code.size
                chosen[index] = Blueprint(code.flow, index, code.image.code)
                waiting += self._called_by(code.flow, None)
        return chosen

    def _called_by(self, flow: Flow, loop: Loop | None) -> list[tuple[int, LiveCode]]:
        named = dict.fromkeys(function for _, _, function in flow.links_in(loop))
        called = [(index, code) for index in named if (code := self._code_of(index))]
        return sorted(called, key=lambda each: -each[1].calls)

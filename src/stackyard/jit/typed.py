"""Has a WebAssembly function compiled, unless another instance of its module, or the disk cache, has it already."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, cast
from weakref import WeakKeyDictionary

from stackyard._runtime import jit, load_routine
from stackyard.base.errors import LimitError
from stackyard.base.loading import loading
from stackyard.bytecode.typed_opcodes import ROUTINE
from stackyard.bytecode.wasm_operators import PAGE_SIZE
from stackyard.codegen.compiled.flow import Flow, Loop
from stackyard.codegen.compiled.request import Blueprint, Request, Typing
from stackyard.frontends.wasm.translation import Definition, Translation
from stackyard.ir.builder import Module
from stackyard.jit import budgets
from stackyard.jit.compiler import Compiler, Watch
from stackyard.jit.disk_cache import DiskCache, Entry, Name
from stackyard.jit.inspection import LiveCode, Site, read, read_word
from stackyard.jit.linker import MachineCode
from stackyard.runtime.layout import Code
from stackyard.runtime.wasm_layout import Routine


class _Compiled(NamedTuple):
    code: MachineCode
    entry: Entry


_SHARED: WeakKeyDictionary[Translation, dict[Name, _Compiled]] = WeakKeyDictionary()


def request(compiler: Compiler, site: Site, loop: Loop | None) -> None:
    _Instance(compiler, site.code).request(site.code, loop)


def reuse(compiler: Compiler, code: LiveCode) -> bool:
    """Says whether there was anything."""
    instance = _Instance(compiler, code)
    if instance.links in compiler.instances_served:
        return False
    compiler.instances_served.add(instance.links)
    return instance.reuse_all()


def _write(translation: Translation, request: Request, watch: Watch) -> Module:
    with loading("the JIT"):
        from stackyard.codegen.compiled.typed import TypedUnit

    module = translation.description
    least_memory = module.memories[0].size.minimum * PAGE_SIZE if module.memories else None
    typing = Typing(translation.link_index, module.signature, module.types, module.local_types, least_memory)
    return TypedUnit(request, typing, watch).compile()


class _Instance:
    def __init__(self, compiler: Compiler, code: LiveCode) -> None:
        self._compiler, self._engine, channel = compiler, code.engine, compiler.channel
        self._translation = translation = cast(Definition, code.image.chunk.definition).translation
        self.links = read(code.engine, code.address, Code.links)
        self._kind = translation.form + "-exiting" * channel.forces_exits
        self._shared = _SHARED.setdefault(translation, {})
        self._disk = (
            DiskCache(channel.cache, translation.description.binary) if channel.cache and not channel.show else None
        )

    def request(self, root: LiveCode, loop: Loop | None) -> None:
        function = cast(Definition, root.image.chunk.definition).function
        name = Name(self._kind, function, loop.first if loop else None)
        blueprint, sampled = Blueprint(root.flow, function, root.image.code), root.sampled(loop)
        is_wanted_afresh = sampled is not None and root.has_been_tried(loop)  # its region has left too much out
        callees = {} if name in self._shared and not is_wanted_afresh else self._callees(blueprint, loop)
        unit = Request(blueprint, loop, callees, self._compiler.channel.forces_exits)

        def build() -> MachineCode:
            known = self._find(name)
            if known and not is_wanted_afresh:
                self._compiler.reused += 1
                return known.code
            paths = sampled and sampled.union(known.entry.sampled if known else ())
            elf = self._compiler.compile(unit, paths, partial(_write, self._translation))
            entry = Entry(elf, list(callees), sorted(paths or ()))
            if self._disk:
                self._disk.store(name, entry)
            return self._share(name, entry).code

        self._submit(name, root, loop, build)

    def reuse_all(self) -> bool:
        """For the functions that this instance has called. Any other will ask for itself, if it gets hot."""
        names = dict.fromkeys([*self._shared, *(self._disk.names() if self._disk else ())])
        wanted = [(name, code) for name in names if name.kind == self._kind and (code := self._code_of(name.function))]
        for name, code in wanted:
            loop = None if name.loop is None else code.flow.loops.get(name.loop)
            if name.loop is None or loop:
                self._submit(name, code, loop, partial(self._reuse, name))
        return bool(wanted)

    def _reuse(self, name: Name) -> MachineCode | None:
        known = self._find(name)
        self._compiler.reused += bool(known)
        return known and known.code

    def _submit(self, name: Name, root: LiveCode, loop: Loop | None, build: Callable[[], MachineCode | None]) -> None:
        door = jit.request(self._engine, root.address, root.ip_of(loop), b"")
        self._compiler.submit(self._engine, door, build, lambda: self._load(self._shared[name].entry.callees))

    def _find(self, name: Name) -> _Compiled | None:
        if name not in self._shared and self._disk and (entry := self._disk.load(name)):
            self._share(name, entry)
        return self._shared.get(name)

    def _share(self, name: Name, entry: Entry) -> _Compiled:
        """An instance may still be about to install the unit that this replaces, and so must load its callees too."""
        earlier = self._shared[name].entry.callees if name in self._shared else []
        self._shared[name] = _Compiled(MachineCode(entry.elf), Entry(b"", earlier + entry.callees, entry.sampled))
        return self._shared[name]

    # ---- The instance's functions

    def _code_of(self, function: int) -> LiveCode | None:
        """None unless it is the module's own, and has been called."""
        routine = read_word(self._engine, self.links, self._translation.link_index(ROUTINE, function))
        if function not in self._translation.defined or not routine:
            return None
        address = read(self._engine, routine, Routine.code)
        return LiveCode(self._engine, address) if read(self._engine, address, Code.details) else None

    def _callees(self, root: Blueprint, loop: Loop | None) -> dict[int, Blueprint]:
        """The small functions of the module that it calls, those that have been called most first."""
        chosen = {} if loop else {root.key: root}
        waiting, budget = self._called_by(root.flow, loop), budgets.MOST_TYPED_CALLEE_INSTRUCTIONS
        for index, code in waiting:
            if index not in chosen and code.size <= min(budget, budgets.LARGEST_TYPED_CALLEE):
                budget -= code.size
                chosen[index] = Blueprint(code.flow, index, code.image.code)
                waiting += self._called_by(code.flow, None)
        return chosen

    def _called_by(self, flow: Flow, loop: Loop | None) -> list[tuple[int, LiveCode]]:
        first = self._translation.link_index(ROUTINE, 0)  # they are the last of the links
        named = dict.fromkeys(link - first for _, _, link in flow.links_in(loop) if link >= first)
        called = [(index, code) for index in named if (code := self._code_of(index))]
        return sorted(called, key=lambda each: -each[1].calls)

    def _load(self, functions: list[int]) -> bool:
        """Compiled code takes it that the callees in its unit have Codes to fall back on."""
        try:
            for function in functions:
                load_routine(self._engine, self.links, self._translation.link_index(ROUTINE, function))
        except LimitError:
            return False
        return True

"""Has a script's function compiled, from a snapshot of its feedback so that the guest can run on meanwhile."""

from array import array
from collections.abc import Iterator
from functools import partial
from typing import Any

from stackyard._runtime import jit
from stackyard.base.loading import loading
from stackyard.bytecode.image import Link
from stackyard.codegen.compiled.flow import Blueprint, Loop
from stackyard.codegen.compiled.scripts.request import Feedback, Request
from stackyard.codegen.convention import ENTRY
from stackyard.ir.records import Field
from stackyard.jit import budgets
from stackyard.jit.compiler import Compiler, Install, region_of
from stackyard.jit.inspection import LiveCode, Site, read_word, samples_in
from stackyard.runtime.layout import CACHE_WAYS, CalleeCache, Closure, Code, Global, MemberCache, Way
from stackyard.runtime.tags import POINTER_MASK, TAG_SHIFT, Special, Tag


def request(compiler: Compiler, site: Site, loop: Loop | None) -> None:
    code, engine, has_run = site.code, site.code.engine, bool(site.frame)
    snapshot = _Snapshot(code, loop, has_run)
    entry_point = code.new_entry_point(loop, array("Q", snapshot.pins).tobytes())
    depth = code.flow.depths[code.region(loop).start] * has_run
    observed = {slot: site.slot(slot) for slot in range(depth)}
    feedback = Feedback(entry_point, observed, snapshot.globals, snapshot.peek, has_run)
    sampled = samples_in(code.address, code.flow)

    def build() -> Install:
        with loading("the JIT"):
            from stackyard.codegen.compiled.scripts.speculation import ScriptUnit

        region = region_of(code.flow, loop, sampled)
        unit = Request(snapshot.root, loop, snapshot.callees, compiler.channel.forces_exits, region)
        linked, symbols = compiler.compile(
            lambda watch: ScriptUnit(unit, feedback, watch).compile(), len(region), is_loop=bool(loop), is_wasm=False
        )
        return partial(jit.install, entry_point, linked.load(), symbols[ENTRY])

    compiler.submit(engine, entry_point, build, is_shared=False)


def _ways_of(cache: int) -> range:
    first = cache + vars(MemberCache)["ways"].offset
    return range(first, first + CACHE_WAYS * Way.SIZE, Way.SIZE)


class _Snapshot:
    """The functions of one compilation, and the objects that have to outlive its machine code."""

    def __init__(self, root: LiveCode, loop: Loop | None, has_run: bool) -> None:
        self._engine = root.engine
        self._copies: dict[int, Blueprint] = {}
        self.globals: dict[int, int] = {}
        self.pins: set[int] = set()
        self.root = self._copy(root)
        self.callees: dict[int, Blueprint] = {root.address: self.root} if has_run and not loop else {}
        waiting, budget = list(self._scan(self.root, loop)), budgets.MOST_TAKEN_ALONG * has_run
        for address in waiting:
            if address in self.callees:
                continue
            code = LiveCode(self._engine, address)
            if code.size <= min(budget, budgets.LARGEST_CALLEE) and not code.has_compiled_loops:
                budget -= code.size
                self.callees[address] = self._copy(code)
                waiting += self._scan(self.callees[address], None)

    def peek(self, address: int, size: int) -> int:
        """Caches come from the copies. Anything else that the compiler reads is pinned and never changes."""
        for blueprint in self._copies.values():
            if 0 <= (start := address - blueprint.key - Code.SIZE) < len(blueprint.instructions):
                return int.from_bytes(blueprint.instructions[start : start + size], "little")
        return jit.peek(self._engine, address, size)

    def _copy(self, code: LiveCode) -> Blueprint:
        self.pins.add(code.address)
        if code.address not in self._copies:
            self._copies[code.address] = Blueprint(code.flow, code.address, jit.instructions(code.address))
        return self._copies[code.address]

    def _read(self, record: int, field: Field[Any]) -> int:
        """By way of the copies, since a finalizer may run the guest and change its caches meanwhile."""
        return self.peek(record + field.offset, field.size)

    def _scan(self, blueprint: Blueprint, loop: Loop | None) -> Iterator[int]:
        """Pins what some instructions have cached, and yields the codes that they call."""
        for position, kind, _ in blueprint.flow.links_in(loop):
            at = blueprint.key + Code.SIZE + position
            if kind == Link.GLOBAL:
                self._note_global(read_word(self._engine, at))
            elif kind == Link.CALLEE_CACHE and (callee := self._read(at, CalleeCache.code)):
                self.pins.add(callee)
                yield callee
            elif kind == Link.MEMBER_CACHE:
                for way in _ways_of(at):
                    self.pins.add(self._read(way, Way.shape))
                    if self._pin(found := self._read(way, Way.found)) == Tag.CLOSURE:
                        yield self._read(found & POINTER_MASK, Closure.code)

    def _note_global(self, variable: int) -> None:
        """Only functions, classes and numbers are worth knowing, and pinning data could keep a lot of it alive."""
        value = self._read(variable, Global.value)
        is_data = value >> TAG_SHIFT in (Tag.STRING, Tag.LIST, Tag.MAP, Tag.INSTANCE)
        if not is_data and value != Special.UNDEFINED % 2**64 and not self._read(variable, Global.is_assigned):
            self.globals[variable] = value
            self._pin(value)

    def _pin(self, value: int) -> int:
        if Tag.OBJECT <= (tag := value >> TAG_SHIFT) < Tag.SPECIAL:
            self.pins.add(value & POINTER_MASK)
        return tag

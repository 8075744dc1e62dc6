"""Some of a module's functions as one module of IR. They call each other directly, and so do those of other parts."""

from collections.abc import Callable, Collection, Container, Mapping, Sequence
from typing import NamedTuple

from stackyard.bytecode.wasm_opcodes import Wasm
from stackyard.bytecode.wasm_operators import PAGE_SIZE
from stackyard.codegen import wasm_convention
from stackyard.codegen.compiled.flow import Blueprint, Flow
from stackyard.codegen.compiled.wasm.entry import write_function
from stackyard.codegen.compiled.wasm.frequencies import Frequencies
from stackyard.codegen.compiled.wasm.function import WasmFunction
from stackyard.codegen.compiled.wasm.memory import FirstMemory
from stackyard.frontends.wasm.translation import Translation
from stackyard.ir.builder import Builder, Module

Samples = Mapping[int, Mapping[int, int]]
"""For each function that has run: by instruction, how many slices have ended there."""
Targets = Mapping[tuple[int, int], int]
"""By function and instruction: the function that a call nearly always goes to."""

_LARGEST_ALWAYS_INLINED = 12
_LARGEST_INLINED = 80
"""At a call that is hot."""
_HOT_CALL = 1 / 20_000
"""Calls for each unit of fuel that the module has used."""
_DEEPEST_INLINING = 4
_MOST_GROWTH = 400
"""A function may take in this many instructions, and as many again as it has."""


class Root(NamedTuple):
    """A function to compile."""

    function: int
    loops: Collection[int] = ()
    """The first instructions of those that can be entered while they are running."""
    region: Collection[int] | None = None
    """The only instructions to compile, if it is too large. Without the first, it cannot be called."""


class Program:
    """`direct` has the functions that will be linked together."""

    def __init__(
        self,
        translation: Translation,
        samples: Samples,
        targets: Targets,
        direct: Container[int],
        *,
        is_guarded: bool,
        forces_exits: bool = False,
    ) -> None:
        self._translation, self._samples, self._direct = translation, samples, direct
        self.module, self.targets, self.forces_exits = translation.description, targets, forces_exits
        self._is_guarded = is_guarded
        self._total_samples = sum(sum(each.values()) for each in samples.values())
        self._frequencies: dict[int, Frequencies] = {}
        self._called: set[int] = set()
        self.blueprints: dict[int, Blueprint] = {}
        """Of the functions that have been written, whether or not they were inlined."""

    def write(self, roots: Sequence[Root], watch: Callable[[], None] = lambda: None) -> Module:
        self.watch = watch
        ir_module, memories = Module(orders_stores=self._is_guarded), self.module.memories
        least_size = memories[0].size.minimum * PAGE_SIZE if memories else 0
        for root in roots:
            ir = Builder(ir_module)
            memory = FirstMemory(ir, least_size, self._is_guarded)
            function = WasmFunction(ir, self._blueprint(root.function), self, memory)
            write_function(function, wasm_convention.symbol(root.function), root.loops, root.region)
        for index in sorted(self._called - {root.function for root in roots}):
            symbol, count = wasm_convention.symbol(index), len(self.module.signature(index).parameters)
            ir_module.declare(symbol, f"declare {wasm_convention.signature(symbol, count)} nounwind")
        return ir_module

    def _blueprint(self, function: int) -> Blueprint:
        if function not in self.blueprints:
            image = self._translation.image(function)
            self.blueprints[function] = Blueprint(Flow(image), function, image.code)
        return self.blueprints[function]

    def frequencies(self, function: int) -> Frequencies:
        if function not in self._frequencies:
            self._frequencies[function] = Frequencies(self._blueprint(function).flow, self._samples.get(function, {}))
        return self._frequencies[function]

    def symbol(self, function: int) -> str | None:
        if function not in self._direct:
            return None
        self._called.add(function)
        return f"@{wasm_convention.symbol(function)}"

    def inlined(self, caller: WasmFunction, function: int) -> Blueprint | None:
        if function not in self._samples or caller.depth == _DEEPEST_INLINING:
            return None
        image, outermost = self._translation.image(function), caller
        while outermost.site:
            outermost = outermost.site.caller
        size = len(Flow(image).positions)
        is_hot = caller.frequencies.of.get(caller.index, 0) > _HOT_CALL * self._total_samples
        has_room = caller.needs.size + size <= 2 * len(outermost.flow.positions) + _MOST_GROWTH
        if size > (_LARGEST_INLINED if is_hot else _LARGEST_ALWAYS_INLINED) or not has_room:
            return None
        if self._has_tail_call(function) or not self._blueprint(function).flow.can_find_live_slots:
            return None
        return self._blueprint(function)

    def _has_tail_call(self, function: int) -> bool:
        ops = (each.op for each in self._blueprint(function).flow.code)
        return any(op in (Wasm.RETURN_CALL, Wasm.RETURN_CALL_INDIRECT, Wasm.RETURN_CALL_REF) for op in ops)

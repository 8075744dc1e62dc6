"""Has a hot WebAssembly function compiled, for every instance of its module."""

from collections.abc import Callable

from stackyard.base.loading import loading
from stackyard.codegen.compiled.flow import Loop
from stackyard.frontends.wasm.translation import function_of
from stackyard.ir.builder import Module
from stackyard.jit import budgets
from stackyard.jit.bodies import pack_of_units
from stackyard.jit.compiler import Compiler, Watch, region_of
from stackyard.jit.inspection import LiveCode, is_main_loop, samples_in
from stackyard.jit.pack import unit_name
from stackyard.jit.targets import Targets, likely_targets
from stackyard.jit.units import Unit


def request(compiler: Compiler, code: LiveCode, loop: Loop | None) -> None:
    """A function that is small enough is compiled whole, even for the sake of a loop."""
    (translation, function), bodies, flow = function_of(code.image), code.bodies, code.flow
    position, is_guarded = flow.positions[loop.first] if loop else 0, bodies.is_guarded
    is_whole, (samples, targets) = code.size <= budgets.LARGEST_REGION, _profile_around(code)
    sampled = {*samples[function], *bodies.sampled.get((function, position), ())}
    positions = {position, 0} if is_whole and not code.is_compiled(None) else {position}
    pack = pack_of_units(translation, compiler.channel)

    def build() -> Callable[[], None]:
        with loading("the JIT"):
            from stackyard.codegen.compiled.wasm.program import Program, Root
            from stackyard.codegen.wasm_convention import symbol

        region = None if is_whole else region_of(flow, loop, sampled)
        direct, forces_exits = [function] if is_whole else [], compiler.channel.forces_exits
        program = Program(translation, samples, targets, direct, is_guarded=is_guarded, forces_exits=forces_exits)

        loops = {loop.first} if loop else set()
        if region:  # whatever leaves a main loop must be able to come back in
            loops |= {first for first, each in flow.loops.items() if first in region and is_main_loop(each)}

        def write(watch: Watch) -> Module:
            return program.write([Root(function, loops, region)], watch)

        linked, symbols = compiler.compile(write, len(region or flow.positions), is_loop=bool(loop))
        entered = positions | {flow.positions[first] for first in loops}
        entries = {(function, each): symbols[symbol(function)] for each in entered}
        unit = Unit(linked, entries, list(program.blueprints), None if is_whole else sorted(sampled))
        if pack:
            pack.write(unit_name(is_guarded, function, position), unit.fields)
        return lambda: bodies.install(translation, unit)

    compiler.submit(code.engine, code.new_entry_point(loop), build, is_shared=True)


def _profile_around(root: LiveCode) -> tuple[dict[int, dict[int, int]], Targets]:
    """The samples and likely targets of a function, and of the small ones that it has called, directly or not."""
    (translation, function), bodies = function_of(root.image), root.bodies
    samples, targets, waiting = {function: samples_in(root.address, root.flow)}, Targets(), [root]
    for caller in waiting:
        targets |= (likely := likely_targets(caller.address, caller.flow))
        for callee in (*(callee for _, _, callee in caller.flow.links_in(None)), *likely.values()):
            if callee not in samples and callee in translation.defined and (address := bodies.code(callee)):
                code = LiveCode(root.engine, address)
                if code.size <= budgets.MOST_TAKEN_ALONG:
                    samples[callee] = samples_in(address, code.flow)
                    waiting.append(code)
    return samples, targets

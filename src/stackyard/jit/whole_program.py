"""Optimises all that a module has run as one program, in child processes, and puts the result in its pack."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence

from stackyard.base.errors import Error
from stackyard.codegen.compiled.flow import Flow
from stackyard.codegen.wasm_convention import symbol
from stackyard.frontends.wasm.translation import Translation
from stackyard.jit import budgets
from stackyard.jit.bodies import SharedBodies, can_be_guarded, pack_of
from stackyard.jit.children import Job, Part, compile_parts
from stackyard.jit.inspection import samples_in
from stackyard.jit.linker import link
from stackyard.jit.pack import IMAGE, PROGRAM, Pack, unit_name
from stackyard.jit.units import Unit

_Samples = dict[int, dict[int, int]]
_PART_SIZE = 10_000
"""In instructions. Parts are compiled side by side, and LLVM has only one in memory at a time."""
_SMALLEST_ENTERED_INNER_LOOP = 200
_LONG_CALL = 2000
"""In fuel."""


def optimize(translation: Translation, cache: str | bool, guard_pages: bool, report: Callable[[float], object]) -> None:
    if not (pack := pack_of(translation, cache)) or not pack.refresh(translation.loaded.source.name):
        raise Error("cannot optimise: the cache cannot be written, or its folder is not yours with mode 700")
    is_guarded, samples = guard_pages and can_be_guarded(translation), _profile(translation, pack)
    flows = {function: Flow(translation.image(function)) for function in samples}
    functions = _choose(samples, flows, _already_optimized(pack, is_guarded))
    if functions:
        roots = {function: _entered_loops(flows[function], samples[function]) for function in functions}
        job = Job(translation.description.binary, samples, set(functions), is_guarded)
        results = compile_parts(job, list(_divide(roots, flows)), report)
        linked, symbols = link([result.elf for result in results])
        entries = {
            (function, flows[function].positions[first]): symbols[symbol(function)]
            for function in {function for result in results for function in result.functions} & roots.keys()
            for first in (0, *roots[function])
        }
        unit = Unit(linked, entries, sorted({function for result in results for function in result.functions}))
        pack.write(name := unit_name(is_guarded, functions[0], PROGRAM), unit.fields)
        if pack.read(name) is None:
            raise Error("cannot optimise: there is no room for the result in the cache")
    for bodies in translation.bodies.values():
        bodies.has_read_pack = False
    report(1.0)


def _profile(translation: Translation, pack: Pack) -> _Samples:
    """Of each function that has run, in this process or in one that has used the pack. If none has, all will do."""
    samples = {function: Counter[int]() for kind, function, _ in pack.places if kind == IMAGE}
    every_bodies: list[SharedBodies] = list(translation.bodies.values())
    for function in translation.defined:
        for code in filter(None, (bodies.code(function) for bodies in every_bodies)):
            samples.setdefault(function, Counter()).update(samples_in(code, Flow(translation.image(function))))
    own = {function: dict(counts) for function, counts in samples.items() if function in translation.defined}
    return own or {function: {} for function in translation.defined}


def _already_optimized(pack: Pack, is_guarded: bool) -> set[int]:
    programs = (pack.read(name) for name in pack.units(is_guarded) if name.loop == PROGRAM)
    return {function for fields in programs if fields for function, _ in Unit.from_fields(fields).entries}


def _choose(samples: _Samples, flows: Mapping[int, Flow], done: set[int]) -> list[int]:
    """The hottest first, which also keeps them together in memory."""
    chosen, room = [], budgets.LARGEST_PROGRAM
    for function in sorted(samples.keys() - done, key=lambda each: (-sum(samples[each].values()), each)):
        if (size := len(flows[function].positions)) <= min(room, budgets.LARGEST_IN_PROGRAM):
            chosen.append(function)
            room -= size
    return chosen


def _entered_loops(flow: Flow, samples: Mapping[int, int]) -> list[int]:
    """A function whose calls last long may be paused in a loop, and must be able to go on from there at full speed.

    A way into an inner loop hinders the optimising of those around it, and a small one will soon end anyway.
    """
    is_long = sum(samples.values()) * flow.image.weight >= _LONG_CALL * samples.get(0, 0)
    if not is_long and len(flow.positions) <= budgets.LARGEST_REGION:
        return []
    entered, end = [], 0
    for loop in flow.loops.values():
        is_wanted = loop.first > end or len(loop.indices) >= _SMALLEST_ENTERED_INNER_LOOP
        if is_wanted and any(index in loop.indices for index in samples):
            entered.append(loop.first)
        end = max(end, loop.last)
    return entered


def _divide(roots: Mapping[int, Sequence[int]], flows: Mapping[int, Flow]) -> Iterator[Part]:
    part, size = dict[int, Sequence[int]](), 0
    for function, loops in roots.items():
        part[function] = loops
        if (size := size + len(flows[function].positions)) >= _PART_SIZE:
            yield Part(part, size)
            part, size = {}, 0
    if part:
        yield Part(part, size)

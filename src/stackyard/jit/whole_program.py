"""Optimises all that a module has run as one program, in child processes, and puts the result in its pack."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

from stackyard.base.errors import Error
from stackyard.codegen.compiled.flow import Flow
from stackyard.codegen.wasm_convention import symbol
from stackyard.frontends.wasm.translation import Translation
from stackyard.jit import budgets
from stackyard.jit.bodies import SharedBodies, can_be_guarded, pack_of
from stackyard.jit.children import Job, Part, Result, compile_parts
from stackyard.jit.inspection import samples_in
from stackyard.jit.linker import link
from stackyard.jit.pack import IMAGE, PROGRAM, Pack, unit_name
from stackyard.jit.targets import Targets, likely_targets
from stackyard.jit.units import Unit

_Samples = dict[int, dict[int, int]]
_PART_SIZE = 10_000
"""In instructions. Parts are compiled side by side, and LLVM has only one in memory at a time."""
_SHARE_FOR_AN_INSTRUCTION = 1e-7
"""Of the samples. A large function must have that, since it takes LLVM longer for its size."""
_SMALLEST_ENTERED_INNER_LOOP = 200
_LONG_CALL = 2000
"""In fuel."""


class _Profile(NamedTuple):
    """Of each function that has run, in this process or in one that has used the pack."""

    samples: _Samples
    targets: Targets


class _Plan(NamedTuple):
    translation: Translation
    pack: Pack
    job: Job
    parts: list[Part]

    @property
    def size(self) -> int:
        return sum(part.size for part in self.parts)


def optimize(
    translations: Sequence[Translation], cache: str | bool, guard_pages: bool, report: Callable[[float], object]
) -> None:
    """If none of the modules has ever run, all their functions will do."""
    packs = {translation: _usable_pack(translation, cache) for translation in translations}
    profiles = {translation: _profile(translation, pack) for translation, pack in packs.items()}
    if not any(profile.samples for profile in profiles.values()):
        profiles = {each: _Profile({function: {} for function in each.defined}, {}) for each in packs}
    plans = [_plan(each, packs[each], profile, guard_pages) for each, profile in profiles.items()]
    done, whole = 0, sum(plan.size for plan in plans)

    def count(part: Part) -> None:
        nonlocal done
        if (done := done + part.size) < whole:
            report(done / whole)

    report(0.0)
    for plan in plans:
        if plan.parts:
            _store(plan, compile_parts(plan.job, plan.parts, count))
        for bodies in plan.translation.bodies.values():
            bodies.has_read_pack = False
    report(1.0)


def _usable_pack(translation: Translation, cache: str | bool) -> Pack:
    if not (pack := pack_of(translation, cache)) or not pack.refresh(translation.loaded.source.name):
        raise Error("cannot optimise: the cache cannot be written, or its folder is not yours with mode 700")
    return pack


def _profile(translation: Translation, pack: Pack) -> _Profile:
    samples = {function: Counter[int]() for kind, function, _ in pack.places if kind == IMAGE}
    targets = Targets()
    every_bodies: list[SharedBodies] = list(translation.bodies.values())
    for function in translation.defined:
        for code in filter(None, (bodies.code(function) for bodies in every_bodies)):
            flow = Flow(translation.image(function))
            samples.setdefault(function, Counter()).update(samples_in(code, flow))
            targets |= likely_targets(code, flow)
    return _Profile({each: dict(counts) for each, counts in samples.items() if each in translation.defined}, targets)


def _plan(translation: Translation, pack: Pack, profile: _Profile, guard_pages: bool) -> _Plan:
    is_guarded, samples = guard_pages and can_be_guarded(translation), profile.samples
    flows = {function: Flow(translation.image(function)) for function in samples}
    functions = _choose(samples, flows, _already_optimized(pack, is_guarded))
    roots = {function: _entered_loops(flows[function], samples[function]) for function in functions}
    job = Job(translation.description.binary, samples, profile.targets, set(functions), is_guarded)
    return _Plan(translation, pack, job, list(_divide(roots, flows)))


def _store(plan: _Plan, results: Sequence[Result]) -> None:
    linked, symbols = link([result.elf for result in results])
    entries = {
        (function, position): symbols[symbol(function)] for result in results for function, position in result.entries
    }
    unit = Unit(linked, entries, sorted({function for result in results for function in result.functions}))
    name = unit_name(plan.job.is_guarded, next(iter(plan.parts[0].roots)), PROGRAM)
    plan.pack.write(name, unit.fields)
    if plan.pack.read(name) is None:
        raise Error("cannot optimise: there is no room for the result in the cache")


def _already_optimized(pack: Pack, is_guarded: bool) -> set[int]:
    programs = (pack.read(name) for name in pack.units(is_guarded) if name.loop == PROGRAM)
    return {function for fields in programs if fields for function, _ in Unit.from_fields(fields).entries}


def _choose(samples: _Samples, flows: Mapping[int, Flow], done: set[int]) -> list[int]:
    """The hottest first, which also keeps them together in memory."""
    counts = {function: sum(each.values()) for function, each in samples.items()}
    chosen, room, total = [], budgets.LARGEST_PROGRAM, sum(counts.values())
    for function in sorted(samples.keys() - done, key=lambda each: (-counts[each], each)):
        size = len(flows[function].positions)
        is_worth_it = size <= budgets.LARGEST_REGION or counts[function] >= total * size * _SHARE_FOR_AN_INSTRUCTION
        if is_worth_it and size <= min(room, budgets.LARGEST_FUNCTION) and _can_be_compiled(flows[function]):
            chosen.append(function)
            room -= size
    return chosen


def _can_be_compiled(flow: Flow) -> bool:
    return flow.image.frame_bytes <= budgets.LARGEST_WASM_FRAME and flow.can_find_live_slots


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

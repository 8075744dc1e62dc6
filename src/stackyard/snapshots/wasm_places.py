"""Where a WebAssembly function can be stopped, by offsets in its module, and the types on its stack there."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

from stackyard.base.watch import UNCOMPILED_WORK, Watch
from stackyard.frontends.wasm.description import signature_of
from stackyard.frontends.wasm.lowering.functions import branches_of, lower_function
from stackyard.frontends.wasm.translation import Translation
from stackyard.frontends.wasm.validation.walk import walk
from stackyard.ir.records import WORD
from stackyard.snapshots.places import Places, Stop, stops_of
from stackyard.snapshots.records import AT_LOOP

_KNOWN: WeakKeyDictionary[Translation, dict[int, Places]] = WeakKeyDictionary()


def wasm_places(translation: Translation, function: int, watch: Watch) -> Places:
    known = _KNOWN.setdefault(translation, {})
    if function not in known:
        known[function] = Places(_wasm_stops(translation, function, watch))
    return known[function]


def _wasm_stops(translation: Translation, function: int, watch: Watch) -> Iterator[Stop]:
    start, *stops = stops_of(translation.image(function, lambda: watch.work(2**20)), watch)
    yield start
    if not stops:
        return
    binary, module = translation.loaded._replace(origins=None), translation.description
    chunk, branches = lower_function(binary, function, "", watch), branches_of(binary, function)
    by_offset: dict[int, list[Stop]] = {}
    for stop in stops:
        offset = branches[stop.offset][0].origin if stop.place == AT_LOOP else chunk.origin(stop.offset)
        by_offset.setdefault(offset, []).append(stop._replace(offset=offset))
    local_count, loops = len(module.local_types(function)), list[Stop]()
    for offset, operator, immediates, stack in walk(module, function):
        watch.work(UNCOMPILED_WORK)
        here = by_offset.get(offset, [])
        if here or loops:
            watch.keep(stack.height * WORD)
            types = stack.types_from(0)
            yield from (stop._replace(types=types) for stop in loops)  # which began at the instruction before
            loops = [stop for stop in here if stop.place == AT_LOOP]
        if here and not loops:
            named = immediates[0]
            called = module.signature(named) if operator.name == "call" else signature_of(module.types[named])
            yield here[0]._replace(types=types[: here[0].base - local_count], results=called.results)

"""The WebAssembly modules that a snapshot has."""

from stackyard.base.source import Source
from stackyard.base.watch import Watch
from stackyard.frontends.wasm.loaded import load_binary
from stackyard.frontends.wasm.translation import Translation
from stackyard.jit.bodies import translate
from stackyard.snapshots import records
from stackyard.snapshots.coding import read_origins
from stackyard.snapshots.container import Section
from stackyard.store.wasm.known_modules import recall, remember


def read_module(record: records.Module, section: Section, watch: Watch, cache: str | bool) -> Translation:
    watch.keep(section.size)
    binary = section.read()
    if known := recall(binary, record.name, record.text):
        return known
    if record.text is None:
        return remember(
            translate(binary, record.name, watch, cache)
            if cache
            else Translation(load_binary(binary, Source(record.name, None), watch))
        )
    # Nothing vouches for its origins, so no other snapshot is given this one.
    origins = read_origins(record.origins, len(record.text))
    return Translation(load_binary(binary, Source(record.name, record.text), watch, origins))

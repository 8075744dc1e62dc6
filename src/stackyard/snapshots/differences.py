"""A snapshot as bytes that hold only how it differs from another, from which its VM was restored."""

from collections.abc import Iterator
from itertools import islice
from struct import Struct

from stackyard._runtime import snapshots
from stackyard.base.limits import Limits
from stackyard.base.watch import Watch
from stackyard.bytecode.wasm_operators import MOST_USABLE_PAGES_64, PAGE_SIZE
from stackyard.snapshots import records
from stackyard.snapshots.coding import encode, require
from stackyard.snapshots.component_records import KeptComponent
from stackyard.snapshots.container import Section, check_header, pack, reading, sections_of, version_of
from stackyard.snapshots.contents import Contents, Kept, next_section, read_manifest_and_heap, stored_limits
from stackyard.snapshots.memories import StoredMemory
from stackyard.store.wasm.memory_changes import BLOCK_SIZE, MemoryChanges
from stackyard.store.wasm.memory_images import MemoryImage

_LARGEST_MEMORY = MOST_USABLE_PAGES_64 * PAGE_SIZE
_MODULE = Struct("<I")
"""Its number in the base."""
_BLOCK = Struct(f"<Q{BLOCK_SIZE}s")
"""Its number, and its bytes XOR the base's. Most changes are to a few bytes of a block, and zeros compress well."""
_UNCHANGED = bytes(BLOCK_SIZE)


def _blocks_of(changes: MemoryChanges) -> Iterator[bytes]:
    for start, data in changes.runs():
        for at in range(0, len(data), BLOCK_SIZE):
            block = snapshots.exclusive_or(bytes(data[at : at + BLOCK_SIZE]), changes.base.read(start + at, BLOCK_SIZE))
            if block != _UNCHANGED:
                yield _BLOCK.pack((start + at) // BLOCK_SIZE, block)


def write_difference(contents: Contents, base: Contents) -> bytes:
    """Of what `save` has made with that base."""
    webassembly = contents.manifest.webassembly
    components = [each._replace(pieces=[]) for each in webassembly.components]
    webassembly = webassembly._replace(modules=[], components=components)
    whole = [encode(stored_limits(contents.limits)), encode(contents.manifest._replace(webassembly=webassembly))]
    modules = b"".join(_MODULE.pack(base.translations.index(each)) for each in contents.translations)
    sections = [[each] for each in (*whole, contents.heap, modules)]
    sections += (list(_blocks_of(memory.changes())) for memory in contents.memories)
    return pack(((sum(map(len, pieces)), pieces) for pieces in sections), is_in_haste=True)


def _read_changes(record: records.Memory, section: Section, base: MemoryImage, limits: Limits) -> MemoryChanges:
    size = record.size * PAGE_SIZE
    Watch(limits).keep(min(size, 2**62))
    require(not base.pages or base.pages[-1] < record.size, "a memory is smaller than its base")
    require(section.size % _BLOCK.size == 0, "a block is cut short")
    marks, blocks = bytearray(), bytearray()
    for number, data in map(_BLOCK.unpack, section.pieces(_BLOCK.size)):
        require(len(marks) <= number < min(size, _LARGEST_MEMORY) // BLOCK_SIZE, "a block is out of place")
        marks += bytes(number - len(marks)) + b"\1"
        blocks += snapshots.exclusive_or(data, base.read(number * BLOCK_SIZE, BLOCK_SIZE))
    return MemoryChanges(base, bytes(marks), blocks)


def read_difference(data: bytes, base: Contents, limits: Limits, watch: Watch) -> Contents:
    """Its memories must fit within the limits."""
    check_header(data)
    sections = islice(sections_of(data), 1, None)
    manifest, heap = read_manifest_and_heap(sections, version_of(data), watch)
    own, original = manifest.webassembly, base.manifest.webassembly
    with reading("its modules and memories"):
        require((section := next_section(sections)).size == _MODULE.size * len(original.modules), "a module is missing")
        numbers = [number for (number,) in _MODULE.iter_unpack(section.read())]
        require(len(set(numbers)) == len(numbers) and not own.modules, "it has a module too many")
        translations = [base.translations[number] for number in numbers]
        own.modules.extend(original.modules[number] for number in numbers)
        require(len(own.components) == len(original.components), "its components are not those of its base")
        memories = [
            StoredMemory(record, _read_changes(record, next_section(sections), memory.image(), limits))
            for record, memory in zip(own.memories, base.memories, strict=True)
        ]
        require(not next(sections, None), "there is a section too many")
    components = [KeptComponent(each.blueprint, {}, {}) for each in base.kept.components]
    return Contents(limits, manifest, heap, translations, memories, Kept({}, {}, {}, None, components), base)

"""All that a snapshot holds, whether it was taken from a VM or read from a file, and its sections."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple

from stackyard.base.limits import UNLIMITED, Limits
from stackyard.base.loading import loading
from stackyard.base.watch import Watch
from stackyard.snapshots import records
from stackyard.snapshots.coding import decode, encode, require
from stackyard.snapshots.component_records import KeptComponent
from stackyard.snapshots.container import Section, check_header, pack, reading, sections_of, version_of
from stackyard.snapshots.scripts import ScriptPlan

if TYPE_CHECKING:
    from stackyard.frontends.wasm.translation import Translation
    from stackyard.snapshots.instance_links import Parts
    from stackyard.snapshots.memories import StoredMemory

_LONGEST_LIMITS = 128  # bytes
_LEAST_PATIENCE = 10  # seconds
_MOST_IDS = 2**63


class Kept(NamedTuple):
    """What only a snapshot that has never left its process has. The keys are links, imports and instances."""

    functions: Mapping[int, Any]
    imports: Mapping[records.Export, Any]
    wasi: Mapping[int, Any]
    convert: Callable[[Any], object] | None
    components: Sequence[KeptComponent] = ()


class Contents:
    def __init__(
        self,
        limits: Limits,
        manifest: records.Manifest,
        heap: bytes,
        translations: "Sequence[Translation]",
        memories: "Sequence[StoredMemory]",
        kept: Kept,
        base: "Contents | None" = None,
    ) -> None:
        """A base is the snapshot from which the VM was restored."""
        self.limits, self.manifest, self.heap, self.kept = limits, manifest, heap, kept
        self.translations, self.memories = translations, memories
        self.frames: dict[int, Any] = {}
        """By the `id` of their records: WebAssembly's that hold no references, and so are the same in each copy."""
        self._base = base
        self._parts: Parts | None = None
        self._scripts: ScriptPlan | None = None

    def scripts(self, watch: Watch) -> ScriptPlan:
        self._scripts = self._scripts or ScriptPlan(self.manifest.scripts, watch)
        return self._scripts

    def parts(self, watch: Watch) -> "Parts":
        if not self._parts:
            with loading("snapshots"):
                from stackyard.snapshots import instance_links

            record, links = self.manifest.webassembly, self._base.parts(watch).links if self._base else None
            if not (links and links.suit(record, self.translations)):
                links = instance_links.Links(record, self.translations, watch)
            self._parts = instance_links.Parts(links, record, watch)
        return self._parts

    def to_bytes(self) -> bytes:
        whole = [encode(stored_limits(self.limits)), encode(self.manifest), self.heap]
        whole += (translation.description.binary for translation in self.translations)
        return pack([*((len(each), [each]) for each in whole), *(memory.section() for memory in self.memories)])


def stored_limits(limits: Limits) -> records.StoredLimits:
    amounts = limits.fuel, limits.memory, limits.depth, limits.output
    fuel, memory, depth, output = (None if each is None else int(min(each, UNLIMITED)) for each in amounts)
    timeout = None if limits.timeout is None else float(min(limits.timeout, UNLIMITED))
    return records.StoredLimits(fuel, timeout, memory, depth, output)


def allowance(limits: Limits | None, stored: Limits) -> Watch:
    """For the work of restoring. A guest's limits may be far too tight for loading its module, which its host did."""
    timeout, memory = (limits or stored).timeout, (limits or stored).memory
    return Watch(_allowed(timeout, memory, bool(limits)))


@lru_cache(maxsize=16)
def _allowed(timeout: float | None, memory: int | None, are_given: bool) -> Limits:
    if not are_given and memory is not None:
        memory = max(memory, Limits().memory or 0)
    return Limits(timeout=None if timeout is None else max(timeout, _LEAST_PATIENCE), memory=memory)


def next_section(sections: Iterator[Section]) -> Section:
    if section := next(sections, None):
        return section
    raise ValueError("a section is missing")


def read_limits(data: bytes) -> Limits:
    check_header(data)
    with reading("its limits"):
        require((section := next_section(sections_of(data))).size <= _LONGEST_LIMITS, "they are too long")
        return Limits(*decode(records.StoredLimits, section.read(), Watch(), version_of(data)))


def read_manifest(content: bytes, version: int, watch: Watch) -> records.Manifest:
    """Version 1 has no ids, so its tasks are numbered here, and their calls as they are restored."""
    manifest = decode(records.Manifest, content, watch, version)
    if version == 1:
        tasks = [task._replace(number=number) for number, task in enumerate(manifest.tasks, 1)]
        manifest = manifest._replace(tasks=tasks, tasks_started=len(tasks))
    require(
        _are_distinct([task.number for task in manifest.tasks], manifest.tasks_started), "a task's id is not its own"
    )
    for task in manifest.tasks:
        calls = [strand.call_number for strand in task.strands if strand.call_number]
        require(_are_distinct(calls, task.calls_made), "a call's id is not its own")
    return manifest


def _are_distinct(numbers: list[int], last: int) -> bool:
    """From each other, and from all that will be given after the last."""
    return last < _MOST_IDS and len(set(numbers)) == len(numbers) and all(0 < each <= last for each in numbers)


def read_manifest_and_heap(sections: Iterator[Section], version: int, watch: Watch) -> tuple[records.Manifest, bytes]:
    with reading("its manifest"):
        watch.keep((section := next_section(sections)).size)
        manifest = read_manifest(section.read(), version, watch)
    with reading("its heap"):
        watch.keep((section := next_section(sections)).size // 2)  # a heap at its limit can be a little longer
        return manifest, section.read()


def read_contents(data: bytes, stored: Limits, watch: Watch) -> Contents:
    return contents_in(islice(sections_of(data), 1, None), version_of(data), stored, watch, False)


def contents_in(sections: Iterator[Section], version: int, stored: Limits, watch: Watch, cache: str | bool) -> Contents:
    """From the sections after the limits. A module that the cache knows is not validated again."""
    manifest, heap = read_manifest_and_heap(sections, version, watch)
    translations, memories = [], []
    with reading("its modules and memories"):
        if manifest.webassembly.modules or manifest.webassembly.memories:
            with loading("snapshots"):
                from stackyard.snapshots.memories import StoredMemory
                from stackyard.snapshots.modules import read_module

            modules = manifest.webassembly.modules
            translations = [read_module(each, next_section(sections), watch, cache) for each in modules]
            memories = [StoredMemory(each, next_section(sections)) for each in manifest.webassembly.memories]
        require(not next(sections, None), "there is a section too many")
    components = []
    with reading("its components"):
        for record in manifest.webassembly.components:
            with loading("snapshots"):
                from stackyard.snapshots.component_reader import read_blueprint

            components.append(KeptComponent(read_blueprint(record, translations, watch), {}, {}))
    return Contents(stored, manifest, heap, translations, memories, Kept({}, {}, {}, None, components))

"""Quick snapshots of a copy between its calls, for a host that will throw most of them away."""

from collections.abc import Callable
from functools import cached_property
from time import time_ns

from stackyard._runtime import copy_parts, with_standard_floats
from stackyard.bytecode.wasm_operators import PAGE_SIZE
from stackyard.bytecode.wasm_types import V128
from stackyard.snapshots import records
from stackyard.snapshots.component_writer import ComponentWriter
from stackyard.snapshots.contents import Contents, Kept
from stackyard.snapshots.folders import FolderWriter
from stackyard.snapshots.instance_reader import Copy
from stackyard.snapshots.memories import StoredMemory
from stackyard.snapshots.processes import save_process
from stackyard.snapshots.saving import save
from stackyard.store import Store
from stackyard.store.wasm.memory_changes import changes_in

_NOTHING_KEPT = Kept({}, {}, {}, None)


class Checkpoint:
    """It is described only if it is wanted."""

    def __init__(self, describe: Callable[[], Contents]) -> None:
        self._describe = describe

    @cached_property
    def contents(self) -> Contents:
        return self._describe()


class Checkpoints:
    """For a store that has just been restored, and is given no more instances. It has one memory, as its base has.

    A guest seldom changes its tables. While they are as an outline describes them, a checkpoint has only the rest:
    the numbers in the globals, the written blocks of memory, and what WASI and the components keep.
    So whoever restores one must give it all its imports again.
    """

    def __init__(self, store: Store, copy: Copy, origin: Contents, base: Contents) -> None:
        self._store, self._copy, self._base, self._image = store, copy, base, base.memories[0].image()
        self._outline: Contents | None = None
        self._outlined = b""
        self._keep_outline(origin)

    def _read(self, places: bytes) -> bytes:
        return copy_parts(self._store._engine, self._copy.instances, places)

    def _keep_outline(self, contents: Contents) -> None:
        manifest, places, self._outline = contents.manifest, self._copy.other_places, None
        if places is None or manifest.tasks or not all(type(each) is records.InstanceLink for each in manifest.links):
            return
        if self._copy.links.suit(manifest.webassembly, contents.translations):
            manifest = manifest._replace(webassembly=manifest.webassembly._replace(folders=[]))  # these can be large
            outline = Contents(contents.limits, manifest, contents.heap, contents.translations, [], _NOTHING_KEPT)
            self._outlined = self._read(places)
            self._outline = outline

    def save(self) -> Contents:
        """The slow way, which also works while a task waits."""
        return with_standard_floats(save, self._store, self._base, self._copy.instances)

    def take(self) -> Checkpoint:
        """While the store has no task, and runs nothing."""
        copy, outline, base = self._copy, self._outline, self._base
        if not outline or self._read(copy.other_places or b"") != self._outlined:
            self._keep_outline(contents := self.save())
            return Checkpoint(lambda: contents)
        links, stored, [memory] = copy.links, outline.manifest.webassembly, copy.memories
        values, size, changes = self._read(links.template.numbers), len(memory), changes_in(memory._pages, self._image)
        folders: list[records.Folder] = []
        writer, owners = FolderWriter(folders), (at for at, each in enumerate(stored.instances) if each.process)
        processes = {number: save_process(copy.processes[number], writer) for number in owners}
        earlier = enumerate(zip(copy.boundaries, stored.components, strict=True))
        components = [ComponentWriter(boundary, at, record, {}) for at, (boundary, record) in earlier]
        component_records, kept = [each.record for each in components], [each.kept for each in components]
        limits = self._store._services.limits
        saved_at, tasks_started = time_ns(), self._store._tasks_started

        def describe() -> Contents:
            numbers = list(stored.globals)
            for at, (which, type_) in zip(range(0, len(values), V128.size), links.numbers, strict=True):
                numbers[which] = int.from_bytes(values[at : at + type_.size], "little")
            record = stored.memories[0]._replace(size=size // PAGE_SIZE, pages=[])
            instances = [each._replace(process=processes.get(at)) for at, each in enumerate(stored.instances)]
            webassembly = stored._replace(
                memories=[record], globals=numbers, instances=instances, folders=folders, components=component_records
            )
            manifest = outline.manifest._replace(
                saved_at=saved_at, webassembly=webassembly, tasks_started=tasks_started
            )
            memories, own = [StoredMemory(record, changes)], outline.kept._replace(components=kept)
            return Contents(limits, manifest, outline.heap, outline.translations, memories, own, base)

        return Checkpoint(describe)
